"""A shortcut to the observations' information, where patterns of model error make that costly."""

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.sampling.likelihood import Reduced

# The table holds log kappa_d and log sigma2 within so much of its centre. The information has no
# pole within π of the real axis, so with this many terms it is matched to about 1e-9.
REACH, TERMS = 1.75, 16
# The table is made again if the chains have moved further than this from its centre.
DRIFT = 0.5
_NODES = np.cos(np.pi * (np.arange(TERMS) + 0.5) / TERMS)


def _chebyshev(x: Array) -> Array:
    """Return the (..., term) Chebyshev polynomials of values from -1 to 1."""
    return np.cos(np.arccos(x)[..., None] * np.arange(TERMS))


class InformationTable:
    """`Reduced.information`, from polynomials in the two log variances of a single field.

    Their cost does not grow with the patterns. Variances beyond the table are worked out directly,
    and so are all those of a study with no patterns or with several fields.
    """

    def __init__(self, reduced: Reduced) -> None:
        self.reduced = reduced
        self.centre: Array | None = None

    def centre_on(self, logs: Array) -> None:
        """Make the table about a log kappa_d and a log sigma2, unless it is near them already."""
        if self.reduced.patterns is None or self.reduced.blocks != 1:
            return
        if self.centre is not None and np.abs(logs - self.centre).max() <= DRIFT:
            return
        kappas, sigma2s = np.exp(logs[:, None] + REACH * _NODES)[:, :, None]
        rows = [self.reduced.information(np.full_like(sigma2s, x), sigma2s) for x in kappas]
        grams, log_dets = map(np.concatenate, zip(*rows, strict=True))
        values = np.column_stack([grams.reshape(len(grams), -1), log_dets])
        from_values = np.linalg.inv(_chebyshev(_NODES))
        self.coefficients = np.kron(from_values, from_values) @ values
        self.centre, self.size = logs, grams.shape[1]

    def __call__(self, kappa: Array, sigma2: Array) -> tuple[Array, Array]:
        """Return what `Reduced.information` does, for (point, block) variances."""
        if self.centre is None:
            return self.reduced.information(kappa, sigma2)
        places = (np.log([kappa[:, 0], sigma2[:, 0]]) - self.centre[:, None]) / REACH
        is_beyond = (np.abs(places) > 1).any(axis=0)
        by_kappa, by_sigma2 = _chebyshev(np.where(is_beyond, 0.0, places))
        terms = (by_kappa[:, :, None] * by_sigma2[:, None]).reshape(len(kappa), -1)
        values = terms @ self.coefficients
        gram, log_det = values[:, :-1].reshape(-1, self.size, self.size), values[:, -1]
        if is_beyond.any():
            beyond = self.reduced.information(kappa[is_beyond], sigma2[is_beyond])
            gram[is_beyond], log_det[is_beyond] = beyond
        return gram, log_det
