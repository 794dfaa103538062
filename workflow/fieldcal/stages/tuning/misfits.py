"""Each run's misfit in each target, and the emulator of it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.errors import InputError
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.runs import Runs
from fieldcal.files.cf.source import Source
from fieldcal.files.inputs.default_run import read_default
from fieldcal.ocean.grid import Field
from fieldcal.ocean.weights import misfit_weights
from fieldcal.stats import emulators
from fieldcal.stats.basis import combine_runs, gram_matrix
from fieldcal.stats.gp import Processes
from fieldcal.stats.misfit import METHOD, MisfitBasis, MisfitEmulator, run_errors

# The components are fitted in this many jobs.
PARTS = 4


@dataclass(frozen=True)
class Target:
    """`reference` is the default run's RMS error, or else the median run's. Shares add up to 1."""

    name: str
    units: str
    share: float
    reference: float


@dataclass(frozen=True)
class Misfits:
    """`grams` are as in `stats.misfit`, in units of each target's reference."""

    targets: list[Target]
    has_default: bool
    grams: Array

    @property
    def shares(self) -> Array:
        return np.array([each.share for each in self.targets])

    @property
    def by_target(self) -> Array:
        """(run, target) relative RMS errors."""
        return run_errors(self.grams)

    @property
    def of_runs(self) -> Array:
        return np.asarray(self.by_target @ self.shares)

    @property
    def reference(self) -> str:
        return "the default run" if self.has_default else "the median run"


def default_run(observed: list[Field], *, sources: list[Source]) -> list[Field]:
    """Each target's field in the default run, where there are observations."""
    return [read_default(source, field) for source, field in zip(sources, observed, strict=True)]


def _gram(runs: Runs, bias: Array, weights: Array) -> Array:
    """Of the runs' errors, which are their anomalies plus the ensemble mean's `bias`."""
    cross = np.array([(weights * bias) @ anomaly for anomaly in runs.anomalies])
    spread = gram_matrix(runs.anomalies, np.sqrt(weights))
    return np.asarray(spread + cross + cross[:, None] + weights @ bias**2)


def _measured(
    runs: Runs, observed: Field, default: Field | None, weighting: str
) -> tuple[Array, float]:
    """One target's Gram matrix and its reference, over the cells that any default run has."""
    values = observed.values[runs.cells.used]
    weights = misfit_weights(runs.cells, weighting)
    if default is None:
        gram = _gram(runs, runs.mean - values, weights)
        return gram, float(np.median(run_errors(gram[None])))
    errors = default.values[runs.cells.used] - values
    weights = np.where(np.isfinite(errors), weights, 0.0)
    weights /= weights.sum()
    reference = float(np.sqrt(weights @ np.nan_to_num(errors) ** 2))
    return _gram(runs, runs.mean - values, weights), reference


class Measured(NamedTuple):
    misfits: Misfits
    basis: MisfitBasis


def measure(
    runs: list[Runs],
    observed: list[Field],
    default: list[Field] | None,
    *,
    weights: list[float],
    weighting: str,
) -> Measured:
    """`weights` are the targets', and `weighting` says how cells count within each."""
    targets, grams = [], []
    for index, (own, field, weight) in enumerate(zip(runs, observed, weights, strict=True)):
        gram, reference = _measured(own, field, default[index] if default else None, weighting)
        if reference <= 1e-5 * run_errors(gram[None]).max():
            raise InputError(
                f"The {'default' if default else 'median'} run's {field.name} equals the "
                "observations, so no misfit can be measured against it. Check `default` and "
                "`observed`."
            )
        targets.append(Target(field.name, field.units, weight / sum(weights), reference))
        grams.append(gram / reference**2)
    misfits = Misfits(targets, bool(default), np.array(grams))
    return Measured(misfits, MisfitBasis.of(misfits.grams))


def fit_part(design: Design, basis: MisfitBasis, *, part: int) -> list[Processes]:
    """The processes of one of `PARTS` shares of the components, which may be none."""
    scores = np.array_split(basis.scores, PARTS, axis=1)[part - 1]
    return [emulators.fit(METHOD, design.inputs, scores)] if scores.size else []


def misfit_emulator(basis: MisfitBasis, parts: list[list[Processes]]) -> MisfitEmulator:
    return MisfitEmulator(basis, Processes.join([each for part in parts for each in part]))


def emulated_fields(runs: Runs, run_weights: Array) -> Array:
    """(location, point) values, for `MisfitEmulator.run_weights`."""
    return np.asarray(runs.mean[:, None] + combine_runs(runs.anomalies, run_weights))
