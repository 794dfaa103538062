"""Choosing parameter values: a first design, the best fit, and what is not ruled out."""
