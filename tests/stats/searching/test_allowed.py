"""Constraints and discrete values, and the search among what they allow."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize

from fieldcal.stats.priors import Parameter
from fieldcal.stats.searching.allowed import Allowed
from fieldcal.stats.searching.constraints import parse_constraints
from fieldcal.stats.searching.optimum import best_allowed

NAMES = ["a", "b", "a b", "1/lambda"]


def allowed_by(parameters, *texts):
    names = [each.name for each in parameters]
    return Allowed(parameters, [each for text in texts for each in parse_constraints(text, names)])


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("a < b", lambda a, b, c, d: a < b),
        ("0.2<a≤b", lambda a, b, c, d: (a > 0.2) & (a <= b)),
        ("-a + 2*b >= .5 - a b", lambda a, b, c, d: -a + 2 * b >= 0.5 - c),
        ("a / b * a < 1e-1 * -b + 1/lambda", lambda a, b, c, d: a * a / b < -0.1 * b + d),
        ("a/2 - -b > 1", lambda a, b, c, d: a / 2 + b > 1),
    ],
)
def test_a_constraint_means_what_arithmetic_says(text, meaning):
    points = np.random.default_rng(0).random((500, 4))
    allowed = allowed_by([Parameter(name, 0, 1) for name in NAMES], text)
    assert (allowed.contains(points) == meaning(*points.T)).all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os').system('true') < a", "__import__ is no parameter"),
        ("a < (b)", "without brackets"),
        ("a == b", "= cannot be used"),
        ("a ** 2 < b", "sums and products"),
        ("2a < b", "2a is no parameter"),
        ("a <", "sums and products"),
        ("a + b", "compares nothing"),
        ("1 < 2", "numbers alone"),
        ("a / 0 < 1", "divides by 0"),
    ],
)
def test_other_text_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_constraints(text, NAMES)


def test_equal_sides_keep_only_a_constraint_that_allows_that():
    parameters, points = [Parameter(x, 0, 1) for x in "ab"], np.array([[0.1, 0.2], [0.1, 0.0]])
    assert allowed_by(parameters, "a + b <= 0.3").contains(points).tolist() == [True, True]
    assert allowed_by(parameters, "a + b < 0.3").contains(points).tolist() == [False, True]
    assert allowed_by(parameters, "a / b > -9").contains(points).tolist() == [True, False]


def test_each_discrete_value_has_its_share_of_the_prior():
    whole = Parameter("n", 1, 4, integer=True)
    allowed = Allowed([whole, Parameter("v", 0.1, 10, values=(0.1, 1, 10))])
    points = allowed.at(allowed.spread(1200, np.random.default_rng(0)))
    for column, expected in zip(points.T, ([1, 2, 3, 4], [0.1, 1, 10]), strict=True):
        values, counts = np.unique(column, return_counts=True)
        assert values.tolist() == expected
        assert counts == pytest.approx(1200 / len(expected), abs=5)
    assert (allowed.at(allowed.probabilities(points)) == points).all()


@pytest.mark.parametrize("seed", range(4))
def test_the_search_finds_the_best_of_all_combinations_each_tuned_by_slsqp(seed):
    rng = np.random.default_rng(seed)
    mixing, centre = rng.standard_normal((5, 5)), rng.uniform([0, 1, 1, 0, 0], [1, 5, 8, 1, 1])

    def function(points):
        return np.sum((((points - centre) / [1, 4, 7, 1, 1]) @ mixing) ** 2, axis=-1)

    parameters = [
        Parameter("s", 0, 1, integer=True),
        Parameter("n", 1, 5, integer=True),
        Parameter("m", 1, 8, values=(1, 2, 4, 8)),
        Parameter("x", 0, 1),
        Parameter("y", 0, 1),
    ]
    allowed = allowed_by(parameters, "n <= m", "x < y")
    points = allowed.at(allowed.spread(512, rng))
    found = best_allowed(function, allowed, points, function(points))
    ordered = {"type": "ineq", "fun": lambda x: x[1] - x[0]}
    least = min(
        minimize(
            lambda x, first=first: function(np.append(first, x)),
            [0.4, 0.6],
            bounds=[(0, 1)] * 2,
            constraints=ordered,
        ).fun
        for first in product([0, 1], range(1, 6), [1, 2, 4, 8])
        if first[1] <= first[2]
    )
    assert (allowed.nearest(found[None]) == found).all()
    assert allowed.contains(found[None])[0]
    assert function(found) == pytest.approx(least, rel=0.02, abs=1e-3)
