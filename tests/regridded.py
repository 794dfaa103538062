"""The example's runs, written on other models' grids. SciPy alone does the interpolation."""

import numpy as np
import xarray as xr
from scipy.interpolate import RegularGridInterpolator
from scipy.ndimage import distance_transform_edt

from fieldcal.common import paths

NORTH, EAST = {"units": "degrees_north"}, {"units": "degrees_east"}


def example(name="fields.nc"):
    return xr.load_dataset(paths.EXAMPLE / name).temp.drop_encoding()


def with_halos(fields):
    """With 2-D coordinates, and the last and first columns repeated at either side."""
    wide = fields.isel(lon=np.r_[-1, : fields.sizes["lon"], 0])
    lon, lat = np.meshgrid(wide.lon, wide.lat)
    wide = wide.drop_vars(["lat", "lon"]).rename(lat="y", lon="x")
    return wide.assign_coords(nav_lat=(("y", "x"), lat, NORTH), nav_lon=(("y", "x"), lon, EAST))


def as_list(fields, seed=0):
    cells = fields.stack(cell=("lat", "lon")).reset_index("cell")
    for name in ("lat", "lon"):
        cells[name].attrs = {"units": fields[name].units}
    return cells.isel(cell=np.random.default_rng(seed).permutation(cells.sizes["cell"]))


def _interpolated(fields, depth, lat, lon):
    """(run, depth, ...) values. Land takes the nearest ocean's, and the edges hold beyond."""
    land = np.isnan(fields.values[0])
    nearest = distance_transform_edt(land, [100, 1, 1], False, True)
    values = np.moveaxis(fields.values[:, *nearest], 0, -1).take(np.r_[-1:36, 0], axis=2)
    east = np.r_[fields.lon[-1] - 360, fields.lon, fields.lon[0] + 360]
    axes = fields.depth.values, fields.lat.values, east
    between = RegularGridInterpolator(axes, values)
    place = lat.clip(*axes[1][[0, -1]]), (lon - east[1]) % 360 + east[1]
    levels = [between((z, *place)).astype("f4") for z in depth.clip(*axes[0][[0, -1]])]
    return np.moveaxis(levels, -1, 0)


def on_pop(fields, grid_file):
    """As POP writes it, but without coordinates: those are in the grid file."""
    grid = xr.load_dataset(grid_file)
    values = _interpolated(fields, grid.z_t.values / 100, grid.TLAT.values, grid.TLONG.values)
    wet = np.arange(grid.sizes["z_t"])[:, None, None] < grid.KMT.values
    coords = {"run": fields.run.values, "z_t": grid.z_t.variable}
    dimensions = ("run", "z_t", "nlat", "nlon")
    return xr.DataArray(np.where(wet, values, np.nan), coords, dimensions, "temp", fields.attrs)


def on_fesom(fields, mesh_file):
    """As FESOM writes it, with 0 below the floor."""
    mesh = xr.load_dataset(mesh_file)
    values = _interpolated(fields, mesh.nz1.values, mesh.lat.values, mesh.lon.values)
    wet = np.arange(mesh.sizes["nz1"])[:, None] < mesh.nlevels_nod2D.values - 1
    coords = {"run": fields.run.values, "nz1": mesh.nz1.assign_attrs(units="m").variable}
    attributes = fields.attrs | {"mesh": "fesom_mesh", "location": "node"}
    return xr.DataArray(values * wet, coords, ("run", "nz1", "nod2"), "temp", attributes)
