"""Ensembles in netCDF as models write them: the clean file's values, or a clear refusal."""

import os

import netCDF4
import numpy as np
import pytest
import xarray as xr

from fieldcal import InputError
from fieldcal.common import limits
from fieldcal.drafting.check import check
from support import DEPTH_EDGES, Toy, read_change


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return Toy(tmp_path_factory.mktemp("clean")).fields.temp


def assert_clean(found, clean, atol=1e-5):
    xr.testing.assert_allclose(found, clean.drop_attrs(), atol=atol)


def axis(data, name, values, **attributes):
    return data.assign_coords({name: (name, np.asarray(values), attributes)})


def temp(data, values, **attributes):
    changed = data.assign(temp=(data.temp.dims, np.asarray(values), attributes))
    changed.temp.encoding["_FillValue"] = None
    return changed


def land(data, value, dtype="f4", **attributes):
    return temp(data, data.temp.fillna(value).astype(dtype), units="degC", **attributes)


def turned(data, start):
    return axis(data, "lon", (data.lon - start) % 360 + start, units="degrees_east").sortby("lon")


def padded(data, columns):
    wider = data.isel(lon=np.array(columns) % 12)
    return axis(wider, "lon", 15.0 + 30 * np.array(columns), units="degrees_east")


def flat_coordinates(data):
    lat, lon = xr.broadcast(data.lat, data.lon)
    bare = data.drop_vars(["lat", "lon"]).rename(lat="j", lon="i")
    return bare.assign_coords(
        TLAT=(("j", "i"), lat.values, {"units": "degrees_north"}),
        TLONG=(("j", "i"), lon.values, {"units": "degrees_east"}),
    )


