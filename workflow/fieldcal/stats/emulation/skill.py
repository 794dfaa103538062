"""A quick measure of whether inputs predict outputs at all."""

import numpy as np

from fieldcal.common.arrays import Array

RIDGES = (1e-3, 1e-2, 0.1, 1.0, 10.0)


def ranks(values: Array) -> Array:
    """Each column's ranks from 0 to 1, with ties sharing theirs."""
    pairs = zip(np.sort(values, axis=0).T, values.T, strict=True)
    sums = [np.searchsorted(order, x) + np.searchsorted(order, x, "right") for order, x in pairs]
    return np.asarray(np.column_stack(sums) / (2 * len(values)))


def rank_correlation(first: Array, second: Array) -> float:
    """Return Spearman's correlation of two series; 0 if either does not vary."""
    order = ranks(np.column_stack([first, second]))
    return float(np.corrcoef(order.T)[0, 1]) if np.ptp(order, axis=0).all() else 0.0


def left_out_skill(inputs: Array, outputs: Array) -> float:
    """The share of variance that the best of a few kernel regressions predicts, leaving one out."""
    places = np.sqrt(12) * (ranks(inputs) - 0.5)
    products, count = places @ places.T, inputs.shape[1]
    squares = (products.diagonal() + products.diagonal()[:, None] - 2 * products) / count
    additive = (products + (places**2 - 1) @ (places**2 - 1).T) / count
    centred = outputs - outputs.mean(axis=0)
    errors = []
    for kernel in (additive, np.exp(-squares)):
        values, vectors = np.linalg.eigh(kernel + 1)
        for ridge in RIDGES:
            weighted = vectors / (np.maximum(values, 0) + ridge)
            left_out = weighted @ (vectors.T @ centred) / np.vecdot(weighted, vectors)[:, None]
            errors.append(np.sum(left_out**2))
    return float(1 - min(errors) / np.sum(centred**2))
