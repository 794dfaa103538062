"""Which period a model's stamp stands for, and means of other periods than they seem."""

from pathlib import Path

import cftime
import numpy as np
import pytest
import xarray as xr

from fieldcal import InputError
from fieldcal.files.cf.source import Source
from fieldcal.files.inputs.observed import observed_dates, read_field
from support import advice

MONTHS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(path, times, values, about, **attributes):
    variables = {"x": (("time", "lat"), np.outer(values, [1.0, 1.0]))}
    coords = {"lat": [-5.0, 5.0], "time": ("time", times, about)}
    xr.Dataset(variables, coords, attributes).to_netcdf(path)


def mean(path, years, **settings):
    return read_field(Source(path, "x", years=years, **settings)).values[0]


@pytest.mark.parametrize("name", ["x.fesom.{}.nc", "unknown_{}.nc"])
@pytest.mark.parametrize("leap_years", [True, False])
@pytest.mark.parametrize("step", ["year", "month"])
@pytest.mark.parametrize("seconds_early", [1, 900, 3600])
def test_stamps_just_before_a_period_ends(caplog, name, leap_years, step, seconds_early):
    days, values = {}, {}
    for year in range(1998, 2006):
        months = MONTHS + (np.arange(12) == 1) * (leap_years and year % 4 == 0)
        days[year] = months if step == "month" else months.sum(keepdims=True)
        values[year] = year + np.arange(len(days[year])) / 12
        about = {"units": f"seconds since {year}-01-01 0:0:0"}
        save(name.format(year), 86400.0 * days[year].cumsum() - seconds_early, values[year], about)
    asked = range(2000, 2004)
    expected = np.average([values[x] for x in asked], weights=[days[x] for x in asked])
    found = mean(name.format("*"), (2000, 2003))
    assert found == pytest.approx(expected, abs=1e-9 if "fesom" in name else 2e-3)
    assert not caplog.messages


def test_fesoms_days_in_a_model_without_leap_years():
    for year in (1999, 2000, 2001):
        about = {"units": f"seconds since {year}-01-01 0:0:0"}
        save(f"x.fesom.{year}.nc", 86400.0 * np.arange(1, 366) - 900, np.full(365, year), about)
    assert mean("x.fesom.*.nc", (2000, 2001)) == pytest.approx(2000.5)


