"""The marginal likelihood of a whole field under a discrepancy basis."""

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.model_error.kernel import DiscrepancyBasis

# The leading discrepancy vector's variance over the error's, as natural logarithms.
LOG_RATIOS = np.arange(-2.0, 24.0, 0.25)


def profile_evidence(
    discrepancy: DiscrepancyBasis, ranks: list[int], basis: Array, scores: Array, observed: Array
) -> Array:
    """Return the (rank, case) log likelihoods of all n locations, at their maximum.

    With the discrepancy's coordinates u_j of the misfit r, and a_j = 1 + (kappa / sigma2) s_j² for
    its singular values s_j, profiling out sigma2 leaves

        -[n log(r'r - sum_j (1 - 1 / a_j) u_j²) + sum_j log a_j] / 2

    That is maximised over kappa / sigma2 and over the rows of `scores`. Those are what the emulator
    predicts at a spread of settings, so no true setting need be known. `observed` is (location,
    case), and centred.
    """
    size = basis.shape[1]
    inside = discrepancy.coordinates(np.hstack([basis, observed]))
    squares = (inside[:, None, size:] - (inside[:, :size] @ scores.T)[:, :, None]) ** 2
    misfit = (observed**2).sum(axis=0) - 2 * scores @ (basis.T @ observed)
    misfit += np.vecdot(scores @ (basis.T @ basis), scores)[:, None]
    relative = (discrepancy.singular_values / discrepancy.singular_values[:1]) ** 2
    evidence = []
    for rank in ranks:
        inflation = 1 + np.exp(LOG_RATIOS)[:, None] * relative[:rank]
        left = (misfit - np.tensordot(1 - 1 / inflation, squares[:rank], 1)).min(axis=1)
        penalty = np.log(inflation).sum(axis=1)[:, None]
        evidence.append((-len(basis) * np.log(np.maximum(left, 1e-300)) - penalty).max(axis=0) / 2)
    return np.array(evidence)
