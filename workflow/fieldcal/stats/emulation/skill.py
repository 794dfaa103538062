"""Quick regressions, which tell whether inputs predict outputs at all, and for which runs."""

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.emulation.forms import both_scales, even_scales

RIDGES = (1e-3, 1e-2, 0.1, 1.0, 10.0)
# So many runs say enough of the others.
MOST_KNOWN = 400


def ranks(values: Array) -> Array:
    """Each column's ranks from 0 to 1, with ties sharing theirs."""
    pairs = zip(np.sort(values, axis=0).T, values.T, strict=True)
    sums = [np.searchsorted(order, x) + np.searchsorted(order, x, "right") for order, x in pairs]
    return np.asarray(np.column_stack(sums) / (2 * len(values)))


def rank_correlation(first: Array, second: Array) -> float:
    """Return Spearman's correlation of two series; 0 if either does not vary."""
    order = ranks(np.column_stack([first, second]))
    return float(np.corrcoef(order.T)[0, 1]) if np.ptp(order, axis=0).all() else 0.0


def _kernels(places: Array, known: Array) -> list[Array]:
    """(run, known run) covariances of a sum of parabolas, and of any smooth function."""
    count, others = places.shape[1], places[known]
    products = places @ others.T
    squares = (
        np.sum(places**2, axis=1)[:, None] + np.sum(others**2, axis=1) - 2 * products
    ) / count
    additive = (products + (places**2 - 1) @ (others**2 - 1).T) / count
    return [additive + 1, np.exp(-squares) + 1]


def _all_misses(places: Array, outputs: Array, known: Array) -> Array:
    """(regression, run, output) misses. A known run is predicted by the other known ones."""
    centred, misses = outputs - outputs[known].mean(axis=0), []
    for kernel in _kernels(places, known):
        values, vectors = np.linalg.eigh(kernel[known])
        for ridge in RIDGES:
            weighted = vectors / (np.maximum(values, 0) + ridge)
            weights = weighted @ (vectors.T @ centred[known])
            misses.append(centred - kernel @ weights)
            misses[-1][known] = weights / np.vecdot(weighted, vectors)[:, None]
    return np.array(misses)


def left_out_skill(inputs: Array, outputs: Array) -> float:
    """The share of variance that the best of a few kernel regressions predicts, leaving one out."""
    places = np.sqrt(12) * (ranks(inputs) - 0.5)
    misses = _all_misses(places, outputs, np.arange(len(inputs)))
    return float(
        1 - np.sum(misses**2, axis=(1, 2)).min() / (len(outputs) * outputs.var(axis=0).sum())
    )


def misses_of(inputs: Array, outputs: Array, is_known: Array) -> Array:
    """Return each run's (run, output) values, less what the other known runs predict for it."""
    count, known = inputs.shape[1], np.flatnonzero(is_known)
    known = known[:: -(-len(known) // MOST_KNOWN)]
    places = both_scales(inputs, inputs)[:, np.arange(count) + count * even_scales(inputs)]
    misses = _all_misses(np.sqrt(12) * (places - 0.5), outputs, known)
    best = np.abs(misses[:, known]).sum(axis=1).argmin(axis=0)
    return np.asarray(misses[best, :, np.arange(len(best))].T)
