"""Seawater, regridding, aggregation and distances."""

import gsw
import numpy as np
import pytest
import xarray as xr
from scipy.interpolate import RegularGridInterpolator

from fieldcal.ocean import seawater
from fieldcal.ocean.aggregate import AGGREGATIONS, average_field
from fieldcal.ocean.grid import Field
from fieldcal.ocean.kernel import great_circle
from fieldcal.ocean.regrid import regrid
from fieldcal.ocean.sphere import EARTH_RADIUS_KM
from seas import grid_of


def test_unesco_check_values():
    assert seawater.lapse_rate_68(40.0, 40.0, 10000.0) == pytest.approx(3.255976e-4, abs=1e-10)
    assert seawater.potential_temperature_68(40.0, 40.0, 10000.0) == pytest.approx(
        36.89073, abs=1e-5
    )
    on_its90 = seawater.potential_temperature(40.0, 40 / 1.00024, 10000.0)
    assert on_its90 * 1.00024 == pytest.approx(36.89073, abs=1e-5)


@pytest.mark.parametrize("longitude", [-30.0, 330.0, -390.0])
def test_unesco_agrees_with_teos10(longitude):
    rng = np.random.default_rng(0)
    depth, lat, salinity = rng.uniform([0, -60, 33], [5000, 60, 37], (500, 3)).T
    heat = rng.uniform(0, 4 + 24 * np.exp(-depth / 700))
    dbar = gsw.p_from_z(-depth, lat)
    expected = gsw.pt0_from_t(gsw.SA_from_SP(salinity, dbar, -30, lat), heat, dbar)
    assert seawater.pressure(depth, lat) == pytest.approx(dbar, rel=3e-3)
    for method, tolerance in (("unesco", 5e-3), ("teos10", 2e-3)):
        found = seawater.convert_temperature(
            heat, salinity, (depth, lat, longitude), ("in_situ", "potential"), method
        )
        assert found == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize("start", [0.5, -179.5, 20.5, -255.0])
def test_regridding_is_scipys_trilinear_interpolation(start):
    rng = np.random.default_rng(1)
    depth, lat, lon = (
        np.cumsum(rng.uniform(450, 800, 6)),
        np.cumsum(rng.uniform(13, 23, 9)) - 90,
        start + np.arange(0, 360, 20),
    )
    values = np.where(rng.random((6, 9, 18)) < 0.05, np.nan, rng.normal(size=(6, 9, 18)))
    target = grid_of(
        depth=np.linspace(10, 4500, 7), lat=np.linspace(-85, 85, 11), lon=np.arange(-357.0, 0, 7)
    )
    closed = RegularGridInterpolator(
        (depth, lat, np.append(lon, start + 360)),
        np.dstack([values, values[:, :, :1]]),
        bounds_error=False,
    )
    # Off the nodes, where SciPy also counts a neighbour of zero weight.
    target = grid_of(
        depth=target["depth"].centres, lat=target["lat"].centres, lon=target["lon"].centres + 0.1
    )
    points = np.meshgrid(
        target["depth"].centres,
        target["lat"].centres,
        (target["lon"].centres - start) % 360 + start,
        indexing="ij",
    )
    found = regrid(values, grid_of(depth=depth, lat=lat, lon=lon), target)
    np.testing.assert_allclose(found, closed(tuple(points)), atol=1e-12)
    assert 0.2 < np.isfinite(found).mean() < 0.9


def test_the_same_grid_keeps_cells_beside_gaps():
    grid = grid_of(lat=[0, 10], lon=[0, 120, 240])
    values = np.array([[1, np.nan, 3], [np.nan, 5, 6]])
    np.testing.assert_array_equal(regrid(values, grid, grid), values)


def test_a_level_just_above_the_top_counts_as_on_it_but_nothing_is_extrapolated():
    found = regrid(np.array([1.0, 2]), grid_of(depth=[18, 55]), grid_of(depth=[10, 17.5, 56]))
    np.testing.assert_array_equal(found, [np.nan, 1, np.nan])


def test_a_regional_grid_does_not_wrap():
    found = regrid(
        np.array([1.0, 2, 3]), grid_of(lon=[-20, 0, 20]), grid_of(lon=[10, 30, 180, 330, 350])
    )
    np.testing.assert_allclose(found, [2.5, np.nan, np.nan, np.nan, 1.5])


def test_a_monthly_series_is_averaged_onto_whole_years():
    months = grid_of(time=2000 + (np.arange(30) + 0.5) / 12)
    found = regrid(np.arange(30.0), months, grid_of(time=[2000.5, 2001.5, 2002.5]))
    np.testing.assert_allclose(found, [5.5, 17.5, np.nan])


@pytest.mark.parametrize("level", AGGREGATIONS)
def test_means_are_weighted_by_volume(level):
    rng = np.random.default_rng(2)
    grid = grid_of(depth=[10, 50, 300], lat=[-60, -10, 20, 70], lon=[0, 30, 90, 200, 300])
    values = np.where(rng.random(grid.shape) < 0.3, np.nan, rng.normal(size=grid.shape))
    area = xr.DataArray(np.diff(np.sin(np.radians([-85, -35, 5, 45, 90]))), dims="lat")
    area = area * xr.DataArray([30, 45, 85, 105, 100], dims="lon")
    field = xr.DataArray(values, dims=grid.names)
    expected = field.weighted(area).mean(AGGREGATIONS[level]) if AGGREGATIONS[level] else field
    np.testing.assert_allclose(
        average_field(Field("t", "", grid, values), AGGREGATIONS[level]).values, expected
    )


def test_great_circles_agree_with_gsw():
    lat, lon = np.random.default_rng(3).uniform([-90, -180], [90, 180], (50, 2)).T
    expected = gsw.distance(lon, lat) / 6371e3 * EARTH_RADIUS_KM
    assert great_circle(lat[:-1], lon[:-1] + 360, lat[1:], lon[1:]) == pytest.approx(expected)
