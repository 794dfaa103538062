"""Areas, bands, regridding and weights on grids of any shape."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.interpolate import RegularGridInterpolator

import models
from fieldcal.analysis.discrepancy import method_for
from fieldcal.analysis.discrepancy.method import DiscrepancySettings
from fieldcal.analysis.pca import build_basis
from fieldcal.ensemble.runs import Runs
from fieldcal.ocean import sphere
from fieldcal.ocean.aggregate import AGGREGATIONS, average_field
from fieldcal.ocean.cell_means import cell_means
from fieldcal.ocean.grid import COLUMN, Axis, Cells, Field, Grid
from fieldcal.ocean.mesh import SQUARE_METRES, Mesh, between_rows, voronoi
from fieldcal.ocean.regrid import filled, regrid
from fieldcal.ocean.weights import chosen, weighted
from fieldcal.report.map_views import Plain, Polar, view_of
from support import DEFAULTS


def lattice(step, south=-90, north=90, west=0, east=360):
    ends = {"lat": (south, north), "lon": (west, east)}
    return Grid(
        [Axis.from_edges(k, np.arange(a, b + step / 2, step)) for k, (a, b) in ends.items()]
    )


def meshed(lat, lon, *axes, **given):
    column = Axis.from_centres(COLUMN, np.arange(len(lat), dtype=float))
    return Grid([*axes, column], Mesh.of(lat, lon, **given))


def scattered(count=500, *axes):
    return meshed(*models.degrees(models.voronoi(count).points), *axes)


def smooth(lat, lon):
    x, y, z = np.moveaxis(sphere.vectors(lat, lon), -1, 0)
    return 3 * x - y * z + 2 * z**2


def test_areas_from_centres_are_scipys_voronoi_areas():
    expected = models.voronoi().calculate_areas()
    assert scattered().areas() / SQUARE_METRES == pytest.approx(expected, rel=1e-5)


def test_areas_of_a_tilted_lattice_with_a_hole():
    points = sphere.vectors(models.LAT, models.LON)
    points[8:12, 10:15] = np.nan
    known = np.isfinite(points[..., 0]).ravel()
    corners = between_rows(points)[known]
    mesh = Mesh.of(models.LAT.ravel()[known], models.LON.ravel()[known], corners)
    assert mesh.areas == pytest.approx(models.AREAS.ravel()[known], rel=0.05)


def test_a_coast_does_not_swell_the_cells_beside_it():
    whole = lattice(5, -60, 60)
    lat, lon = whole.places()
    sea = (abs(lon - 100) > 40) | (abs(lat) > 30)
    ratios = meshed(lat[sea], lon[sea]).areas() / whole.areas()[sea]
    assert np.abs(ratios - 1).mean() < 0.03
    assert ratios.max() < 1.6


def test_a_list_of_a_lattices_cells_has_its_rows_for_bands():
    grid = lattice(10, -70, 70)
    values = np.random.default_rng(0).normal(size=grid.shape)
    order = np.random.default_rng(1).permutation(values.size)
    listed = meshed(*(each[order] for each in grid.places()))
    means = average_field(Field("t", "", listed, values.ravel()[order]), AGGREGATIONS["2d"])
    assert means.values == pytest.approx(values.mean(axis=1), abs=1e-6)


def test_band_means_are_weighted_by_volume():
    depth = Axis.from_edges("depth", np.array([0.0, 10, 50]))
    grid, rng = scattered(500, depth), np.random.default_rng(0)
    grid = Grid(grid.axes, grid.mesh, rng.uniform(1, 9, grid.shape))
    values = rng.normal(size=grid.shape)
    found = average_field(Field("t", "", grid, values), AGGREGATIONS["2d"])
    for band, (south, north) in enumerate(found.grid["lat"].bounds):
        inside = (grid.mesh.lat >= south) & (grid.mesh.lat < north)
        volumes = (grid.thickness * grid.areas())[:, inside]
        assert found.values[:, band] == pytest.approx(np.average(values[:, inside], 1, volumes))


@pytest.mark.parametrize("turn", [0, 360, -360])
def test_sampling_a_lattice_at_a_mesh_is_scipys_interpolation(turn):
    source, rng = lattice(10), np.random.default_rng(0)
    values, (lat, lon) = rng.normal(size=source.shape), rng.uniform([-85, 5], [85, 355], (300, 2)).T
    values[rng.random(source.shape) < 0.1] = np.nan
    expected = RegularGridInterpolator([each.centres for each in source.axes], values)((lat, lon))
    np.testing.assert_allclose(regrid(values, source, meshed(lat, lon + turn)), expected)


def test_sampling_a_mesh_converges_and_covers_the_poles_and_the_seam():
    target, errors = lattice(3), []
    for source in (scattered(500), scattered(8000)):
        found = regrid(smooth(*source.places()), source, target)
        errors.append(np.abs(found.ravel() - smooth(*target.places())).max())
    assert errors[1] < errors[0] / 12 < 0.005


def test_a_mesh_is_not_interpolated_across_land():
    lat, lon = scattered(4000).places()
    sea = (abs(lon) > 10) | (abs(lat) > 40)
    source, target = meshed(lat[sea], lon[sea]), lattice(2, -30, 30, -30, 30)
    for move in (regrid, cell_means):
        known = np.isfinite(move(np.ones(sea.sum()), source, target))
        east = target["lon"].centres
        assert known[:, abs(east) > 16].all()
        assert not known[:, abs(east) < 5].any()


def test_cell_means_between_lattices_are_exact():
    source, target = lattice(2), lattice(6, west=-180, east=180)
    values = np.random.default_rng(0).normal(size=source.shape)
    areas = source.areas().reshape(30, 3, 60, 3)
    expected = (values.reshape(areas.shape) * areas).sum(axis=(1, 3)) / areas.sum(axis=(1, 3))
    np.testing.assert_allclose(cell_means(values, source, target), np.roll(expected, 30, axis=1))


@pytest.mark.parametrize("to_mesh", [True, False])
def test_cell_means_keep_the_integral_and_smooth_what_sampling_aliases(to_mesh):
    source, target = (lattice(1), scattered()) if to_mesh else (scattered(20000), lattice(10))
    noise = np.random.default_rng(0).normal(size=source.shape)
    values = smooth(*source.places()).reshape(source.shape) + noise
    found = cell_means(values, source, target).ravel()
    means = [
        np.average(x.ravel(), weights=g.areas()) for x, g in ((values, source), (found, target))
    ]
    assert means[1] == pytest.approx(means[0], abs=0.005)
    sampled, true = regrid(values, source, target).ravel(), smooth(*target.places())
    assert np.std(found - true) < 0.5 * np.std(sampled - true)


def test_a_layers_mean_is_the_integral_of_the_profile():
    levels, values = np.array([0.0, 10, 50, 200, 500]), np.array([20.0, 18, 12, 6, 4])
    layers = Axis.from_edges("depth", np.array([0.0, 30, 35, 300, 560, 900]))
    found = cell_means(values, Grid([Axis.from_centres("depth", levels)]), Grid([layers]))
    # The last slope goes on over the 60 m that the fourth layer lacks.
    profile = np.append(levels, 560), np.append(values, 3.6)
    expected = [
        quad(np.interp, a, b, profile, points=levels)[0] / (b - a) for a, b in layers.bounds[:4]
    ]
    np.testing.assert_allclose(found, [*expected, np.nan])


def layer_means(edges):
    """Of a thermocline, exactly; and the layers."""
    edges = np.array(edges, float)
    means = 2 - 20 * 500 * np.diff(np.exp(-edges / 500)) / np.diff(edges)
    return means, Grid([Axis.from_edges("depth", edges)])


COARSE = np.array([0, 100, 300, 700, 1500, 3000, 5000])


@pytest.mark.parametrize("stretch", [0.999, 1.001])
def test_layers_that_hardly_differ_keep_their_means(stretch):
    (values, source), (expected, target) = layer_means(COARSE), layer_means(stretch * COARSE)
    np.testing.assert_allclose(cell_means(values, source, target), expected, atol=0.002)


def test_layer_means_are_conserved():
    values, source = layer_means(COARSE)
    for seed in range(20):
        edges = np.sort([0, *np.random.default_rng(seed).uniform(0, 5000, 9), 5000])
        found = cell_means(values, source, layer_means(edges)[1])
        assert found @ np.diff(edges) == pytest.approx(values @ np.diff(COARSE))


def test_a_layer_needs_most_of_its_thickness():
    values, source = layer_means(np.arange(0, 2001, 50))
    expected, target = layer_means([0, 200, 1000])
    depths = source["depth"].centres
    assert np.isnan(cell_means(np.where(depths < 600, values, np.nan), source, target)[1])
    found = cell_means(np.where(depths < 800, values, np.nan), source, target)
    np.testing.assert_allclose(found, expected, atol=0.1)


def test_columns_on_a_sources_longitudes_keep_what_a_lattice_does():
    source = lattice(10)
    values = np.where(np.random.default_rng(0).random(source.shape) < 0.2, np.nan, 1.0)
    target = Grid([Axis.from_centres("lat", np.arange(-72.0, 73, 8)), source["lon"]])
    as_columns = regrid(values, source, meshed(*target.places()))
    np.testing.assert_allclose(as_columns, regrid(values, source, target).ravel())


def test_unused_columns_take_the_nearest_value():
    grid = scattered()
    cells = Cells("t", "", grid, grid.mesh.lat < 30)
    whole = filled(cells, grid.mesh.lat[cells.used])
    assert whole[cells.used] == pytest.approx(grid.mesh.lat[cells.used])
    assert whole[~cells.used].min() > 20


def test_auto_weights_are_areas_only_on_an_uneven_mesh():
    def choice(grid):
        return chosen(Cells("t", "", grid, np.ones(grid.shape, bool)), "auto")

    assert [choice(x) for x in (lattice(10), scattered(), meshed(*lattice(10).places()))] == [
        "equal",
        "equal",
        "area",
    ]


def test_with_weights_a_cell_counts_the_same_however_finely_it_is_divided():
    """The second mesh splits each northern cell into four in one place, at a quarter the area."""
    lat, lon = scattered(200).places()
    copies = np.repeat(np.arange(200), np.where(lat > 30, 4, 1))
    rng = np.random.default_rng(0)
    runs, observed, found = rng.normal(size=(8, 200)), rng.normal(size=(200, 1)), []
    corners = voronoi(sphere.vectors(lat, lon))
    for rows in (np.arange(200), copies):
        areas = 1 / np.bincount(rows)[rows]
        grid = meshed(lat[rows], lon[rows], corners=corners[rows], areas=areas)
        cells = weighted(Cells("t", "", grid, np.ones(len(rows), bool)), "area")
        assert np.mean(cells.factors**2) == pytest.approx(1)
        basis = build_basis([Runs(cells, np.zeros(len(rows)), runs[:, rows])], 3)
        settings = DiscrepancySettings.of(DEFAULTS)
        reduced = (
            method_for([cells], settings, 10).members(basis, None, [observed[rows]])[0].reduced
        )
        columns = np.hstack([reduced.basis, reduced.observed])
        found.append(np.append(columns.T @ columns, reduced.discrepancy) / len(rows))
    np.testing.assert_allclose(*found, atol=1e-9)


@pytest.mark.parametrize("box", [(60, 90, 0, 360), (-90, -60, 0, 360), (58, 84, -80, -10)])
def test_a_polar_region_gets_a_polar_view_that_holds_it(box):
    grid = lattice(2, *box)
    view = view_of(grid, np.ones(grid.shape, bool))
    assert isinstance(view, Polar)
    assert len(np.setdiff1d(grid.locate(*view.pixels()), -1)) > 0.99 * grid.areas().size
    x, y = view.project(*view.pixels())
    assert (x[0, 0], x[0, -1], y[0, 0], y[-1, 0]) == pytest.approx(view.box, abs=2e-3)
    assert isinstance(view_of(lattice(2, 20, 80), np.ones((30, 180), bool)), Plain)
