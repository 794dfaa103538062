"""The setting of least expected misfit, and what surrounds it."""

from dataclasses import dataclass, field

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.ensemble.design import Design
from fieldcal.stages.emulator_doubts import EmulatorCheck, check_of, doubts
from fieldcal.stages.tuning.misfits import Misfits
from fieldcal.stats.emulation.misfit import MisfitEmulator
from fieldcal.stats.priors import Parameter, at_positions, free_only
from fieldcal.stats.searching import minimising
from fieldcal.stats.seeds import generator

CANDIDATES, DRAWS, SWEEP_STEPS = 2048, 4000, 41
# A setting is nearly as good if it gives up no more than this share of the gain over the median
# run, or one standard deviation of the tuned setting's misfit.
NEARLY = 0.1
# A new run is clearly better than an old one if it has this chance to gain this much misfit.
CLEARLY, LEAST_GAIN = 0.95, 0.0005
# A value this near an end of its range, as a share of that, is at a bound.
AT_BOUND = 0.005
# A required metric is steered to within this share of its error, by a penalty of this steepness.
INSIDE, STEEPNESS = 0.95, 100.0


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
    row: int
    setting: dict[str, float]
    misfit: float
    expected: float
    is_allowed: bool  # by the ranges and the fixed values
    beats_default: bool  # or there is none
    meets_required: bool


@dataclass(frozen=True)
class Tuned:
    """Misfits are relative, and those `by_target` are in the order of the targets.

    `chance` is that of a run at the setting beating the best run, and any default run.
    `predicted` are the metrics' values, and `unmet` the required ones that those miss.
    `alone[i, j]` is target j's misfit when the setting is tuned for target i alone.
    `profiles` are (free parameter, step) misfits as each crosses its range, the others as tuned.
    """

    parameters: list[Parameter]
    setting: dict[str, float]
    misfit: float
    sd: float
    by_target: Array
    sd_by_target: Array
    predicted: Array
    predicted_sd: Array
    unmet: list[str]
    best_run: BestRun
    chance: float
    tolerance: float
    ranges: list[Range]
    profiles: Array
    alone: Array
    alone_points: Array  # (target, parameter)
    doubts: list[str] = field(default_factory=list)  # of the emulator

    @property
    def point(self) -> Array:
        return np.array([self.setting[each.name] for each in self.parameters])

    @property
    def is_clearly_better(self) -> bool:
        return self.chance >= CLEARLY or not (self.best_run.meets_required or self.unmet)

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


def _excess(misfits: Misfits, signed: Array) -> Array:
    """(point, required metric) misses, in units of each one's error."""
    return np.abs(signed / np.sqrt(misfits.errors.floors))[:, misfits.required]


def penalty(misfits: Misfits, emulator: MisfitEmulator, points: Array) -> Array:
    """What is added to each point's misfit for the required metrics that it would miss."""
    if not misfits.required.any():
        return np.zeros(len(points))
    beyond = np.maximum(_excess(misfits, emulator.signed(points)) - INSIDE, 0.0)
    return np.asarray(STEEPNESS * np.sum(beyond**2, axis=1))


class _Surface:
    """Expected misfits over positions in the free parameters' ranges, with a first survey."""

    def __init__(
        self,
        misfits: Misfits,
        emulator: MisfitEmulator,
        parameters: list[Parameter],
        rng: np.random.Generator,
    ) -> None:
        from scipy.stats import qmc  # slow to import

        self.emulator, self.parameters, free = emulator, parameters, free_only(parameters)
        columns = emulator.processes.design[:, [each.free for each in parameters]].T
        runs = [p.position(np.clip(x, p.low, p.high)) for p, x in zip(free, columns, strict=True)]
        spread = qmc.Sobol(len(free), rng=rng).random(CANDIDATES)
        self.places = np.vstack([spread, np.column_stack(runs)])
        self.misfits, points = misfits, at_positions(parameters, self.places)
        self.errors, self.penalties = emulator.expected(points), penalty(misfits, emulator, points)

    def objective(self, shares: Array) -> minimising.Objective:
        def penalised(places: Array) -> Array:
            points = at_positions(self.parameters, places)
            return self.emulator.expected(points) @ shares + penalty(
                self.misfits, self.emulator, points
            )

        return penalised

    def survey(self, shares: Array) -> Array:
        return np.asarray(self.errors @ shares + self.penalties)

    def minimum(self, shares: Array, starts: int = minimising.STARTS) -> Array:
        return minimising.minimum(self.objective(shares), self.places, self.survey(shares), starts)