FORMS = {
    "any dimension order": lambda d: d.transpose("lon", "run", "lat", "depth"),
    "runs shuffled": lambda d: d.isel(run=np.random.default_rng(0).permutation(20)),
    "runs in capitals": lambda d: d.assign_coords(run=[name.upper() for name in d.run.values]),
    "runs unnamed": lambda d: d.drop_vars("run").rename(run="n"),
    "runs counted": lambda d: d.assign_coords(run=np.arange(20)).rename(run="member"),
    "names beside the runs": lambda d: d.isel(run=slice(None, None, -1)).rename_vars(
        run="run_name"
    ),
    "attributes only": lambda d: d.rename(lat="p", lon="q", depth="r"),
    "names only": lambda d: (
        d.drop_attrs()
        .rename(lat="Latitude", lon="longitude", depth="lev")
        .assign(temp=lambda e: e.temp.assign_attrs(units="C"))
    ),
    "attributes beat names": lambda d: d.rename(lat="x", lon="y"),
    "several grids": lambda d: d.assign(u=(("lat_1", "lon_1"), np.ones((3, 2)))).assign_coords(
        lat_1=[1, 2, 3], lon_1=[0, 9]
    ),
    "a spare dimension": lambda d: d.expand_dims("basin"),
    "rectilinear in 2-D arrays": flat_coordinates,
    "-180 to 180": lambda d: turned(d, -180),
    "from -255": lambda d: turned(d, -255),
    "20.5 to 379.5": lambda d: turned(d, 20.5),
    "seam in the middle": lambda d: d.roll(lon=5, roll_coords=True),
    "east to west": lambda d: d.isel(lon=slice(None, None, -1)),
    "wrap-around column": lambda d: padded(d, range(13)),
    "halo columns": lambda d: padded(d, range(-1, 13)),
    "north to south": lambda d: d.isel(lat=slice(None, None, -1)),
    "depth in cm": lambda d: axis(d, "depth", d.depth * 100, units="centimeters"),
    "negative depth": lambda d: axis(d, "depth", -d.depth, units="m", positive="up"),
    "bottom first": lambda d: d.isel(depth=slice(None, None, -1)),
    "absent bounds": lambda d: axis(d, "depth", d.depth, units="METERS", edges="depth_edges"),
    **{
        name: lambda d, name=name: temp(d, d.temp + 273.15, units=name)
        for name in ("K", "degK", "Kelvin", "degC")
    },
    **{
        name: lambda d, name=name: temp(d, d.temp, units=name)
        for name in ("C", "DEG C", "°C", "degrees_Celsius")
    },
    "missing_value alone": lambda d: land(d, -777, missing_value=np.float32(-777)),
    "missing_value in double": lambda d: land(d, -77.7, missing_value=-77.7),
    "missing_value in single": lambda d: land(d, -77.7, "f8", missing_value=np.float32(-77.7)),
    "undeclared 1e20": lambda d: land(d, 1e20),
    "undeclared -9999": lambda d: land(d, -9999),
    "default fill": lambda d: land(d, 9.96921e36),
    "valid range": lambda d: land(d, -50, valid_range=[-5.0, 50.0]),
    "land as 0": lambda d: land(d, 0),
    "land as 0 K": lambda d: temp(d, (d.temp + 273.15).fillna(0), units="K"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_field(toy, clean, form):
    toy.fields = FORMS[form](toy.fields)
    assert_clean(toy.write().read(), clean)


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF4"])
@pytest.mark.parametrize("separate", [False, True])
def test_formats_and_packing(toy, clean, kind, separate):
    packing = {"dtype": "i2", "scale_factor": 0.001, "add_offset": 10.0, "_FillValue": -32768}
    options = {"format": kind, "encoding": {"temp": packing}}
    toy.design = toy.design[::-1]
    toy.write(**options)
    assert_clean((toy.split(**options) if separate else toy).read().sortby("run"), clean, atol=6e-4)


@pytest.mark.parametrize(("factor", "bounds_factor"), [(1, 1), (100, 100), (100, 1), (-1, -1)])
def test_depth_bounds_are_used_whatever_their_units(toy, factor, bounds_factor):
    units = "cm" if factor == 100 else "m"
    toy.fields = axis(toy.fields, "depth", toy.fields.depth * factor, units=units, bounds="limits")
    toy.fields["limits"] = (
        ("depth", "nv"),
        bounds_factor * np.column_stack([DEPTH_EDGES[:-1], DEPTH_EDGES[1:]]),
    )
    np.testing.assert_allclose(toy.write().study().grids[0]["depth"].edges, DEPTH_EDGES)


def test_a_region_across_the_seam_stays_regional(toy):
    toy.fields = toy.fields.isel(lon=[0, 1, 9, 10, 11])
    found = toy.write().study().grids[0]["lon"]
    assert found.centres.tolist() == [-75, -45, -15, 15, 45]
    assert not found.periodic


def test_a_table_without_names_takes_the_fields_names(toy):
    expected = -2 * toy.design.a * toy.design.b
    toy.design, toy.series = (
        toy.design.drop(columns="run"),
        toy.series.isel(run=slice(None, None, -1)),
    )
    study = toy.write().study()
    found, _ = read_change(study.sources.series["change"], study.design, (1970, 1999), (2070, 2099))
    np.testing.assert_allclose(found, expected)


def test_a_column_of_run_names_is_found_under_any_heading(toy, clean):
    toy.design = toy.design[::-1].rename(columns={"run": "simulation"})
    assert toy.write().study().design.runs[0] == "r20"
    assert_clean(toy.read().sortby("run"), clean)


def test_overturning_in_cubic_metres(toy):
    expected = -2 * toy.design.a * toy.design.b
    toy.series["amoc"] = (toy.series.amoc * 1e6).assign_attrs(units="m3 s-1")
    study = toy.write().study()
    found, units = read_change(
        study.sources.series["change"], study.design, (1970, 1999), (2070, 2099)
    )
    assert (found, units) == (pytest.approx(expected.values), "Sv")


def crash(data, value, depths=slice(None)):
    data.temp.values[6, depths] = value
    return data


REFUSED = {
    "a missing run": (lambda d: d.drop_sel(run="r07"), r'r07 is missing.*failed: \["r07"\]'),
    "a crashed run": (lambda d: crash(d, np.nan), r"r07, temp holds NaN.*exclude"),
    "a run of zeros": (lambda d: crash(d, 0), r"r07, temp is all missing or zero"),
    "half a run": (lambda d: crash(d, np.nan, slice(2, None)), "r07, temp holds NaN where"),
    "repeated names": (
        lambda d: d.assign_coords(run=["r01", *d.run.values[:-1]]),
        "r01 is repeated",
    ),
    "other names": (
        lambda d: d.assign_coords(run=[f"x{n}" for n in range(20)]),
        "are not the design's",
    ),
    "unequal counts": (
        lambda d: d.drop_vars("run").isel(run=slice(19)),
        "19 runs, but the design has 20",
    ),
    "no such variable": (
        lambda d: d.rename(temp="theta"),
        "no numeric variable 'temp'; it has theta",
    ),
    "no run dimension": (lambda d: d.isel(run=0, drop=True), "no run dimension"),
    "rotated": (lambda d: axis(d, "lat", d.lat, standard_name="grid_latitude"), "rotated"),
    "an unknown dimension": (
        lambda d: d.expand_dims(basin=2),
        "2 entries along the dimension basin",
    ),
    "no coordinates": (lambda d: d.drop_vars("lat"), "lat of temp has no coordinate"),
    "indices for latitudes": (
        lambda d: axis(d, "lat", np.arange(10)),
        "not hold lat values in degrees",
    ),
    "level numbers": (lambda d: axis(d, "depth", np.arange(1, 6)), "depth_units"),
    "cm labelled m": (lambda d: axis(d, "depth", d.depth * 100, units="m"), "depth_units"),
    "zeros of unknown meaning": (lambda d: temp(d, d.temp.fillna(0)), "zero_is_missing"),
    "the same in every run": (lambda d: temp(d, d.temp * 0 + 4, units="C"), "same in every run"),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_refusals_name_the_file_the_cause_and_the_fix(toy, fault):
    change, message = REFUSED[fault]
    toy.fields = change(toy.fields)
    with pytest.raises(InputError, match=f"fields.nc: .*{message}"):
        toy.write().read()


def test_the_settings_that_messages_name_work(toy, clean):
    data = crash(temp(toy.fields, toy.fields.temp.fillna(0)), np.nan).rename(depth="k")
    toy.fields = axis(data, "k", data.k * 100)
    hints = {"zero_is_missing": True, "depth_units": "cm", "axes": {"depth": "k"}}
    toy.write().configure(ensemble={"exclude": ["r07"]}, tracers=[toy.config["tracers"][0] | hints])
    assert_clean(toy.read(), clean.drop_sel(run="r07"))


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize("lost", [8, 2000])
def test_a_truncated_run_is_named(toy, clean, kind, lost):
    toy.write().split(format=kind)
    os.truncate("runs/r07/t.nc", os.path.getsize("runs/r07/t.nc") - lost)
    with pytest.raises(InputError, match=r'r07/t.nc: truncated.*failed: \["r07"\]'):
        toy.read()
    assert_clean(toy.configure(ensemble={"exclude": ["r07"]}).read(), clean.drop_sel(run="r07"))


def test_size_is_refused_from_the_header(toy):
    toy.write()
    with netCDF4.Dataset("fields.nc", "w") as dataset:
        for name, values in {
            "run": np.arange(20),
            "lat": np.linspace(-89, 89, 16000),
            "lon": np.arange(8000) * 0.045,
        }.items():
            dataset.createDimension(name, len(values))
            dataset.createVariable(name, "f8", [name])[:] = values
        dataset.createVariable("temp", "f4", ["run", "lat", "lon"], zlib=True)
    with pytest.raises(InputError, match=f"limit is {limits.ENSEMBLE_VALUES:,}"):
        toy.study()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda d: axis(d, "lat", np.linspace(70, 85, 10), units="degrees_north"),
            "does not overlap",
        ),
        (lambda d: d.isel(depth=0, drop=True), "observations with levels"),
        (lambda d: temp(d, d.temp, units="mol m-3"), "not a temperature"),
        (
            lambda d: temp(d, d.temp, long_name="Conservative Temperature").isel(
                depth=0, drop=True
            ),
            "described as conservative",
        ),
    ],
)
def test_observations_that_cannot_be_compared(toy, change, message):
    toy.fields.temp.attrs["standard_name"] = "sea_water_potential_temperature"
    toy.observed = change(toy.observed)
    with pytest.raises(InputError, match=f"observed.nc: .*{message}"):
        list(check(toy.write().study()))
