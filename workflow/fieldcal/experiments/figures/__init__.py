"""The figures and the words of the experiments, and the `plan` that lists them for the report.

Matplotlib is imported only as a figure is drawn, and `Study` only for annotations, so that planning
and jobs start quickly.
"""
