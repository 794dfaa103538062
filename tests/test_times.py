"""Time means in every calendar."""

import cftime
import numpy as np
import pytest
import xarray as xr

from fieldcal import InputError
from fieldcal.data.ensemble import read_change
from fieldcal.data.observed import read_field
from fieldcal.data.source import Source

YEARS = np.arange(1990, 1996)


def mean_of(tmp_path, times, values, years, limits=None, **attributes):
    data = xr.Dataset(
        {"x": (("time", "lat"), np.outer(values, [1, 1]))},
        {"lat": [-5.0, 5.0], "time": ("time", times, attributes)},
    )
    if limits is not None:
        data["limits"] = ("time", "nv"), limits
        data.time.attrs["bounds"] = "limits"
    data.to_netcdf(tmp_path / "x.nc")
    return read_field(Source(str(tmp_path / "x.nc"), "x", years=years)).values[0]


@pytest.mark.parametrize(
    ("times", "attributes"),
    [
        (YEARS, {}),
        (YEARS + 0.5, {"units": "years since 0-1-1", "calendar": "noleap", "bounds": "absent"}),
        (YEARS - 1850.0, {"units": "year since 1850-01-01 00:00:00"}),
        (12.0 * YEARS + 6, {"units": "months since 0000-01-01 00:00:00"}),
        (365.0 * (YEARS - 1) + 182, {"units": "days since 0001-01-01", "calendar": "365_day"}),
        (360.0 * YEARS + 359, {"units": "days since 0000-01-01", "calendar": "360_day"}),
        (365.2425 * YEARS + 180, {"units": "days since 0-1-1"}),
        (24 * 365.25 * (YEARS - 1900) + 4000, {"units": "hours since 1900-01-01T00:00:00Z"}),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_yearly_stamps(tmp_path, times, attributes, order):
    found = mean_of(tmp_path, times[::order], YEARS[::order] ** 2, (1991, 1993), **attributes)
    assert found == pytest.approx(np.mean(YEARS[1:4] ** 2))


@pytest.mark.parametrize("calendar", ["noleap", "360_day", "standard"])
@pytest.mark.parametrize("stamp", ["start", "middle", "end with bounds"])
def test_months_are_weighted_by_length(tmp_path, calendar, stamp):
    units = "days since 1850-01-01"
    firsts = [cftime.datetime(1990 + n // 12, n % 12 + 1, 1, calendar=calendar) for n in range(73)]
    edges = cftime.date2num(firsts, units, calendar).astype(float)
    bounds, values = (
        np.column_stack([edges[:-1], edges[1:]]),
        np.random.default_rng(0).normal(size=72),
    )
    times = {"start": edges[:-1], "middle": bounds.mean(axis=1)}.get(stamp, edges[1:])
    found = mean_of(
        tmp_path,
        times,
        values,
        (1992, 1993),
        bounds if "bounds" in stamp else None,
        units=units,
        calendar=calendar,
    )
    assert found == pytest.approx(
        np.average(values[24:48], weights=np.diff(edges)[24:48]), abs=1e-9
    )


def test_a_climatologys_months_are_averaged_whatever_the_years(tmp_path):
    months = np.arange(12) + 0.5
    assert mean_of(
        tmp_path, months, months, (1955, 2006), units="months since 0000-01-01"
    ) == pytest.approx(6)
    with pytest.raises(InputError, match="does not cover"):
        mean_of(tmp_path, months, months, (1955, 2006), units="months since 2015-01-01")


def test_uneven_steps_count_by_their_overlap(tmp_path):
    bounds = np.array([[1980.0, 1992], [1992, 1993], [1993, 2000]])
    found = mean_of(
        tmp_path, bounds.mean(axis=1), [1, 10, 100], (1990, 1995), bounds, units="years since 0-1-1"
    )
    assert found == pytest.approx((2 * 1 + 10 + 3 * 100) / 6)


@pytest.mark.parametrize(
    ("times", "units", "message"),
    [
        (YEARS[:3], "", "does not cover 1991 to 1993"),
        (np.delete(YEARS, 2), "", "with gaps"),
        (np.array([1965, 1975, 1985, 2005, 2015.0]), "", "with gaps"),
        (np.array([1990, 1991, 1992, 1992, 1993, 1994]), "", "repeat or overlap"),
        (YEARS, "steps", "cannot be dated"),
        (YEARS, "days", "does not cover"),
    ],
)
def test_years_that_are_not_there_are_refused(tmp_path, times, units, message):
    with pytest.raises(InputError, match=f"x.nc: .*{message}"):
        mean_of(tmp_path, times, times, (1991, 1993), units=units)


def test_the_runs_years_are_averaged_and_must_be_covered(toy):
    clean, years = toy.fields.temp, xr.DataArray(np.arange(1950.0, 2010), dims="time")
    timed = (clean + 0.01 * (years - 1980.5)).assign_coords(time=years)
    toy.fields = timed.assign_attrs(units="degC").to_dataset(name="temp")
    xr.testing.assert_allclose(toy.write().read(), clean.drop_attrs(), atol=1e-5)
    with pytest.raises(InputError, match=r"does not cover 1940 to 1960.*ensemble\.years"):
        toy.configure(ensemble={"years": [1940, 1960]}).read()


@pytest.mark.parametrize("value", [np.nan, 0.0])
def test_a_series_that_stops_early_is_named(toy, value):
    toy.series.amoc.values[4, -10:] = value
    study = toy.write().study()
    with pytest.raises(InputError, match=r"series\.nc: in the run r05"):
        read_change(study.series("change"), study.design, (1970, 1999), (2070, 2099))
