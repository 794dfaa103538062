"""Pressure levels, other people's spellings of units, and designs inside netCDF files."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import fieldcal
from fieldcal import InputError
from fieldcal.common import logs
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.values import units
from fieldcal.files.inputs.design_columns import sort_columns
from fieldcal.files.inputs.design_table import read_design
from fieldcal.files.inputs.observed import read_field
from fieldcal.files.inputs.table import DesignSource
from fieldcal.files.outputs import store
from fieldcal.files.outputs.labelled import save_fields
from fieldcal.ocean.grid import Field
from fieldcal.ocean.seawater import depth_at
from support import atmosphere

AIR = {"standard_name": "air_pressure", "units": "Pa"}


def read(data, **keys):
    data.to_netcdf("field.nc")
    with logs.once_each():
        return read_field(Source("field.nc", data.name, **keys)), logs.warnings_so_far()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(("label", "factor"), [("Pa", 1), ("hPa", 0.01), ("millibars", 0.01)])
@pytest.mark.parametrize("names", [{"standard_name": "air_temperature"}, {}])
def test_pressure_levels_are_read_in_hpa_and_air_may_be_cold(label, factor, names):
    data = atmosphere(0.5, 2).drop_attrs(deep=False).assign_attrs(units="K", **names)
    field, warnings = read(
        data.assign_coords(plev=("plev", factor * data.plev.values, {"units": label}))
    )
    assert (str(field.grid), warnings) == ("5 pressure x 10 lat", [])
    np.testing.assert_allclose(field.grid["depth"].centres, [10, 200, 500, 850, 1000])
    np.testing.assert_allclose(field.values, data[::-1] - 273.15)
    assert field.values.min() < -60


@pytest.mark.parametrize("name", ["air_temperature", "soil_temperature"])
def test_cold_air_and_soil_are_not_held_to_the_oceans_range(name):
    data = atmosphere(0.5, 2).assign_attrs(standard_name=name, long_name="Temperature, sea or land")
    levels = ("plev", [0.1, 0.3, 0.8, 1.7, 3.1], {"units": "m", "positive": "down"})
    assert read(data.assign_coords(plev=levels).rename(plev="depth"))[1] == []


def test_an_oceans_pressure_in_pa_becomes_depth():
    dbar = np.array([5.0, 100, 500, 1000, 3000])
    levels = ("plev", 1e4 * dbar, {"standard_name": "sea_water_pressure", "units": "Pa"})
    warm = (atmosphere(0.5, 2) / 10 + 260).assign_attrs(units="K")
    field, _ = read(warm.assign_coords(plev=levels).rename(plev="pres"))
    assert not field.grid.on_pressure_levels
    np.testing.assert_allclose(field.grid["depth"].centres, depth_at(dbar, 30))


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        (AIR | {"units": "hPa"}, "reaches 100000 hPa by its units"),
        (AIR | {"standard_name": "atmosphere_hybrid_sigma_pressure_coordinate"}, "hybrid levels"),
    ],
)
def test_levels_that_are_no_fixed_pressures_are_refused(attributes, message):
    data = atmosphere(0.5, 2)
    with pytest.raises(InputError, match=message):
        read(data.assign_coords(plev=("plev", data.plev.values, attributes)))


def test_pressure_is_never_compared_with_depth(toy):
    toy.fields = toy.fields.mean("lon", keep_attrs=True)
    toy.observed = atmosphere(0.5, 2).to_dataset(name="temp")
    with pytest.raises(InputError, match="both on pressure levels, or both on depths"):
        toy.write().check()


def test_observations_on_pressure_levels_are_saved_as_such():
    field, _ = read(atmosphere(0.5, 2))
    save_fields("saved.nc", [field], store.Provenance())
    saved = xr.load_dataset("saved.nc")
    assert (saved["T"].dims, saved.pressure.units) == (("pressure", "lat"), "hPa")
    assert saved.format_version == 4
    assert store.load("saved.nc", list[Field])[0].grid.matches(field.grid)


@pytest.mark.parametrize(
    ("given", "wanted", "factor"),
    [
        ("%", "percent", 1),
        ("per cent", "%", 1),
        ("m s-1", "m/s", 1),
        ("watt/m2", "W m-2", 1),
        ("W/m²", "J s-1 m-2", 1),
        ("mm/day", "m/s", 1e-3 / 86400),
        ("mb", "Pa", 100),
        ("g/kg", "kg kg-1", 1e-3),
        ("mm/day", "W m-2", None),
        ("PgC/yr", "TW", None),
        ("Sv", "J/kg", None),
        ("ppt", "ppm", None),
    ],
)
def test_units_agree_however_they_are_spelt(given, wanted, factor):
    assert units.factor_between(given, wanted) == (factor and pytest.approx(factor))


def test_observations_in_other_units_are_converted_with_a_word(toy):
    toy.fields.temp.attrs, expected = {"units": "cm/s"}, toy.observed.temp.values.copy()
    toy.observed["temp"] = (toy.observed.temp / 100).assign_attrs(units="m s-1")
    np.testing.assert_allclose(toy.write().observations(), expected)
    assert "converted from 'm s-1' to the runs' 'cm/s'" in " ".join(toy.check()[1])


def test_udunits_is_imported_only_when_spellings_differ():
    script = (
        "import sys; from fieldcal.files.cf.values.units import factor_between as f;"
        "f('%', 'percent'), f('m/s', 'm s-1'); assert 'cf_units' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def joined(toy):
    """As xarray joins E3SM's runs: along n, with each scalar coordinate repeated."""
    values = toy.design[["a", "b"]].values
    runs = xr.concat([atmosphere(*row) for row in values], "n").to_dataset()
    runs["lhs"] = ("n", "x"), values
    runs["lhs_bnds"] = ("x", "nbnd"), [[0, 1], [1, 3]]
    lon = ("n", np.full(len(values), 176.25), {"standard_name": "longitude", "axis": "X"})
    return runs.assign(lon=lon).assign_coords(n=1 + np.arange(len(values)), x=["a", "b"])


