"""The setting of least expected misfit, and what surrounds it."""

from dataclasses import dataclass

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.ensemble.design import Design
from fieldcal.stages.tuning.misfits import Misfits
from fieldcal.stats import search
from fieldcal.stats.misfit import MisfitEmulator
from fieldcal.stats.priors import Parameter, at_positions, free_only
from fieldcal.stats.seeds import generator

CANDIDATES, DRAWS, SWEEP_STEPS = 2048, 4000, 41
# A setting is nearly as good if it gives up no more than this share of the gain over the median
# run, or one standard deviation of the tuned setting's misfit.
NEARLY = 0.1
# A new run is clearly better than an old one if it has this chance to be.
CLEARLY = 0.95
# A value this near an end of its range, as a share of that, is at a bound.
AT_BOUND = 0.005


@dataclass(frozen=True)
class Range:
    """One free parameter. `low` and `high` span the settings that are nearly as good.

    `effect` is the most that it adds to the misfit when it moves alone. `bound` is lower, upper or
    empty.
    """

    parameter: str
    tuned: float
    low: float
    high: float
    bound: str
    effect: float
    matters: bool


@dataclass(frozen=True)
class BestRun:
    """`expected` is what the emulator expects of a rerun, which lacks any luck of the run's own."""

    name: str
    setting: dict[str, float]
    misfit: float
    expected: float
    is_allowed: bool  # by the ranges and the fixed values
    beats_default: bool  # or there is none


@dataclass(frozen=True)
class Tuned:
    """Misfits are relative, and those `by_target` are in the order of the targets.

    `chance` is that of a run at the setting beating the best run, and any default run.
    `alone[i, j]` is target j's misfit when the setting is tuned for target i alone.
    `profiles` are (free parameter, step) misfits as each crosses its range, the others as tuned.
    """

    parameters: list[Parameter]
    setting: dict[str, float]
    misfit: float
    sd: float
    by_target: Array
    sd_by_target: Array
    best_run: BestRun
    chance: float
    tolerance: float
    ranges: list[Range]
    profiles: Array
    alone: Array
    alone_points: Array  # (target, parameter)

    @property
    def point(self) -> Array:
        return np.array([self.setting[each.name] for each in self.parameters])

    @property
    def is_clearly_better(self) -> bool:
        return self.chance >= CLEARLY

    @property
    def recommended(self) -> dict[str, float] | None:
        """The setting to use; None if that is the default run's."""
        if self.is_clearly_better:
            return self.setting
        return self.best_run.setting if self.best_run.beats_default else None

    @property
    def conflicts(self) -> list[tuple[int, int]]:
        """Pairs of targets of which each loses when the other alone is tuned; the worst first."""
        losses = self.alone - self.by_target
        is_clear = losses > np.maximum(self.sd_by_target, self.tolerance)
        pairs = np.argwhere(np.triu(is_clear & is_clear.T, 1)).tolist()
        mutual = np.minimum(losses, losses.T)
        return sorted(((a, b) for a, b in pairs), key=lambda pair: -mutual[pair])


class _Surface:
    """Expected misfits over positions in the free parameters' ranges, with a first survey."""

    def __init__(
        self, emulator: MisfitEmulator, parameters: list[Parameter], rng: np.random.Generator
    ) -> None:
        from scipy.stats import qmc  # slow to import

        self.emulator, self.parameters, free = emulator, parameters, free_only(parameters)
        columns = emulator.processes.design[:, [each.free for each in parameters]].T
        runs = [p.position(np.clip(x, p.low, p.high)) for p, x in zip(free, columns, strict=True)]
        spread = qmc.Sobol(len(free), rng=rng).random(CANDIDATES)
        self.places = np.vstack([spread, np.column_stack(runs)])
        self.errors = emulator.expected(at_positions(parameters, self.places))

    def objective(self, shares: Array) -> search.Objective:
        return lambda places: self.emulator.expected(at_positions(self.parameters, places)) @ shares

    def minimum(self, shares: Array, starts: int = search.STARTS) -> Array:
        return search.minimum(self.objective(shares), self.places, self.errors @ shares, starts)


