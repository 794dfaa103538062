"""Time means in every calendar."""

import cftime
import numpy as np
import pytest
import xarray as xr

from fieldcal import InputError
from fieldcal.files.cf.source import Source
from fieldcal.files.inputs.observed import read_field
from support import read_change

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
        read_change(study.sources.series["change"], study.design, (1970, 1999), (2070, 2099))


DAYS = 365.0 * (YEARS - 1950) + 182


@pytest.mark.parametrize(
    ("times", "units"),
    [
        (DAYS, "days since 19500101"),
        (DAYS, "days since 19500101T000000Z"),
        (DAYS, "days since 01-JAN-1950 00:00:00"),
        (DAYS - 59, "days since March 1, 1950"),
        (DAYS - 364, "days since 31/12/1950"),
        (DAYS - 181, "days since 1950/07/01"),
        (DAYS, "days since 1950-01-01 (365-day calendar)"),
        (DAYS, "days since 1950-01-01 00:00:00 model time"),
        (DAYS, "d since 1950-01-01 00:00:00.0 UTC"),
        (24 * DAYS, "h since 1950-1-1 0:0:0 +00:00"),
        (86400 * DAYS, "s since 1950-01-01T00:00:00"),
        (1e4 * YEARS + 701.5, "day as %Y%m%d.%f"),
        (100.0 * YEARS + 7, "month as %Y%m.%f"),
    ],
)
@pytest.mark.parametrize("calendar", ["noleap", "utc", "365_days"])
def test_dates_as_they_are_spelt(tmp_path, times, units, calendar):
    found = mean_of(tmp_path, times, YEARS**2, (1991, 1993), units=units, calendar=calendar)
    assert found == pytest.approx(np.mean(YEARS[1:4] ** 2))


@pytest.mark.parametrize(
    "units", ["days since 01-02-1950", "days since 195001", "days since 1950-01-01 BC"]
)
def test_a_date_that_is_unclear_is_refused(tmp_path, units):
    with pytest.raises(InputError, match="cannot be dated"):
        mean_of(tmp_path, DAYS, YEARS, (1991, 1993), units=units)


def change_of(toy, **settings):
    toy.write().configure(projections=[toy.config["projections"][0] | settings])
    study = toy.study()
    # Unlike a difference, one period's mean shows a shift in time.
    return read_change(study.sources.series["change"], study.design, None, (2070, 2098))[0]


@pytest.mark.parametrize("told", ["time_bound", "other units", "average_T", "setting"])
def test_years_stamped_at_their_end(toy, caplog, told):
    expected = toy.series.amoc.sel(year=slice(2070, 2098)).mean("year").values
    ends, since = (
        365.0 * np.arange(1, 151),
        {"units": "days since 1950-01-01", "calendar": "noleap"},
    )
    toy.series = toy.series.rename(year="time").assign_coords(time=("time", ends, since))
    change_of(toy)
    assert "Set `time_stamps`" in caplog.text
    bounds = np.column_stack([ends - 365, ends])
    toy.series = toy.series.assign(
        {
            "time_bound": {"time_bound": (("time", "d2"), bounds)},
            "other units": {
                "time_bnds": (
                    ("time", "d2"),
                    24 * bounds + 8760,
                    {"units": "hours since 1949-01-01"},
                )
            },
            "average_T": {"average_T1": ("time", ends - 365), "average_T2": ("time", ends)},
            "setting": {},
        }[told]
    )
    settings = {"time_stamps": "end"} if told == "setting" else {}
    np.testing.assert_allclose(change_of(toy, **settings), expected)


def test_dates_beside_a_bare_count_are_used(toy):
    expected = toy.series.amoc.sel(year=slice(2070, 2098)).mean("year").values
    dates = "time_counter", 365.0 * np.arange(150) + 182, {"units": "days since 1950-01-01"}
    toy.series = toy.series.rename(year="time_counter").assign_coords(
        time_counter=("time_counter", np.arange(1, 151), {"axis": "T"}), time_centered=dates
    )
    np.testing.assert_allclose(change_of(toy), expected)


@pytest.mark.parametrize(
    ("stamp", "limits", "outcome"),
    [
        (15.5, [0, 31], "refused"),
        (45.0, None, "refused"),
        (182.0, None, "warned"),
        (-7300.0, [-14600, 0], "warned"),
        (-10000.0, [-30000, 0], "taken"),
    ],
)
def test_one_step_must_stand_for_the_years(tmp_path, caplog, stamp, limits, outcome):
    def read(years):
        return mean_of(
            tmp_path, [stamp], [7], years, limits and [limits], units="days since 2020-01-01"
        )

    assert read(None) == 7
    if outcome == "refused":
        with pytest.raises(InputError, match=r"does not cover 1955 to 2006.*to null"):
            read((1955, 2006))
    else:
        assert read((1955, 2006)) == 7
    assert ("stands for 1955 to 2006" in caplog.text) == (outcome == "warned")


def test_a_month_picked_from_a_record_is_refused(toy):
    toy.observed = toy.observed.assign_coords(time=np.datetime64("2020-01-16", "ns"))
    with pytest.raises(InputError, match=r"has one step, dated 2020\.04, which does not cover"):
        toy.write().check()


def test_a_month_dimension_is_weighted_by_the_months_lengths(toy):
    months = xr.DataArray(np.arange(12, 0, -1), dims="month")
    clean = toy.observed.temp
    toy.observed["temp"] = (clean + (months == 2)).assign_coords(month=months)
    toy.observed.temp.attrs["units"] = "degC"
    np.testing.assert_allclose(toy.write().observations(), clean + 28 / 365)