@pytest.mark.parametrize("reading", [{}, {"axes": {"run": "n"}}])
def test_a_repeated_coordinate_is_neither_an_axis_nor_the_runs_names(toy, reading):
    joined(toy).to_netcdf("runs.nc")
    emulator = fieldcal.fit_emulator("runs.nc", "runs.nc", "T", components=8, reading=reading)
    found = emulator.predict(**toy.design.loc[3, ["a", "b"]])["T"]
    assert found.dims == ("pressure", "lat")
    np.testing.assert_allclose(found[::-1] + 273.15, joined(toy)["T"][3], atol=0.05)


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize("layout", ["matrix", "turned", "vectors"])
def test_a_design_is_read_from_a_netcdf_file(toy, form, layout):
    runs = joined(toy)
    if layout == "turned":
        runs["lhs"] = runs.lhs.T
    elif layout == "vectors":
        runs = runs.drop_dims("x").assign({name: ("n", toy.design[name]) for name in "ab"})
    runs.to_netcdf("runs.nc", format=form)
    assert sort_columns(DesignSource("runs.nc", []), list).parameters == ["a", "b"]
    design = read_design(DesignSource("runs.nc", ["b", "a"]))
    np.testing.assert_array_equal(design.values, toy.design[["b", "a"]])
    assert design.runs == [str(number) for number in range(1, 21)]


def test_a_file_with_no_design_or_with_two_is_refused(toy):
    joined(toy).drop_dims("x").to_netcdf("none.nc")
    joined(toy).assign(cost=("n", np.arange(20.0) ** 2)).to_netcdf("two.nc")
    with pytest.raises(InputError, match="it holds no design"):
        sort_columns(DesignSource("none.nc", []), list)
    with pytest.raises(InputError, match="could be any of lhs, the variables along n"):
        sort_columns(DesignSource("two.nc", []), list)
    assert read_design(DesignSource("two.nc", ["a", "b"])).names == ["a", "b"]


def test_a_files_own_design_catches_runs_in_another_order(toy):
    runs = joined(toy)
    runs.to_netcdf("design.nc")
    shuffled = runs.isel(n=slice(None, None, -1)).assign_coords(n=runs.n)
    with pytest.raises(InputError, match="has another run's a, b"):
        fieldcal.fit_emulator("design.nc", shuffled, "T")
