"""The learned discrepancy: at each of several ranks, the length scales of greatest evidence."""

import math
from dataclasses import replace
from itertools import product

import numpy as np

from fieldcal.analysis.discrepancy.method import (
    Choice,
    DiscrepancyMethod,
    DiscrepancySettings,
    KernelVectors,
)
from fieldcal.analysis.pca import Basis
from fieldcal.common.arrays import Array
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.model_error.kernel import profile_evidence


class Learned(DiscrepancyMethod):
    """A member for each of the `rank_fractions`."""

    def candidates(self, field: int) -> list[Choice]:
        """Return a field's kernel for each pair of the length scales' factors."""
        surface, layer = self.configured_lengths(field)
        factors = product(self.settings.surface_factors, self.settings.depth_factors)
        ranges = sorted({(surface * across, layer * down) for across, down in factors})
        return [self.with_all_vectors(field, across, down) for across, down in ranges]

    def _best_for(self, field: int, basis: Basis, observed: Array) -> list[list[Choice]]:
        """Return one field's kernel of greatest evidence, for each rank and each case."""
        candidates, patterns = self.candidates(field), basis.tracers[field]
        most = max(each.rank for each in candidates)
        ranks = [math.ceil(most * fraction) for fraction in sorted(self.settings.rank_fractions)]
        data = ranks, patterns.vectors, basis.components.scores, patterns.centre(observed)
        evidence = [profile_evidence(self.basis(field, each), *data) for each in candidates]
        return [
            [replace(candidates[index], rank=min(rank, candidates[index].rank)) for index in best]
            for rank, best in zip(ranks, np.argmax(evidence, axis=0), strict=True)
        ]

    def choose(
        self, basis: Basis, processes: Processes | None, observed: list[Array]
    ) -> list[list[tuple[Choice, ...]]]:
        """Return the kernels that suit each case best, for each rank."""
        by_field = [self._best_for(index, basis, each) for index, each in enumerate(observed)]
        return [list(zip(*member, strict=True)) for member in zip(*by_field, strict=True)]


def candidate_vectors(
    basis: Basis, *, settings: DiscrepancySettings, rank: int
) -> list[KernelVectors]:
    """Return the singular vectors of every kernel that the learned method chooses among."""
    method, found = Learned([each.cells for each in basis.tracers], settings, rank), []
    for field in range(len(basis.tracers)):
        for choice in method.candidates(field):
            vectors = method.basis(field, choice)
            found.append(KernelVectors(field, choice, vectors.weights, vectors.singular_values))
    return found
