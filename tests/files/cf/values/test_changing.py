"""Records that change within themselves."""

import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from fieldcal import InputError
from fieldcal.files.cf.source import Source
from fieldcal.files.inputs.observed import read_field
from support import ocean

BASE = ocean(0.5, 2)


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def record(base=BASE):
    """Twelve years that vary a little."""
    years = xr.DataArray(np.arange(1990, 2002), dims="year")
    data = (base * (1 + 0.01 * np.sin(years))).assign_coords(year=years).transpose("year", ...)
    return data.drop_attrs(deep=False).assign_attrs(base.attrs).rename("temp")


def read(data, in_files=True, **settings):
    for year in data.year.values if in_files else ():
        data.sel(year=[year]).to_netcdf(f"t_{year}.nc")
    data.to_netcdf("whole.nc")
    return read_field(Source("t_*.nc" if in_files else "whole.nc", "temp", **settings)).values


@pytest.mark.parametrize("in_files", [True, False])
@pytest.mark.parametrize("odd", [[1990], [1995], [1999, 2000, 2001]])
@pytest.mark.parametrize(
    ("units", "alter"), [("degC", lambda x: x + 273.15), ("psu", lambda x: x / 1000)]
)
def test_units_that_switch_are_refused(in_files, odd, units, alter):
    data = record(BASE.assign_attrs(units=units))
    data.loc[odd] = alter(data.loc[odd])
    where = f"in the year {odd[0]}" + f", in t_{odd[0]}.nc" * in_files
    with pytest.raises(InputError, match=f"{where}.*units changed"):
        read(data, in_files)


@pytest.mark.parametrize(
    ("units", "alter"),
    [("degC", lambda x: 1.8 * x + 32), ("%", lambda x: x / 10)],
)
def test_other_jumps_between_files_are_warned_of(caplog, units, alter):
    data = record(BASE.assign_attrs(units=units))
    data.loc[1998:] = alter(data.loc[1998:])
    read(data)
    assert "in t_1998.nc" in caplog.text


def test_a_fault_outside_the_years_asked_for_does_not_matter(caplog):
    data = record()
    data.loc[1990] += 273.15
    np.testing.assert_allclose(read(data, False, years=(1995, 1995)), data.loc[1995])
    assert not caplog.messages


@pytest.mark.parametrize("land", [np.nan, 0.0])
@pytest.mark.parametrize("part", [np.s_[:], np.s_[3:], np.s_[:, :2]])
def test_zeros_in_a_step_of_seawater_are_refused(part, land):
    data = record().fillna(land)
    data.values[4][part] = 0
    with pytest.raises(InputError, match=r"exactly 0 .* in the year 1994, in t_1994\.nc"):
        read(data)


def test_stated_zeros_are_missing_in_each_step():
    data = record()
    data.values[4, 0] = 0
    found = read(data, zero_is_missing=True)
    assert np.isnan(found[0]).all()
    np.testing.assert_allclose(found[1:], data.mean("year")[1:])


def test_zeros_in_a_step_of_anything_else_are_warned_of(caplog):
    data = record(BASE.assign_attrs(units="mol m-3"))
    data.values[4, :, :2] = 0
    read(data)
    assert "in the year 1994, in t_1994.nc" in caplog.text


def test_zeros_that_come_and_go_are_real(caplog):
    ice = (
        record(BASE.assign_attrs(units="%")) - 10 + np.sin(np.arange(12))[:, None, None, None]
    ).clip(0)
    read(ice.assign_attrs(units="%"))
    # Rounded temperatures that lie about the freezing point.
    noise = np.random.default_rng(0).normal(0, 0.3, ice.shape)
    read(record().copy(data=noise.round(2)))
    assert not [each for each in caplog.messages if "written" in each]


def test_a_step_with_many_gaps_is_named(caplog):
    data = record()
    data.values[7, 2:] = np.nan
    read(data)
    assert "of its cells in the year 1997, in t_1997.nc" in caplog.text


def to_zarr(data, name, **encoding):
    with warnings.catch_warnings(action="ignore"):
        data.to_zarr(
            name, mode="w", zarr_format=3, encoding=dict.fromkeys(data.data_vars, encoding)
        )


@pytest.mark.parametrize(
    "encoding",
    [
        {"fill_value": 0},
        {"fill_value": -5.0},
        {"dtype": "i2", "scale_factor": 0.001, "add_offset": 12.0, "_FillValue": -32768},
    ],
)
def test_a_runs_unwritten_chunk_is_refused(toy, encoding):
    to_zarr(toy.write().fields, "fields.zarr", chunks=(1, 1, 10, 12), **encoding)
    toy.configure(ensemble={"fields": "fields.zarr"})
    assert toy.check()[1] == []
    shutil.rmtree("fields.zarr/temp/c/6/2")
    with pytest.raises(InputError, match="in the run r07, temp"):
        toy.check()


@pytest.mark.parametrize(
    "encoding",
    [
        {"fill_value": 0},
        {"dtype": "i2", "scale_factor": 0.001, "add_offset": 5.0, "_FillValue": -32768},
    ],
)
def test_a_series_unwritten_years_are_refused(toy, encoding):
    to_zarr(toy.write().series, "series.zarr", chunks=(1, 10), **encoding)
    toy.configure(projections=[toy.config["projections"][0] | {"path": "series.zarr"}])
    for row in (3, 11):
        Path(f"series.zarr/amoc/c/{row}/13").unlink()
    with pytest.raises(InputError, match="in the run r04, r12, amoc is missing"):
        toy.check()


def test_a_series_that_passes_through_zero_is_left_alone(toy):
    waves = np.sin((toy.series.year - 1950) / 20)
    toy.series["amoc"] = (toy.series.amoc / 18 * waves).round(1).assign_attrs(units="Sv")
    assert (toy.series.amoc == 0).sum("year").min() > 2
    assert not [
        each for each in toy.write().check()[1] if "never written" in each or "units" in each
    ]


def test_a_series_whose_second_file_is_in_kelvin_is_refused(toy):
    for run in toy.write().design.run:
        series = toy.series.amoc.sel(run=run, drop=True).assign_attrs(units="degC")
        series.loc[2015:] += 273.15 * (run == "r05")
        series.loc[:2014].to_netcdf(f"{run}_1950-2014.nc")
        series.loc[2015:].to_netcdf(f"{run}_2015-2099.nc")
    toy.configure(projections=[toy.config["projections"][0] | {"path": "{run}_*.nc"}])
    with pytest.raises(InputError, match=r"r05_1950-2014\.nc.*units changed.*\[\"r05\"\]"):
        toy.check()


def test_a_vast_jump_where_a_file_begins_is_refused():
    data = record(BASE.assign_attrs(units="mm/day"))
    data.loc[1998:] /= 86400
    with pytest.raises(InputError, match=r"in t_1998\.nc.*as if its units changed"):
        read(data)


def test_a_run_whose_whole_series_is_in_other_units_is_refused(toy):
    toy.series.amoc[8] /= 1000
    with pytest.raises(InputError, match="in the run r09, amoc is about"):
        toy.write().check()
