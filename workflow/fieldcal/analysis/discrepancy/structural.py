"""The structural discrepancy: patterns of wrong physics, beside a short kernel."""

from dataclasses import replace

import numpy as np

from fieldcal.analysis.discrepancy.method import Choice, DiscrepancyMethod
from fieldcal.analysis.pca import Basis
from fieldcal.common.arrays import Array
from fieldcal.ensemble.runs import Examples
from fieldcal.ocean.kernel import layer_axis
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.model_error.structural import (
    Novelty,
    component_spreads,
    least_misfits,
    pattern_weights,
)

# The patterns take the broad errors, so the kernel is shorter than the paper's.
SURFACE_FACTOR, DEPTH_FACTOR = 1 / 2, 1 / 9
# Misfits are rounded to so many steps per doubling, so that similar cases share factorisations.
MISFIT_STEPS = 2


def _errors(examples: Examples, basis: Basis) -> Array:
    """Return the (location, sample) errors over all fields, in the units of the fit.

    The error of a sample that is a whole field is its difference from the nearest run.
    """
    values = [each.mean[:, None] + each.anomalies.T for each in examples.tracers]
    if not examples.whole:
        return np.vstack([x / p.unit for x, p in zip(values, basis.tracers, strict=True)])
    fields = _centred(basis, values)
    nearest = _squared_misfits(basis, fields).argmin(axis=0)
    return np.asarray(fields - _vectors(basis) @ basis.components.scores[nearest].T)


def _vectors(basis: Basis) -> Array:
    return np.vstack([patterns.vectors for patterns in basis.tracers])


def _centred(basis: Basis, fields: list[Array]) -> Array:
    return np.vstack([p.centre(x) for p, x in zip(basis.tracers, fields, strict=True)])


def _squared_misfits(basis: Basis, fields: Array) -> Array:
    """Return the (run, case) sums of squares between centred fields and the truncated runs."""
    vectors, scores = _vectors(basis), basis.components.scores
    of_runs = np.vecdot(scores @ (vectors.T @ vectors), scores)[:, None]
    return np.asarray((fields**2).sum(axis=0) - 2 * scores @ (vectors.T @ fields) + of_runs)


def by_field(basis: Basis, rows: Array) -> list[Array]:
    """Split an array with a row for each location of all fields into one for each field."""
    return np.split(rows, np.cumsum([patterns.cells.count for patterns in basis.tracers])[:-1])


def _are_known_errors(examples: Examples | None) -> bool:
    """Return whether the samples are differences of known cause.

    Whole fields do not show the part of an error that looks like a change of parameters.
    """
    return examples is not None and not examples.whole


def unknown_misfits(
    basis: Basis, processes: Processes | None, observed: list[Array], examples: Examples | None
) -> Array:
    """Return each case's least misfit at any parameter values; 0 if samples give its error."""
    if processes is None or _are_known_errors(examples):
        return np.zeros(observed[0].shape[1])
    beyond = float(basis.components.variances[basis.components.count :].sum())
    misfits = least_misfits(processes, _vectors(basis), _centred(basis, observed), beyond)
    steps = np.rint(MISFIT_STEPS * np.log2(np.maximum(misfits, 1e-100)))
    return np.asarray(2 ** (steps / MISFIT_STEPS))


def error_patterns(basis: Basis, examples: Examples | None, misfit: float) -> list[Array]:
    """Return each field's (location, pattern) errors, whose weights are standard normal."""
    parts = []
    if misfit:
        vectors = _vectors(basis)
        parts.append(vectors * component_spreads(np.linalg.norm(vectors, axis=0), misfit))
    if examples is not None:
        errors = _errors(examples, basis)
        parts.append(errors @ pattern_weights(errors.T @ errors))
    return by_field(basis, np.hstack(parts)) if parts else []


def novelty(basis: Basis, observed: list[Array], examples: Examples | None) -> Novelty | None:
    """Return how much of each case the basis and the samples of model error leave unexplained.

    There is no such measure unless the samples are differences of known cause.
    """
    if examples is None or not _are_known_errors(examples):
        return None
    columns, fields = (
        np.hstack([_vectors(basis), _errors(examples, basis)]),
        _centred(basis, observed),
    )
    return Novelty.of(
        columns.T @ columns, basis.components.count, columns.T @ fields, (fields**2).sum(axis=0)
    )


class Structural(DiscrepancyMethod):
    """One member, whose patterns are the samples of model error, or else the components."""

    # With all of the kernel's vectors, the intervals are too narrow for a large misfit.
    SHARE_OF_RANK = 1 / 2

    def _short_kernel(self, field: int) -> Choice:
        surface, layer = self.configured_lengths(field)
        if layer_axis(self.cells[field]) == "depth":
            layer *= DEPTH_FACTOR
        return self.with_all_vectors(field, surface * SURFACE_FACTOR, layer)

    def choose(
        self, basis: Basis, processes: Processes | None, observed: list[Array]
    ) -> list[list[tuple[Choice, ...]]]:
        """Return the short kernels, with the size of each case's unknown error."""
        kernels = [self._short_kernel(field) for field in range(len(self.cells))]
        misfits = unknown_misfits(basis, processes, observed, self.examples).tolist()
        return [[tuple(replace(each, misfit=misfit) for each in kernels) for misfit in misfits]]

    def patterns(self, choices: tuple[Choice, ...], basis: Basis) -> list[Array]:
        """Return each field's (location, pattern) errors of physics."""
        return error_patterns(basis, self.examples, choices[0].misfit)

    def novelty(self, basis: Basis, observed: list[Array]) -> Novelty | None:
        """Return how much of each case the samples of model error leave unexplained."""
        return novelty(basis, observed, self.examples)
