"""The likelihood of the observations within the span of the emulator and discrepancy bases.

The model is Z_R ~ N((mean, 0), blockdiag(diag(variance), kappa I) + sigma2 inv(K'K)) with
Z_R = inv(K'K) K'Z. It is evaluated in orthonormal coordinates of the span of K: the discrepancy's
singular vectors, then what the emulator basis adds. There the discrepancy and the error are
diagonal, so their Schur complement leaves one factorisation of the emulator's size, and a nearly
collinear K is never inverted. The two forms differ by a constant Jacobian.

A structural discrepancy adds fixed patterns with standard normal weights, and their span.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.model_error.kernel import DiscrepancyBasis
from fieldcal.stats.sampling.transformed import TransformedTargets

COLLINEAR = 1e-9


@dataclass(frozen=True)
class Reduced:
    """Basis and observations in orthonormal coordinates. A block has its own kappa and sigma2.

    A coordinate in the block -1 has neither, and its variance is `known`. Any `transformed` targets
    add to the likelihood apart from all this.
    """

    basis: Array  # (coordinate, component)
    observed: Array  # (coordinate, case)
    discrepancy: Array  # variance of each coordinate per unit of kappa
    block: Array
    patterns: Array | None = None  # (coordinate, pattern)
    known: Array | None = None
    transformed: TransformedTargets | None = None

    @classmethod
    def nothing(cls) -> "Reduced":
        """Return the data of a study that has no field."""
        return cls(np.zeros((0, 0)), np.zeros((0, 1)), np.zeros(0), np.zeros(0, int))

    def with_known(
        self, observed: Array, variances: Array, transformed: TransformedTargets | None = None
    ) -> "Reduced":
        """Return these data with further components, observed with known variances."""
        (rows, columns), count = self.basis.shape, len(observed)
        basis = np.zeros((rows + count, columns + count))
        basis[:rows, :columns], basis[rows:, columns:] = self.basis, np.eye(count)
        return Reduced(
            basis,
            np.vstack([self.observed, np.tile(observed[:, None], self.observed.shape[1])]),
            np.append(self.discrepancy, np.zeros(count)),
            np.append(self.block, np.full(count, -1)),
            None if self.patterns is None else np.pad(self.patterns, [(0, count), (0, 0)]),
            np.append(np.zeros(rows), variances),
            transformed,
        )

    def of_transformed(self, mean: Array, variance: Array) -> Array | float:
        """Return what the `transformed` targets add to each point's log likelihood."""
        return self.transformed.log_likelihood(mean, variance) if self.transformed else 0.0

    @property
    def observed_scores(self) -> Array:
        """The emulator's (component, case) part of Z_R, by least squares beside the discrepancy."""
        beyond = self.discrepancy == 0
        return np.asarray(np.linalg.lstsq(self.basis[beyond], self.observed[beyond])[0])

    @property
    def blocks(self) -> int:
        return int(self.block.max()) + 1

    @property
    def membership(self) -> Array:
        """(block, coordinate) ones and zeros."""
        return np.equal.outer(np.arange(self.blocks), self.block).astype(float)

    @cached_property
    def _loadings(self) -> Array:
        return np.vstack([self.membership * self.discrepancy, self.membership])

    def noise(self, kappa: Array, sigma2: Array) -> Array:
        """(point, coordinate) variances for (point, block) arrays of kappa and sigma2."""
        fitted = np.concatenate([kappa, sigma2], axis=1) @ self._loadings
        return fitted if self.known is None else fitted + self.known

    @property
    def _fixed(self) -> Array:
        return self.basis[:, :0] if self.patterns is None else self.patterns

    def covariance(self, noise: Array) -> Array:
        """Return the covariance of everything but the emulator, for one point's noise."""
        return np.asarray(np.diag(noise) + self._fixed @ self._fixed.T)

    def whiten(self, noise: Array) -> tuple[Array, Array, Array]:
        """Basis and observations where that covariance is the identity; its log determinant.

        The (..., coordinate) noise may be that of many points.
        """
        weights, size = 1 / np.sqrt(noise)[..., None], self.basis.shape[1]
        columns = np.hstack([self.basis, self.observed]) * weights
        log_det = np.log(noise).sum(axis=-1)
        if self.patterns is not None:
            patterns, identity = self.patterns * weights, np.eye(self.patterns.shape[1])
            root = np.linalg.cholesky(patterns.mT @ patterns + identity)
            # With LL' = I + P'P, the matrix I - P inv(L (L + I)') P' is a root of inv(I + PP').
            middle = root @ (root + identity).mT
            columns -= patterns @ np.linalg.solve(middle, patterns.mT @ columns)
            log_det += 2 * np.log(root.diagonal(0, -2, -1)).sum(axis=-1)
        return columns[..., :size], columns[..., size:], log_det

    @cached_property
    def _products(self) -> tuple[Array, Array, Array]:
        """Each distinct pair of columns' products, summed over coordinates of equal noise.

        Also each pair's place among those, and one coordinate for each sum.
        """
        columns = np.column_stack([self._fixed, self.basis, self.observed[:, 0]])
        first, second = np.triu_indices(columns.shape[1])
        places = np.empty((columns.shape[1],) * 2, int)
        places[first, second] = places[second, first] = np.arange(len(first))
        differs = np.diff(self._loadings).any(axis=0) | (self.block[1:] < 0)
        starts = np.flatnonzero(np.append(True, differs))
        products = np.add.reduceat(columns[:, first] * columns[:, second], starts)
        return np.ascontiguousarray(products), places, starts

    def information(self, kappa: Array, sigma2: Array) -> tuple[Array, Array]:
        """The Gram matrices of (basis, observed) weighted by the noise, and its log determinant."""
        noise = self.noise(kappa, sigma2)
        products, places, starts = self._products
        gram = ((1 / noise[:, starts]) @ products).take(places, axis=1)
        if self.patterns is None:
            return gram, np.log(noise).sum(axis=1)
        # What is added to the rest of the diagonal keeps it factorisable, and is taken off again.
        count, diagonal = self.patterns.shape[1], np.einsum("pii->pi", gram)
        margin = 1e-10 * diagonal
        diagonal += 1 + margin
        root = np.linalg.cholesky(gram)
        left = root[:, count:, count:] @ root[:, count:, count:].transpose(0, 2, 1)
        np.einsum("pii->pi", left)[...] -= 1 + 0.999 * margin[:, count:]
        pivots = root.diagonal(0, 1, 2)[:, :count]
        return left, np.log(noise).sum(axis=1) + 2 * np.log(pivots).sum(axis=1)

    @classmethod
    def join(cls, parts: "list[Reduced]") -> "Reduced":
        """Return several fields' data as one, each in a block of its own."""
        return cls(
            np.vstack([part.basis for part in parts]),
            np.vstack([part.observed for part in parts]),
            np.concatenate([part.discrepancy for part in parts]),
            np.repeat(np.arange(len(parts)), [len(part.block) for part in parts]),
            None if parts[0].patterns is None else np.vstack([part._fixed for part in parts]),
        )


