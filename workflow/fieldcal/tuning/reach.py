"""What each target with a stated error rules out, and whether the model can reach it at all."""

from dataclasses import asdict
from typing import NamedTuple

import numpy as np

from fieldcal.analysis.additions.metrics import (
    EmulatedMetrics,
    MetricLikelihood,
    metric_likelihood,
    transformed_targets,
)
from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.common.wording import pretty_units
from fieldcal.ensemble.allowed import Restrictions
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.metrics import Reach
from fieldcal.files.outputs.writing import Csv
from fieldcal.stats.emulation.additive import is_one_at_a_time
from fieldcal.stats.emulation.misfit import MisfitEmulator
from fieldcal.stats.searching.allowed import Allowed
from fieldcal.stats.searching.history import CUTOFF, Ruling
from fieldcal.stats.searching.optimum import best_allowed
from fieldcal.stats.seeds import generator
from fieldcal.tuning.misfits import Misfits, Target, failing_targets

CANDIDATES = 4096
# A target that no prediction reaches is left out if it leaves less than this share of the prior,
# because that little remains only through the emulator's predictive variance.
HARDLY_ANY = 0.01


def candidates(allowed: Allowed, seed: int) -> Array:
    """Return the (point, free parameter) prior probabilities of points within the constraints."""
    return allowed.despite_failures.spread(CANDIDATES, generator(seed, "matching"))


def implausibilities(misfits: Misfits, emulator: MisfitEmulator, points: Array) -> dict[str, Array]:
    """Return each point's miss in standard deviations, for each target with a stated error.

    The variance is the sum of the observation's, the tolerance's and the emulator's. A field's miss
    and variance are mean squares over its cells.
    """
    squares, variances = emulator.misses(points)
    by_target = {
        target.name: np.sqrt(square / ((target.error / target.reference) ** 2 + variance))
        for target, square, variance in zip(misfits.targets, squares.T, variances.T, strict=True)
        if target.error
    }
    if transformed := transformed_targets(
        misfits.metrics, [each.error > 0 for each in misfits.metrics]
    ):
        names = [misfits.metrics[column].goal.name for column in transformed.columns]
        values = transformed.implausibilities(*emulator.of_metrics.predict(points))
        by_target |= zip(names, values.T, strict=True)
    return by_target


def _least_miss(
    emulator: MisfitEmulator, index: int, allowed: Allowed, points: Array, squares: Array
) -> float:
    """Return one target's least miss, from the (point, target) squared misses of some points."""

    def square(values: Array) -> Array:
        return emulator.misses(values)[0][:, index]

    best = best_allowed(square, allowed.despite_failures, points, squares[:, index], starts=2)
    return float(np.sqrt(square(best[None])[0]))


def _beyond_runs(misfits: Misfits, design: Array) -> dict[str, float]:
    """Return how far each metric's value lies outside the runs' range.

    Runs that move one parameter at a time span little of what several together can reach.
    """
    if is_one_at_a_time(design):
        return {}
    return {
        x.goal.name: max(x.values.min() - x.goal.value, x.goal.value - x.values.max())
        for x in misfits.metrics
    }


def _reach(
    target: Target, miss: float, beyond_runs: float, distances: Array, ruling: Ruling
) -> Reach:
    """Return a target's reach. A value far beyond all runs is out of it, whatever the trend."""
    is_far = beyond_runs > CUTOFF * target.error
    is_missed = miss > CUTOFF * target.error and np.mean(distances <= CUTOFF) < HARDLY_ANY
    if is_far and not is_missed:
        miss = float(beyond_runs)
    observed_variance = target.error**2 - target.tolerance**2
    needed = float(np.sqrt(max((miss / CUTOFF) ** 2 - observed_variance, 0.0)))
    ruled_out = float(np.mean(distances > ruling.cutoff))
    return Reach(target.name, ruled_out, not (is_far or is_missed), miss, needed, target.units)


def out_of_reach(reach: Reach, of_runs: bool) -> str:
    """Return the warning that no parameter values reach a target; or if `of_runs`, no run."""
    units = f" {pretty_units(reach.units)}".rstrip()
    return (
        f"No {'run' if of_runs else 'setting'} reaches {reach.target}: the nearest misses it by "
        f"{reach.least_miss:.3g}{units}, and would need a `tolerance` of over "
        f"{reach.tolerance_needed:.2g}{units}. It still counts in tuning, but its stated error "
        f"rules nothing out{' until a run comes near it' if of_runs else ''}."
    )


class Reaches(NamedTuple):
    """The outputs of `reach_of_targets`. There is one likelihood, or none without `metrics`."""

    reaches: list[Reach]
    table: Csv
    likelihood: list[MetricLikelihood]


def reach_of_targets(
    design: Design,
    misfits: Misfits,
    emulator: MisfitEmulator,
    metrics: EmulatedMetrics | None = None,
    *,
    restrictions: Restrictions,
    ruling: Ruling,
    seed: int,
) -> Reaches:
    """Return what each target with a stated error rules out, and whether any setting reaches it.

    A target whose emulator fails its check has no entry, and so rules nothing out. Given the
    `metrics`, also return the calibration's likelihood of those that are within reach.
    """
    allowed, fails = restrictions.allowed(design), failing_targets(misfits, emulator)
    points, reaches = allowed.at(candidates(allowed, seed)), []
    by_target = implausibilities(misfits, emulator, points)
    gaps = _beyond_runs(misfits, emulator.processes.design)
    squares, _ = emulator.misses(points)
    for index, target in enumerate(misfits.targets):
        if target.error and not fails[index]:
            miss = target.reference * _least_miss(emulator, index, allowed, points, squares)
            gap = gaps.get(target.name, 0.0)
            reaches.append(reach := _reach(target, miss, gap, by_target[target.name], ruling))
            logs.info(f"{reach.target} rules out {reach.ruled_out:.1%} of the prior")
            if not reach.reachable:
                logs.warn(out_of_reach(reach, of_runs=reach.least_miss == gap))
    rows = [asdict(each) | {"reachable": "yes" if each.reachable else "no"} for each in reaches]
    likelihood = [metric_likelihood(metrics, reaches)] if metrics else []
    return Reaches(reaches, Csv(rows, list(Reach.__dataclass_fields__)), likelihood)
