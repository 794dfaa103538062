"""A small made-up study, and ways to run the workflow on it."""

import json
import os
import re
import shutil
import subprocess
import sys
import warnings
from functools import cache
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import xarray as xr
import yaml
from scipy.stats import qmc

import fieldcal
from fieldcal.analysis.comparing import on_model_grid, read_comparable
from fieldcal.analysis.potential_temperature import potential_temperature
from fieldcal.common import logs, paths
from fieldcal.drafting.check import check
from fieldcal.ensemble.design import Design
from fieldcal.files.inputs.run_fields import read_field_of_runs
from fieldcal.files.inputs.series import read_changes
from fieldcal.ocean.grid import Domain
from fieldcal.opening.screening import open_study
from fieldcal.study.loading import merge, read_settings, validate
from fieldcal.study.survey import survey_study

DEFAULTS = validate(read_settings([]), "The defaults")
BIN = Path(sys.executable).parent
TRUTH = {"a": 0.6, "b": 2.0}
QUICK = {"draws": 2000, "chains": 8, "warmup": 160, "max_rhat": 1.05, "min_ess": 100}
DEPTH_EDGES = np.array([0.0, 50, 200, 600, 1400, 2800])
COORDS = {
    "depth": ("depth", [20.0, 110, 380, 950, 2000], {"units": "m", "positive": "down"}),
    "lat": ("lat", [-70.0, -50, -35, -20, -5, 5, 15, 30, 42, 55], {"units": "degrees_north"}),
    "lon": ("lon", np.arange(15.0, 360, 30), {"units": "degrees_east"}),
}


def ocean(a, b, coords=COORDS):
    """A smooth temperature in °C with a continent and a ridge, at parameters a and b."""
    grid = xr.Dataset(coords=coords)
    depth, lat, lon = grid.depth, np.radians(grid.lat), np.radians(grid.lon)
    field = 2 + 20 * np.exp(-depth / (300 + 500 * a)) * np.cos(lat) ** (1 + 0.3 * b)
    field = field + 0.4 * np.sin(lon * 2 + 3 * a) * np.sin(b + lat) * np.exp(-depth / 1500)
    land = ((abs(grid.lon - 100) < 40) & (grid.lat > -30)) | ((depth > 1500) & (grid.lon > 280))
    field = field.where(~land).transpose("depth", "lat", "lon")
    return field.drop_attrs(deep=False).rename("temp").assign_attrs(units="degC")


def atmosphere(a, b):
    """A zonal mean air temperature in K on pressure levels, from the ground up."""
    pressure = {"standard_name": "air_pressure", "units": "Pa", "positive": "down", "axis": "Z"}
    grid = xr.Dataset(
        coords={"plev": ("plev", [1e5, 85e3, 5e4, 2e4, 1e3], pressure), "lat": COORDS["lat"]}
    )
    field = 195 + 95 * (grid.plev / 1e5) ** (0.5 + a) * np.cos(np.radians(grid.lat)) ** (0.1 * b)
    return field.drop_attrs(deep=False).rename("T").assign_attrs(units="K")


def physics(count, seed, coords=COORDS):
    """Errors that look much like a change of `a`, but for a pattern that gives them away."""
    base, rng = ocean(**TRUTH, coords=coords), np.random.default_rng(seed)
    lat, lon = np.radians(base.lat), np.radians(base.lon)
    shapes = [
        ocean(0.7, 2, coords) - base + 0.2 * np.sin(3 * lat) * np.cos(2 * lon),
        0 * base + 0.3 * np.cos(5 * lat),
        0 * base + 0.2 * np.sin(lon) * np.exp(-base.depth / 800),
    ]
    errors = [sum(rng.normal() * each for each in shapes) for _ in range(count)]
    errors = xr.concat(errors, "run").transpose("run", *base.dims)
    errors = errors + rng.normal(0, 0.01, errors.shape)
    return errors.rename("temp").drop_attrs(deep=False).assign_attrs(units="K")


def series_errors(count, seed):
    """Errors of the AMOC in Sv, in which a level that is too high also falls further."""
    rng, years = np.random.default_rng(seed), np.arange(1950, 2100)
    level = rng.normal(-1, 2, (count, 1))
    change = 0.4 - 0.3 * level + rng.normal(0, 0.7, (count, 1))
    errors = level + change * (years - 1984.5) / 100 + rng.normal(0, 0.05, (count, len(years)))
    coords = {"run": [f"e{number}" for number in range(count)], "year": years}
    return xr.DataArray(errors, coords, name="amoc", attrs={"units": "Sv"})


