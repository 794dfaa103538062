"""Each run's misfit to each field and metric, and the emulator of that misfit."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fieldcal.analysis.additions.emulator_checks import EmulatorCheck, check_of
from fieldcal.analysis.additions.metrics import EmulatedMetrics
from fieldcal.analysis.emulator import fitted_values
from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.common.errors import InputError
from fieldcal.common.paths import shown
from fieldcal.ensemble.beside_runs import FAR_AT_ANY_RATE, FieldMiss, dwarfs_the_runs, odd_error
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.metrics import Metric
from fieldcal.ensemble.runs import Runs
from fieldcal.ocean.grid import Field
from fieldcal.ocean.weights import misfit_weights
from fieldcal.stats.emulation import emulators
from fieldcal.stats.emulation.basis import combine_runs, gram_matrix
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.emulation.misfit import (
    METHOD,
    MisfitBasis,
    MisfitEmulator,
    RunErrors,
    Transformed,
    run_errors,
)

if TYPE_CHECKING:
    from fieldcal.study.study import Study


# Processes are fitted in up to so many jobs. A job is worth starting for about a second of work,
# which is so many runs times processes.
MOST_PARTS, WORTH_A_JOB = 4, 1000
# The misfit of a metric without an error that is met exactly. No loss could be a share of 0.
LEAST_MISFIT = 0.01


@dataclass(frozen=True)
class Target:
    """A field or a metric to tune for, with its `share` of the total weight.

    `reference` is the RMS error of the default run, or else the first wave's median. `error` is the
    stated error with the `tolerance`, or 0. For a field it is 1 / sqrt(mean(1 / error²)) over
    cells.
    """

    name: str
    units: str
    share: float
    reference: float
    error: float
    tolerance: float


@dataclass(frozen=True)
class MisfitSettings:
    """The fields' weights and tolerances, and the `weighting` of the cells within each field.

    The paths of the observations and of any default run are for warnings.
    """

    weights: list[float]
    tolerances: list[float]
    weighting: str
    observed_paths: list[str]
    default_paths: list[str]

    @classmethod
    def of(cls, study: "Study") -> "MisfitSettings":
        """Return a study's settings."""
        config, sources = study.config, study.sources
        return cls(
            weights=[each.weight for each in config.tracers],
            tolerances=[each.tolerance for each in config.tracers],
            weighting=config.weights,
            observed_paths=[shown(each.path) for each in sources.observed],
            default_paths=[shown(each.path) for each in sources.defaults],
        )


@dataclass(frozen=True)
class Misfits:
    """The fields come first among the targets. `errors` are in units of each one's reference."""

    targets: list[Target]
    metrics: list[Metric]
    has_default: bool
    has_waves: bool
    errors: RunErrors

    @property
    def shares(self) -> Array:
        return np.array([each.share for each in self.targets])

    @property
    def by_target(self) -> Array:
        """The (run, target) RMS errors, each relative to its target's reference."""
        return self.errors.rms

    @property
    def of_runs(self) -> Array:
        return np.asarray(self.by_target @ self.shares)

    @property
    def reference(self) -> str:
        if self.has_default:
            return "the default run"
        return "the first wave's median run" if self.has_waves else "the median run"

    @property
    def required(self) -> Array:
        """Whether each metric is required."""
        return np.array([each.goal.required for each in self.metrics], bool)

    @property
    def metric_values(self) -> Array:
        """The (run, metric) values in the metrics' own units."""
        return self.in_units(self.errors.signed)

    def in_units(self, signed: Array) -> Array:
        """Return the metrics' values, given their (..., metric) relative signed errors."""
        fields = len(self.targets) - len(self.metrics)
        references = np.array([each.reference for each in self.targets[fields:]])
        return np.asarray([each.goal.value for each in self.metrics] + references * signed)


def _gram(runs: Runs, bias: Array, weights: Array) -> Array:
    """Return the weighted inner products of the runs' errors, each an anomaly plus `bias`."""
    cross = np.array([(weights * bias) @ anomaly for anomaly in runs.anomalies])
    spread = gram_matrix(runs.anomalies, np.sqrt(weights))
    return np.asarray(spread + cross + cross[:, None] + weights @ bias**2)


