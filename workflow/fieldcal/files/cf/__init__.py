"""One variable of anyone's netCDF file, in standard order and units."""
