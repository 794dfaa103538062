"""Interpolation at coasts, on the sea floor, between basins and across gaps."""

import numpy as np
import pytest

from benchmarks.regridding import cases, score
from fieldcal.ocean.cell_means import cell_means
from fieldcal.ocean.grid import COLUMN, Axis, Grid
from fieldcal.ocean.mesh import Mesh
from fieldcal.ocean.regrid import regrid
from fieldcal.ocean.renormalised import renormalised
from seas import grid_of

NAN = np.nan


def as_mesh(grid):
    lat, lon = grid.places()
    columns = Axis.from_centres(COLUMN, np.arange(float(len(lat))))
    return Grid([*grid.axes[:-2], columns], Mesh.of(lat, lon))


def everywhere(values, source, target):
    return renormalised(np.array(values, float), source, target, np.ones(target.shape, bool))


@pytest.mark.parametrize("seed", range(4))
def test_it_is_the_papers_rule_in_open_water_and_keeps_a_constant(seed):
    rng = np.random.default_rng(seed)
    source = grid_of(depth=[0, 50, 150, 400], lat=range(-40, 41, 10), lon=range(5, 360, 10))
    target = grid_of(depth=[20, 100, 300], lat=range(-33, 40, 7), lon=range(-170, 180, 13))
    values = np.where(rng.random(source.shape) < 0.2, NAN, rng.normal(size=source.shape))
    papers, ours = regrid(values, source, target), everywhere(values, source, target)
    np.testing.assert_allclose(ours[np.isfinite(papers)], papers[np.isfinite(papers)])
    assert np.isfinite(ours).mean() > 0.95 > 0.3 > np.isfinite(papers).mean()
    constant = everywhere(0 * values + 7, source, target)
    np.testing.assert_allclose(constant[np.isfinite(ours)], 7)


def test_a_cell_needs_a_quarter_of_its_weight():
    source, target = grid_of(lat=[0, 10], lon=[0, 10]), grid_of(lat=[5], lon=[2, 5, 6])
    np.testing.assert_allclose(everywhere([[3, NAN], [NAN, NAN]], source, target), [[3, 3, NAN]])
    found = everywhere([[3, 5], [7, NAN]], source, target)[0, 0]
    assert found == pytest.approx((0.4 * 3 + 0.1 * 5 + 0.4 * 7) / 0.9)


def test_half_of_the_gradient_goes_on_toward_the_floor():
    found = everywhere([10, 8, NAN], grid_of(depth=[0, 100, 300]), grid_of(depth=[200, 250, 260]))
    np.testing.assert_allclose(found, [7, 6.5, NAN])


def test_seas_that_touch_only_at_a_corner_are_not_mixed():
    source, target = grid_of(lat=[0, 10], lon=[0, 10]), grid_of(lat=[4, 6], lon=[4, 6])
    found = everywhere([[1, NAN], [NAN, 9]], source, target)
    np.testing.assert_allclose(found.diagonal(), [1, 9])


@pytest.mark.parametrize("layout", [lambda grid: grid, as_mesh], ids=["rectilinear", "mesh"])
def test_the_models_land_parts_two_basins_at_the_levels_that_it_reaches(layout):
    source = grid_of(depth=[0, 1000], lat=[-10, 0, 10], lon=[0, 10, 20, 30])
    target = grid_of(depth=[0, 1000], lat=np.arange(-3, 4), lon=np.arange(5, 26))
    values = np.broadcast_to([2.0, 2, 12, 12], source.shape)
    is_sea = np.ones(target.shape, bool)
    is_sea[1, :, 10] = False  # a ridge at 15°E, under open water

    def on_equator(observed):
        found = renormalised(observed, source, layout(target), is_sea)
        return found.reshape(target.shape)[:, 3]

    surface, deep = on_equator(values)
    np.testing.assert_allclose(surface[5:16], np.arange(2, 13))
    np.testing.assert_allclose(deep, [2] * 10 + [NAN] + [12] * 10)
    # A basin without observations takes none from across the ridge.
    assert np.isnan(on_equator(np.where(values > 5, NAN, values))[1, 10:]).all()


@pytest.mark.parametrize("move", [regrid, everywhere, cell_means])
@pytest.mark.parametrize(
    ("name", "kept", "gap"),
    [
        ("lat", [-55, -45, -35, 35, 45, 55], [-20, 0, 20]),
        ("lat", [-55, -45, -35, 5, 35, 45, 55], [-20, -15, 20]),
        ("lon", [5, 15, 25, 105, 115, 125], [50, 65, 80]),
        ("depth", [50, 150, 250, 2050, 2150, 2250], [900, 1000, 1100]),
    ],
)
def test_nothing_is_taken_across_a_gap_in_an_axis(move, name, kept, gap):
    source, values = grid_of(**{name: kept}), np.ones(len(kept))
    assert np.isnan(move(values, source, grid_of(**{name: gap}))).all()
    assert np.isfinite(move(values, source, grid_of(**{name: np.add(kept[:2], 1)}))).all()
    assert (source[name].locate(np.array(gap, float)) == -1).all()


def test_stretched_and_thinned_axes_have_no_gaps():
    standard = np.r_[0:100:5, 100:500:25, 500:2000:50, 2000:5501:100]
    assert not grid_of(depth=standard)["depth"].gaps.any()
    assert not grid_of(lat=np.degrees(np.arcsin(np.linspace(-0.97, 0.97, 36))))["lat"].gaps.any()
    thinned = np.arange(0.0, 360, 10)
    assert not Axis("lon", thinned, thinned[:, None] + [-0.5, 0.5]).gaps.any()


def test_the_added_cells_are_nearly_as_good_as_the_others_on_real_data(outside):
    for name, case in cases(outside):
        before, after, usual_error, added_error, added_bias, *_ = score(case)
        assert after > max(0.92, before + 0.09), name
        assert added_error < 2.5 * usual_error, name
        assert abs(added_bias) < 0.1, name
