"""The likelihood of the observations within the span of the emulator and discrepancy bases.

The model is Z_R ~ N((mean, 0), blockdiag(diag(variance), kappa I) + sigma2 inv(K'K)) with
Z_R = inv(K'K) K'Z. It is evaluated in orthonormal coordinates of the span of K: the discrepancy's
singular vectors, then what the emulator basis adds. There the discrepancy and the error are
diagonal, so their Schur complement leaves one factorisation of the emulator's size, and a nearly
collinear K is never inverted. The two forms differ by a constant Jacobian.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fieldcal.arrays import Array
from fieldcal.stats.discrepancy import DiscrepancyBasis

COLLINEAR = 1e-9


@dataclass(frozen=True)
class Reduced:
    """Basis and observations in orthonormal coordinates. A block has its own kappa and sigma2."""

    basis: Array  # (coordinate, component)
    observed: Array  # (coordinate, case)
    discrepancy: Array  # variance of each coordinate per unit of kappa
    block: Array

    @property
    def blocks(self) -> int:
        return int(self.block.max()) + 1

    @cached_property
    def _loadings(self) -> Array:
        member = np.eye(self.blocks)[:, self.block]
        return np.vstack([member * self.discrepancy, member])

    def noise(self, kappa: Array, sigma2: Array) -> Array:
        """(point, coordinate) variances for (point, block) arrays of kappa and sigma2."""
        return np.concatenate([kappa, sigma2], axis=1) @ self._loadings

    @cached_property
    def _products(self) -> tuple[Array, Array]:
        """The product of each distinct pair of columns, and each pair's place among those."""
        columns = np.column_stack([self.basis, self.observed[:, 0]])
        first, second = np.triu_indices(columns.shape[1])
        places = np.empty((columns.shape[1],) * 2, int)
        places[first, second] = places[second, first] = np.arange(len(first))
        return np.ascontiguousarray(columns[:, first] * columns[:, second]), places

    def information(self, kappa: Array, sigma2: Array) -> tuple[Array, Array]:
        """The Gram matrices of (basis, observed) weighted by the noise, and its log determinant."""
        noise = self.noise(kappa, sigma2)
        products, places = self._products
        return ((1 / noise) @ products).take(places, axis=1), np.log(noise).sum(axis=1)

    @classmethod
    def join(cls, parts: "list[Reduced]") -> "Reduced":
        return cls(
            np.vstack([part.basis for part in parts]),
            np.vstack([part.observed for part in parts]),
            np.concatenate([part.discrepancy for part in parts]),
            np.repeat(np.arange(len(parts)), [len(part.block) for part in parts]),
        )


def reduce(basis: Array, discrepancy: DiscrepancyBasis, observed: Array) -> Reduced:
    """Project a (location, component) basis and (location, case) centred observations."""
    inside, outside = discrepancy.split(basis)
    lengths = np.linalg.norm(basis, axis=0)
    added, sizes, _ = np.linalg.svd(outside / np.where(lengths, lengths, 1), full_matrices=False)
    added = added[:, sizes > COLLINEAR]
    observed_inside, observed_outside = discrepancy.split(observed)
    variances = np.append(discrepancy.singular_values**2, np.zeros(added.shape[1]))
    return Reduced(
        np.vstack([inside, added.T @ outside]),
        np.vstack([observed_inside, added.T @ observed_outside]),
        variances,
        np.zeros(len(variances), int),
    )


def log_likelihood(mean: Array, variance: Array, gram: Array, log_det: Array) -> Array:
    """Up to a constant, for (point, component) emulator moments and `Reduced.information`."""
    size = mean.shape[1]
    residual = np.ones((len(mean), size + 1))
    residual[:, :size] = -mean
    cross = (gram @ residual[:, :, None])[:, :, 0]
    spread = np.ones_like(residual)
    spread[:, :size] = np.sqrt(variance)
    # Bordering the Schur complement with the residual gives the quadratic form as the last pivot.
    bordered = gram * spread[:, :, None]
    bordered *= spread[:, None, :]
    bordered[:, size, :] = cross * spread
    misfit = np.vecdot(cross, residual)
    # The margin keeps that pivot positive when rounding cancels a perfect fit.
    margin = 1e-9 * gram[:, size, size]
    bordered[:, size, size] = misfit + margin
    bordered.reshape(len(mean), -1)[:, :: size + 2] += 1
    pivots = np.linalg.cholesky(bordered).diagonal(axis1=1, axis2=2)
    quadratic = pivots[:, size] ** 2 - 1 - margin
    result: Array = -np.log(pivots[:, :size]).sum(axis=1) - (log_det + quadratic) / 2
    return result
