"""A made-up ensemble on a curvilinear grid, with NEMO's halos, zeros on land and mesh mask."""

from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

import fieldcal
from fieldcal.common.arrays import Array
from fieldcal.ocean import sphere

TILT = np.radians(8)
ACROSS = ("y", "x")
INTERNAL_VARIABILITY = 0.003  # K


def places(rows: int, columns: int) -> tuple[Array, Array]:
    """With a displaced pole. Two columns and a row are copies."""
    even = np.linspace(-1, 1, rows - 1)
    lat, lon = 89 * (1.2 * even - 0.2 * even**3), 360 / (columns - 2) * np.arange(-1, columns - 1)
    x, y, z = np.moveaxis(sphere.vectors(lat[:, None], lon + 0.3), -1, 0)
    cos, sin = np.cos(TILT), np.sin(TILT)
    points = np.stack([cos * x + sin * z, y, cos * z - sin * x], axis=-1)
    return sphere.degrees(np.vstack([points, points[-1:, ::-1]]))


def _write(path: Path, variables: dict[str, tuple[tuple[str, ...], Array, str]]) -> None:
    with netCDF4.Dataset(path, "w") as dataset:
        for name, (dimensions, values, units) in variables.items():
            for dimension, size in zip(dimensions, values.shape, strict=True):
                if dimension not in dataset.dimensions:
                    dataset.createDimension(dimension, size)
            dataset.createVariable(name, values.dtype, dimensions)[:] = values
            dataset[name].units = units


def write_as_nemo(
    folder: Path, shape: tuple[int, int, int], amounts: Array, rng: np.random.Generator
) -> dict[str, Any]:
    """The atlas plus (run, pattern) amounts of smooth patterns. Returns the study's settings."""
    lat, lon = places(*shape[1:])
    edges = 6000 * np.linspace(0, 1, shape[0] + 1) ** 3 + np.arange(shape[0] + 1)
    depths = (edges[1:] + edges[:-1]) / 2
    atlas = fieldcal.load_atlas().potential_temperature
    east = (lon - atlas.lon.values[0]) % 360 + atlas.lon.values[0]
    nearest = atlas.sel(lat=xr.DataArray(lat), lon=xr.DataArray(east), method="nearest")
    climate = nearest.sel(depth=depths, method="nearest").values
    wet, count = np.isfinite(climate), amounts.shape[1]
    waves = np.sin(sphere.vectors(lat, lon) @ rng.normal(0, 3, (3, count)) + rng.normal(size=count))
    profiles = np.exp(-depths[:, None] / rng.uniform(200, 3000, count)) * 0.8 ** np.arange(count)
    grid = {
        "nav_lat": (ACROSS, lat.astype("f4"), "degrees_north"),
        "nav_lon": (ACROSS, lon.astype("f4"), "degrees_east"),
        "deptht": (("deptht",), depths, "m"),
    }
    solid, steps = ("deptht", *ACROSS), np.diff(edges)[:, None, None]
    sizes = {"tmask": (solid, wet.astype("i1"), "1"), "e3t_0": (solid, steps * np.ones(shape), "m")}
    _write(folder / "mesh_mask.nc", grid | sizes)
    (folder / "runs").mkdir()
    for number, of_run in enumerate(amounts, 1):
        values = climate + np.tensordot(profiles * of_run, waves, (1, 2)) / 3
        values += INTERNAL_VARIABILITY * rng.standard_normal(shape, "f4")
        values[..., [0, -1]] = values[..., [-2, 1]]
        values[:, -1] = values[:, -2, ::-1]
        values = np.where(wet, values, 0).astype("f4")
        _write(folder / f"runs/{number}_grid_T.nc", grid | {"thetao": (solid, values, "degC")})
    return {
        "ensemble": {
            "design": "design.csv",
            "fields": "runs/{run}_grid_T.nc",
            "grid": "mesh_mask.nc",
        },
        "tracers": [{"variable": "thetao", "observed": "potential_temperature"}],
    }