def reduce(
    basis: Array, discrepancy: DiscrepancyBasis, observed: Array, patterns: Array | None = None
) -> Reduced:
    """Project a (location, component) basis and (location, case) centred observations."""
    size = basis.shape[1]
    basis = basis if patterns is None else np.hstack([basis, patterns])
    both = discrepancy.split(np.hstack([basis, observed]))
    (inside, observed_inside), (outside, observed_outside) = (
        np.hsplit(each, [basis.shape[1]]) for each in both
    )
    lengths = np.linalg.norm(basis, axis=0)
    added, sizes, _ = np.linalg.svd(outside / np.where(lengths, lengths, 1), full_matrices=False)
    added = added[:, sizes > COLLINEAR]
    variances = np.append(discrepancy.singular_values**2, np.zeros(added.shape[1]))
    columns = np.vstack([inside, added.T @ outside])
    return Reduced(
        columns[:, :size],
        np.vstack([observed_inside, added.T @ observed_outside]),
        variances,
        np.zeros(len(variances), int),
        None if patterns is None else columns[:, size:],
    )


def log_likelihood(mean: Array, variance: Array, gram: Array, log_det: Array) -> Array:
    """Return each point's log likelihood, up to a constant.

    `mean` and `variance` are the emulator's (point, component) m and V. `gram` and `log_det` are
    from `Reduced.information`, for the noise N. With the basis B, r = z - Bm, A = B' inv(N) B and c
    = B' inv(N) r, Woodbury's identity gives

        -2 log L = log det N + log det(I + VA) + r' inv(N) r - c' inv(inv(V) + A) c
    """
    size = mean.shape[1]
    residual = np.ones((len(mean), size + 1))
    residual[:, :size] = -mean
    cross = (gram @ residual[:, :, None])[:, :, 0]
    # Bordering inv(V) + A with the residual gives the quadratic form as the last pivot.
    bordered = gram.copy()
    bordered[:, size, :] = cross
    # The margin keeps that pivot positive when rounding cancels a perfect fit.
    margin = 1 + 1e-9 * gram[:, size, size]
    bordered[:, size, size] = np.vecdot(cross, residual) + margin
    bordered.reshape(len(mean), -1)[:, : -1 : size + 2] += 1 / variance
    squares = np.linalg.cholesky(bordered).diagonal(axis1=1, axis2=2) ** 2
    log_det_emulator = np.log(squares[:, :size] * variance).sum(axis=1)
    result: Array = -(log_det + log_det_emulator + squares[:, size] - margin) / 2
    return result
