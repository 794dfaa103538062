"""Time axes that can be read in two ways, and climatologies of several periods."""

import numpy as np
import pytest
import xarray as xr

from fieldcal import InputError
from fieldcal.files.inputs.projections import projection_series
from formulas import CLEAN, DESIGN, checked, dated, labelled, of_runs, opened, tuned, write_fields
from seas import grid, heat, observed, runs_of

pytestmark = pytest.mark.usefixtures("in_tmp")
MONTHS = xr.DataArray(np.arange(1, 13), dims="time")
DECADES = range(1950, 2010, 10)


def seasonal(field, months=MONTHS):
    return labelled(field + 3 * np.cos((months - 8) * np.pi / 6) * np.exp(-grid().depth / 100))


def write_spring(attrs, times=MONTHS.values, **keys):
    runs = dated(seasonal(runs_of()), np.c_[0:12, 1:13])
    seen = seasonal(heat()).assign_coords(time=("time", times, attrs))
    write_fields(runs, seen, {"months": "AMJ", "observed": keys})


def assert_spring():
    np.testing.assert_allclose(observed(), seasonal(heat())[3:6].mean("time"), atol=0.01)


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize(
    "attrs",
    [{"units": "Month"}, {"long_name": "month"}, {"long_name": "Month of year", "units": "1"}],
)
def test_numbered_months_are_those_months(attrs, first):
    write_spring(attrs, np.arange(12) + first)
    assert_spring()


def test_numbered_months_do_not_pass_for_the_runs_years():
    runs = dated(runs_of().expand_dims(time=3, axis=1), 12 * np.c_[0:3, 1:4])
    runs.time.attrs["units"] = "days since 0001-01-01"
    write_fields(
        runs, seasonal(heat()).assign_coords(time=("time", MONTHS.values, {"long_name": "month"}))
    )
    np.testing.assert_allclose(observed(), heat(), atol=0.02)


@pytest.mark.parametrize(
    ("attrs", "question", "answer"),
    [
        ({}, "may count years or parts of a year", {"time_units": "months"}),
        (
            {"units": "months since 1950-01-01"},
            "if the first step is January",
            {"time_stamps": "end"},
        ),
    ],
)
def test_twelve_steps_with_two_readings_are_asked_about(attrs, question, answer):
    write_spring(attrs)
    with pytest.raises(InputError, match=question):
        checked()
    write_spring(attrs, **answer)
    assert_spring()


def warmed(field, year):
    return labelled(field + (year - 1950) / 40 * np.exp(-grid().depth / 600))


def decade(first, years=10, month=None, shift=0):
    """A climatology of one step, counted in months as the World Ocean Atlas is."""
    field = warmed(heat(), first + years / 2)
    span = [0, 12 * years] if month is None else [month - 1, 12 * (years - 1) + month]
    data = (field if month is None else seasonal(field, month)).expand_dims("time").to_dataset()
    data["time"] = "time", [6.0], {"units": f"months since {first}-01-01", "climatology": "span"}
    data["span"] = ("time", "nv"), [np.add(span, shift, dtype=float)]
    return data.assign_attrs(time_coverage_start=f"{first}-01-01") if shift else data


def write_decades(years, path="atlas_*.nc", **changes):
    middles = xr.DataArray(np.arange(1950.5, 2010), dims="time")
    runs = dated(warmed(runs_of(), middles), 12 * np.c_[0:60, 1:61])
    write_fields(runs, None, {"years": years, "observed": {"path": path}} | changes)


@pytest.mark.parametrize("shift", [0, 384], ids=["right bounds", "the bounds of WOA23"])
def test_the_decades_of_an_atlas_are_chosen_by_the_years(shift):
    for first in DECADES:
        decade(first, shift=shift).to_netcdf(f"atlas_{first % 100:02d}{(first + 9) % 100:02d}.nc")
    write_decades([1980, 1999])
    np.testing.assert_allclose(observed(), warmed(heat(), 1990))
    write_decades([2000, 2009])
    np.testing.assert_allclose(observed(), warmed(heat(), 2005))
    assert tuned().setting == CLEAN


def test_the_decades_in_one_file_are_chosen_too():
    atlas = xr.concat([decade(first) for first in DECADES], "time")
    atlas["span"] += 120 * np.arange(6)[:, None]
    atlas["time"] = "time", atlas.span.values.mean(axis=1), decade(1950).time.attrs
    atlas.to_netcdf("atlas.nc")
    write_decades([1960, 1969], "atlas.nc")
    np.testing.assert_allclose(observed(), warmed(heat(), 1965))
    atlas.drop_vars("span").to_netcdf("atlas.nc")
    with pytest.raises(InputError, match="without the bounds of their years"):
        checked()


def test_a_month_of_one_decade_is_chosen_among_all():
    for first in (1990, 2000):
        for month in (1, 7):
            decade(first, month=month).to_netcdf(f"atlas_{first}_{month:02d}.nc")
    keys = {"path": "atlas_*.nc", "years": [2000, 2009], "months": [7]}
    write_fields(runs_of(), None, {"observed": keys})
    np.testing.assert_allclose(observed(), seasonal(warmed(heat(), 2005), 7))


