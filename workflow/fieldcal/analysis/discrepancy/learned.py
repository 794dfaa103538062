"""The learned discrepancy: the ranges that best explain the observations, at each of some ranks."""

import math
from dataclasses import replace
from itertools import product

import numpy as np

from fieldcal.analysis.discrepancy.method import Choice, DiscrepancyMethod
from fieldcal.analysis.pca import Basis
from fieldcal.common.arrays import Array
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.model_error.evidence import profile_evidence


class Learned(DiscrepancyMethod):
    """A member for each of the `rank_fractions`."""

    def _candidates(self, tracer: int) -> list[Choice]:
        surface, layer = self.configured_ranges(tracer)
        factors = product(self.settings.surface_factors, self.settings.depth_factors)
        ranges = sorted({(surface * across, layer * down) for across, down in factors})
        return [self.with_all_vectors(tracer, across, down) for across, down in ranges]

    def _best_for(self, tracer: int, basis: Basis, observed: Array) -> list[list[Choice]]:
        """One tracer's kernel of greatest evidence, for each rank and each case."""
        candidates, patterns = self._candidates(tracer), basis.tracers[tracer]
        most = max(each.rank for each in candidates)
        ranks = [math.ceil(most * fraction) for fraction in sorted(self.settings.rank_fractions)]
        data = ranks, patterns.vectors, basis.components.scores, patterns.centre(observed)
        evidence = [profile_evidence(self.basis(tracer, each), *data) for each in candidates]
        return [
            [replace(candidates[index], rank=min(rank, candidates[index].rank)) for index in best]
            for rank, best in zip(ranks, np.argmax(evidence, axis=0), strict=True)
        ]

    def choose(
        self, basis: Basis, processes: Processes | None, observed: list[Array]
    ) -> list[list[tuple[Choice, ...]]]:
        """Return the kernels that suit each case best, for each rank."""
        by_tracer = [self._best_for(index, basis, each) for index, each in enumerate(observed)]
        return [list(zip(*member, strict=True)) for member in zip(*by_tracer, strict=True)]
