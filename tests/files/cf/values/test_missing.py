"""Land and flags are never read as ocean, whichever source has them."""

import netCDF4
import numpy as np
import pytest
import xarray as xr

import fieldcal
from fieldcal import InputError
from fieldcal.files.cf.source import Source
from fieldcal.files.inputs.observed import read_field
from support import QUICK, TRUTH, advice, converted_atlas, ocean

CLEAN = ocean(**TRUTH)


def packed(data, path, land=-32768, offset=15.0, **attributes):
    data.drop_vars("temp").to_netcdf(path)
    with netCDF4.Dataset(path, "a") as file:
        variable = file.createVariable("temp", "i2", data.temp.dims)
        variable.set_auto_maskandscale(False)
        variable.setncatts(
            {"units": "degC", "scale_factor": 0.001, "add_offset": offset} | attributes
        )
        variable[:] = np.round((data.temp - offset) * 1000).fillna(land).values


def masked(name, sea, linked=False, **attributes):
    def write(data, path):
        wet = CLEAN.notnull().transpose("lon", "depth", "lat")
        mask = xr.where(wet, sea, 1 - sea).astype("i1").drop_attrs(deep=False)
        filled = data.temp.fillna(data.temp.mean(["lat", "lon"]))
        filled.attrs = {"units": "degC", "ancillary_variables": name * linked}
        data.assign(temp=filled, **{name: mask.assign_attrs(attributes)}).to_netcdf(path)

    return write


def filled(value, offset=0.0, units="degC", dtype="f4"):
    def write(data, path):
        values = (data.temp + offset).fillna(value).astype(dtype).assign_attrs(units=units)
        data.assign(temp=values).to_netcdf(path)

    return write


UNDERSTOOD = {
    "0 °C in K": filled(273.15, 273.15, "K"),
    "a packed valid range": lambda *to: packed(*to, valid_range=np.int16([-20000, 25000])),
    "a packed valid minimum": lambda *to: packed(*to, valid_min=np.int16(-20000)),
    "an unpacked valid range": lambda *to: packed(*to, valid_range=np.float32([-5, 40])),
    "an unpacked range in integers": lambda *to: packed(*to, valid_range=np.int16([-5, 40])),
    "a linked mask": masked("m", 1, True, standard_name="sea_binary_mask"),
    "a land mask": masked("m", 0, standard_name="land_binary_mask"),
    "NEMO's mask": masked("tmask", 1),
}
ADVISED = {
    "-99": filled(-99),
    "99.9": filled(99.9),
    "-9.99": filled(-9.99),
    "-99 in K": filled(-99, 273.15, "K"),
    "-32768 packed": packed,
}


def read_as(role, toy, write, **settings):
    """What a source gives, and what it should."""
    toy.write()
    if role == "runs":
        write(toy.fields, "fields.nc")
        return toy.tracer(**settings).read().values, toy.fields.temp.values
    write(CLEAN.to_dataset(), "observed.nc")
    source = Source("observed.nc", "temp", kind="potential", **settings)
    if role == "observed":
        return read_field(source).values, CLEAN.values
    (0 * CLEAN.fillna(0) + 35).assign_attrs(units="psu").to_netcdf("salt.nc")
    fields = converted_atlas(source, Source("salt.nc", "temp"), ["potential_temperature"])
    return fields[0].values, CLEAN.values


@pytest.mark.parametrize("role", ["runs", "observed", "atlas"])
@pytest.mark.parametrize("form", UNDERSTOOD)
def test_marked_land_is_dropped_and_said(toy, caplog, role, form):
    np.testing.assert_allclose(*read_as(role, toy, UNDERSTOOD[form]), atol=6e-4)
    assert caplog.messages


@pytest.mark.parametrize("role", ["runs", "observed", "atlas"])
@pytest.mark.parametrize("form", ADVISED)
def test_a_flag_is_refused_and_the_advice_gives_the_clean_field(toy, role, form):
    with pytest.raises(InputError, match="far from its other values") as refusal:
        read_as(role, toy, ADVISED[form])
    np.testing.assert_allclose(
        *read_as(role, toy, ADVISED[form], **advice(refusal.value)[0]), atol=6e-4
    )


def test_a_mask_of_unknown_meaning_is_warned_of_and_can_be_named(toy, caplog):
    read_as("runs", toy, masked("mask", 0), missing_value=[])
    assert "values on both sides of mask" in caplog.text
    np.testing.assert_allclose(
        *read_as("runs", toy, masked("mask", 0), mask="mask", mask_keeps=0), atol=1e-5
    )


@pytest.mark.parametrize("role", ["runs", "observed"])
def test_land_filled_with_a_likely_value_is_refused(toy, role):
    with pytest.raises(InputError, match=r"exactly 3\.5 degC"):
        read_as(role, toy, filled(3.5))
    np.testing.assert_allclose(*read_as(role, toy, filled(3.5), missing_value=[3.5]), atol=1e-5)


def test_a_flag_in_one_month_or_in_a_projection_is_found(toy):
    months = CLEAN.expand_dims(month=np.arange(1, 13)).copy()
    months.values[3, 0, 0, 0] = toy.series.amoc.values[4, 130] = -99
    months.to_netcdf("months.nc")
    with pytest.raises(InputError, match="holds -99"):
        read_field(Source("months.nc", "temp"))
    with pytest.raises(InputError, match=r"series\.nc: amoc holds -99.*under `projections`"):
        toy.write().check()


def test_observations_beyond_the_oceans_range_are_warned_of(toy):
    toy.observed.temp.values[0, 0, :2] = [47.5, 52.0]
    assert "observed.nc: temp holds 52, which no ocean temperature is" in toy.write().check()[1][0]


@pytest.mark.parametrize("keeps_encoding", [True, False])
def test_a_packed_valid_range_costs_xarray_no_good_values(toy, keeps_encoding):
    packed(CLEAN.to_dataset(), "packed.nc", offset=3.0, valid_range=np.int16([-5000, 30000]))
    limits = {"missing_value": np.int16(-32768), "valid_range": np.int16([5, 30000])}
    packed(toy.fields, "runs.nc", offset=0.0, **limits)
    runs = xr.load_dataset("runs.nc").temp
    runs = runs if keeps_encoding else runs.drop_encoding()
    emulator = fieldcal.fit_emulator(toy.design, runs, components=4)
    assert emulator.predict(**TRUTH).temp.count() == CLEAN.count()
    found = fieldcal.calibrate(
        emulator,
        xr.load_dataset("packed.nc").temp,
        {"b": TRUTH["b"]},
        discrepancy_components=5,
        priors=[{"name": "only", "b_nu": 0.01, "b_z": 0.01}],
        sampler=QUICK,
    )
    assert float(found.posterior.a.median()) == pytest.approx(TRUTH["a"], abs=0.01)
    assert "outside its valid range" in found.attrs["warnings"]
