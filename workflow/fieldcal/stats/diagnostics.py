"""Convergence of Markov chains."""

import numpy as np

from fieldcal.common.arrays import Array


def ess_and_rhat(draws: Array) -> tuple[float, float]:
    """Bulk effective sample size and rank-normalised split R-hat of (chain, draw) values."""
    from arviz_stats.base.array import array_stats  # slow to import, and most jobs never get here

    if np.ptp(draws) == 0:
        return 0.0, float("inf")
    axes = {"chain_axis": 0, "draw_axis": 1}
    return (
        float(array_stats.ess(draws, method="bulk", **axes)),
        float(array_stats.rhat(draws, method="rank", **axes)),
    )
