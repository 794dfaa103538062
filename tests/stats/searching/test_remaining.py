"""The sample of what is left, against regions whose volume can be worked out."""

import numpy as np
import pytest
from scipy.stats import kstest, qmc

from fieldcal.stats.searching.remaining import sample_remaining


def sampled(function, survivor=None):
    rng = np.random.default_rng(0)
    places = qmc.Sobol(8, rng=rng).random(4096)
    return sample_remaining(function, places, function(places), survivor, rng)


def off_sheet(places):
    """Six coordinates' distances from a curved sheet over the other two."""
    return places[:, :6] - 0.5 - 0.2 * np.sin(np.arange(1, 7) * places[:, 6:7] + 3 * places[:, 7:])


@pytest.mark.parametrize("volume", [1e-2, 1e-5, 1e-8])
def test_a_curved_slab_has_the_volume_of_its_thickness(volume):
    half = volume ** (1 / 6) / 2
    found = sampled(lambda places: np.abs(off_sheet(places)).max(axis=1) / half)
    assert 0.5 < found.share / volume < 2
    across = off_sheet(found.places) / half
    assert np.abs(across).max() <= 1
    assert kstest(across.ravel(), "uniform", (-1, 2)).statistic < 0.05
    assert np.ptp(found.places[:, 6:], axis=0).min() > 0.8


def test_a_shallow_dip_does_not_lure_the_sample_from_a_known_survivor():
    def function(places):
        hole, dip = (np.abs(places - centre).max(axis=1) for centre in (0.3, 0.8))
        return np.minimum(hole / 0.05, 1.1 + dip)

    assert not len(sampled(function).places)
    found = sampled(function, np.full(8, 0.3))
    assert 0.5 < found.share / 0.1**8 < 2
    assert found.places.std(axis=0) == pytest.approx(0.1 / 12**0.5, rel=0.15)


def test_a_region_too_small_to_measure_still_has_a_sample():
    found = sampled(lambda places: np.abs(places - 0.3).max(axis=1) / 0.002, np.full(8, 0.3))
    assert found.share < 1e-8
    assert np.ptp(found.places, axis=0) == pytest.approx(0.004, rel=0.1)


def test_nothing_is_left_of_a_function_that_stays_above_one():
    found = sampled(lambda places: 1.2 + np.abs(places - 0.3).max(axis=1))
    assert (len(found.places), found.share) == (0, 0)
