"""What each target with a stated error rules out, and whether any setting reaches it."""

from dataclasses import asdict, dataclass
from typing import NamedTuple

import numpy as np

from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.common.labels import pretty_units
from fieldcal.files.outputs.writing import Csv
from fieldcal.stages.metrics import warped_targets
from fieldcal.stages.tuning.misfits import Misfits, Target
from fieldcal.stats.emulation.misfit import MisfitEmulator
from fieldcal.stats.priors import Parameter, at_positions, at_quantiles, free_only, positions_of
from fieldcal.stats.searching import minimising
from fieldcal.stats.searching.history import CUTOFF
from fieldcal.stats.seeds import generator

CANDIDATES = 4096
# A target that no prediction reaches is set aside if it leaves less than this share of settings.
# Those few remain only because the emulator is unsure of them.
HARDLY_ANY = 0.01


@dataclass(frozen=True)
class Reach:
    """`least_miss` is the smallest RMS error that is predicted of any setting, in `units`."""

    target: str
    ruled_out: float
    reachable: bool
    least_miss: float
    tolerance_needed: float
    units: str


def candidates(parameters: list[Parameter], seed: int) -> Array:
    """(point, parameter) settings spread over the priors."""
    from scipy.stats import qmc  # slow to import

    sampler = qmc.Sobol(len(free_only(parameters)), rng=generator(seed, "matching"))
    return at_quantiles(parameters, sampler.random(CANDIDATES))


def implausibilities(misfits: Misfits, emulator: MisfitEmulator, points: Array) -> dict[str, Array]:
    """Return each point's miss in standard deviations, for each target with a stated error.

    The variance is the sum of the observation's, the tolerance's and the emulator's. A field's miss
    and variance are mean squares over its cells.
    """
    squares, doubts = emulator.misses(points)
    by_target = {
        target.name: np.sqrt(square / ((target.error / target.reference) ** 2 + doubt))
        for target, square, doubt in zip(misfits.targets, squares.T, doubts.T, strict=True)
        if target.error
    }
    if warped := warped_targets(misfits.metrics, [True] * len(misfits.metrics)):
        names = [misfits.metrics[column].goal.name for column in warped.columns]
        values = warped.implausibilities(*emulator.of_metrics.predict(points))
        by_target |= zip(names, values.T, strict=True)
    return by_target


def overall(by_target: dict[str, Array], reaches: list[Reach], count: int) -> Array:
    """The largest implausibility at each of `count` points, among the targets within reach."""
    counted = [by_target[each.target] for each in reaches if each.reachable]
    return np.asarray(np.max([np.zeros(count), *counted], axis=0))


def _least_miss(
    emulator: MisfitEmulator, index: int, parameters: list[Parameter], points: Array
) -> float:
    def square(positions: Array) -> Array:
        return emulator.misses(at_positions(parameters, positions))[0][:, index]

    places = positions_of(parameters, points)
    best = minimising.minimum(square, places, square(places), starts=2)
    return float(np.sqrt(square(best[None])[0]))


def _reach(target: Target, miss: float, ruled_out: float) -> Reach:
    observed_variance = target.error**2 - target.tolerance**2
    needed = float(np.sqrt(max((miss / CUTOFF) ** 2 - observed_variance, 0.0)))
    reachable = miss <= CUTOFF * target.error or 1 - ruled_out >= HARDLY_ANY
    return Reach(target.name, ruled_out, reachable, miss, needed, target.units)


def out_of_reach(reach: Reach) -> str:
    """Return the warning that no setting reaches a target."""
    units = f" {pretty_units(reach.units)}".rstrip()
    return (
        f"No setting reaches {reach.target}: the nearest misses it by {reach.least_miss:.3g}"
        f"{units}, and would need a `tolerance` of over {reach.tolerance_needed:.2g}{units}. It "
        "still counts in tuning, but its stated error rules nothing out."
    )


class Reaches(NamedTuple):
    """The outputs of `reach_of_targets`."""

    reaches: list[Reach]
    table: Csv


def reach_of_targets(
    misfits: Misfits, emulator: MisfitEmulator, *, parameters: list[Parameter], seed: int
) -> Reaches:
    """Return what each target with a stated error rules out, and whether any setting reaches it."""
    points, reaches = candidates(parameters, seed), []
    by_target = implausibilities(misfits, emulator, points)
    for index, target in enumerate(misfits.targets):
        if target.error:
            miss = target.reference * _least_miss(emulator, index, parameters, points)
            reaches.append(_reach(target, miss, float(np.mean(by_target[target.name] > CUTOFF))))
    for each in reaches:
        if not each.reachable:
            logs.warn(out_of_reach(each))
    rows = [asdict(each) | {"reachable": "yes" if each.reachable else "no"} for each in reaches]
    return Reaches(reaches, Csv(rows, list(Reach.__dataclass_fields__)))
