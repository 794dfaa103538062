"""The analysis of Chang, Haran, Olson and Keller (2014), with a module for each step.

In order, they are `atlas`, `potential_temperature`, `regrid`, `model_runs`, `aggregate`, `pca`,
`emulator`, `discrepancy`, `calibration`, `projection` and `summary`. docs/paper.md is the guide.
"""
