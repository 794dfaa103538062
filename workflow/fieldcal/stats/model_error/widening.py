"""Blurring posterior draws until their covariance reaches a floor, in every direction."""

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.priors import Parameter, free_only

# A step that is still bouncing in a corner after this many walls ends where it is.
MOST_BOUNCES = 200


def shortfall(covariance: Array, floor: Array) -> Array:
    """A (parameter, direction) root R, such that covariance + R R' is nowhere below the floor.

    There are coordinates in which both matrices are diagonal. R R' is the floor less the
    covariance along those where that is positive, so a direction that is wide enough gets nothing.
    """
    sizes, axes = np.linalg.eigh(covariance + floor)
    spanned = sizes > 1e-12 * sizes[-1]
    sizes, axes = np.sqrt(sizes[spanned]), axes[:, spanned]
    whitening = axes / sizes
    gaps, directions = np.linalg.eigh(whitening.T @ (floor - covariance) @ whitening)
    lacking = gaps > 0
    return np.asarray((axes * sizes) @ directions[:, lacking] * np.sqrt(gaps[lacking]))


def bounce(starts: Array, steps: Array, covariance: Array) -> Array:
    """Where (draw, parameter) steps end, if they bounce off the walls of the unit cube.

    At the wall of parameter i, a step v becomes v - 2 v_i C[:, i] / C[i, i]. That is a mirror's
    reflection in the coordinates where the steps' covariance C is the identity, so uniform starts
    give uniform ends. Folding each coordinate alone would pile correlated steps into the corners.
    """
    places, left = starts.copy(), steps.copy()
    moving = np.arange(len(places))
    for _ in range(MOST_BOUNCES):
        step = left[moving]
        room = np.where(step > 0, 1 - places[moving], places[moving])
        reach = np.divide(room, np.abs(step), out=np.full(step.shape, np.inf), where=step != 0)
        share = np.minimum(reach.min(axis=1), 1.0)[:, None]
        places[moving] += share * step
        hit = share[:, 0] < 1
        if not hit.any():
            break
        moving, walls, rest = moving[hit], reach[hit].argmin(axis=1), ((1 - share) * step)[hit]
        into_wall = rest[np.arange(len(rest)), walls] / covariance[walls, walls]
        left[moving] = rest - 2 * into_wall[:, None] * covariance[walls]
    return np.clip(places, 0.0, 1.0)


def widen(
    values: Array, parameters: list[Parameter], floor: Array, rng: np.random.Generator
) -> Array:
    """(draw, free parameter) values with noise added, where they vary less than `floor` allows.

    `floor` is a covariance of the parameters' prior probabilities. Draws from the prior stay so.
    """
    free = free_only(parameters)
    probabilities = np.column_stack([p.probability(x) for p, x in zip(free, values.T, strict=True)])
    root = shortfall(np.atleast_2d(np.cov(probabilities.T, ddof=0)), floor)
    if not root.size:
        return values
    steps = rng.standard_normal((len(values), root.shape[1])) @ root.T
    moved = bounce(probabilities, steps, root @ root.T)
    return np.column_stack([p.quantile(x) for p, x in zip(free, moved.T, strict=True)])
