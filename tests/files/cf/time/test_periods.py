"""Targets that are some months of a record, or a change between two periods."""

import numpy as np
import pytest
import xarray as xr

from fieldcal import InputError
from fieldcal.common import logs
from fieldcal.common.seasons import months_named
from fieldcal.files.cf.source import Source
from fieldcal.files.inputs.observed import read_field
from support import TRUTH, ocean

SURFACE = ocean(**TRUTH)[0].drop_vars("depth")


def record(frequency="MS", calendar="standard", years=6):
    """A seasonal cycle, a trend and weather; with each step's length in days."""
    edges = xr.date_range(
        "1999", str(1999 + years), freq=frequency, calendar=calendar, use_cftime=True
    )
    starts = xr.DataArray(edges[:-1], dims="time")
    days = xr.DataArray([step.days for step in np.diff(edges)], {"time": edges[:-1]})
    noise = np.random.default_rng(0).normal(size=len(starts))
    signal = np.cos(starts.dt.month) + 0.3 * (starts.dt.year - 1999) + noise
    data = (signal + SURFACE + 5).assign_coords(time=edges[:-1]).assign_attrs(units="degC")
    data = data.to_dataset(name="temp")
    data["time_bnds"] = ("time", "nv"), np.column_stack([edges[:-1], edges[1:]])
    data.time.attrs["bounds"] = "time_bnds"
    data.time.encoding["units"] = "days since 1999-01-01"
    return data, days


def mean(data, days, years, months=range(1, 13)):
    chosen = data.time.dt.month.isin(list(months)) & data.time.dt.year.isin(
        range(years[0], years[1] + 1)
    )
    return data.temp.weighted(days * chosen).mean("time")


def read(data, path="field.nc", **keys):
    if data is not None:
        data.to_netcdf(path)
    with logs.once_each():
        return read_field(Source(path, "temp", **keys)).values, logs.warnings_so_far()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_names_of_seasons():
    names = {"DJF": [12, 1, 2], "jjas": [6, 7, 8, 9], "Mar": [3], "MAM": [3, 4, 5], "wet": []}
    assert {name: months_named(name) for name in names} == names


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
@pytest.mark.parametrize("frequency", ["MS", "D"])
@pytest.mark.parametrize("months", [[12, 1, 2], [3]])
def test_months_are_averaged_as_xarray_would(calendar, frequency, months):
    data, days = record(frequency, calendar, 3)
    values, warnings = read(data, years=(2000, 2001), months=months)
    np.testing.assert_allclose(values, mean(data, days, (2000, 2001), months))
    assert not warnings


@pytest.mark.parametrize("months", [None, [6, 7, 8]])
def test_a_change_is_read_from_a_record_in_many_files(months):
    data, days = record()
    for year in range(1999, 2005):
        data.sel(time=str(year)).to_netcdf(f"t_{year}.nc")
    values, warnings = read(
        None, "t_*.nc", years=(2003, 2004), baseline=(1999, 2000), months=months
    )
    ends = [mean(data, days, x, months or range(1, 13)) for x in ((2003, 2004), (1999, 2000))]
    np.testing.assert_allclose(values, ends[0] - ends[1])
    assert not warnings


def test_a_steady_bias_cancels_in_the_change_of_runs_and_observations(toy):
    years = xr.DataArray(np.arange(1990, 2010), dims="year")
    growth = ((years - 1990) / 20).assign_coords(year=years)
    toy.fields["temp"] = (toy.fields.temp * (1 + growth) + 273.15).assign_attrs(units="K")
    toy.observed["temp"] = (ocean(**TRUTH) * (1 + growth) + 1.5).assign_attrs(units="degC")
    toy.write().tracer(years=[2000, 2009], baseline=[1990, 1999], name="warming")
    np.testing.assert_allclose(toy.observations(), ocean(**TRUTH) / 2, atol=1e-9)
    np.testing.assert_allclose(toy.read()[0], ocean(*toy.design.loc[0, ["a", "b"]]) / 2, atol=1e-5)
    text, warnings = toy.check()
    assert ("Field warming in" in text, warnings) == (True, [])


def test_a_series_with_a_baseline_is_its_anomaly(toy):
    series = toy.series.amoc[0].drop_vars("run")
    values, _ = read(series.to_dataset(name="temp"), baseline=(1970, 1999))
    np.testing.assert_allclose(values, series - series.sel(year=slice(1970, 1999)).mean())


@pytest.mark.parametrize(
    "entries",
    [
        {"month": [12, *range(1, 12)]},
        {
            "month": [
                "Dec",
                "Jan",
                "Feb",
                "Mar",
                "Apr",
                "May",
                "Jun",
                "Jul",
                "Aug",
                "Sep",
                "Oct",
                "Nov",
            ]
        },
        {"season": ["DJF", "JJA", "MAM", "SON"]},
    ],
)
def test_months_are_found_in_a_climatology_by_their_labels(entries):
    ((name, labels),) = entries.items()
    steps = xr.DataArray(np.arange(len(labels)) >= len(labels) / 4, entries, [name])
    data = (SURFACE + 4 * steps).assign_attrs(units="degC").to_dataset(name="temp")
    values, warnings = read(data, months=[12, 1, 2])
    np.testing.assert_allclose(values, SURFACE)
    assert not warnings


def test_a_season_dimension_is_not_averaged_without_a_word():
    data = SURFACE.expand_dims(season=["DJF", "JJA", "MAM", "SON"])
    (warning,) = read(data)[1]
    assert "the 4 seasons of temp are averaged" in warning
    assert read(data, months=months_named("ANN"))[1] == []
    with pytest.raises(InputError, match="no step of its own for January"):
        read(data, months=[1])


@pytest.mark.parametrize(
    ("data", "keys", "message"),
    [
        (SURFACE, {"months": [1]}, "has no dates.*`months: null`"),
        (record("YS")[0], {"months": [1]}, "steps longer than a month"),
        (SURFACE, {"baseline": (1999, 2000)}, "has no dates.*`baseline: null`"),
        (record()[0], {"baseline": (1980, 1990)}, "does not cover 1980 to 1990. Set `baseline`"),
    ],
)
def test_periods_that_a_file_cannot_give_are_refused(data, keys, message):
    with pytest.raises(InputError, match=message):
        read(data, **keys)


@pytest.mark.parametrize("keys", [{"months": "DJF"}, {"baseline": [1950, 1960]}])
def test_an_atlas_has_no_seasons_or_years(toy, keys):
    with pytest.raises(InputError, match="atlas"):
        toy.write().tracer(observed="potential_temperature", **keys).study()