def whole_setting(design: Design, point: Array) -> dict[str, float]:
    """Return a point's values by name, with the design's constant columns, in the table's order."""
    values = dict(zip(design.varying, point.tolist(), strict=True))
    return {name: values.get(name, float(design.column(name)[0])) for name in design.names}


def _best_run(
    design: Design, misfits: Misfits, emulator: MisfitEmulator, parameters: list[Parameter]
) -> BestRun:
    """The run of least misfit, among those that meet the required metrics if any does."""
    meets = np.asarray((_excess(misfits, misfits.errors.signed) <= 1).all(axis=1))
    row = int(np.where(meets | ~meets.any(), misfits.of_runs, np.inf).argmin())
    point, slack = design.inputs[row], 1e-4 * np.ptp(design.inputs, axis=0)
    lows, highs = np.array([[each.low, each.high] for each in parameters]).T
    return BestRun(
        name=design.runs[row],
        row=row,
        meets_required=bool(meets[row]),
        setting=whole_setting(design, point),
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
    surface: _Surface, shares: Array, best: Array, misfit: float, tolerance: float
) -> tuple[list[Range], Array]:
    """Each free parameter's range, and its profile."""
    objective, lines = surface.objective(shares), minimising.sweeps(best, SWEEP_STEPS)
    near = np.vstack([best, *lines])
    values = objective(near)
    least, penalised = values[0], values[1:].reshape(lines.shape[:2])
    profiles = surface.emulator.expected(at_positions(surface.parameters, near[1:])) @ shares
    profiles = profiles.reshape(penalised.shape)
    known = np.vstack([near, surface.places]), np.append(values, surface.survey(shares))
    extents = minimising.extents(objective, *known, least + tolerance)
    ranges = []
    for index, parameter in enumerate(free_only(surface.parameters)):
        value, low, high = parameter.value(np.array([best[index], *extents[index]])).tolist()
        effect = float(profiles[index].max() - misfit)
        bound, matters = _bound(best[index]), bool(penalised[index].max() - least > tolerance)
        ranges.append(Range(parameter.name, value, low, high, bound, effect, matters))
    return ranges, profiles


def _checks(misfits: Misfits, emulator: MisfitEmulator) -> list[EmulatorCheck]:
    """Of each target that counts, with the processes weighted by their variance in it."""
    weights, checks = emulator.basis.forms.diagonal(axis1=1, axis2=2)[:, 1:], []
    for target, of_target in zip(misfits.targets, weights, strict=True):
        if target.share and of_target.any():
            checks += check_of(target.name, emulator.processes, of_target)
    return checks


def tune(
    design: Design,
    misfits: Misfits,
    emulator: MisfitEmulator,
    parameters: list[Parameter],
    seed: int,
) -> Tuned:
    """Minimise the expected misfit within the parameters' ranges."""
    rng, shares = generator(seed, "tuning"), misfits.shares
    surface = _Surface(misfits, emulator, parameters, rng)
    best = surface.minimum(shares)
    point = at_positions(parameters, best[None])
    by_target, draws = emulator.expected(point)[0], emulator.draw(point[0], DRAWS, rng)
    misfit, sd = float(by_target @ shares), float(np.std(draws @ shares))
    best_run = _best_run(design, misfits, emulator, parameters)
    to_beat = best_run.misfit if best_run.beats_default else 1.0
    tolerance = max(sd, NEARLY * (float(np.median(misfits.of_runs[design.wave_rows[0]])) - misfit))
    ranges, profiles = _ranges(surface, shares, best, misfit, tolerance)
    below, signed, above = (emulator.signed(point, deviations) for deviations in (-1, 0, 1))
    required = [each.goal.name for each in misfits.metrics if each.goal.required]
    unmet = [name for name, x in zip(required, _excess(misfits, signed)[0], strict=True) if x > 1]
    alone = point
    if len(shares) > 1:
        places = [surface.minimum(each, starts=2) for each in np.eye(len(shares))]
        alone = at_positions(parameters, np.array(places))
    return Tuned(
        parameters=parameters,
        setting=whole_setting(design, point[0]),
        misfit=misfit,
        sd=sd,
        by_target=by_target,
        sd_by_target=draws.std(axis=0),
        predicted=misfits.in_units(signed[0]),
        predicted_sd=(misfits.in_units(above[0]) - misfits.in_units(below[0])) / 2,
        unmet=unmet,
        best_run=best_run,
        chance=float(np.mean(draws @ shares < to_beat - LEAST_GAIN)),
        tolerance=tolerance,
        ranges=ranges,
        profiles=profiles,
        alone=emulator.expected(alone),
        alone_points=alone,
        doubts=doubts(_checks(misfits, emulator)),
    )