def _whole_setting(design: Design, point: Array) -> dict[str, float]:
    """With the design's constant columns too, in the table's order."""
    values = dict(zip(design.varying, point.tolist(), strict=True))
    return {name: values.get(name, float(design.column(name)[0])) for name in design.names}


def _best_run(
    design: Design, misfits: Misfits, emulator: MisfitEmulator, parameters: list[Parameter]
) -> BestRun:
    row = int(misfits.of_runs.argmin())
    point, slack = design.inputs[row], 1e-4 * np.ptp(design.inputs, axis=0)
    lows, highs = np.array([[each.low, each.high] for each in parameters]).T
    return BestRun(
        name=design.runs[row],
        setting=_whole_setting(design, point),
        misfit=float(misfits.of_runs[row]),
        expected=float(emulator.expected(point[None])[0] @ misfits.shares),
        is_allowed=bool(((point >= lows - slack) & (point <= highs + slack)).all()),
        beats_default=not misfits.has_default or bool(misfits.of_runs[row] < 1),
    )


def _bound(position: float) -> str:
    if position < AT_BOUND:
        return "lower"
    return "upper" if position > 1 - AT_BOUND else ""


def _ranges(
    surface: _Surface, shares: Array, best: Array, tolerance: float
) -> tuple[list[Range], Array]:
    """Each free parameter's range, and its profile."""
    objective, lines = surface.objective(shares), search.sweeps(best, SWEEP_STEPS)
    near = np.vstack([best, *lines])
    values = objective(near)
    least, profiles = values[0], values[1:].reshape(lines.shape[:2])
    known = np.vstack([near, surface.places]), np.append(values, surface.errors @ shares)
    extents = search.extents(objective, *known, least + tolerance)
    ranges = []
    for index, parameter in enumerate(free_only(surface.parameters)):
        value, low, high = parameter.value(np.array([best[index], *extents[index]])).tolist()
        effect = float(profiles[index].max() - least)
        bound = _bound(best[index])
        ranges.append(Range(parameter.name, value, low, high, bound, effect, effect > tolerance))
    return ranges, profiles


def tune(
    design: Design,
    misfits: Misfits,
    emulator: MisfitEmulator,
    parameters: list[Parameter],
    seed: int,
) -> Tuned:
    """Minimise the expected misfit within the parameters' ranges."""
    rng, shares = generator(seed, "tuning"), misfits.shares
    surface = _Surface(emulator, parameters, rng)
    best = surface.minimum(shares)
    point = at_positions(parameters, best[None])
    by_target, draws = emulator.expected(point)[0], emulator.draw(point[0], DRAWS, rng)
    misfit, sd = float(by_target @ shares), float(np.std(draws @ shares))
    best_run = _best_run(design, misfits, emulator, parameters)
    to_beat = best_run.misfit if best_run.beats_default else 1.0
    tolerance = max(sd, NEARLY * (float(np.median(misfits.of_runs)) - misfit))
    ranges, profiles = _ranges(surface, shares, best, tolerance)
    alone = point
    if len(shares) > 1:
        places = [surface.minimum(each, starts=2) for each in np.eye(len(shares))]
        alone = at_positions(parameters, np.array(places))
    return Tuned(
        parameters=parameters,
        setting=_whole_setting(design, point[0]),
        misfit=misfit,
        sd=sd,
        by_target=by_target,
        sd_by_target=draws.std(axis=0),
        best_run=best_run,
        chance=float(np.mean(draws @ shares < to_beat)),
        tolerance=tolerance,
        ranges=ranges,
        profiles=profiles,
        alone=emulator.expected(alone),
        alone_points=alone,
    )
