"""A study's own inputs: the design, the runs, the observations and samples of model error."""
