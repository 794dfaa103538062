"""What every discrepancy method offers, and the kernel bases that they all build on."""

import copy
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from fieldcal.analysis.pca import Basis
from fieldcal.common.arrays import Array
from fieldcal.common.records import build
from fieldcal.ensemble.runs import Examples
from fieldcal.ocean.grid import Cells, Domain
from fieldcal.ocean.kernel import Knots, by_layer, layer_axis, layer_distances, surface_distances
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.model_error.kernel import DiscrepancyBasis, Kernel, discrepancy_basis
from fieldcal.stats.model_error.structural import Novelty
from fieldcal.stats.sampling.likelihood import Reduced, reduce

if TYPE_CHECKING:
    from fieldcal.study.schema.config import Config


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

    @classmethod
    def of(cls, config: "Config", method: str = "") -> Self:
        """Return a config's settings, for its own method or for another."""
        given = config.discrepancy.model_dump(exclude={"examples"})
        given |= {"method": method or given["method"], "domain": config.domain.model_dump()}
        return build(cls, given)


@dataclass(frozen=True)
class Choice:
    """One field's kernel and rank. A length scale is 0 where the field lacks that direction.

    `misfit` is the size of the structural method's error along the components.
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


@dataclass(frozen=True)
class KernelVectors:
    """A field's `DiscrepancyBasis` without its kernel, which is quick to build again."""

    field: int
    choice: Choice
    weights: Array
    singular_values: Array


def _wet_columns(cells: Cells) -> Array:
    """Return whether each column has a cell. The kernel leaves out the others, to save time."""
    return np.asarray(by_layer(cells).any(axis=0))


class DiscrepancyMethod(ABC):
    """A way to model the discrepancy of some fields' cells, with up to `rank` vectors for each.

    A method must `choose` its kernels, and may add `patterns` of error and a `novelty`. A case is
    one set of observations: a study has one, and the coverage experiment many.
    """

    # Whether the kernel's knots sit on the model's levels, or are evenly spaced in depth.
    KNOTS_ON_LEVELS: ClassVar[bool] = True
    SHARE_OF_RANK: ClassVar[float] = 1.0

    def __init__(
        self,
        cells: list[Cells],
        settings: DiscrepancySettings,
        rank: int,
        examples: Examples | None = None,
    ) -> None:
        self.cells, self.settings, self.examples = cells, settings, examples
        self.rank = math.ceil(rank * self.SHARE_OF_RANK)
        self._horizontal: dict[tuple[int, float], Array] = {}
        self._bases: dict[tuple[int, float, float], DiscrepancyBasis] = {}

    @abstractmethod
    def choose(
        self, basis: Basis, processes: Processes | None, observed: list[Array]
    ) -> list[list[tuple[Choice, ...]]]:
        """Return every field's choice, for each member of the mixture and each case.

        `observed` has each field's (location, case) values. The members' ranks ascend. Without
        the emulator's `processes`, only the kernels and their ranks are to be used.
        """

    def patterns(self, choices: tuple[Choice, ...], basis: Basis) -> list[Array]:
        """Return each field's (location, pattern) errors beyond the kernel's, if there are any."""
        return []

    def novelty(self, basis: Basis, observed: list[Array]) -> Novelty | None:
        """Return what the posterior is to be widened by, if anything."""
        return None

    def with_examples(self, examples: Examples | None) -> Self:
        """Return a copy with other samples of model error, which shares the bases built so far."""
        other = copy.copy(self)
        other.examples = examples
        return other

    def configured_lengths(self, field: int) -> tuple[float, float]:
        """Return a field's horizontal and vertical length scales; 0 for an axis that it lacks."""
        settings, cells = self.settings, self.cells[field]
        is_spread = "lat" in cells.grid or "lon" in cells.grid
        between_layers = {"depth": settings.depth_range, "time": settings.time_range, "": 0.0}
        return settings.surface_range if is_spread else 0.0, between_layers[layer_axis(cells)]

    def with_all_vectors(self, field: int, surface_range: float, layer_range: float) -> Choice:
        """Return the choice of a kernel with `rank` vectors, or with all that it has."""
        resolved = self.basis(field, Choice(surface_range, layer_range, self.rank)).rank
        return Choice(surface_range, layer_range, resolved)

    def _horizontal_kernel(self, field: int, surface_range: float) -> Array:
        """Return the (wet column, knot) matrix exp(-distance / length), times any weights."""
        if (field, surface_range) not in self._horizontal:
            cells = self.cells[field]
            distances = surface_distances(cells, self.settings.knots, self.settings.domain)
            is_wet = _wet_columns(cells)
            kernel = np.exp(-distances[is_wet] / (surface_range or 1))
            if cells.emphasis:
                kernel *= cells.emphasis.columns[is_wet, None]
            self._horizontal[field, surface_range] = kernel
        return self._horizontal[field, surface_range]

    def _kernel(self, field: int, choice: Choice) -> Kernel:
        cells, knots, domain = self.cells[field], self.settings.knots, self.settings.domain
        distances = layer_distances(cells, knots, domain, self.KNOTS_ON_LEVELS)
        vertical, factors = np.exp(-distances / (choice.layer_range or 1)), None
        is_wet = _wet_columns(cells)
        if cells.emphasis:
            vertical *= cells.emphasis.layers[:, None]
            factors = None if cells.emphasis.cells is None else cells.emphasis.cells[:, is_wet]
        horizontal = self._horizontal_kernel(field, choice.surface_range)
        return Kernel(by_layer(cells).compress(is_wet, axis=1), vertical, horizontal, factors)

    def basis(self, field: int, choice: Choice) -> DiscrepancyBasis:
        """Return the leading singular vectors of a field's kernel. Each is built once."""
        key = field, choice.surface_range, choice.layer_range
        if key not in self._bases:
            self._bases[key] = discrepancy_basis(self._kernel(field, choice), self.rank)
        return self._bases[key].leading(choice.rank)

    def take_vectors(self, known: list[KernelVectors]) -> None:
        """Take over singular vectors that another job has found, for the same cells and rank."""
        for each in known:
            key = each.field, each.choice.surface_range, each.choice.layer_range
            kernel = self._kernel(each.field, each.choice)
            self._bases[key] = DiscrepancyBasis(kernel, each.weights, each.singular_values)

    def member(self, choices: tuple[Choice, ...], basis: Basis, observed: list[Array]) -> Member:
        """Return one member of the mixture, for any number of cases that share their choices."""
        errors = self.patterns(choices, basis)
        parts = [
            reduce(
                field.vectors,
                self.basis(index, choices[index]),
                field.centre(observed[index]),
                errors[index] if errors else None,
            )
            for index, field in enumerate(basis.tracers)
        ]
        return Member(choices, Reduced.join(parts), self.novelty(basis, observed))

    def members(
        self, basis: Basis, processes: Processes | None, observed: list[Array]
    ) -> list[Member]:
        """Return the whole mixture, for one set of observations."""
        chosen = self.choose(basis, processes, observed)
        return [self.member(cases[0], basis, observed) for cases in chosen]
