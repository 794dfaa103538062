"""Predicting left-out runs with a basis and processes that never saw them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.emulation.basis import BasisWithout
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.intervals import NORMAL_95

Fit = Callable[[Array, Array], Processes]


@dataclass(frozen=True)
class LeftOut:
    """Some left-out `rows` of the design, and how well they were predicted."""

    rows: Array
    weights: Array  # (left-out run, run): the prediction as a sum of all runs
    squared_errors: Array  # summed over locations
    standardised: Array  # (left-out run, component) errors of the scores
    uncorrelated: Array  # the same, decorrelated, in pivoting order


def pivoted_errors(errors: Array, covariance: Array) -> Array:
    """Bastos and O'Hagan's (2009) errors: independent standard normal if the emulator is right."""
    from scipy.linalg import lapack, solve_triangular  # slow to import

    factor, pivots, _, _ = lapack.dpstrf(covariance, lower=1, tol=0.0)
    return np.asarray(solve_triangular(factor, errors[pivots - 1], lower=True))


def leave_out(gram: Array, design: Array, count: int, rows: Array, fit: Fit) -> LeftOut:
    """Predict some `rows` from `count` components and processes that are made without them.

    Every field here is a sum of runs, so their (run, run) Gram matrix is all that is needed.
    """
    basis = BasisWithout(gram, count, rows)
    processes = fit(design[basis.kept], basis.components.scores)
    mean, variance = processes.predict(design[rows])
    misses, errors = basis.misses(mean), basis.left_out_scores - mean
    pairs = zip(errors.T, processes.covariance(design[rows]), strict=True)
    return LeftOut(
        rows,
        basis.fields(mean),
        np.maximum(np.vecdot(misses @ gram, misses), 0.0),
        errors / np.sqrt(variance),
        np.column_stack([pivoted_errors(*pair) for pair in pairs]),
    )


def share_covered(standardised: Array) -> float:
    """The share of errors inside their 95% intervals."""
    return float((np.abs(standardised) < NORMAL_95).mean())
