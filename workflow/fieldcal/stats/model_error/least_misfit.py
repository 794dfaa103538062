"""How much of some observations' misfit no setting removes."""

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.emulation.forms import even_scales
from fieldcal.stats.emulation.gp import Processes

# The search tries about so many settings at once: first anywhere in the design's box, and then
# about each case's best, at each of these shares of the box.
TRIES, FEWEST_TRIES, STEPS = 1024, 16, (0.2, 0.07, 0.02)
# However great the emulator's doubt, this share of the squared misfit is taken to be real.
LEAST_SHARE = 1 / 16


def _best_settings(processes: Processes, gram: Array, products: Array) -> Array:
    """Each case's (case, input) setting at which the emulator's mean is nearest to it."""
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
    """Return the length of what no setting removes of each of some (location, case) fields.

    That is the best setting's misfit, less what the emulator would miss of the model's own run
    there: its doubt along the (location, component) `vectors`, and the variance `beyond` them.
    """
    gram = vectors.T @ vectors
    scores, variances = processes.predict(_best_settings(processes, gram, fields.T @ vectors))
    squares = np.sum((fields - vectors @ scores.T) ** 2, axis=0)
    doubts = variances @ gram.diagonal() + beyond
    return np.sqrt(np.maximum(squares - doubts, LEAST_SHARE * squares))
