"""A module for each check or experiment: its step, its figures, its words and its `plan`.

`study/additions.py` lists them. Figures import Matplotlib only as they are drawn, and `Study` is
imported only for annotations, so that a check's job starts quickly.
"""
