"""The toy ocean as 2-D arrays and as lists of cells; at one depth; and on other kinds of level."""

import gsw
import numpy as np
import pytest
import xarray as xr

import fieldcal
from fieldcal import InputError
from fieldcal.analysis.model_runs import ensemble
from fieldcal.analysis.potential_temperature import potential_temperature
from fieldcal.analysis.regrid import regrid
from fieldcal.files.cf.source import Source
from fieldcal.files.inputs.observed import read_field
from regridded import as_list, with_halos
from support import advice, ocean

ATLAS = {"variable": "temp", "observed": "potential_temperature"}


@pytest.fixture(scope="module")
def levitus():
    atlas = fieldcal.load_atlas()
    return atlas.assign_coords(lon=atlas.lon % 360).sortby("lon")


def compared(toy):
    """The first tracer's observations, on its grid."""
    study = toy.write().study()
    sources, fields = study.sources, study.sources.atlas_fields
    means = ensemble(
        study.design, sources=sources.fields, atlas_fields=fields, domain=study.sources.domain
    ).means
    atlas = potential_temperature(sources=sources.atlas, fields=sources.from_atlas, method="teos10")
    return regrid(means, atlas, sources=sources.observed, atlas_fields=fields).regridded[0].values


def read(data, tmp_path, **settings):
    data.to_netcdf(tmp_path / "field.nc")
    return read_field(Source(str(tmp_path / "field.nc"), "temp", **settings))


@pytest.mark.parametrize("hole", [np.nan, -1.0, 9.97e36])
def test_a_rectilinear_grid_with_halos_and_holes_stays_one(toy, hole):
    clean, data = toy.fields.temp, with_halos(toy.fields.temp)
    land = data[0, 0].isnull().values
    for name in ("nav_lat", "nav_lon"):
        data[name] = data[name].copy(data=np.where(land, hole, data[name]))
    toy.fields = data.to_dataset()
    found = toy.write().read()
    xr.testing.assert_allclose(found, clean.drop_attrs(), atol=1e-5)


@pytest.mark.parametrize("regridding", ["centres", "cell_means"])
def test_observations_may_be_a_list_of_cells(toy, regridding):
    clean = toy.configure(regridding=regridding).write().observations()
    toy.observed = as_list(toy.observed.temp).to_dataset()
    np.testing.assert_allclose(
        toy.write().observations(), clean, atol=1e-9 if regridding == "centres" else 0.3
    )


def test_a_copy_fills_in_for_a_masked_halo_and_one_that_differs_is_warned_of(tmp_path, caplog):
    data = as_list(ocean(0.5, 2))
    twice = data.isel(cell=np.r_[:120, :10])
    clean = read(data, tmp_path)
    np.testing.assert_array_equal(
        read(twice.where(np.arange(130) > 9 + 0 * twice), tmp_path).values, clean.values
    )
    assert not caplog.messages
    read((twice + (np.arange(130) > 119)).assign_attrs(data.attrs), tmp_path)
    assert "share a place hold different values" in caplog.text


def test_values_without_coordinates_are_warned_of(tmp_path, caplog):
    data = as_list(ocean(0.5, 2))
    data["lat"] = data.lat.where(np.arange(120) > 2)
    assert read(data, tmp_path).grid.shape == (5, 117)
    assert "3 columns of temp have values but no coordinates" in caplog.text


def test_a_list_of_cells_at_all_depths_is_refused(tmp_path):
    data = ocean(0.5, 2).stack(cell=[...]).reset_index("cell")
    with pytest.raises(InputError, match="lie at only 120 places"):
        read(data, tmp_path)


def test_rival_coordinates_are_asked_about(tmp_path):
    data = as_list(ocean(0.5, 2)).rename(lat="lat_a", lon="lon_a").reset_coords()
    data["lat_b"] = (data.lat_a + 1).assign_attrs(data.lat_a.attrs)
    with pytest.raises(InputError, match="any of lat_a, lat_b") as refusal:
        read(data, tmp_path)
    found = read(data, tmp_path, **advice(refusal.value)[0])
    np.testing.assert_array_equal(found.grid.mesh.lat, data.lat_a)


