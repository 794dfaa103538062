"""Seawater, grids, regridding and aggregation, on plain arrays."""