def _cell_weights(
    runs: Runs, observed: Field, default: Field | None, weighting: str
) -> tuple[Array, float]:
    """Return each cell's weight, and one error that stands for all the cells' stated errors.

    A cell that the default run lacks has no weight.
    """
    used, weights = runs.cells.used, misfit_weights(runs.cells, weighting)
    if default is not None:
        weights = np.where(np.isfinite(default.values[used]), weights, 0.0)
    if observed.error is None:
        return weights / weights.sum(), 0.0
    precisions = weights / observed.error[used] ** 2
    return precisions / precisions.sum(), float(np.sqrt(weights.sum() / precisions.sum()))


def _field_errors(
    runs: Runs, observed: Field, default: Field | None, weighting: str, first_wave: Array
) -> tuple[Array, float, float]:
    """Return a field's Gram matrix over its reference², the reference, and the stated error."""
    values = observed.values[runs.cells.used]
    weights, error = _cell_weights(runs, observed, default, weighting)
    gram = _gram(runs, runs.mean - values, weights)
    rms = run_errors(gram[None])[:, 0]
    reference = float(np.median(rms[first_wave]))
    if default is not None:
        misses = np.nan_to_num(default.values[runs.cells.used] - values)
        reference = float(np.sqrt(weights @ misses**2))
    if reference <= 1e-5 * rms.max():
        raise InputError(
            f"The {'default' if default else 'median'} run's {observed.name} equals the "
            "observations, so no misfit can be measured against it. Check `default` and "
            "`observed`."
        )
    return gram / reference**2, reference, error


def check_sizes(
    runs: Runs, observed: Field, default: Field | None, settings: MisfitSettings, index: int
) -> None:
    """Refuse a field's default run or stated error that is far from the runs' size, or warn."""
    used, name = runs.cells.used, observed.name
    distances = np.sqrt([np.mean(np.square(row, dtype=float)) for row in runs.anomalies])
    if default is not None:
        differences = default.values[used] - runs.mean
        size, bias = np.sqrt(np.nanmean(differences**2)), np.nanmean(differences)
        miss = FieldMiss(size, distances.max(), bias, runs.mean.std())
        if fault := miss.beyond_usual_bias(observed.units, of_a_run=True):
            message = (
                f"{settings.default_paths[index]}: the default run's {name} {fault}. Check that it "
                "is the same model and period, or give its `units` or `factor` under `default`."
            )
            if size > FAR_AT_ANY_RATE * distances.max():
                raise InputError(message)
            logs.warn(message)
    if observed.error is not None and observed.transformed is None:
        error, size = np.median(observed.error[used]), np.sqrt(np.mean(runs.mean**2))
        if fault := odd_error(float(error), size, float(np.median(distances))):
            message = (
                f"{settings.observed_paths[index]}: the stated error of {name} {fault}. Give "
                f"`error` and `tolerance` in the runs' units, '{observed.units}'."
            )
            if dwarfs_the_runs(float(error), size, float(np.median(distances))):
                raise InputError(message)
            logs.warn(message)


def _metric_target(metric: Metric, total_weight: float, first_wave: Array) -> Target:
    goal = metric.goal
    values = metric.values[first_wave] if goal.default is None else np.array(goal.default)
    reference = float(np.median(np.hypot(values - goal.value, metric.error)))
    if not reference:
        raise InputError(
            f"The {'median' if goal.default is None else 'default'} run's {goal.name} equals its "
            "target, so no misfit can be measured against it. Give it an `sd` under `metrics`."
        )
    share = goal.weight / total_weight
    return Target(goal.name, metric.units, share, reference, metric.error, goal.tolerance)


class Measured(NamedTuple):
    """The outputs of `measure`."""

    misfits: Misfits
    basis: MisfitBasis


