"""A uniform sample of the part of the unit cube where a function is at most 1, and its volume.

However small that part is, a population reaches it through ever lower levels of the function. The
volume is the product of the shares that survive each (subset simulation; Au and Beck 2001).
"""

import math
from dataclasses import dataclass

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.searching.optimum import Objective

POPULATION, SURVIVING, MOVES = 600, 0.25, 8
# The search ends at this share, and shares below the next are not stated.
SMALLEST, LEAST_STATED = 1e-10, 1e-8
# So many of the first places are a sample as they stand.
ENOUGH = 300
# Beside this share, any part that the first places all missed is too small to matter.
UNMISSABLE = 0.005
ACCEPTANCE = 0.3
# A population grows from one place by so many rounds of moves, the first of this length.
GROWING_ROUNDS, LEAST_STEP = 12, 1e-6
# The ellipsoid about that population is this much wider than it.
ROOM = 1.3


@dataclass(frozen=True)
class Remaining:
    """(place, coordinate) `places`, and the `share` of the first ones' volume that they fill.

    A share of 0 beside some places is too small to be measured.
    """

    places: Array
    share: float


def _shape(places: Array) -> Array:
    """A root of some places' covariance, which is never singular."""
    covariance = np.atleast_2d(np.cov(places.T))
    return np.linalg.cholesky(covariance + np.diag(1e-4 * covariance.diagonal() + LEAST_STEP**2))


class _Population:
    """Places that move at random, each within a level of the function."""

    def __init__(
        self, function: Objective, places: Array, values: Array, rng: np.random.Generator
    ) -> None:
        self.function, self.places, self.values, self.rng = function, places, values, rng
        self.step, self.family = 1.0, rng.random(len(places)) < 0.5

    def renew(self, level: float) -> None:
        """Replace the places by copies of those within a level, and move them apart.

        Each of two families steps by the other's covariance, since steps that depend on a place's
        own ancestors would overstate the volume. Lengths vary widely, to suit curved parts too.
        """
        rng, survivors = self.rng, np.flatnonzero(self.values <= level)
        rows = np.resize(rng.permutation(survivors), POPULATION)
        places, values = self.places[rows], self.values[rows]
        family = self.family[rows]
        if not 0.2 < family.mean() < 0.8:
            family = np.arange(POPULATION) % 2 == 0
        shapes = _shape(places[~family]), _shape(places[family])
        for _ in range(MOVES):
            normal = rng.standard_normal(places.shape)
            steps = np.where(family[:, None], normal @ shapes[0].T, normal @ shapes[1].T)
            tried = places + self.step * np.exp(rng.normal(0, 0.7, (POPULATION, 1))) * steps
            is_inside: Array = np.all((tried > 0) & (tried < 1), axis=1)
            new_values = self.function(np.where(is_inside[:, None], tried, places))
            accepted = is_inside & (new_values <= level)
            places[accepted], values[accepted] = tried[accepted], new_values[accepted]
            self.step = min(self.step * math.exp(2 * (accepted.mean() - ACCEPTANCE)), 3.0)
        self.places, self.values, self.family = places, values, family


def _narrow_down(
    function: Objective, places: Array, values: Array, rng: np.random.Generator
) -> Remaining:
    population, share, level = _Population(function, places, values, rng), 1.0, math.inf
    while level > 1:
        lower = max(float(np.quantile(population.values, SURVIVING, method="lower")), 1.0)
        levels_left = math.log(SMALLEST / share, SURVIVING)
        # Levels fall by less and less toward the function's minimum.
        if lower > 1 and (levels_left <= 0 or lower - 1 > levels_left * (level - lower)):
            is_within = population.values <= 1
            return Remaining(population.places[is_within], share * float(is_within.mean()))
        share, level = share * float(np.mean(population.values <= lower)), lower
        population.renew(level)
    return Remaining(population.places, share)


def _grown(function: Objective, survivor: Array, rng: np.random.Generator) -> Array:
    population = _Population(function, survivor[None], np.zeros(1), rng)
    for _ in range(GROWING_ROUNDS):
        population.renew(1.0)
    return population.places


def _ellipsoid(places: Array) -> Objective:
    """A function that is at most 1 in an ellipsoid about some places, and rises steeply beyond."""
    centre, whiten = places.mean(axis=0), np.linalg.inv(_shape(places)).T
    radius = ROOM * max(np.linalg.norm((places - centre) @ whiten, axis=1).max(), 1.0)
    return lambda others: (np.linalg.norm((others - centre) @ whiten, axis=1) / radius) ** 8


def sample_remaining(
    function: Objective,
    places: Array,
    values: Array,
    survivor: Array | None,
    rng: np.random.Generator,
) -> Remaining:
    """Return a sample of where a function is at most 1, from uniform `places` with known `values`.

    A wide and shallow dip can lure the population from a narrow, deep one. So another is grown
    outward from any known `survivor`, and the part of the cube about it is measured by itself.
    """
    if np.sum(values <= 1) >= min(ENOUGH, len(values)):
        return Remaining(places[values <= 1], float(np.mean(values <= 1)))
    anywhere = _narrow_down(function, places, values, rng)
    if survivor is None or anywhere.share > UNMISSABLE:
        return anywhere
    grown = _grown(function, survivor, rng)
    distance = _ellipsoid(grown)
    near = _narrow_down(
        lambda tried: np.maximum(function(tried), distance(tried)),
        places,
        np.maximum(values, distance(places)),
        rng,
    )
    far = anywhere.places[distance(anywhere.places) > 1]
    far_share = anywhere.share * len(far) / max(len(anywhere.places), 1)
    if len(near.places) < ENOUGH:
        near = Remaining(grown, near.share)
    share = near.share + far_share
    count = min(round(POPULATION * far_share / share), len(far)) if share else 0
    return Remaining(np.vstack([near.places[count:], far[:count]]), share)