def test_a_daily_climatology_may_end_in_a_leap_year():
    days = xr.date_range("1991-01-01", periods=365)
    ends = [day.replace(year=2020) + np.timedelta64(1, "D") for day in days]
    spans = (np.c_[days, np.array(ends, days.dtype)] - days.values[0]) / np.timedelta64(1, "D")
    seen = seasonal(heat(), xr.DataArray(days.month, dims="time")).to_dataset()
    attrs = {"units": "days since 1991-01-01", "climatology": "span"}
    seen = seen.assign(time=("time", spans[:, 0], attrs), span=(("time", "nv"), spans))
    write_fields(runs_of(), seen, {"observed": {"months": [11]}})
    np.testing.assert_allclose(observed(), seasonal(heat(), 11))
    assert "the mean of November of 1991 to 2020" in checked()


def test_an_atlas_of_temperature_and_salinity_takes_its_targets_years():
    for first in DECADES:
        data = decade(first)
        data["s"] = (35 + data.thetao / 50).drop_attrs(deep=False).assign_attrs(units="psu")
        data.to_netcdf(f"atlas_{first}.nc")
    files = {"temperature": "thetao", "salinity": "s"}
    atlas = {name: {"path": "atlas_*.nc", "variable": x} for name, x in files.items()}
    middles = xr.DataArray(np.arange(2000.5, 2010), dims="time")
    runs = dated(warmed(runs_of(), middles), 12 * np.c_[50:60, 51:61])
    for years in ({"years": [2000, 2009]}, {}):
        write_fields(runs, None, {"observed": "potential_temperature"} | years, atlas=atlas)
        np.testing.assert_allclose(observed(), warmed(heat(), 2005))


@pytest.mark.parametrize(
    ("periods", "fault"),
    [
        ([(1950, 10), (1990, 10)], "do not cover 1990 to 2009"),
        ([(1981, 30), (2000, 10)], "that overlap"),
    ],
)
def test_periods_that_cannot_give_the_years_are_refused(periods, fault):
    for first, years in periods:
        decade(first, years).to_netcdf(f"atlas_{first}.nc")
    write_decades([1990, 2009])
    with pytest.raises(InputError, match=fault):
        checked()


FALL = -(2 + 3 * DESIGN.mixing.to_numpy())


def monthly_amoc():
    edges = np.append(0, np.tile([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31], 60).cumsum())
    year = xr.DataArray(np.arange(720) // 12, dims="time")
    amoc = of_runs(lambda mixing, drag: 17 + drag - (2 + 3 * mixing) * year / 40)
    attrs = {"units": "days since 2000-01-01", "calendar": "noleap", "bounds": "time_bnds"}
    bounds = np.c_[edges[:-1], edges[1:]].astype(float)
    data = amoc.assign_attrs(units="Sv").to_dataset(name="amoc")
    return data.assign(
        time=("time", bounds.mean(axis=1), attrs), time_bnds=(("time", "nv"), bounds)
    )


def changes(data, **keys):
    data.to_netcdf("amoc.nc")
    periods = {"baseline": [2000, 2019], "future": [2040, 2059]}
    write_fields(
        projections=[{"name": "x", "path": "amoc.nc", "variable": "amoc"} | periods | keys]
    )
    study = opened()
    return projection_series(study.design, source=study.sources.projections["x"]).values


def test_yearly_means_whose_bounds_were_averaged_are_whole_years(caplog):
    np.testing.assert_allclose(changes(monthly_amoc().coarsen(time=12).mean()), FALL)
    assert "Each step is taken for its whole year" in caplog.text


def test_other_short_bounds_are_named_until_the_stamps_are_explained():
    decades = monthly_amoc().coarsen(time=120).mean()
    with pytest.raises(InputError, match=r"bounds span only 30 days each.*`time_stamps: middle`"):
        changes(decades)
    np.testing.assert_allclose(changes(decades, time_stamps="middle"), FALL, rtol=1e-3)


@pytest.mark.parametrize("latitude", ["scalar", "dimension", "absent"])
def test_a_streamfunction_at_one_latitude_gives_its_maximum_over_depth(latitude):
    data, depth = monthly_amoc(), grid(np.arange(0.0, 4001, 200)).depth
    data["amoc"] = (data.amoc * np.sin(np.pi * (depth / 4000) ** 0.5)).drop_attrs(deep=False)
    data.amoc.attrs = {"long_name": "meridional overturning", "units": "Sv"}
    if latitude != "absent":
        data = data.assign_coords(lat=((), 26.5, {"units": "degrees_north"}))
    if latitude == "dimension":
        data["amoc"] = data.amoc.expand_dims("lat")
    np.testing.assert_allclose(changes(data, overturning={"latitude": 26}), FALL)
    with pytest.raises(InputError, match=r"`overturning: {latitude: 26.5}`"):
        changes(data)
    if latitude != "absent":
        with pytest.raises(InputError, match=r"latitudes 26.5 to 26.5, lies within"):
            changes(data, overturning={"latitude": 45})
