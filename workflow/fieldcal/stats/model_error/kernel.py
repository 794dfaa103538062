"""The singular vectors of a separable kernel matrix, without ever building that matrix."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fieldcal.common.arrays import Array

# The Gram matrix squares singular values, so smaller ones than this are mostly rounding.
RANK_TOLERANCE = 1e-6
# So small a share of a field is a thousandth of what the likelihood counts as collinear.
ROUNDING = 1e-12
SLAB_VALUES = 2**22
# From so many, finding only the leading vectors takes half the time of finding all.
MANY_KNOTS = 1000
# The leading discrepancy vector's variance over the error's, as natural logarithms.
LOG_RATIOS = np.arange(-2.0, 24.0, 0.25)


@dataclass(frozen=True)
class Kernel:
    """`K[(layer, column), (a, b)] = vertical[layer, a] * horizontal[column, b]`, on used cells.

    Each row is also multiplied by its cell's entry in any (layer, column) `factors`.
    """

    used: Array  # (layer, column) booleans
    vertical: Array
    horizontal: Array
    factors: Array | None = None

    def _rows(self, layer: int) -> Array:
        rows = self.horizontal[self.used[layer]]
        return rows if self.factors is None else rows * self.factors[layer, self.used[layer], None]

    def _weighted(self, fields: Array) -> Array:
        return fields if self.factors is None else fields * self.factors[self.used][:, None]

    def gram(self) -> Array:
        """K transposed, times K."""
        if self.horizontal.size == 1:
            # A series may have far more steps and knots than a field has levels.
            weighted = self.vertical * self.used * self.horizontal.item()
            weighted *= 1.0 if self.factors is None else self.factors
            return np.asarray(weighted.T @ weighted)
        flat = np.array([rows.T @ rows for rows in map(self._rows, range(len(self.used)))])
        outer = self.vertical[:, :, None] * self.vertical[:, None, :]
        size = self.vertical.shape[1] * self.horizontal.shape[1]
        return np.tensordot(outer, flat, (0, 0)).transpose(0, 2, 1, 3).reshape(size, size)

    def _slabs(self, width: int) -> Iterator[tuple[slice, slice]]:
        """Layers, and their locations, few enough at a time to be held with their land."""
        step = max(1, SLAB_VALUES // (width * self.used.shape[1]))
        starts = np.append(0, np.cumsum(np.count_nonzero(self.used, axis=1)))
        for first in range(0, len(self.used), step):
            last = min(first + step, len(self.used))
            if starts[last] > starts[first]:
                yield slice(first, last), slice(starts[first], starts[last])

    def gather(self, fields: Array) -> Array:
        """K transposed, times (location, k) fields."""
        fields, width = self._weighted(fields), fields.shape[1]
        by_layer = np.zeros((len(self.used), self.horizontal.shape[1], width))
        for layers, locations in self._slabs(width):
            dense = np.zeros((*self.used[layers].shape, width))
            dense[self.used[layers]] = fields[locations]
            by_layer[layers] = self.horizontal.T @ dense
        return np.tensordot(self.vertical, by_layer, (0, 0)).reshape(-1, width)

    def spread(self, weights: Array) -> Array:
        """K times (knot, k) weights."""
        by_depth = weights.reshape(self.vertical.shape[1], self.horizontal.shape[1], -1)
        by_layer = np.tensordot(self.vertical, by_depth, 1)
        fields = np.empty((np.count_nonzero(self.used), by_layer.shape[2]))
        for layers, locations in self._slabs(fields.shape[1]):
            fields[locations] = (self.horizontal @ by_layer[layers])[self.used[layers]]
        return self._weighted(fields)


@dataclass(frozen=True)
class DiscrepancyBasis:
    """Orthonormal left singular vectors U of a kernel, held as the knots' weights."""

    kernel: Kernel
    weights: Array  # (knot, vector): U = K @ weights
    singular_values: Array

    @property
    def rank(self) -> int:
        return len(self.singular_values)

    def leading(self, count: int) -> "DiscrepancyBasis":
        """Return the basis of the first so many vectors."""
        return replace(
            self, weights=self.weights[:, :count], singular_values=self.singular_values[:count]
        )

    def coordinates(self, fields: Array) -> Array:
        """Return U' times (location, k) fields."""
        return self.weights.T @ self.kernel.gather(fields)

    def expand(self, coordinates: Array) -> Array:
        """Return U times (vector, k) coordinates."""
        return self.kernel.spread(self.weights @ coordinates)

    def split(self, fields: Array) -> tuple[Array, Array]:
        """The coordinates of (location, k) fields, and the part of them that U does not span."""
        inside = self.coordinates(fields)
        outside = fields - self.expand(inside)
        # A second pass removes what rounding left behind in the first, if that can matter.
        left_behind = self.coordinates(outside)
        if (np.abs(left_behind) > ROUNDING * np.linalg.norm(inside, axis=0)).any():
            outside -= self.expand(left_behind)
        return inside + left_behind, outside


def _eigenpairs(gram: Array, count: int | None) -> tuple[Array, Array]:
    """Ascending eigenvalues and their vectors, among them the largest `count`."""
    size = len(gram)
    if count is None or size < MANY_KNOTS or not 0 < count < size / 4:
        return np.linalg.eigh(gram)
    from scipy.linalg import eigh  # slow to import

    values, vectors = eigh(gram, subset_by_index=[size - count, size - 1])
    return values, vectors


def discrepancy_basis(kernel: Kernel, count: int | None = None) -> DiscrepancyBasis:
    """Return a kernel's left singular vectors, the largest first, up to any `count`.

    With K'K = V S² V', they are U = K V / S. Those that double precision cannot resolve are left
    out.
    """
    values, vectors = _eigenpairs(kernel.gram(), count)
    keep = np.flatnonzero(values > RANK_TOLERANCE**2 * values[-1])[::-1][:count]
    singular_values = np.sqrt(values[keep])
    return DiscrepancyBasis(kernel, vectors[:, keep] / singular_values, singular_values)


def profile_evidence(
    discrepancy: DiscrepancyBasis, ranks: list[int], basis: Array, scores: Array, observed: Array
) -> Array:
    """Return the (rank, case) log likelihoods of all n locations, at their maximum.

    With the discrepancy's coordinates u_j of the misfit r, and a_j = 1 + (kappa / sigma2) s_j² for
    its singular values s_j, profiling out sigma2 leaves

        -[n log(r'r - sum_j (1 - 1 / a_j) u_j²) + sum_j log a_j] / 2

    That is maximised over kappa / sigma2 and over the rows of `scores`. Those are what the emulator
    predicts at a spread of points, so the true values need not be known. `observed` is (location,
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
