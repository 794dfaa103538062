"""Axes with a gap or out of order, and a seam of zeros."""

import numpy as np
import pytest

from fieldcal import InputError
from formulas import CLEAN, checked, tuned, write_fields
from seas import LEVELS, grid, heat, observed, runs_of, with_bounds

pytestmark = pytest.mark.usefixtures("in_tmp")


@pytest.mark.parametrize("has_bounds", [True, False])
@pytest.mark.parametrize("regridding", ["renormalised", "centres"])
def test_observations_that_skip_the_tropics_leave_them_out(has_bounds, regridding):
    rows = heat().sel(lat=abs(grid().lat) > 20)
    seen = with_bounds(rows, lat=rows.lat.values[:, None] + [-10, 10]) if has_bounds else rows
    write_fields(runs_of(), seen, regridding=regridding)
    np.testing.assert_allclose(observed(), heat().where(abs(grid().lat) > 20))
    if has_bounds and regridding == "renormalised":
        share = 1 - np.sin(np.radians(20)) / np.sin(np.radians(80))
        assert f"{share:.1%} of the model's volume is compared" in (said := checked())
        assert "100% lies between 30°S and 30°N" in said
        assert tuned().setting == CLEAN


def test_what_the_domain_leaves_out_counts_as_not_compared():
    write_fields(runs_of(), heat(), domain={"max_depth": 2000})
    assert "66.7% of the model's volume is compared. Of the rest, 100% lies outside" in checked()


def test_depths_out_of_order_are_refused_until_they_are_given():
    runs = runs_of()
    runs["depth"] = "depth", [*LEVELS[:-1], 1500], runs.depth.attrs
    write_fields(runs, heat())
    with pytest.raises(InputError, match=r"out of order \(900, 1800, 1500\).*`depths"):
        checked()
    write_fields(runs, heat(), {"depths": LEVELS})
    assert tuned().setting == CLEAN


def test_latitudes_out_of_order_are_sorted_with_a_warning():
    write_fields(runs_of(), heat().roll(lat=4, roll_coords=True))
    assert "the latitudes in lat are out of order" in checked()
    np.testing.assert_allclose(observed(), heat())


@pytest.mark.parametrize("kelvin", [0, 273.15])
def test_a_seam_of_zeros_in_the_observations_is_dropped(kelvin):
    where = grid(step=5)
    seen = heat(where).where(where.lon != 357.5, 0) + kelvin
    write_fields(runs_of(heat, where), seen.assign_attrs(units="K" if kelvin else "degC"))
    np.testing.assert_allclose(observed(), heat(where).where(where.lon != 357.5))


def test_the_zeros_of_rounded_cold_water_are_kept():
    where = grid(step=5)
    seen = (heat(where) - 2).round(2).assign_attrs(units="degC")
    write_fields((runs_of(heat, where) - 2).assign_attrs(units="degC"), seen)
    assert (seen == 0).sum() > 10
    np.testing.assert_allclose(observed(), seen)
