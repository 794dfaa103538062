"""Errors of physics as patterns of covariance, and how far such errors bias a calibration.

Fields appear here only through inner products. A Gram matrix has the emulator's basis vectors
first, and then the samples of model error.
"""

from dataclasses import dataclass

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.emulation.forms import even_scales
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.priors import Parameter, at_quantiles, free_only

# Without samples, the error along the first component has this standard deviation, as a share of
# the misfit. Along the others it falls as their size to this power.
FIRST_SHARE = 0.8
SIZE_POWER = 0.75
MOST_PATTERNS = 60
# Keeps the fit of a field defined where the samples span every location.
RIDGE = 1e-8
# The field's response is taken over these shares of a parameter's prior.
STRETCHES = 5
# The search tries about so many points at once: first anywhere in the design's box, and then about
# each case's best, at each of these shares of the box.
TRIES, FEWEST_TRIES, STEPS = 1024, 16, (0.2, 0.07, 0.02)
# However large the predictive variance, this share of the squared misfit is kept.
LEAST_SHARE = 1 / 16
# A step that is still bouncing in a corner after this many walls ends where it is.
MOST_BOUNCES = 200


def component_spreads(lengths: Array, misfit: float) -> Array:
    """The standard deviation of an unknown error in each score, from the basis vectors' lengths."""
    lengths = np.maximum(lengths, 1e-12 * lengths.max())
    return np.asarray(FIRST_SHARE * misfit * (lengths / lengths[0]) ** SIZE_POWER / lengths)


def pattern_weights(gram: Array) -> Array:
    """Return (sample, pattern) weights of patterns that have the samples' second moment."""
    values, vectors = np.linalg.eigh(gram)
    keep = np.flatnonzero(values > 1e-12 * values[-1])[::-1][:MOST_PATTERNS]
    return np.asarray(vectors[:, keep] / np.sqrt(len(gram)))


def _ridge(gram: Array) -> float:
    return RIDGE * float(gram.diagonal().mean())


def _responses(processes: Processes, parameters: list[Parameter]) -> Array:
    """Return the scores' (point, component, free parameter) slopes in prior probability."""
    count = len(free_only(parameters))
    strata = (
        np.arange(STRETCHES)[:, None] * (1 + np.arange(count) % 4) + np.arange(count)
    ) % STRETCHES
    steps = np.eye(count) * 0.999 / (2 * STRETCHES)
    centres = (strata[:, None] + 0.5) / STRETCHES
    high, low = (
        processes.mean(at_quantiles(parameters, (centres + each).reshape(-1, count)))
        for each in (steps, -steps)
    )
    return np.asarray((high - low).reshape(STRETCHES, count, -1).transpose(0, 2, 1) * STRETCHES)


@dataclass(frozen=True)
class Novelty:
    """How much of each case the basis and the samples of model error leave unexplained."""

    gram: Array
    components: int
    sizes: Array

    @classmethod
    def of(cls, gram: Array, components: int, products: Array, squares: Array) -> "Novelty":
        """Return the novelty of some cases: the length of each one's least-squares residual.

        `products` are their (column, case) inner products with the basis and the samples, and
        `squares` those with themselves.
        """
        fitted = np.linalg.solve(gram + _ridge(gram) * np.eye(len(gram)), products)
        left = squares - (fitted * products).sum(axis=0)
        return cls(gram, components, np.sqrt(np.maximum(left, 0.0)))

    @property
    def left_out(self) -> Array:
        """Each sample's novelty, with only the other samples to explain it."""
        ridge = _ridge(self.gram)
        inverse = np.linalg.inv(self.gram + ridge * np.eye(len(self.gram)))
        return np.sqrt(np.maximum(1 / inverse.diagonal()[self.components :] - ridge, ridge))

    def _misses(self, responses: Array) -> Array:
        """Return the (point, free parameter, sample) bias of each sample, given the others."""
        size, free = self.components, responses.shape[2]
        count = len(self.gram) - size
        # What is left unexplained spreads over about as many directions as there are samples.
        noise = np.median(self.left_out) ** 2 / count
        # A uniform probability has a variance of a twelfth.
        prior = np.diag(np.append(np.full(free, 12.0), np.full(count, count)))
        columns = np.zeros((len(self.gram), len(prior)))
        columns[size:, free:] = np.eye(count)
        misses = []
        for response in responses:
            columns[:size, :free] = response
            inverse = np.linalg.inv(columns.T @ self.gram @ columns / noise + prior)
            # A column of the inverse holds that sample's regression on all the other columns.
            misses.append(inverse[:free, free:] / inverse.diagonal()[free:])
        return np.array(misses)

    def least_covariances(self, processes: Processes, parameters: list[Parameter]) -> Array:
        """Return the least (case, free parameter, free parameter) covariances, in probability.

        The bias from a left-out sample grows with its novelty. So a case gets the mean outer
        product of the biases per unit of novelty, times its own novelty squared. No parameter's
        standard deviation is extrapolated beyond its worst bias.
        """
        misses = self._misses(_responses(processes, parameters))
        rates = np.hstack(list(misses / self.left_out))
        per_novelty = rates @ rates.T / rates.shape[1]
        worst = np.sqrt(np.mean(misses**2, axis=0)).max(axis=1)
        largest_size = worst / np.sqrt(np.maximum(per_novelty.diagonal(), 1e-300))
        sizes = np.minimum(self.sizes[:, None], largest_size)
        return np.asarray(sizes[:, :, None] * per_novelty * sizes[:, None, :])


def _nearest_points(processes: Processes, gram: Array, products: Array) -> Array:
    """Return the (case, input) points at which the emulator's mean is nearest to each case."""
    design, cases, rng = processes.design, np.arange(len(products)), np.random.default_rng(0)
    by_ratio = even_scales(design)
    known = np.log(design, out=design.astype(float), where=by_ratio)
    low, high = known.min(axis=0), known.max(axis=0)

    def settings(places: Array) -> Array:
        return np.asarray(np.exp(places, out=places.copy(), where=by_ratio))

    def squares(places: Array) -> Array:
        """(case, try) squared misfits up to a constant, at (case or 1, try, input) places."""
        scores = processes.mean(settings(places.reshape(-1, len(low))))
        scores = scores.reshape(*places.shape[:2], -1)
        return np.asarray(np.vecdot(scores @ gram - 2 * products[:, None], scores))

    places = np.vstack([known, rng.uniform(low, high, (TRIES, len(low)))])
    best = places[squares(places[None]).argmin(axis=1)]
    for step in STEPS:
        moves = rng.normal(
            0, step * (high - low), (max(FEWEST_TRIES, TRIES // len(cases)), len(low))
        )
        moves[0] = 0
        places = np.clip(best[:, None] + moves, low, high)
        best = places[cases, squares(places).argmin(axis=1)]
    return settings(best)


def least_misfits(processes: Processes, vectors: Array, fields: Array, beyond: float) -> Array:
    """Return the least misfit of each of some (location, case) fields, at any parameter values.

    From the least squared misfit m² we subtract the predictive variance along the (location,
    component) `vectors` and the truncation variance `beyond` them, but keep at least m² / 16.
    """
    gram = vectors.T @ vectors
    scores, variances = processes.predict(_nearest_points(processes, gram, fields.T @ vectors))
    squares = np.sum((fields - vectors @ scores.T) ** 2, axis=0)
    uncertain = variances @ gram.diagonal() + beyond
    return np.sqrt(np.maximum(squares - uncertain, LEAST_SHARE * squares))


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