@cache
def oceans(settings):
    return [ocean(*each) for each in settings]


class Toy:
    """Edit `fields`, `observed`, `design` or `config`, then `write`."""

    def __init__(self, folder, runs=20):
        self.folder = Path(folder)
        values = (qmc.LatinHypercube(2, rng=1).random(runs) * [1, 2] + [0, 1]).round(4)
        names = [f"r{number:02d}" for number in range(1, runs + 1)]
        self.design = pd.DataFrame({"run": names, "a": values[:, 0], "b": values[:, 1]})
        truth, *of_runs = oceans((tuple(TRUTH.values()), *map(tuple, values)))
        fields = xr.concat(of_runs, pd.Index(names, name="run", dtype=object)).copy(deep=True)
        self.fields = fields.to_dataset()
        noise = np.random.default_rng(2).normal(0, 0.1, fields.shape[1:])
        self.observed = truth.copy(deep=True, data=truth.values + noise).to_dataset()
        years = xr.DataArray(np.arange(1950, 2100), dims="year")
        flow = (
            18
            - xr.DataArray(values[:, 0] * values[:, 1], {"run": fields.run}) * (years - 1950) / 50
        )
        self.series = (
            flow.assign_coords(year=years).assign_attrs(units="Sv").to_dataset(name="amoc")
        )
        self.config = {
            "inherit": True,
            "ensemble": {"design": "design.csv", "fields": "fields.nc"},
            "tracers": [
                {"variable": "temp", "observed": {"path": "observed.nc", "variable": "temp"}}
            ],
            "parameters": [{"name": "a"}, {"name": "b", "fixed": TRUTH["b"]}],
            "levels": [{"name": "3d", "components": 3, "discrepancy_components": 10}],
            "priors": [
                {"name": "low", "b_nu": 0.01, "b_z": 0.02},
                {"name": "high", "b_nu": 0.1, "b_z": 0.1},
            ],
            "sampler": QUICK,
            "projections": [
                {
                    "name": "change",
                    "path": "series.nc",
                    "variable": "amoc",
                    "baseline": [1970, 1999],
                    "future": [2070, 2099],
                }
            ],
            "experiments": [],
        }

    def configure(self, **changes):
        self.config = merge(self.config, changes)
        (self.folder / "config.yaml").write_text(yaml.safe_dump(self.config))
        return self

    def write(self, **options):
        self.design.to_csv(self.folder / "design.csv", index=False)
        self.fields.to_netcdf(self.folder / "fields.nc", **options)
        self.observed.to_netcdf(self.folder / "observed.nc")
        self.series.to_netcdf(self.folder / "series.nc")
        return self.configure()

    def split(self, **options):
        """Also write a file for each run, and use those."""
        for run in self.fields.run.values:
            (self.folder / "runs" / run).mkdir(parents=True)
            self.fields.sel(run=run, drop=True).to_netcdf(
                self.folder / "runs" / run / "t.nc", **options
            )
        return self.configure(ensemble={"fields": "runs/{run}/t.nc"})

    def study(self, opener=survey_study):
        """The study as its files' headers show it."""
        file = self.folder / "config.yaml"
        return opener(read_settings([file]), [file])

    def check(self):
        """The lines that `fieldcal check` prints, as one text, and its warnings."""
        with logs.once_each():
            return "\n".join(check(self.study(open_study))), logs.warnings_so_far()

    def tracer(self, **changes):
        """Change the first tracer's settings."""
        return self.configure(tracers=[merge(self.config["tracers"][0], changes)])

    def observations(self):
        """The observed values as they are compared."""
        study = self.study()
        runs, _ = read_field_of_runs(study.sources.fields[0], study.design, Domain())
        field = read_comparable(study.sources.observed[0], runs.cells)
        return on_model_grid(field, runs.cells, study.sources.observed[0]).values

    def read(self):
        """Every run's field as fieldcal reads it, with longitudes from 0 to 360."""
        study = self.study()
        runs, _ = read_field_of_runs(
            study.sources.fields[0], study.design, Domain(), study.sources.atlas_fields[0]
        )
        grid = runs.cells.grid
        values = [runs.cells.field(runs.run(row)).values for row in range(len(study.design.runs))]
        coords = {"run": study.design.runs, **{axis.name: axis.centres for axis in grid.axes}}
        fields = xr.DataArray(np.array(values), coords, ["run", *grid.names])
        return fields.assign_coords(lon=fields.lon % 360).sortby("lon") if "lon" in grid else fields


