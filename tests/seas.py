"""Smooth fields on any grid, for studies whose runs and observations are laid out differently."""

import gsw
import numpy as np
import xarray as xr

from fieldcal.ocean.grid import Axis, Grid
from fieldcal.opening.reading import read_study
from formulas import POTENTIAL, TRUTH, labelled, of_runs, opened

LEVELS = [10.0, 50, 150, 400, 900, 1800, 3000]
FINE_LEVELS = np.r_[0:200:10, 200:1000:40, 1000:3201:100].astype(float)
PRACTICAL = {"standard_name": "sea_water_practical_salinity", "units": "1"}
ABSOLUTE = {"standard_name": "sea_water_absolute_salinity", "units": "g kg-1"}
CONSERVATIVE = {"standard_name": "sea_water_conservative_temperature", "units": "degC"}


def grid(depth=LEVELS, step=20):
    lat, lon = np.arange(step / 2 - 80, 80, step), np.arange(step / 2, 360, step)
    return xr.Dataset(
        coords={
            "depth": ("depth", depth, {"units": "m", "positive": "down"}),
            "lat": ("lat", lat, {"units": "degrees_north"}),
            "lon": ("lon", lon, {"units": "degrees_east"}),
        }
    )


def heat(where=None, mixing=TRUTH["mixing"], drag=TRUTH["drag"]):
    where = grid() if where is None else where
    lat, lon = np.radians(where.lat), np.radians(where.lon)
    surface = 5 + (15 + drag) * np.cos(lat) ** 2 + drag * np.cos(lon) + 2 * np.sin(2 * lon)
    return labelled(1 + surface * np.exp(-where.depth / (500 + 500 * mixing)), POTENTIAL)


def salt(where=None, mixing=TRUTH["mixing"], drag=TRUTH["drag"]):
    return labelled(34 + 0.3 * mixing + heat(where, mixing, drag) / 15, PRACTICAL)


def pressure(field):
    return gsw.p_from_z(-field.depth, field.lat)


def absolute(practical):
    converted = gsw.SA_from_SP(practical, pressure(practical), practical.lon, practical.lat)
    return labelled(converted, ABSOLUTE)


def runs_of(formula=heat, where=None):
    return of_runs(lambda *values: formula(where, *values))


def with_bounds(field, **bounds):
    """A dataset of a field, in which some coordinates have these bounds."""
    data = field.to_dataset().copy(deep=True)
    for name, values in bounds.items():
        data[f"{name}_bnds"] = (*data[name].dims, "nv"), np.array(values, float)
        data[name].attrs["bounds"] = f"{name}_bnds"
    return data


def observed():
    """The observations of config.yaml on the runs' cells."""
    return read_study(opened())[1][0].values


def grid_of(**centres):
    return Grid([Axis.from_centres(name, np.array(x, float)) for name, x in centres.items()])
