"""A zonal mean or a thick layer is compared with the observations' mean over the same range."""

import numpy as np
import pytest
import xarray as xr

import fieldcal
from fieldcal import InputError
from formulas import CLEAN, DESIGN, checked, tuned, write_fields
from seas import FINE_LEVELS, grid, heat, observed, runs_of, with_bounds

pytestmark = pytest.mark.usefixtures("in_tmp")
EAST, DOWN = {"units": "degrees_east"}, {"units": "m", "positive": "down"}


def zonal(field, lon=0.0, methods="longitude: mean"):
    mean = field.mean("lon", keep_attrs=True).assign_attrs(cell_methods=methods)
    return (
        mean
        if lon is None
        else mean.expand_dims(lon=1, axis=-1).assign_coords(lon=("lon", [lon], EAST))
    )


def layer(make, top=0, bottom=2000, methods="depth: mean"):
    """A dataset of the mean between two depths, of the field that `make` gives on a grid."""
    mean = make(grid(np.arange(top + 2.5, bottom, 5))).mean("depth", keep_attrs=True)
    mean = mean.assign_coords(depth=((), (top + bottom) / 2, DOWN))
    return with_bounds(mean.assign_attrs(cell_methods=methods), depth=[top, bottom])


def runs_on(where):
    return runs_of(heat, where)


@pytest.mark.parametrize(
    ("lon", "methods"),
    [
        (0.0, "longitude: mean"),
        (180.0, "time: lon: mean (interval: 1 degree)"),
        (None, "longitude: mean"),
    ],
)
def test_zonal_means_meet_the_observed_zonal_mean_of_the_sea(lon, methods):
    is_sea = (grid().lon < 100) | (grid().lat < 0)
    write_fields(zonal(runs_of().where(is_sea), lon, methods), heat().where(is_sea))
    np.testing.assert_allclose(observed().squeeze(), heat().where(is_sea).mean("lon"))


def test_zonal_means_are_tuned_to_the_truth():
    write_fields(zonal(runs_of()), heat(grid(FINE_LEVELS, 4)))
    assert tuned().setting == CLEAN
    assert "a mean over longitudes 0 to 360°" in checked()


def test_a_sector_is_averaged_between_its_bounds_across_the_meridian():
    is_inside = (grid().lon > 300) | (grid().lon < 20)
    runs = with_bounds(zonal(runs_of().where(is_inside), 340.0), lon=[[300, 20]])
    write_fields(runs, heat())
    np.testing.assert_allclose(observed()[..., 0], heat().where(is_inside).mean("lon"))


def test_a_global_profile_is_weighted_by_area():
    def profile(field):
        mean = field.weighted(np.cos(np.radians(field.lat))).mean(("lat", "lon"), keep_attrs=True)
        return mean.assign_attrs(cell_methods="lat: lon: mean")

    write_fields(profile(runs_of()), heat())
    np.testing.assert_allclose(observed(), profile(heat()))


def test_observations_on_a_mesh_give_a_zonal_mean():
    columns = heat(grid(step=4)).stack(cell=("lat", "lon")).reset_index("cell")
    write_fields(zonal(runs_of()), columns)
    np.testing.assert_allclose(observed()[..., 0], heat().mean("lon"), atol=0.1)


@pytest.mark.parametrize("methods", ["depth: mean", "area: depth: time: mean where sea", ""])
def test_a_thick_layer_meets_the_observed_mean_of_that_layer(methods):
    write_fields(layer(runs_on, methods=methods), heat(grid(FINE_LEVELS)))
    np.testing.assert_allclose(observed(), layer(heat).thetao, atol=0.005)


def test_a_layer_is_tuned_to_the_truth_and_a_stored_emulator_remembers_it():
    write_fields(layer(runs_on), heat(grid(FINE_LEVELS)))
    assert tuned().setting == CLEAN
    fieldcal.fit_emulator(DESIGN.reset_index(), "runs.nc", "thetao", components=2).save("e.nc")
    (mean,) = fieldcal.load_emulator("e.nc")._stored.means
    assert mean.grid.mean_over == {"depth": (0, 2000)}


def test_a_stored_emulator_keeps_the_sea_that_has_no_observations():
    seen = heat().where(grid().lon > 100)
    emulator = fieldcal.fit_emulator(DESIGN.reset_index(), runs_of(), components=2, observed=seen)
    emulator.save("e.nc")
    stored = fieldcal.load_emulator("e.nc")._stored
    np.testing.assert_array_equal(np.isnan(stored.means[0].values), seen.isnull())
    np.testing.assert_allclose(stored.means_with_coasts[0].values, runs_of().mean("run"), rtol=1e-6)


def test_several_thick_layers_are_each_averaged_but_not_by_the_papers_rule():
    ends = [[0, 300], [300, 700], [700, 2000]]

    def layers(make):
        stacked = xr.concat([layer(make, *each).thetao for each in ends], "depth")
        return with_bounds(stacked.transpose(..., "depth", "lat", "lon"), depth=ends)

    write_fields(layers(runs_on), heat(grid(FINE_LEVELS)))
    np.testing.assert_allclose(observed(), layers(heat).thetao, atol=0.005)
    write_fields(layers(runs_on), heat(grid(FINE_LEVELS)), regridding="centres")
    np.testing.assert_allclose(observed(), heat(grid([150.0, 500, 1350])), atol=0.02)


def test_means_over_one_range_are_compared_as_they_are():
    write_fields(layer(runs_on), layer(heat))
    np.testing.assert_allclose(observed(), layer(heat).thetao)
    write_fields(zonal(runs_of(), 180.0), zonal(heat()))
    np.testing.assert_allclose(observed(), zonal(heat()))


def test_a_section_of_a_models_cells_stays_a_section():
    section = runs_of().isel(lon=[3]).assign_attrs(cell_methods="area: mean where sea")
    write_fields(section, heat())
    np.testing.assert_allclose(observed(), heat().isel(lon=[3]))


UNLIKE = {
    "another layer": lambda: (layer(runs_on), layer(heat, 0, 700)),
    "a layer against a level": lambda: (layer(runs_on), heat(grid([1000.0]))),
    "a level against a layer": lambda: (runs_on(grid([1000.0])), layer(heat)),
    "levels against a layer": lambda: (runs_of(), layer(heat)),
    "a map against a zonal mean": lambda: (runs_of(), zonal(heat(), 10.0)),
    "a zonal mean against a section": lambda: (zonal(runs_of()), heat().isel(lon=[2])),
    "a layer without bounds": lambda: (layer(runs_on).drop_vars("depth_bnds"), heat()),
    "one basin against the globe": lambda: (zonal(runs_of()), heat().isel(lon=slice(5))),
}


@pytest.mark.parametrize("case", UNLIKE)
def test_means_that_cannot_be_matched_are_refused(case):
    write_fields(*UNLIKE[case]())
    with pytest.raises(InputError, match=r"a mean over.*`mean_over"):
        checked()


def test_one_longitude_at_zero_is_asked_about():
    runs = zonal(runs_of(), methods="")
    write_fields(runs, heat())
    with pytest.raises(InputError, match="perhaps a mean over longitudes"):
        checked()
    write_fields(runs, heat(), {"mean_over": {"lon": [0, 360]}})
    np.testing.assert_allclose(observed(), zonal(heat()))
    write_fields(runs, heat(), {"mean_over": {}})
    np.testing.assert_allclose(observed()[..., 0], heat().isel(lon=[0, -1]).mean("lon"))
