"""How far the data narrowed the prior: for each parameter, and for sums of them."""

from dataclasses import dataclass

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.intervals import ALPHA, Interval
from fieldcal.stats.priors import Parameter

# A parameter whose prior is narrowed by less than this share is not constrained.
LEAST = 0.1
# A combination is named if it is narrowed by this much more than any of its parts, and than chance.
GAIN = 0.1
MOST_COMBINATIONS, MOST_TERMS = 3, 5
# With more free parameters than this, what shows only some picks the most narrowed.
FEW = 3


@dataclass(frozen=True)
class Combination:
    """A weighted sum of parameters, each measured by its prior probability."""

    weights: dict[str, float]
    narrowed: float

    def __str__(self) -> str:
        terms = (f"{'+' if x > 0 else '-'} {abs(x):.2f} {name}" for name, x in self.weights.items())
        return " ".join(terms).removeprefix("+ ")


@dataclass(frozen=True)
class Learning:
    """`narrowed` starts with the parameter of which most was learned."""

    narrowed: dict[str, float]
    combinations: list[Combination]

    @property
    def constrained(self) -> list[str]:
        return [name for name, share in self.narrowed.items() if share >= LEAST]

    def verdict(self, name: str) -> str:
        """Return what was learned of a parameter, in a few words."""
        share = self.narrowed[name]
        return f"prior narrowed by {min(share, 0.99):.0%}" if share >= LEAST else "not constrained"


def narrowing(parameter: Parameter, values: Array) -> float:
    """The share of the prior's 95% that lies outside the posterior's 95% interval."""
    interval = Interval.of(values)
    low, high = parameter.probability(np.array([interval.low, interval.high]))
    return max(0.0, float(1 - (high - low) / (1 - ALPHA)))


def _combinations(shares: Array, narrowed: dict[str, float]) -> list[Combination]:
    """The sums of parameters that are narrowed more than their parts.

    They are sought among the principal axes of the (draw, parameter) prior probabilities.
    """
    names, combinations = list(narrowed), []
    prior = np.random.default_rng(0).random((20000, len(names)))
    for direction in np.linalg.eigh(np.atleast_2d(np.cov(shares.T)))[1].T:
        order = np.argsort(-np.abs(direction))
        needed = np.searchsorted(np.cumsum(direction[order] ** 2), 0.95) + 1
        order = order[: min(needed, MOST_TERMS)]
        weights = direction[order] * np.sign(direction[order[0]])
        after, before = (Interval.of(each[:, order] @ weights).width for each in (shares, prior))
        if 1 - after / before >= GAIN + max(LEAST, *(narrowed[names[each]] for each in order)):
            terms = dict(zip((names[each] for each in order), weights.tolist(), strict=True))
            combinations.append(Combination(terms, 1 - after / before))
    return sorted(combinations, key=lambda each: -each.narrowed)[:MOST_COMBINATIONS]


def learned(parameters: list[Parameter], values: dict[str, Array]) -> Learning:
    """Return how far some draws narrow the prior of each free parameter, and of sums of them."""
    narrowed = {each.name: narrowing(each, values[each.name]) for each in parameters}
    shares = np.column_stack([each.probability(values[each.name].ravel()) for each in parameters])
    ranked = dict(sorted(narrowed.items(), key=lambda pair: -pair[1]))
    return Learning(ranked, _combinations(shares, narrowed))


def by_narrowing(parameters: list[Parameter], values: dict[str, Array]) -> list[Parameter]:
    """Return the parameters from the most narrowed to the least."""
    return sorted(parameters, key=lambda each: -narrowing(each, values[each.name]))
