"""Each tracer's discrepancy basis: as the paper sets it, learned, or structural."""

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.common.errors import InputError
from fieldcal.ensemble.runs import Examples, observed_at
from fieldcal.ocean.grid import Cells, Domain, Field
from fieldcal.ocean.kernel import Knots, by_layer, layer_axis, layer_distances, surface_distances
from fieldcal.stages.components import Basis
from fieldcal.stages.structural import error_patterns, novelty, unknown_misfits
from fieldcal.stats.discrepancy import DiscrepancyBasis, Kernel, discrepancy_basis
from fieldcal.stats.evidence import profile_evidence
from fieldcal.stats.likelihood import Reduced, reduce
from fieldcal.stats.structural import Novelty

# The structural method's patterns take the broad errors, so its kernel is shorter than the paper's.
# With all of the kernel's vectors, its intervals are too narrow for a large misfit.
STRUCTURAL_FACTORS = {"surface": 1 / 2, "depth": 1 / 9, "rank": 1 / 2}
# Observations are far if they miss the ensemble mean by this many times as much as any run does.
FAR = 3.0


@dataclass(frozen=True)
class DiscrepancySettings:
    """Ranges are in km, m and years. The learned method tries multiples of them."""

    method: str
    surface_range: float
    depth_range: float
    time_range: float
    knots: Knots
    surface_factors: tuple[float, ...]
    depth_factors: tuple[float, ...]
    rank_fractions: tuple[float, ...]
    domain: Domain


@dataclass(frozen=True)
class Choice:
    """One tracer's kernel and rank. A range is 0 where the tracer lacks that direction.

    `misfit` sizes the structural method's error along the components.
    """

    surface_range: float
    layer_range: float
    rank: int
    misfit: float = 0.0


@dataclass(frozen=True)
class Member:
    """One discrepancy model of an equal-weight mixture, and the observations under it."""

    choices: tuple[Choice, ...]
    reduced: Reduced
    novelty: Novelty | None = None


class Discrepancies:
    """The candidate bases for some tracers' cells, each built once, with up to `rank` vectors."""

    def __init__(
        self,
        cells: list[Cells],
        settings: DiscrepancySettings,
        rank: int,
        examples: Examples | None = None,
    ) -> None:
        self.cells, self.settings = cells, settings
        self.learned, self.structural = (
            settings.method == "learned",
            settings.method == "structural",
        )
        self.rank = math.ceil(rank * STRUCTURAL_FACTORS["rank"]) if self.structural else rank
        self.examples = examples if self.structural else None
        self._horizontal: dict[tuple[int, float], Array] = {}
        self._bases: dict[tuple[int, float, float], DiscrepancyBasis] = {}

    def taught(self, examples: Examples | None) -> "Discrepancies":
        """With other examples, and the same bases."""
        other = copy.copy(self)
        other.examples = examples
        return other

    def _candidates(self, tracer: int) -> list[Choice]:
        settings, cells = self.settings, self.cells[tracer]
        surface = settings.surface_range * ("lat" in cells.grid or "lon" in cells.grid)
        layer = {"depth": settings.depth_range, "time": settings.time_range, "": 0.0}[
            layer_axis(cells)
        ]
        if self.structural:
            surface *= STRUCTURAL_FACTORS["surface"]
            layer *= STRUCTURAL_FACTORS.get(layer_axis(cells), 1.0)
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
            if cells.emphasis:
                self._horizontal[key[:2]] *= cells.emphasis.columns[:, None]
        if key not in self._bases:
            distances = layer_distances(cells, knots, domain, self.settings.method != "paper")
            vertical = np.exp(-distances / (choice.layer_range or 1))
            if cells.emphasis:
                vertical *= cells.emphasis.layers[:, None]
            factors = cells.emphasis.cells if cells.emphasis else None
            kernel = Kernel(by_layer(cells), vertical, self._horizontal[key[:2]], factors)
            self._bases[key] = discrepancy_basis(kernel, self.rank)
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
        if self.structural:
            misfits = unknown_misfits(basis, observed, self.examples).tolist()
            by_tracer = [
                [[replace(row[0], misfit=misfit) for misfit in misfits]] for (row,) in by_tracer
            ]
        return [list(zip(*member, strict=True)) for member in zip(*by_tracer, strict=True)]

    def patterns(self, choices: tuple[Choice, ...], basis: Basis) -> list[Array]:
        """Each tracer's structural patterns, if the method has any."""
        return error_patterns(basis, self.examples, choices[0].misfit) if self.structural else []

    def member(self, choices: tuple[Choice, ...], basis: Basis, observed: list[Array]) -> Member:
        """For any number of cases that share their choices."""
        structural = self.patterns(choices, basis)
        parts = [
            reduce(
                patterns.vectors,
                self.basis(index, choices[index]),
                patterns.centre(observed[index]),
                structural[index] if structural else None,
            )
            for index, patterns in enumerate(basis.tracers)
        ]
        return Member(choices, Reduced.join(parts), novelty(basis, observed, self.examples))

    def members(self, basis: Basis, observed: list[Array]) -> list[Member]:
        """The mixture for one set of observations."""
        return [self.member(cases[0], basis, observed) for cases in self.choose(basis, observed)]


def _far_observations(basis: Basis, observed: list[Array]) -> Iterator[str]:
    """Further than a model's usual bias: as far as the field varies, or to one side throughout."""
    scores = basis.components.scores
    for patterns, values in zip(basis.tracers, observed, strict=True):
        misfit, vectors = patterns.centre(values)[:, 0], patterns.vectors
        furthest = np.sqrt(np.vecdot(scores @ (vectors.T @ vectors), scores).max() / len(misfit))
        size = np.sqrt(np.mean(misfit**2))
        lopsided = abs(np.mean(misfit * patterns.cells.factors)) > 0.9 * size
        if size > FAR * furthest and (lopsided or size > patterns.mean.std() / patterns.scale):
            yield (
                f"The observed {patterns.cells.name} lies far outside every run: it differs from "
                f"their mean by {size * patterns.scale:.3g} {patterns.cells.units} (RMS), and no "
                f"run by more than {furthest * patterns.scale:.3g}. Check that it is the same "
                "quantity in the same units, and not an anomaly."
            )


def discrepancy(
    basis: Basis,
    observed: list[Field],
    examples: Examples | None,
    *,
    level: str,
    settings: DiscrepancySettings,
    rank: int,
    screened: bool,
) -> list[Member]:
    """The mixture for a level, which must not have more columns than locations."""
    values = observed_at(observed, level)
    cells = [patterns.cells for patterns in basis.tracers]
    candidates = Discrepancies(cells, settings, rank, examples and examples.aggregated(level))
    members, rank = candidates.members(basis, values), candidates.rank
    ranks = [choice.rank for choice in members[-1].choices]
    if basis.components.count + sum(ranks) > basis.locations:
        raise InputError(
            f"Level {level}: {basis.components.count} components and {rank} discrepancy components "
            f"a tracer are more columns than its {basis.locations} locations. Lower `components` "
            "or `discrepancy_components`, or remove the level from `levels`."
        )
    for tracer, kept in zip(cells, ranks, strict=True):
        if kept < math.ceil(rank * max(settings.rank_fractions if members[1:] else [1])):
            logs.warn(
                f"Level {level}: the knots give {tracer.name} only {kept} discrepancy "
                f"components, not {rank}."
            )
    for warning in _far_observations(basis, values) if screened else ():
        logs.warn(warning)
    return members
