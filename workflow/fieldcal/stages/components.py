"""The joint principal components of all tracers."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fieldcal.common import limits
from fieldcal.common.arrays import Array
from fieldcal.common.errors import InputError
from fieldcal.ensemble.runs import Runs
from fieldcal.ocean.grid import Cells
from fieldcal.stages.emulator_doubts import EmulatorCheck, check_of
from fieldcal.stats.emulation.basis import (
    Components,
    combine_runs,
    gram_matrix,
    principal_components,
)
from fieldcal.stats.emulation.gp import Processes


@dataclass(frozen=True)
class Patterns:
    """One tracer's part of the basis. `vectors` are in the fit's units; `mean` is not."""

    cells: Cells
    mean: Array
    vectors: Array  # (location, component)
    scale: float

    @property
    def unit(self) -> Array:
        """The fit's unit at each location, as a column, in the tracer's own units."""
        return self.scale / self.cells.factors[:, None]

    def centre(self, values: Array) -> Array:
        """(location, case) values as the statistical model sees them."""
        return np.asarray((values - self.mean[:, None]) / self.unit)


@dataclass(frozen=True)
class Basis:
    """The principal components of all tracers together, and each tracer's part of them."""

    tracers: list[Patterns]
    components: Components

    @property
    def locations(self) -> int:
        return sum(patterns.cells.count for patterns in self.tracers)

    @property
    def error_unit(self) -> tuple[float, str]:
        """The factor that puts a scaled error in the tracer's units, where there is one tracer."""
        first = self.tracers[0]
        return (1.0, "scaled") if self.tracers[1:] else (first.scale, first.cells.units)

    def checks(self, processes: Processes) -> list[EmulatorCheck]:
        """Return each tracer's check, with the components weighted by their variance in it."""
        checks = []
        for patterns in self.tracers:
            checks += check_of(patterns.cells.name, processes, (patterns.vectors**2).sum(axis=0))
        return checks


def joint_gram(tracers: list[Runs]) -> Array:
    """Return the (run, run) inner products over all tracers, each weighted and scaled."""
    grams = [gram_matrix(runs.anomalies, runs.cells.factors) / runs.scale**2 for runs in tracers]
    return np.sum(grams, axis=0)


def build_basis(
    tracers: list[Runs], keep: float, gram: Array | None = None, rows: Array | None = None
) -> Basis:
    """Return `keep` components of all runs, or of `rows` alone; fewer if the rank is less."""
    gram = joint_gram(tracers) if gram is None else gram
    rows = np.arange(len(gram)) if rows is None else rows
    components = principal_components(gram[np.ix_(rows, rows)], keep)
    weights = np.zeros((len(gram), components.count + 1))
    weights[rows] = np.column_stack([np.full(len(rows), 1 / len(rows)), components.weights])
    patterns = []
    for runs in tracers:
        sums = combine_runs(runs.anomalies, weights)
        unscaled = Patterns(runs.cells, runs.mean + sums[:, 0], sums[:, 1:], runs.scale)
        patterns.append(replace(unscaled, vectors=unscaled.vectors / unscaled.unit))
    return Basis(patterns, components)


class LevelBasis(NamedTuple):
    """The outputs of `basis`. The components stand apart too, since a fit needs no more."""

    basis: Basis
    components: Components
    gram: Array


def basis(runs: list[Runs], *, components: float, level: str) -> LevelBasis:
    """One level's principal components: a count of them, or a fraction of the variance."""
    gram = joint_gram(runs)
    built = build_basis(runs, components, gram)
    count = built.components.count
    if count < max(components, 1):
        raise InputError(
            f"Aggregation {level}: the runs differ in only {count} independent ways at its "
            f"{built.locations} locations, too few for {components:g} components. Lower "
            f"`components`, or remove it from `levels`."
        )
    if count > limits.COMPONENTS:
        raise InputError(
            f"Aggregation {level}: a variance fraction of {components:g} takes {count} components, "
            f"and the limit is {limits.COMPONENTS}. Lower `components`."
        )
    return LevelBasis(built, built.components, gram)
