"""Units, kinds and coordinates: decided once for a source, by what is stated, and said aloud."""

import numpy as np
import pytest
import xarray as xr

from fieldcal import InputError
from fieldcal.api.exchange import as_file
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.values import units
from fieldcal.files.inputs.observed import read_field
from support import TRUTH, advice, ocean

SPELLINGS = {
    "degC": ["degree celcius (ITS-90)", "deg. C", "Degrees Celsius", "[degC]", "ITS-90 deg C"],
    "K": ["degrees Kelvin", "deg_K", "kelvin"],
    "psu": ["PSU (PSS-78)", "p.s.u.", "Practical Salinity Scale 78", "PSS-1978"],
    "m3/s": ["m**3/s", "m3 s^-1", "m³ s⁻¹", "meters^3/sec", "cubic meters per second"],
    "Sv": ["10^6 m3/s", "1e6 m3 s-1", "Sverdrups"],
    "m": ["meters below sea level", "METRES"],
    "molm-3": ["mol/m3", "mol m**-3"],
}


@pytest.mark.parametrize(
    ("name", "spelt"), [(name, each) for name, own in SPELLINGS.items() for each in own]
)
def test_units_as_they_are_spelt(name, spelt):
    assert units.canonical(spelt) == name


@pytest.mark.parametrize("separate", [False, True])
@pytest.mark.parametrize("label", ["psu", "1e-3", "1"])
def test_a_salinity_anomaly_is_never_scaled(toy, separate, label):
    sizes = xr.DataArray(np.geomspace(0.001, 0.02, 20), dims="run")
    toy.fields["temp"] = (toy.fields.temp * sizes).assign_attrs(units=label, long_name="salinity")
    toy.fields["temp"] -= toy.fields.temp.mean(["lat", "lon", "depth"]) * 0.9
    toy.write()
    np.testing.assert_allclose(
        (toy.split() if separate else toy).read(), toy.fields.temp, atol=1e-6
    )


@pytest.mark.parametrize(
    ("label", "stated", "factor", "warned"),
    [
        ("kg/kg", None, 1000, False),
        ("1", None, 1000, True),
        ("1", "psu", 1, False),
        ("psu", None, 1, True),
    ],
)
def test_a_stated_unit_wins_and_a_guess_is_said(tmp_path, caplog, label, stated, factor, warned):
    salt = (0.034 + 1e-4 * ocean(**TRUTH)).assign_attrs(units=label, long_name="salinity")
    salt.to_netcdf(tmp_path / "s.nc")
    found = read_field(Source(str(tmp_path / "s.nc"), "temp", units=stated))
    np.testing.assert_allclose(found.values, factor * salt)
    assert ("read as" in caplog.text) == warned


def test_one_run_in_kelvin_under_the_others_label_is_named_not_converted(toy):
    toy.fields.temp.values[6] += 273.15
    toy.write().split().tracer(observed="potential_temperature")
    with pytest.raises(InputError, match="in the run r07, temp leaves the ocean's range"):
        toy.read()


def test_sea_water_temperature_does_not_pass_as_potential(toy):
    toy.observed.temp.attrs["standard_name"] = "sea_water_temperature"
    converted = toy.write().observations()
    as_it_is = toy.tracer(observed={"kind": "potential"}).observations()
    assert np.nanmean((as_it_is - converted)[-1]) == pytest.approx(0.15, abs=0.03)
    toy.fields.temp.attrs["standard_name"] = "sea_water_temperature"
    assert (
        "which means in situ" in toy.write().tracer(observed="potential_temperature").check()[1][0]
    )
    toy.fields.temp.attrs["long_name"] = "Potential temperature"
    assert not any("in situ" in each for each in toy.write().check()[1])


@pytest.mark.parametrize(
    ("values", "attributes", "message"),
    [
        ([0, 20, 45, 70, 101], {}, "level numbers"),
        ([1, 2, 3, 4, 5], {"units": "level"}, "level numbers"),
        ([2780, 2690, 2420, 1850, 800], {"units": "m", "standard_name": "height"}, "heights"),
        ([20, 111, 383, 960, 2025], {"units": "hPa"}, "no unit of depth"),
    ],
)
def test_what_is_no_depth_is_refused_until_the_depths_are_given(toy, values, attributes, message):
    clean = toy.fields.temp
    toy.fields = toy.fields.assign_coords(depth=("depth", values, attributes))
    with pytest.raises(InputError, match=f"{message}.*`depths: "):
        toy.write().read()
    xr.testing.assert_allclose(
        toy.tracer(depths=clean.depth.values.tolist()).read(), clean.drop_attrs(), atol=1e-5
    )


def test_positive_up_is_warned_of(toy):
    toy.fields.depth.attrs["positive"] = "up"
    assert "described as heights" in toy.write().check()[1][0]


def test_real_level_numbers_and_a_real_month_are_refused(outside):
    levels = Source(str(outside / "native/woa18_5deg_fesom.nc"), "temp")
    with pytest.raises(InputError, match="level numbers, up to 101"):
        read_field(levels)
    month = str(outside / "native/sst_hadley_oi.nc")
    with pytest.raises(InputError, match=r"dated 1870\.04, which does not cover 1955 to 2006"):
        read_field(Source(month, "SST", years=(1955, 2006)))
    assert read_field(Source(month, "SST")).values.shape == (180, 360)


@pytest.mark.parametrize("model", ["mom5", "mom6"])
def test_no_cell_that_is_kept_of_moms_nominal_grid_is_misplaced(outside, caplog, model):
    path = str(outside / f"native/made_{model}_nominal_axes.nc")
    field = read_field(Source(path, "tos"))
    assert "may be only nominal" in caplog.text
    true = xr.open_dataset(outside / "native/cmip6_iitm_mom4_tos.nc", decode_times=False)
    shifts = true.latitude.values - field.grid["lat"].centres[:, None]
    assert np.abs(shifts[np.isfinite(field.values)]).max() < 0.01 < 10 < np.abs(shifts).max()
    whole = read_field(Source(path, "tos", **advice(caplog.text)[0]))
    assert np.isfinite(whole.values).sum() == true.tos.count()


def test_nominal_axes_are_seen_through_xarray_too(outside, caplog):
    tos = xr.load_dataset(outside / "native/made_mom5_nominal_axes.nc").tos
    tos = tos.rename(yt_ocean="lat", xt_ocean="lon")
    with as_file(tos, "observed") as path:
        read_field(Source(path, "tos"))
    assert "`observed`: the latitudes and longitudes of tos may be only nominal" in caplog.text


def test_mitgcm_is_read_without_a_warning(outside, caplog):
    path = outside / "native/mitgcm_4deg.nc"
    field = read_field(Source(str(path), "THETA", years=(1955, 2006)))
    assert np.isfinite(field.values).sum() == xr.open_dataset(path, decode_times=False).maskC.sum()
    assert not caplog.messages
