"""The joint principal components of all fields."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fieldcal.analysis.additions.emulator_checks import EmulatorCheck, check_of
from fieldcal.common import limits, logs
from fieldcal.common.arrays import Array
from fieldcal.common.errors import InputError
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.runs import Runs
from fieldcal.files.outputs import labelled
from fieldcal.files.outputs.labelled import Labelled, LabelledArray, LabelledFile, LabelledMaps
from fieldcal.ocean.grid import Cells
from fieldcal.stats.emulation.basis import (
    Components,
    combine_runs,
    gram_matrix,
    principal_components,
)
from fieldcal.stats.emulation.gp import Processes


@dataclass(frozen=True)
class Patterns:
    """One field's part of the basis. `vectors` are in the fit's units; `mean` is not."""

    cells: Cells
    mean: Array
    vectors: Array  # (location, component)
    scale: float

    @property
    def unit(self) -> Array:
        """The fit's unit at each location, as a column, in the field's own units."""
        return self.scale / self.cells.factors[:, None]

    def centre(self, values: Array) -> Array:
        """Return (location, case) values minus the ensemble mean, in the fit's units."""
        return np.asarray((values - self.mean[:, None]) / self.unit)


@dataclass(frozen=True)
class Basis:
    """The principal components of all fields together, and each field's part of them."""

    tracers: list[Patterns]
    components: Components

    @property
    def locations(self) -> int:
        return sum(patterns.cells.count for patterns in self.tracers)

    @property
    def error_unit(self) -> tuple[float, str]:
        """The factor and the units for a scaled error. Errors of several fields stay scaled."""
        first = self.tracers[0]
        return (1.0, "scaled") if self.tracers[1:] else (first.scale, first.cells.units)

    def checks(self, processes: Processes) -> list[EmulatorCheck]:
        """Return each field's check, with the components weighted by their variance in it."""
        checks = []
        for patterns in self.tracers:
            checks += check_of(patterns.cells.name, processes, (patterns.vectors**2).sum(axis=0))
        return checks


def joint_gram(fields: list[Runs]) -> Array:
    """Return the (run, run) inner products over all fields, each weighted and scaled."""
    grams = [gram_matrix(runs.anomalies, runs.cells.factors) / runs.scale**2 for runs in fields]
    return np.sum(grams, axis=0)


def build_basis(
    fields: list[Runs], keep: float, gram: Array | None = None, rows: Array | None = None
) -> Basis:
    """Return `keep` components of all runs, or of `rows` alone; fewer if the rank is less."""
    gram = joint_gram(fields) if gram is None else gram
    rows = np.arange(len(gram)) if rows is None else rows
    components = principal_components(gram[np.ix_(rows, rows)], keep)
    weights = np.zeros((len(gram), components.count + 1))
    weights[rows] = np.column_stack([np.full(len(rows), 1 / len(rows)), components.weights])
    patterns = []
    for runs in fields:
        sums = combine_runs(runs.anomalies, weights)
        unscaled = Patterns(runs.cells, runs.mean + sums[:, 0], sums[:, 1:], runs.scale)
        patterns.append(replace(unscaled, vectors=unscaled.vectors / unscaled.unit))
    return Basis(patterns, components)


def _labelled_basis(design: Design, basis: Basis, level: str) -> LabelledFile[Basis]:
    """Return each field's mean and patterns, and the runs' scores.

    A run is the mean plus its scores times the patterns, but for what the components leave out.
    """
    components, along = basis.components, ("component",)
    shares = components.variances[: components.count] / components.variances.sum()
    arrays: list[LabelledArray | LabelledMaps] = [
        labelled.component_numbers(components.count),
        LabelledArray("variance_fraction", "share of the ensemble's variance", "1", shares, along),
        labelled.component_scores(components.scores),
        labelled.parameter_values(design.inputs),
    ]
    for patterns in basis.tracers:
        cells, name = patterns.cells, f"{patterns.cells.name}_pattern"
        what, units = labelled.described(cells)
        long_name = f"change for one standard deviation of the score in {what}"
        arrays += [
            labelled.ensemble_mean(cells, patterns.mean),
            LabelledMaps(name, long_name, units, patterns.vectors, along, cells, patterns.unit),
        ]
    title = f"The ensemble's principal components at the aggregation {level}"
    return LabelledFile(title, arrays, labelled.design_names(design), result=basis)


class PcaOutputs(NamedTuple):
    """The outputs of `pca`. The scores stand apart too, so that a fit need not read the maps."""

    basis: Labelled[Basis]
    components: Components
    gram: Array


def pca(design: Design, runs: list[Runs], *, components: float, level: str) -> PcaOutputs:
    """Return the principal components of the runs at one aggregation.

    Chang et al. (2014), section 4.2.1. With the eigenvalues λ_j and eigenvectors e_j of the runs'
    covariance, the basis and the scores of the run Y_i are

        K_y = (√λ_1 e_1, ..., √λ_J e_J)        Y_i^R = (K_y' K_y)⁻¹ K_y' Y_i.

    `components` is the count J, or the fraction of the variance that they must explain.
    """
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
    explained = built.components.explained[:count]
    logs.info(
        f"{count} components of {len(gram)} runs at {built.locations:,} locations explain "
        f"{explained[-1]:.3%} of the variance"
    )
    logs.info("Cumulative shares: " + ", ".join(f"{share:.3%}" for share in explained))
    return PcaOutputs(_labelled_basis(design, built, level), built.components, gram)


def finest_components(pca: bytes) -> bytes:
    """Return the file of the finest aggregation's components as it is, for components.nc."""
    return pca
