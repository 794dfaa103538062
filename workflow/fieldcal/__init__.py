"""Calibrate a climate model ensemble against full 3-D observations."""
