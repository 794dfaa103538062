"""Runs that change by more than they differ are said to drift, unless the observations do too."""

import numpy as np
import pytest
import xarray as xr

from fieldcal.analysis.additions.drift import drift
from fieldcal.opening.reading import read_study
from formulas import DESIGN, checked, dated, labelled, opened, tuned, write_fields
from seas import grid, heat, runs_of

pytestmark = pytest.mark.usefixtures("in_tmp")
PATTERN = np.exp(-grid().depth / 900) * (1 + np.sin(np.radians(grid().lon)) / 2)


def record(field, rate=0.0, months=120, step=12, noise=0.0, seed=0):
    """Steps of so many months, with seasons, a trend of `rate` a year, and internal variability."""
    starts = xr.DataArray(np.arange(0, months, step), dims="time")
    seasons = 8 * np.sin(starts * np.pi / 6)
    values = labelled(field + (rate * (starts // 12) + seasons) * PATTERN)
    values += np.random.default_rng(seed).normal(0, noise, values.shape)
    return dated(values, np.c_[starts, starts + step])


def drifts():
    study = opened()
    read, observed = read_study(study)
    return drift(read.overviews, observed, sources=study.sources.observed)


def rms(values):
    volumes = read_study(opened())[1][0].grid.volumes()
    return np.sqrt(np.average(np.broadcast_to(values, volumes.shape) ** 2, weights=volumes))


@pytest.mark.parametrize("storage", ["one file", "packed", "kelvin and turned", "a file a run"])
def test_a_drift_is_measured_and_said_beside_the_answer(storage):
    runs, tracer = record(runs_of(), 0.3), {}
    if storage == "packed":
        runs.thetao.encoding = {"dtype": "i2", "scale_factor": 0.002, "_FillValue": -32768}
    elif storage == "kelvin and turned":
        runs["thetao"] = (runs.thetao + 273.15).assign_attrs(units="K")
        runs = runs.isel(lat=slice(None, None, -1)).transpose("lon", ...)
    elif storage == "a file a run":
        for name in DESIGN.index:
            runs.sel(run=name, drop=True).to_netcdf(f"run_{name}.nc")
        tracer = {"path": "run_{run}.nc"}
    write_fields(runs, heat(), tracer)
    (found,) = drifts()
    assert found.change == pytest.approx(rms(9 * 0.3 * PATTERN.values[:, None]), rel=1e-3)
    assert found.spread == pytest.approx(rms(runs_of().std("run", ddof=1).values), rel=1e-3)
    assert found.shared is None
    if storage == "one file":
        assert "thetao drifts" in checked()
        assert "The runs drift in thetao" in tuned().summary


def test_a_coarsened_field_drifts_as_its_cells_do():
    write_fields(record(runs_of(), 0.3), heat())
    (whole,) = drifts()
    write_fields(record(runs_of(), 0.3), heat(), {"coarsen": 30})
    assert drifts()[0].change == pytest.approx(whole.change, rel=0.1)


@pytest.mark.parametrize(
    "runs",
    [
        lambda: record(runs_of(), 0.01),
        lambda: record(runs_of(), months=30, step=1).isel(time=slice(3, None)),
        lambda: record(runs_of(), noise=3.0),
    ],
    ids=["a small trend", "seasons in a broken year", "internal variability"],
)
def test_what_is_no_drift(runs):
    write_fields(runs(), heat(), {"years": None})
    assert not drifts()


def test_a_forced_trend_that_noisy_observations_share_is_no_drift():
    write_fields(record(runs_of(), 0.3), record(heat(), 0.3, noise=1.0))
    assert not drifts()
    write_fields(record(runs_of(), 0.3), record(heat(), 0.06))
    assert drifts()[0].shared == pytest.approx(0.2, abs=0.01)


def test_only_the_years_that_are_averaged_count():
    runs = record(runs_of())
    runs.thetao[:, 0] += 20 * PATTERN
    write_fields(runs, heat())
    assert drifts()
    write_fields(runs, heat(), {"years": [1951, 1959]})
    assert not drifts()
