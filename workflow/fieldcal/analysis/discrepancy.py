"""Each tracer's discrepancy basis: as the paper sets it, or learned from the observations."""

import logging
import math
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from fieldcal.analysis.basis import Basis
from fieldcal.arrays import Array
from fieldcal.errors import InputError
from fieldcal.ocean.grid import Cells, Domain
from fieldcal.ocean.kernel import Knots, by_layer, layer_axis, layer_distances, surface_distances
from fieldcal.stats.discrepancy import DiscrepancyBasis, Kernel, discrepancy_basis
from fieldcal.stats.evidence import profile_evidence
from fieldcal.stats.likelihood import Reduced, reduce

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class DiscrepancySettings:
    """Ranges are in km, m and years. The learned method tries multiples of them."""

    method: str = "paper"
    surface_range: float = 4800.0
    depth_range: float = 3000.0
    time_range: float = 30.0
    knots: Knots = field(default_factory=Knots)
    surface_factors: tuple[float, ...] = (0.25, 0.5, 1.0, 2.0)
    depth_factors: tuple[float, ...] = (0.037, 0.111, 0.333, 1.0)
    rank_fractions: tuple[float, ...] = (0.25, 0.5, 1.0)
    domain: Domain = field(default_factory=Domain)


@dataclass(frozen=True)
class Choice:
    """One tracer's kernel and rank. A range is 0 where the tracer lacks that direction."""

    surface_range: float
    layer_range: float
    rank: int


@dataclass(frozen=True)
class Member:
    """One discrepancy model of an equal-weight mixture, and the observations under it."""

    choices: tuple[Choice, ...]
    reduced: Reduced


class Discrepancies:
    """The candidate bases for some tracers' cells, each built once, with up to `rank` vectors."""

    def __init__(self, cells: list[Cells], settings: DiscrepancySettings, rank: int) -> None:
        self.cells, self.settings, self.rank = cells, settings, rank
        self.learned = settings.method == "learned"
        self._horizontal: dict[tuple[int, float], Array] = {}
        self._bases: dict[tuple[int, float, float], DiscrepancyBasis] = {}

    def _candidates(self, tracer: int) -> list[Choice]:
        settings, cells = self.settings, self.cells[tracer]
        surface = settings.surface_range * ("lat" in cells.grid or "lon" in cells.grid)
        layer = {"depth": settings.depth_range, "time": settings.time_range, "": 0.0}[
            layer_axis(cells)
        ]
        if not self.learned:
            return [Choice(surface, layer, self.rank)]
        factors = product(settings.surface_factors, settings.depth_factors)
        ranges = sorted({(surface * across, layer * down) for across, down in factors})
        return [Choice(across, down, self.rank) for across, down in ranges]

    def basis(self, tracer: int, choice: Choice) -> DiscrepancyBasis:
        cells, knots, domain = self.cells[tracer], self.settings.knots, self.settings.domain
        key = tracer, choice.surface_range, choice.layer_range
        if key[:2] not in self._horizontal:
            distances = surface_distances(cells, knots, domain)
            self._horizontal[key[:2]] = np.exp(-distances / (choice.surface_range or 1))
        if key not in self._bases:
            distances = layer_distances(cells, knots, domain, on_levels=self.learned)
            vertical = np.exp(-distances / (choice.layer_range or 1))
            kernel = Kernel(by_layer(cells), vertical, self._horizontal[key[:2]])
            self._bases[key] = discrepancy_basis(kernel).leading(self.rank)
        return self._bases[key].leading(choice.rank)

    def _choose_for(self, tracer: int, basis: Basis, observed: Array) -> list[list[Choice]]:
        candidates = self._candidates(tracer)
        bases = [self.basis(tracer, choice) for choice in candidates]
        most = max(each.rank for each in bases)
        if not self.learned:
            return [[replace(candidates[0], rank=most)] * observed.shape[1]]
        ranks = [math.ceil(most * fraction) for fraction in sorted(self.settings.rank_fractions)]
        patterns = basis.tracers[tracer]
        data = ranks, patterns.vectors, basis.components.scores, patterns.centre(observed)
        best = np.argmax([profile_evidence(each, *data) for each in bases], axis=0)
        return [
            [replace(candidates[index], rank=min(rank, bases[index].rank)) for index in row]
            for rank, row in zip(ranks, best, strict=True)
        ]

    def choose(self, basis: Basis, observed: list[Array]) -> list[list[tuple[Choice, ...]]]:
        """For each member and each case, every tracer's choice. The ranks ascend."""
        by_tracer = [self._choose_for(index, basis, each) for index, each in enumerate(observed)]
        return [list(zip(*member, strict=True)) for member in zip(*by_tracer, strict=True)]

    def reduce(self, choices: tuple[Choice, ...], basis: Basis, observed: list[Array]) -> Reduced:
        parts = zip(basis.tracers, choices, observed, strict=True)
        return Reduced.join(
            [
                reduce(patterns.vectors, self.basis(index, choice), patterns.centre(values))
                for index, (patterns, choice, values) in enumerate(parts)
            ]
        )

    def members(self, basis: Basis, observed: list[Array]) -> list[Member]:
        """The mixture for one set of observations."""
        chosen = [cases[0] for cases in self.choose(basis, observed)]
        return [Member(choices, self.reduce(choices, basis, observed)) for choices in chosen]


def checked_members(
    basis: Basis, observed: list[Array], settings: DiscrepancySettings, rank: int, level: str
) -> list[Member]:
    """The mixture for a level, which must not have more columns than locations."""
    cells = [patterns.cells for patterns in basis.tracers]
    members = Discrepancies(cells, settings, rank).members(basis, observed)
    ranks = [choice.rank for choice in members[-1].choices]
    if basis.components.count + sum(ranks) > basis.locations:
        raise InputError(
            f"Level {level}: {basis.components.count} components and {rank} discrepancy components "
            f"a tracer are more columns than its {basis.locations} locations. Lower `components` "
            "or `discrepancy_components`, or remove the level from `levels`."
        )
    for tracer, kept in zip(cells, ranks, strict=True):
        if kept < math.ceil(rank * max(settings.rank_fractions if members[1:] else [1])):
            logger.warning(
                f"Level {level}: the knots give {tracer.name} only {kept} discrepancy "
                f"components, not {rank}."
            )
    return members
