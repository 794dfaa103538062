"""Finding and opening netCDF files and Zarr stores, as sets of variables."""