def toy_projector(folder):
    """A function that projects the toy's AMOC change, with more keys, from one calibration."""
    toy = Toy(folder)
    emulator = fieldcal.fit_emulator(toy.design, toy.fields.temp, components=4, method="paper")
    posterior = fieldcal.calibrate(
        emulator,
        toy.observed.temp,
        {"b": 2.0},
        discrepancy_components=10,
        discrepancy={"method": "paper"},
        priors=[{"name": "small", "b_nu": 0.01, "b_z": 0.02}],
        sampler=QUICK | {"draws": 12000},
    )
    periods = {"baseline": (1970, 1999), "future": (2070, 2099)}

    def project(series=toy.series.amoc, **keys):
        return fieldcal.project(emulator, posterior, series, name="x", **periods | keys)

    return project


def design_of(processes):
    """The design that some processes were fitted on, with made-up names."""
    runs, inputs = map(np.arange, processes.design.shape)
    names = [f"r{x}" for x in runs], [f"p{x}" for x in inputs]
    return Design(*names, processes.design, runs, len(runs), True)


def converted_atlas(temperature, salinity, fields):
    sources = {"temperature": temperature, "salinity": salinity}
    return potential_temperature(sources=sources, fields=fields, method="unesco")


def read_change(*arguments):
    read = read_changes(*arguments)
    return read.values, read.units


def advice(message):
    """The settings that a message spells out, in its order."""
    found = [yaml.safe_load(text) for text in re.findall(r"`([\w.]+: [^`]+)`", str(message))]
    nested = []
    for ((key, value),) in map(dict.items, found):
        for name in reversed(key.split(".")):
            value = {name: value}
        nested.append(value)
    return nested


def command(words, folder, ok=True, **environment):
    """The command's whole output, once it has succeeded or failed as expected."""
    env = {**os.environ, "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}", **environment}
    done = subprocess.run(
        [str(word) for word in words],
        cwd=folder,
        env=env,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        check=False,
    )
    assert (done.returncode == 0) == ok, done.stdout[-6000:]
    return done.stdout


def snakemake(folder, *options, ok=True, snakefile=paths.SNAKEFILE):
    start = [
        BIN / "snakemake",
        "--configfile",
        "config.yaml",
        "--cores",
        "2",
        "--snakefile",
        snakefile,
    ]
    return command([*start, *options], folder, ok)


def planned_rules(output):
    """The names of the rules in a dry run's output."""
    return set(re.findall(r"(?m)^(?:local)?rule (\w+):", output))


def copy_of_checkout(folder):
    """The Snakefile of a copy whose code may be edited."""
    copy = folder / "checkout"
    for name in ("workflow", "envs"):
        shutil.copytree(paths.ROOT / name, copy / name)
    for name in ("Snakefile", "config.yaml"):
        shutil.copy(paths.ROOT / name, copy)
    return copy / "Snakefile"


def summary(results):
    table = pd.read_csv(Path(results) / "summary.csv")
    return table.set_index(["data", "level", "prior", "quantity"]).sort_index()


def cf_faults(path):
    """What a strict checker of the CF conventions says of a file."""
    from compliance_checker.runner import CheckSuite, ComplianceChecker

    report = f"{path}.json"
    with warnings.catch_warnings(action="ignore"):
        CheckSuite.load_all_available_checkers()
        ComplianceChecker.run_checker(
            str(path), ["cf:1.8"], 0, "strict", output_filename=report, output_format="json"
        )
    results = json.loads(Path(report).read_text())["cf:1.8"]
    assert results["possible_points"] > 50
    messages = [message for each in results["all_priorities"] for message in each["msgs"]]
    # The checker cannot tell that a list of columns is horizontal, and would have it before depth.
    return [message for message in messages if "column (U)" not in message]


def large_field(path, **sizes):
    spans = {
        "depth": (0, 5000, "m"),
        "lat": (-89, 89, "degrees_north"),
        "lon": (0, 359, "degrees_east"),
    }
    with netCDF4.Dataset(path, "w") as dataset:
        for name, size in sizes.items():
            dataset.createDimension(name, size)
            dataset.createVariable(name, "f8", [name])[:] = np.linspace(*spans[name][:2], size)
            dataset[name].units = spans[name][2]
        dataset.createVariable("temp", "f4", list(sizes), zlib=True)
