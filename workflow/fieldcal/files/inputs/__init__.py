"""A study's own inputs: the design, the runs, the observations and examples of error."""
