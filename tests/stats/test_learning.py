"""What was learned, and curves through time."""

import numpy as np
import pytest
from scipy import stats

from fieldcal.stats.emulation.curves import CurveEmulator, chance_of_passing, share_covered
from fieldcal.stats.emulation.holdout import fixed_folds
from fieldcal.stats.learning import learned, narrowing
from fieldcal.stats.priors import Parameter

RNG = np.random.default_rng(0)


@pytest.mark.parametrize(
    "shape", [{}, {"prior": "log_uniform"}, {"prior": "normal", "mean": 3, "sd": 1}]
)
def test_narrowing_is_measured_in_the_priors_own_probability(shape):
    parameter, even = Parameter("x", 1, 100, **shape), np.linspace(0, 1, 4001)
    assert narrowing(parameter, parameter.quantile(even)) == pytest.approx(0, abs=1e-6)
    assert narrowing(parameter, parameter.quantile(0.5 + even / 4)) == pytest.approx(0.75, abs=1e-6)


def test_the_prior_of_many_parameters_teaches_nothing():
    parameters = [Parameter(f"p{number}", 0, 1) for number in range(32)]
    found = learned(parameters, {each.name: RNG.random(1500) for each in parameters})
    assert (found.constrained, found.combinations) == ([], [])
    assert found.verdict("p3") == "not constrained"


def test_a_difference_that_is_known_is_named_though_its_parts_are_not():
    a, c = RNG.random((2, 5000))
    values = {
        "a": a,
        "b": 10 * (a + RNG.normal(0, 0.02, 5000)).clip(0, 1),
        "c": c,
        "d": 0.4 + c[::-1] / 5,
    }
    found = learned([Parameter(name, 0, 10 if name == "b" else 1) for name in values], values)
    assert found.constrained == ["d"]
    (combination,) = found.combinations
    assert sorted(combination.weights.values()) == pytest.approx([-0.71, 0.71], abs=0.02)
    assert set(combination.weights) == {"a", "b"}
    prior = np.ptp(stats.triang.ppf([0.025, 0.975], 0.5, -1, 2))
    assert combination.narrowed == pytest.approx(1 - 2 * 1.96 * 0.02 / prior, abs=0.01)


def curves(design, rng):
    years = np.linspace(0, 1, 60)
    trend = 18 + design[:, :1] - 6 * design[:, 1:] * years**2
    return trend + rng.normal(0, 0.3, trend.shape)


def test_the_band_holds_new_runs_with_their_internal_variability():
    design, fresh = RNG.random((50, 2)), RNG.random((40, 2))
    known, unseen = curves(design, RNG), curves(fresh, RNG)
    drawn = CurveEmulator.fit(design, known).draw(fresh, RNG, 400).reshape(40, 400, -1)
    low, high = np.quantile(drawn, [0.025, 0.975], axis=1)
    assert np.mean((low < unseen) & (unseen < high)) == pytest.approx(0.95, abs=0.03)
    assert np.mean(high - low) < 1.3 * 2 * 1.96 * 0.3


def test_the_fewest_runs_that_a_study_may_have():
    design = RNG.random((6, 2))
    assert 0 < share_covered(design, curves(design, RNG), fixed_folds(6), RNG) <= 1


def test_a_threshold_stays_passed():
    paths = np.array([[3.0, 1, 3, 3], [3, 3, 3, 1], [3, 3, 3, 3], [3, 3, 3, 5]])
    assert chance_of_passing(paths, 2, True).tolist() == [0, 0.25, 0.25, 0.5]
    assert chance_of_passing(paths, 4, False).tolist() == [0, 0, 0, 0.25]
