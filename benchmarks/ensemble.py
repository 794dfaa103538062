"""Made-up ensembles, written as studies: an ocean of any size, and a small table of metrics."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pandas
import yaml
from scipy.ndimage import gaussian_filter
from scipy.stats import qmc

from benchmarks.nemo import write_as_nemo
from fieldcal.common.arrays import Array

PATTERNS = 40
LAND = 0.4
INTERNAL_VARIABILITY = 0.003  # K
SEED = 2014


@dataclass(frozen=True)
class Size:
    """A `native` study has a file for each run, as NEMO writes them, and meets the atlas."""

    runs: int = 250
    parameters: int = 3
    free: int = 1
    shape: tuple[int, int, int] = (13, 78, 100)
    native: bool = False
    draws: int | str = 25000


def settings_of(count: int, parameters: int, seed: int) -> Array:
    """Return a (run, parameter) Latin hypercube between 0 and 1."""
    return qmc.LatinHypercube(parameters, rng=seed).random(count)


class Model:
    """Smooth patterns of falling size, whose amounts vary ever faster with the parameters."""

    def __init__(self, size: Size) -> None:
        self.rng, self.shape = np.random.default_rng(SEED), size.shape
        depths, rows, columns = size.shape
        self.axes = {
            "depth": 3000 * ((np.arange(depths) + 0.5) / depths) ** 2,
            "lat": -80 + 140 * (np.arange(rows) + 0.5) / rows,
            "lon": 360 * (np.arange(columns) + 0.5) / columns,
        }
        self.frequencies = self.rng.normal(size=(size.parameters, PATTERNS)) * np.linspace(
            1, 4, PATTERNS
        )
        self.frequencies *= np.sqrt(3 / size.parameters)
        self.frequencies[0, 0] = 2.0
        self.phases = self.rng.uniform(0, 2 * np.pi, PATTERNS) * (np.arange(PATTERNS) > 0)
        height = self.smooth(0.05)[0] + np.linspace(0, 0.5, depths)[:, None, None]
        self.wet = height < np.quantile(height, 1 - LAND)
        self.patterns = np.array([0.8**n * self.smooth(0.1)[self.wet] for n in range(PATTERNS)])
        self.climate = (
            np.zeros(size.shape) + 2 + 20 * np.exp(-self.axes["depth"] / 700)[:, None, None]
        )[self.wet]

    def smooth(self, share: float) -> Array:
        """Return a random field of unit spread, smooth over that share of each axis."""
        field = gaussian_filter(
            self.rng.normal(size=self.shape),
            share * np.array(self.shape),
            mode=("reflect", "reflect", "wrap"),
        )
        return field / field.std()

    def amounts(self, settings: Array) -> Array:
        """Return the amount of each pattern at some settings."""
        return np.sin((settings - 0.5) @ self.frequencies + self.phases)

    def run(self, setting: Array) -> Array:
        """Return the wet cells of one run, with internal variability."""
        noise = INTERNAL_VARIABILITY * self.rng.standard_normal(len(self.climate))
        return self.climate + self.amounts(setting) @ self.patterns + noise

    def write(self, path: Path, fields: Any, count: int | None) -> None:
        """Write `count` runs' wet cells as a netCDF file, or one field for None."""
        with netCDF4.Dataset(path, "w") as dataset:
            for (name, values), units in zip(
                self.axes.items(), ("m", "degrees_north", "degrees_east"), strict=True
            ):
                dataset.createDimension(name, len(values))
                dataset.createVariable(name, "f8", [name])[:] = values
                dataset[name].units = units
            dataset.createDimension("run", count or 1)
            variable = dataset.createVariable("temp", "f4", ["run", *self.axes], fill_value=np.nan)
            variable.units = "degC"
            whole = np.full(self.shape, np.nan)
            for index, values in enumerate(fields):
                whole[self.wet] = values
                variable[index] = whole


def _write_fields(folder: Path, model: Model, design: Array) -> dict[str, Any]:
    model.write(folder / "fields.nc", map(model.run, design), len(design))
    error = model.smooth(0.06)[model.wet] + 0.2 * model.rng.standard_normal(len(model.climate))
    model.write(folder / "observed.nc", [model.run(np.full(design.shape[1], 0.5)) + error], None)
    return {
        "ensemble": {"design": "design.csv", "fields": "fields.nc"},
        "tracers": [{"variable": "temp", "observed": {"path": "observed.nc", "variable": "temp"}}],
    }


def write_study(folder: Path, size: Size) -> None:
    """Write the design, fields, observations, a projection and config.yaml."""
    model = Model(replace(size, shape=Size.shape) if size.native else size)
    design = settings_of(size.runs, size.parameters, SEED)
    names = ["K_bg", *(f"p{number}" for number in range(2, size.parameters + 1))]
    np.savetxt(folder / "design.csv", design, delimiter=",", header=",".join(names), comments="")
    if size.native:
        files = write_as_nemo(folder, size.shape, model.amounts(design), model.rng)
    else:
        files = _write_fields(folder, model, design)
    with netCDF4.Dataset(folder / "change.nc", "w") as dataset:
        dataset.createDimension("run", size.runs)
        dataset.createVariable("change", "f8", ["run"])[:] = model.amounts(design)[:, :3].sum(
            axis=1
        )
    config = files | {
        "inherit": True,
        "parameters": [
            {"name": name} | ({} if index < size.free else {"fixed": 0.5})
            for index, name in enumerate(names)
        ],
        "projections": [{"name": "change", "path": "change.nc", "variable": "change"}],
        "sampler": {"draws": size.draws},
        "experiments": [],
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(config))


def write_table_study(folder: Path) -> None:
    """Write the study of docs/waves.md with 30 runs, as two tables and config.yaml."""
    unit = settings_of(30, 3, SEED).T
    mixing, eddies, albedo = 0.05 * 20 ** unit[0], 400 + 1600 * unit[1], 0.26 + 0.08 * unit[2]
    tables = {
        "design.csv": {"mixing": mixing, "eddies": eddies, "albedo": albedo},
        "metrics.csv": {
            "amoc": 26 * mixing**0.3 - eddies / 500,
            "drake": 200 - 1.6 * eddies**0.5 + 15 * mixing,
            "net_flux": 340 * (0.3 - albedo) + 2 * mixing,
        },
    }
    for name, columns in tables.items():
        pandas.DataFrame(columns).to_csv(folder / name, index_label="run")
    config = {
        "inherit": False,
        "ensemble": {"name": "Model", "design": "design.csv", "metrics": "metrics.csv"},
        "metrics": [
            {"name": "amoc", "value": 17, "sd": 1, "tolerance": 0.5},
            {"name": "drake", "value": 155, "sd": 5},
            {"name": "net_flux", "value": 0.7, "sd": 0.2, "required": True},
        ],
        "parameters": [
            {"name": "mixing", "range": [0.05, 1], "prior": "log_uniform"},
            {"name": "eddies", "range": [400, 2000]},
            {"name": "albedo", "range": [0.26, 0.34]},
        ],
        "emulator": {"method": "validated"},
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
