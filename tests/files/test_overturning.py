"""The AMOC from a streamfunction."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from fieldcal import InputError
from fieldcal.files.inputs.series import read_change
from files.test_models import BLOCKS
from support import advice

BASINS = ["global_ocean", "atlantic_arctic_ocean", "indian_pacific_ocean"]
(DOCUMENTED,) = BLOCKS["The AMOC from a streamfunction"]["projections"]


def streamfunction(toy):
    """Its maximum is the toy's AMOC at 40°N, and 0.8 of that at 26.5°N."""
    lat = xr.DataArray([0.5, 0.7, 0.9, 1.0, np.nan], {"lat": [0.0, 25, 28, 40, 80]})
    depth = xr.DataArray([3.0, 1.0, 0.4], {"lev": [100.0, 1000, 3000]})
    basin = xr.DataArray([2, 1, -1], {"sector": ("basin", BASINS)}, "basin")
    flow = (toy.series.amoc * basin * depth * lat * 1025e6).assign_attrs(units="kg s-1")
    flow.lev.attrs["units"] = "m"
    return flow.rename("msftmz")


def change(toy, **settings):
    study = toy.configure(projections=[DOCUMENTED | settings]).study()
    source, given = study.sources.series["amoc_change"], study.config.projections[0]
    values, units = read_change(source, study.design, given.baseline, given.future)
    assert units == "Sv"
    return values


def expected(toy):
    means = [toy.series.amoc.sel(year=slice(a, a + 29)).mean("year") for a in (1970, 2070)]
    return (means[1] - means[0]).values


def test_the_documented_settings(toy):
    flow = streamfunction(toy.write())
    for run in flow.run.values:
        Path("runs", run).mkdir(parents=True)
        for start in (1950, 2025):
            part = flow.sel(run=run, drop=True).sel(year=slice(start, start + 74))
            part.to_netcdf(f"runs/{run}/msftmz_{start}-{start + 74}.nc")
    assert change(toy) == pytest.approx(0.8 * expected(toy))


@pytest.mark.parametrize(
    ("where", "factor"),
    [
        ({"latitude": [0, 70]}, 1),
        ({"latitude": 25, "density": 1000}, 0.7 * 1.025),
        ({"latitude": [0, 30], "min_depth": 0, "max_depth": 2000, "basin": {"index": 0}}, 5.4),
    ],
)
def test_the_window_the_basin_and_the_density(toy, where, factor):
    streamfunction(toy.write()).to_netcdf("moc.nc")
    found = change(toy, path="moc.nc", overturning={"basin": "Atlantic"} | where)
    assert found == pytest.approx(factor * expected(toy))


def test_months_are_averaged_before_the_maximum(toy):
    flow = streamfunction(toy.write()).isel(basin=1, drop=True).sel(year=[1970, 1971]) / 1025e6
    # A cell that comes and goes within the year, and is stronger than the mean.
    swing = 50 * (flow.lat == 0) * xr.DataArray((-1) ** np.arange(24), dims="time")
    months = (
        flow.isel(year=xr.DataArray(np.arange(24) // 12, dims="time")).drop_vars("year") + swing
    )
    months["time"] = (
        "time",
        30 * np.arange(24) + 15,
        {"units": "days since 1970-01-01", "calendar": "360_day"},
    )
    months.assign_attrs(units="Sv").to_dataset(name="msftmz").to_netcdf("moc.nc")
    found = change(
        toy, path="moc.nc", overturning={"latitude": [0, 70]}, baseline=None, future=[1971, 1971]
    )
    assert found == pytest.approx(toy.series.amoc.sel(year=1971).values)


def test_what_is_left_unsaid_is_asked_for(toy):
    streamfunction(toy.write()).to_netcdf("moc.nc")
    with pytest.raises(InputError, match="choose the basin") as refusal:
        change(toy, path="moc.nc", overturning=None)
    assert change(toy, path="moc.nc", **advice(refusal.value)[0]) == pytest.approx(
        1.6 * expected(toy)
    )
    for where, message in (
        ({"basin": "baltic", "latitude": 26.5}, "it has global_ocean, atlantic"),
        ({"basin": 1, "latitude": [50, 60]}, "no point of msftmz"),
    ):
        with pytest.raises(InputError, match=message):
            change(toy, path="moc.nc", overturning=where)
    with pytest.raises(InputError, match="say where to take its maximum"):
        change(toy, path="moc.nc", overturning=None, select={"sector": "atlantic"})