@pytest.mark.parametrize("way", ["surface", "scalar", "stated", "selected", "axis"])
def test_one_level_is_compared_with_the_atlas_at_its_depth(toy, levitus, way):
    whole, depth, tracer = toy.fields, 0 if way == "surface" else 380, {}
    toy.fields = whole.isel(depth=2, drop=way != "scalar")
    if way == "surface":
        toy.fields.temp.attrs["standard_name"] = "sea_surface_temperature"
    elif way == "stated":
        with pytest.raises(InputError, match=r"Give its depth in m, as `depths: \[0\]`"):
            compared(toy.configure(tracers=[ATLAS]))
        tracer = {"depths": [380]}
    elif way == "selected":
        toy.fields, tracer = whole, {"select": {"depth": 380}}
    elif way == "axis":
        toy.fields = whole.isel(depth=[2])
    expected = levitus.potential_temperature.interp(depth=depth, lat=whole.lat, lon=whole.lon)
    found = compared(toy.configure(tracers=[ATLAS | tracer]))
    np.testing.assert_allclose(found.squeeze(), expected, atol=3e-3)


def test_one_level_against_another_is_refused(toy):
    toy.fields, toy.observed = toy.fields.isel(depth=0), toy.observed.isel(depth=2)
    with pytest.raises(InputError, match="is at 380 m, but the runs' temp is at 20 m"):
        toy.write().check()
    assert "cells in common" in toy.tracer(observed={"depths": [20]}).check()[0]


def test_teos10_runs_are_compared_with_the_atlas_in_their_own_terms(toy, levitus):
    depth, lat, lon = xr.broadcast(toy.fields.depth, toy.fields.lat, toy.fields.lon)
    atlas = levitus.interp(toy.fields.drop_vars("run").coords)
    absolute = gsw.SA_from_SP(atlas.salinity.values, gsw.p_from_z(-depth, lat), lon, lat)
    toy.fields.temp.attrs["standard_name"] = "sea_water_conservative_temperature"
    expected = gsw.CT_from_pt(absolute, atlas.potential_temperature.values)
    np.testing.assert_allclose(compared(toy.configure(tracers=[ATLAS])), expected, atol=5e-3)
    about = {"units": "g/kg", "standard_name": "sea_water_absolute_salinity"}
    toy.fields["temp"] = (35 + toy.fields.temp / 20).drop_attrs(deep=False).assign_attrs(about)
    found = compared(toy.configure(tracers=[ATLAS | {"observed": "salinity"}]))
    np.testing.assert_allclose(found, absolute, atol=1e-3)


def test_pressure_levels_become_depths(tmp_path):
    data = ocean(0.5, 2)
    pressures = gsw.p_from_z(-data.depth.values, 45)
    data = data.assign_coords(depth=("depth", pressures, {"units": "decibar"})).rename(depth="PRES")
    depths = read(data, tmp_path).grid["depth"].centres
    assert depths == pytest.approx([20, 110, 380, 950, 2000], rel=0.002)


@pytest.mark.parametrize(
    ("name", "attributes", "kind"),
    [
        ("lev", {"standard_name": "ocean_sigma_z_coordinate", "units": "m"}, "terrain-following"),
        ("siglay", {}, "terrain-following"),
        ("sigma", {"units": "kg m-3"}, "density"),
        ("rho2_l", {}, "density"),
        ("lev", {"standard_name": "sea_water_potential_density"}, "density"),
    ],
)
def test_levels_that_move_are_refused_by_name(tmp_path, name, attributes, kind):
    data = ocean(0.5, 2).rename(depth=name)
    data[name].attrs = attributes
    with pytest.raises(InputError, match=rf"on {kind} levels \({name}\)"):
        read(data, tmp_path)
