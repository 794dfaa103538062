"""Made-up runs as models write them: a file a month, or a year on a fine grid."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
import yaml
from scipy.stats import qmc

import fieldcal
from benchmarks.nemo import places
from fieldcal.common.arrays import Array

FIRST_YEAR = 2001
WEATHER = 0.05  # K
LAND = 1e20


@dataclass(frozen=True)
class Output:
    """Each run has so many `months`; or with none, one file of its mean.

    A `native` grid is curvilinear, with NEMO's zeros on land and its mesh mask.
    """

    runs: int
    months: int
    shape: tuple[int, int, int]
    compressed: bool = False
    native: bool = False


class _Ocean:
    def __init__(self, output: Output) -> None:
        levels, rows, columns = output.shape
        self.output = output
        self.edges = 5500 * np.linspace(0, 1, levels + 1) ** 3 + np.arange(levels + 1)
        self.depths = (self.edges[1:] + self.edges[:-1]) / 2
        if output.native:
            self.lat, self.lon = places(rows, columns)
        else:
            lat, lon = (np.arange(rows) + 0.5) * 180 / rows - 90, np.arange(columns) * 360 / columns
            self.lat, self.lon = np.meshgrid(lat, lon, indexing="ij")
        atlas = fieldcal.load_atlas().potential_temperature
        east = (self.lon - atlas.lon.values[0]) % 360 + atlas.lon.values[0]
        self.climate = atlas.astype("f4").sel(
            lat=xr.DataArray(self.lat), lon=xr.DataArray(east), method="nearest"
        )
        self.wave = np.cos(np.radians(2 * self.lat)).astype("f4")
        self.noise = WEATHER * np.random.default_rng(0).standard_normal(2 * rows * columns, "f4")

    def atlas_at(self, level: int) -> Array:
        return np.asarray(self.climate.sel(depth=self.depths[level], method="nearest").values)

    def level(self, level: int, setting: Array, rng: np.random.Generator) -> Array:
        """Its temperature, with NaN on land."""
        depth, start = self.depths[level], rng.integers(self.wave.size)
        a, b = setting - 0.5
        values = self.atlas_at(level) + np.float32(2 * a * np.exp(-depth / (600 + 400 * b)))
        values += np.float32(b * np.exp(-depth / 2000)) * self.wave
        values += self.noise[start : start + values.size].reshape(values.shape)
        if self.output.native:
            values[:, [0, -1]] = values[:, [-2, 1]]
            values[-1] = values[-2, ::-1]
        return values

    def create(self, path: Path) -> tuple[netCDF4.Dataset, tuple[str, ...]]:
        """A file with the grid, and the dimensions of a field in it."""
        path.parent.mkdir(parents=True, exist_ok=True)
        dataset = netCDF4.Dataset(path, "w")
        names = ("deptht", "y", "x") if self.output.native else ("lev", "lat", "lon")
        for name, size in zip(names, self.output.shape, strict=True):
            dataset.createDimension(name, size)
        _put(dataset, names[0], names[:1], self.depths, units="m", positive="down")
        if self.output.native:
            _put(dataset, "nav_lat", names[1:], self.lat.astype("f4"), units="degrees_north")
            _put(dataset, "nav_lon", names[1:], self.lon.astype("f4"), units="degrees_east")
        else:
            _put(dataset, "lat", ("lat",), self.lat[:, 0], units="degrees_north")
            _put(dataset, "lon", ("lon",), self.lon[0], units="degrees_east")
        return dataset, names

    def write_mesh_mask(self, path: Path) -> None:
        dataset, names = self.create(path)
        with dataset:
            mask = dataset.createVariable("tmask", "i1", names)
            thickness = dataset.createVariable("e3t_0", "f4", names)
            thickness.units = "m"
            for level, size in enumerate(np.diff(self.edges)):
                mask[level] = np.isfinite(self.atlas_at(level))
                thickness[level] = np.full(self.lat.shape, size, "f4")

    def write(self, path: Path, setting: Array, days: tuple[int, int], seed: list[int]) -> None:
        dataset, names = self.create(path)
        rng, land = np.random.default_rng(seed), 0.0 if self.output.native else LAND
        with dataset:
            dataset.createDimension("time", None)
            dataset.createDimension("bnds", 2)
            dated = {"units": f"days since {FIRST_YEAR}-01-01", "calendar": "360_day"}
            _put(dataset, "time", ("time",), np.mean([days], 1), bounds="time_bnds", **dated)
            _put(dataset, "time_bnds", ("time", "bnds"), np.array([days], float))
            field = dataset.createVariable(
                "thetao",
                "f4",
                ("time", *names),
                fill_value=LAND,
                zlib=self.output.compressed,
                complevel=1,
                chunksizes=(1, 1, *self.lat.shape),
            )
            field.setncatts({"units": "degC", "standard_name": "sea_water_potential_temperature"})
            if self.output.native:
                field.coordinates = "nav_lat nav_lon"
            for level in range(len(self.depths)):
                values = self.level(level, setting, rng)
                field[0, level] = np.where(np.isnan(values), np.float32(land), values)


def _put(dataset: Any, name: str, names: tuple[str, ...], values: Array, **attributes: str) -> None:
    variable = dataset.createVariable(name, values.dtype, names)
    variable.setncatts(attributes)
    variable[:] = values


def write_design(folder: Path, runs: int) -> Array:
    """Write the design of the first so many runs, and return their settings."""
    settings = qmc.Halton(2, rng=0).random(runs)
    rows = [f"r{number},{a:.6f},{b:.6f}" for number, (a, b) in enumerate(settings, 1)]
    (folder / "design.csv").write_text("\n".join(["run,a,b", *rows, ""]))
    return settings


def write_output(folder: Path, output: Output) -> None:
    """The runs, and a study of them. A native one is left for `fieldcal init` to write."""
    folder.mkdir(parents=True, exist_ok=True)
    ocean = _Ocean(output)
    for number, setting in enumerate(write_design(folder, output.runs), 1):
        if not output.months:
            ocean.write(folder / f"runs/r{number}/T_mean.nc", setting, (0, 360), [number])
        for month in range(output.months):
            name = f"runs/r{number}/T_{FIRST_YEAR + month // 12}{month % 12 + 1:02d}.nc"
            ocean.write(folder / name, setting, (30 * month, 30 * month + 30), [number, month])
    if output.native:
        ocean.write_mesh_mask(folder / "mesh_mask.nc")
        return
    years = max(output.months // 12, 1)
    ocean.write(folder / "observed.nc", np.array([0.4, 0.6]), (0, 360 * years), [0])
    study = {
        "inherit": False,
        "ensemble": {
            "design": "design.csv",
            "fields": "runs/{run}/T_*.nc",
            "years": [FIRST_YEAR, FIRST_YEAR + years - 1],
        },
        "tracers": [
            {"variable": "thetao", "observed": {"path": "observed.nc", "variable": "thetao"}}
        ],
        "parameters": [{"name": "a"}, {"name": "b"}],
        "levels": [{"name": "3d", "components": 2, "discrepancy_components": 50}],
        "priors": [{"name": "small", "b_nu": 0.01, "b_z": 0.01}],
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(study))