@pytest.mark.parametrize("units", ["day as %Y%m%d.%f", "minutes since 1998-1-1 00:00:00"])
def test_icons_months_end_on_the_first_of_the_next(caplog, units):
    about = {"units": units, "calendar": "proleptic_gregorian"}
    for count in range(12 * 1998, 12 * 2003):
        year, month = divmod(count + 1, 12)
        end = cftime.datetime(year, month + 1, 1, calendar=about["calendar"])
        stamp = float(end.strftime("%Y%m%d")) if "%" in units else cftime.date2num(end, **about)
        name = f"oce_{count // 12}{count % 12 + 1:02d}01T000000Z.nc"
        save(name, [stamp], [count // 12], about, title="ICON simulation")
    Path("oce_19991201T000000Z.nc").unlink()
    assert mean("oce_*.nc", (2000, 2000)) == pytest.approx(2000)
    assert not caplog.messages
    with pytest.raises(InputError, match="gap"):
        mean("oce_*.nc", (1999, 2000))


def test_times_that_a_tool_has_rewritten_are_not_taken_for_icons(caplog):
    about = {"units": "days since 2000-01-01", "calendar": "noleap"}
    save("x.nc", 365.0 * np.arange(4), 2000 + np.arange(4), about, title="ICON simulation")
    assert mean("x.nc", (2001, 2001)) == 2001
    assert "`time_stamps`" in caplog.text
    assert mean("x.nc", (2001, 2001), model="icon") == 2002


@pytest.mark.parametrize(("marks", "first"), [("start", 1980), ("middle", 1975), ("end", 1970)])
def test_decades_on_the_turn_of_a_year_are_asked_about(caplog, marks, first):
    save(
        "x.nc",
        3650.0 * np.arange(4),
        [1, 2, 3, 4],
        {"units": "days since 1980-1-1", "calendar": "noleap"},
    )
    assert mean("x.nc", (first, first + 9), time_stamps=marks) == pytest.approx(1)
    assert not caplog.messages
    mean("x.nc", None)
    assert "start, middle or end" in caplog.text


def test_seasons_that_end_on_their_stamps_can_be_picked():
    about = {"units": "days since 2000-01-01", "calendar": "360_day"}
    save("x.nc", 60 + 90.0 * np.arange(13), np.arange(13) % 4 + 1, about)
    assert mean("x.nc", (2000, 2002), time_stamps="end", months=[6, 7, 8]) == pytest.approx(3)


def test_the_gregorian_calendar_of_fms_has_no_switch():
    dates = [
        cftime.datetime(year, 1, 1, calendar="proleptic_gregorian") for year in (2000, 2001, 2002)
    ]
    edges = cftime.date2num(dates, "days since 0001-01-01", "proleptic_gregorian").astype(float)
    about = {
        "units": "days since 0001-01-01",
        "calendar": "GREGORIAN",
        "calendar_type": "GREGORIAN",
    }
    data = xr.Dataset(
        {
            "x": (("time", "yh"), [[1.0, 1], [500, 500]]),
            "b": (("time", "nv"), [edges[:2], edges[1:]]),
        },
        {"yh": [-5.0, 5], "time": ("time", edges[:2] + 182, about | {"bounds": "b"})},
    )
    data.to_netcdf("x.nc")
    assert mean("x.nc", (2000, 2000)) == pytest.approx(1)


def save_uvic(stamps, days, units="years since 0-1-1", calendar="noleap"):
    """Means of so many days, whose values count from 1."""
    save("x.nc", stamps, 1 + np.arange(len(stamps)), {"units": units, "calendar": calendar})
    lengths = xr.DataArray(np.broadcast_to(np.float32(days), len(stamps)), dims="time")
    lengths.to_dataset(name="T_avgper").to_netcdf("x.nc", mode="a")


@pytest.mark.parametrize(
    ("stamp", "days", "units", "calendar", "marks"),
    [
        (1981, 52 * 365, "years since 0-1-1", "noleap", None),
        (1980, 52 * 365, "years since 1-1-1", "noleap", None),
        (1981, 52 * 360, "years since 0-1-1", "360_day", None),
        (1981 * 365, 52 * 365, "days since 0-1-1", "noleap", None),
        (2007, 52 * 365, "years since 0-1-1", "noleap", "end"),
        (1955, 52 * 365, "years since 0-1-1", "noleap", "start"),
    ],
)
def test_uvic_gives_the_length_of_a_long_mean(stamp, days, units, calendar, marks, caplog):
    save_uvic([float(stamp)], days, units, calendar)
    assert mean("x.nc", (1955, 2006), time_stamps=marks) == 1
    assert not caplog.records
    assert observed_dates(Source("x.nc", "x", time_stamps=marks)).years == (1955, 2006)


def test_uvics_means_of_unequal_length_are_weighted_by_it():
    save_uvic([1976.0, 2002.0], [42 * 365, 10 * 365])
    assert mean("x.nc", (1955, 2006)) == pytest.approx((42 + 2 * 10) / 52)


def test_uvics_one_year_in_ten_does_not_pass_for_a_decade():
    save_uvic(np.arange(1950, 2011, 10) + 0.5, 365)
    assert mean("x.nc", (1970, 1970)) == 3
    with pytest.raises(InputError, match="with gaps"):
        mean("x.nc", (1956, 2005))
    assert mean("x.nc", (1956, 2005), model="none") == pytest.approx(4, abs=0.1)


def test_uvics_yearly_means_on_new_year_are_not_taken_to_start_in_july():
    save_uvic(np.arange(2000.0, 2005), 365)
    assert mean("x.nc", (2001, 2001)) == 2
    assert mean("x.nc", (2001, 2001), time_stamps="end") == 3


def test_uvics_snapshots_have_no_length():
    save_uvic(np.arange(2000, 2005) + 0.5, 0)
    assert mean("x.nc", (2001, 2003)) == pytest.approx(3)


def dated(field, start, end, has_bounds=True):
    """One step between two days from 2000."""
    about = {"units": "days since 2000-01-01", "calendar": "noleap"}
    data = field.expand_dims(time=[(start + end) / 2])
    data.time.attrs = about
    if has_bounds:
        data["time_bnds"] = ("time", "nv"), [[start, end]]
        data.time.attrs["bounds"] = "time_bnds"
    return data


@pytest.mark.parametrize("has_bounds", [True, False])
@pytest.mark.parametrize("whose", ["fields", "observed"])
def test_one_month_does_not_pass_for_a_year(toy, whose, has_bounds):
    setattr(toy, whose, dated(getattr(toy, whose), 31, 59, has_bounds))
    (warning,) = toy.write().configure(ensemble={"years": None}).check()[1]
    assert f"{whose}.nc: temp covers only February" in warning
    (months,) = advice(warning)
    if whose == "fields":
        toy.tracer(**months, observed={"months": None})
    else:
        toy.tracer(observed=months)
    assert toy.check()[1] == []


def test_runs_that_are_averaged_over_other_years_are_named(toy):
    toy.write().split().configure(ensemble={"years": None})
    for run in toy.design.run:
        days = 3650 if run == "r07" else 7300
        dated(toy.fields.sel(run=run, drop=True), 0, days).to_netcdf(f"runs/{run}/t.nc")
    with pytest.raises(InputError, match=r"2000 to 2020 in most, but not in r07 \(2000 to 2010\)"):
        toy.check()
    dated(toy.fields.sel(run="r07", drop=True), 3650, 10950).to_netcdf("runs/r07/t.nc")
    (warning,) = toy.check()[1]
    assert "but not in r07 (2010 to 2030)" in warning


def test_series_that_are_averaged_whole_over_other_years_are_named(toy):
    for run in toy.write().design.run:
        last = 2050 if run == "r03" else 2099
        toy.series.sel(run=run, drop=True).sel(year=slice(last)).to_netcdf(f"{run}.nc")
    projection = {"name": "level", "path": "{run}.nc", "variable": "amoc", "curve": False}
    with pytest.raises(InputError, match=r"but not in r03 \(1950 to 2051\)") as refusal:
        toy.configure(projections=[projection]).check()
    assert "Projection level" in toy.configure(**advice(refusal.value)[0]).check()[0]
