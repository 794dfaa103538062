"""Studies in the working folder, of formulas that meet their targets exactly at `TRUTH`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from scipy.stats import qmc

from fieldcal.api.tuning import _tuned
from fieldcal.common import logs
from fieldcal.drafting.check import check
from fieldcal.opening.reading import read_study
from fieldcal.opening.screening import open_study
from fieldcal.study.loading import merge, read_settings

TRUTH = {"mixing": 0.5, "drag": 2.0}
CLEAN = pytest.approx(TRUTH, rel=0.02)
RANGES = {"mixing": [0.1, 1], "drag": [1, 3]}
DESIGN = pd.DataFrame(
    qmc.scale(qmc.LatinHypercube(2, rng=3).random(16), [0.1, 1], [1, 3]).round(5),
    pd.Index([f"r{number:02d}" for number in range(1, 17)], name="run"),
    list(TRUTH),
)
METRICS = pd.DataFrame(
    {"amoc": 9 + 14 * DESIGN.mixing + DESIGN.drag, "flux": 3 * DESIGN.drag - 4 * DESIGN.mixing}
)
TARGETS = {"amoc": {"value": 18, "sd": 0.3}, "flux": {"value": 4, "sd": 0.1}}
GRID = xr.Dataset(
    coords={
        "depth": ("depth", [10.0, 100, 500, 1500, 4000], {"units": "m", "positive": "down"}),
        "lat": ("lat", np.arange(-75.0, 80, 30), {"units": "degrees_north"}),
        "lon": ("lon", np.arange(20.0, 360, 40), {"units": "degrees_east"}),
    }
)
POTENTIAL = {"standard_name": "sea_water_potential_temperature", "units": "degC"}


def labelled(values, attrs=POTENTIAL):
    values = values.transpose(..., "depth", "lat", "lon").drop_attrs(deep=False)
    return values.rename("thetao").assign_attrs(attrs)


def temperature(mixing=TRUTH["mixing"], drag=TRUTH["drag"]):
    surface = 4 + 18 * np.cos(np.radians(GRID.lat)) + drag * np.sin(np.radians(GRID.lon))
    return labelled(1.5 + surface * np.exp(-GRID.depth / (500 + 500 * mixing)))


def of_runs(formula=temperature):
    runs = {"run": DESIGN.index.to_numpy(str)}
    return formula(*(xr.DataArray(DESIGN[name].to_numpy(), runs) for name in TRUTH))


def dated(field, bounds):
    """A dataset whose steps have (step, 2) bounds in months since 1950."""
    days = 30.0 * np.array(bounds).reshape(-1, 2)
    attrs = {"units": "days since 1950-01-01", "calendar": "360_day", "bounds": "time_bnds"}
    data = labelled(field, field.attrs or POTENTIAL).to_dataset()
    return data.assign(time=("time", days.mean(axis=1), attrs), time_bnds=(("time", "nv"), days))


def configure(config, changes):
    DESIGN.to_csv("design.csv")
    base = {"ensemble": {"design": "design.csv"}, "parameters": RANGES}
    Path("config.yaml").write_text(
        yaml.safe_dump(merge(merge(base, config), changes), sort_keys=False)
    )


def write_tables(metrics=METRICS, targets=TARGETS, path="metrics.csv", **changes):
    Path(path).parent.mkdir(exist_ok=True)
    metrics.to_csv(path)
    goals = [{"name": name, **keys} for name, keys in targets.items()]
    configure({"ensemble": {"metrics": path}, "metrics": goals}, changes)


def write_fields(runs=None, observed=None, tracer=(), **changes):
    (of_runs() if runs is None else runs).to_netcdf("runs.nc")
    (temperature() if observed is None else observed).to_netcdf("obs.nc")
    tracer = merge(
        {"variable": "thetao", "observed": {"path": "obs.nc", "variable": "thetao"}}, dict(tracer)
    )
    configure({"ensemble": {"fields": "runs.nc"}, "tracers": [tracer]}, changes)


def opened():
    return open_study(read_settings(["config.yaml"]), ["config.yaml"], Path())


def checked():
    """What `fieldcal check` prints, warnings and all."""
    with logs.once_each():
        return "\n".join([*check(opened()), *logs.warnings_so_far()])


def tuned():
    """The tuning of config.yaml, by the workflow's steps in this process."""
    study = opened()
    return _tuned(study, *read_study(study))