def measure(
    design: Design,
    runs: list[Runs] | None,
    observed: list[Field] | None,
    default: list[Field] | None,
    metrics: list[Metric] | None,
    *,
    settings: MisfitSettings,
) -> Measured:
    """Measure every run against every field, and every metric whose transform has been chosen."""
    runs, observed, metrics = runs or [], observed or [], metrics or []
    first_wave = design.wave_rows[0]
    total_weight = sum(settings.weights) + sum(each.goal.weight for each in metrics)
    targets, grams = [], np.empty((len(runs), len(design.runs), len(design.runs)))
    for index, (ensemble, field) in enumerate(zip(runs, observed, strict=True)):
        grams[index], reference, error = _field_errors(
            ensemble, field, default[index] if default else None, settings.weighting, first_wave
        )
        check_sizes(ensemble, field, default[index] if default else None, settings, index)
        share, tolerance = settings.weights[index] / total_weight, settings.tolerances[index]
        targets.append(Target(field.name, field.units, share, reference, error, tolerance))
    signed, floors = np.empty((len(design.runs), len(metrics))), np.empty(len(metrics))
    for index, metric in enumerate(metrics):
        targets.append(target := _metric_target(metric, total_weight, first_wave))
        signed[:, index] = (metric.values - metric.goal.value) / target.reference
        floors[index] = (target.error / target.reference or LEAST_MISFIT) ** 2
    has_default = bool(default) or any(each.goal.default is not None for each in metrics)
    transformed = [
        Transformed(index, each.transform, each.values)
        for index, each in enumerate(metrics)
        if not each.transformation.is_linear
    ]
    errors = RunErrors(grams, signed, floors, transformed)
    misfits = Misfits(targets, metrics, has_default, bool(design.parts), errors)
    logs.info(f"The runs' misfits are {misfits.of_runs.min():.4g} to {misfits.of_runs.max():.4g}")
    return Measured(misfits, MisfitBasis.of(errors))


def parts_for(runs: int, processes: int) -> int:
    """Return how many jobs share the fits of some processes."""
    return min(MOST_PARTS, processes, math.ceil(runs * processes / WORTH_A_JOB))


def fit_part(
    design: Design, basis: MisfitBasis, *, part: int = 1, parts: int = 1
) -> list[Processes]:
    """Fit the processes of one of so many `parts` of the fields' components, which may be none."""
    scores = np.array_split(basis.scores[:, : basis.field_components], parts, axis=1)[part - 1]
    if not scores.size:
        return []
    processes = emulators.fit(METHOD, design.inputs, scores)
    for index in range(scores.shape[1]):
        logs.info(fitted_values(processes, design.varying, index))
    return [processes]


def misfit_emulator(
    basis: MisfitBasis, parts: list[list[Processes]], metrics: EmulatedMetrics | None
) -> MisfitEmulator:
    """Join the processes of the fields' components and of the metrics, as the misfit's."""
    processes = [each for part in parts for each in part]
    if metrics:
        processes.append(metrics.processes)
    return MisfitEmulator(basis, Processes.join(processes))


def checks_by_target(misfits: Misfits, emulator: MisfitEmulator) -> list[EmulatorCheck]:
    """Return each target's check, in which a process counts by its variance in that target."""
    weights, checks = emulator.basis.forms.diagonal(axis1=1, axis2=2)[:, 1:], []
    for target, of_target in zip(misfits.targets, weights, strict=True):
        if of_target.any():
            checks += check_of(target.name, emulator.processes, of_target)
    return checks


def failing_targets(misfits: Misfits, emulator: MisfitEmulator) -> Array:
    """Return, for each target, whether the emulator fails its check of that target."""
    failing = {check.name for check in checks_by_target(misfits, emulator) if check.fails}
    return np.array([target.name in failing for target in misfits.targets])


def steering_shares(misfits: Misfits, emulator: MisfitEmulator) -> Array:
    """Return each target's weight in the search for the optimum; 0 if its emulator fails."""
    return np.where(failing_targets(misfits, emulator), 0.0, misfits.shares)


def emulated_fields(runs: Runs, run_weights: Array) -> Array:
    """Return the (location, point) fields that `MisfitEmulator.run_weights` stand for."""
    return np.asarray(runs.mean[:, None] + combine_runs(runs.anomalies, run_weights))
