"""The parameter values of least expected misfit, and how far they can move at little cost."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

import numpy as np

from fieldcal.analysis.additions.emulator_checks import caveats
from fieldcal.common.arrays import Array
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.parameters import with_whole_numbers
from fieldcal.stats.emulation.misfit import MisfitEmulator
from fieldcal.stats.priors import Parameter, at_positions, by_name, positions_of
from fieldcal.stats.searching import discrete
from fieldcal.stats.searching.allowed import Allowed
from fieldcal.stats.searching.optimum import STARTS, best_allowed, extents, sweeps
from fieldcal.stats.seeds import generator
from fieldcal.tuning.misfits import Misfits, checks_by_target, failing_targets, steering_shares

CANDIDATES, DRAWS, SWEEP_STEPS = 2048, 4000, 41
# Parameter values are nearly as good as the optimum if they give up at most this share of its gain
# over the median run, or one standard deviation of its misfit.
NEARLY = 0.1
# New parameter values must be expected to gain this share of the misfit over ones that have run.
LEAST_GAIN = 0.002
# A value is at a bound if it lies within this share of the range from that bound.
AT_BOUND = 0.005
# A required metric is steered to within this share of its error, by a penalty of this steepness.
INSIDE, STEEPNESS = 0.95, 100.0
# If emulators fail for this share of the misfit, tuning is as likely to harm as to help.
MOST_FAILING = 0.5
Choice = Literal["tuned", "best run", "default", "none"]


@dataclass(frozen=True)
class Range:
    """The values of one free parameter, from `low` to `high`, that fit nearly as well as the best.

    `effect` is the most that moving this parameter alone adds to the misfit. `bound` is lower or
    upper if the optimum lies there.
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
    """The run of least misfit among those that the study allows; or among all, if it allows none.

    `expected` is the emulator's misfit for a rerun, which would have new internal variability.
    """

    name: str
    row: int
    setting: dict[str, float]
    misfit: float
    expected: float
    is_allowed: bool
    meets_required: bool


@dataclass(frozen=True)
class Tuned:
    """The optimum, with misfits that are relative to the reference run's.

    `choice` is what to run; it is none if emulators fail for too much of the misfit, and only the
    best run's own misfit may then be shown. `chance` is that of the optimum beating a rerun of the
    best run. `predicted` has the metrics' values, and `unmet` the required metrics that they miss.
    `alone[i, j]` is target j's misfit when target i alone is tuned. `profiles` are the (free
    parameter, step) misfits as each parameter crosses its range, with the others at the optimum.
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
    doubts: list[str] = field(default_factory=list)  # of the emulator, or of the runs
    choice: Choice = "tuned"
    is_final: bool = False
    unsteered: list[str] = field(default_factory=list)  # targets whose emulator fails
    failed_runs: list[str] = field(default_factory=list)

    @property
    def point(self) -> Array:
        return np.array([self.setting[each.name] for each in self.parameters], float)

    @property
    def is_advice(self) -> bool:
        return self.choice != "none"

    @property
    def recommended(self) -> dict[str, float] | None:
        """The parameter values to use; None if they are the default run's."""
        return {"tuned": self.setting, "best run": self.best_run.setting}.get(self.choice)

    @property
    def conflicts(self) -> list[tuple[int, int]]:
        """The pairs of targets that each get worse if the other alone is tuned, worst first."""
        losses = self.alone - self.by_target
        is_clear = losses > np.maximum(self.sd_by_target, self.tolerance)
        pairs = np.argwhere(np.triu(is_clear & is_clear.T, 1)).tolist()
        mutual = np.minimum(losses, losses.T)
        return sorted(((a, b) for a, b in pairs), key=lambda pair: -mutual[pair])


def _excess(misfits: Misfits, signed: Array) -> Array:
    """Return the (point, required metric) misses, in units of each metric's error."""
    required = misfits.required
    return np.asarray(np.abs(signed[:, required]) / np.sqrt(misfits.errors.floors[required]))


def penalty(misfits: Misfits, emulator: MisfitEmulator, points: Array) -> Array:
    """Return what is added to each point's misfit for the required metrics that it misses."""
    if not misfits.required.any():
        return np.zeros(len(points))
    beyond = np.maximum(_excess(misfits, emulator.signed(points)) - INSIDE, 0.0)
    return np.asarray(STEEPNESS * np.sum(beyond**2, axis=1))


class _Surface:
    """The expected misfit over the allowed parameter values, with a first survey of it."""

    def __init__(
        self, misfits: Misfits, emulator: MisfitEmulator, allowed: Allowed, rng: np.random.Generator
    ) -> None:
        self.misfits, self.emulator, self.allowed = misfits, emulator, allowed
        flat = [
            replace(x, prior="uniform") if x.prior == "normal" else x for x in allowed.parameters
        ]
        evenly, runs = replace(allowed, parameters=flat), allowed.nearest(emulator.processes.design)
        spread = evenly.at(evenly.spread(CANDIDATES, rng))
        self.points = np.vstack([spread, runs[allowed.contains(runs)]])
        self.errors = emulator.expected(self.points)
        self.penalties = penalty(misfits, emulator, self.points)

    def penalised(self, shares: Array, points: Array) -> Array:
        required = penalty(self.misfits, self.emulator, points)
        return np.asarray(self.emulator.expected(points) @ shares + required)

    def survey(self, shares: Array) -> Array:
        return np.asarray(self.errors @ shares + self.penalties)

    def minimum(self, shares: Array, starts: int = STARTS) -> Array:
        function = partial(self.penalised, shares)
        return best_allowed(function, self.allowed, self.points, self.survey(shares), starts)


def values_by_name(design: Design, parameters: list[Parameter], point: Array) -> dict[str, float]:
    """Return a point's values by name, with the design's constant columns, in the table's order."""
    values = design.constants | by_name(parameters, point)
    return with_whole_numbers(design, parameters, {name: values[name] for name in design.names})


def _are_allowed(design: Design, allowed: Allowed, points: Array) -> Array:
    """Return whether the study allows points that have been run, and so cannot fail."""
    return design.are_same(points, allowed.nearest(points)) & allowed.keeps_constraints(points)


def _best_run(
    design: Design, misfits: Misfits, emulator: MisfitEmulator, allowed: Allowed
) -> BestRun:
    """Return the run of least misfit, preferring allowed runs that meet the required metrics."""
    meets = np.asarray((_excess(misfits, misfits.errors.signed) <= 1).all(axis=1))
    is_allowed = _are_allowed(design, allowed, design.inputs)
    row = int(np.lexsort([misfits.of_runs, ~meets, ~is_allowed])[0])
    point = design.inputs[row]
    return BestRun(
        name=design.runs[row],
        row=row,
        meets_required=bool(meets[row]),
        setting=values_by_name(design, allowed.parameters, point),
        misfit=float(misfits.of_runs[row]),
        expected=float(emulator.expected(point[None])[0] @ misfits.shares),
        is_allowed=bool(is_allowed[row]),
    )


def _default_will_do(design: Design, misfits: Misfits, allowed: Allowed, unmet: list[str]) -> bool:
    """Return whether there is a default run that breaks no known constraint or requirement."""
    if not misfits.has_default:
        return False
    defaults = np.array([[each.default for each in allowed.parameters]], float)
    if np.isfinite(defaults).all() and not _are_allowed(design, allowed, defaults)[0]:
        return False
    required = [x for x in misfits.metrics if x.goal.required and x.goal.name not in unmet]
    return all(abs((x.goal.default or 0.0) - x.goal.value) <= x.error for x in required)


def _choice(
    misfit: float, run: BestRun, default_will_do: bool, unmet: list[str], is_final: bool
) -> Choice:
    """Return the option of least expected misfit; if `is_final`, one that has been run."""
    expected: dict[Choice, float] = {"default": 1.0} if default_will_do else {}
    if run.is_allowed and (run.meets_required or unmet):
        expected["best run"] = run.expected
    if not (is_final and expected):
        expected["tuned"] = misfit * (1 + LEAST_GAIN)
    return min(expected, key=expected.__getitem__)


def _bound(parameter: Parameter, position: float) -> str:
    if parameter.is_choice or AT_BOUND <= position <= 1 - AT_BOUND:
        return ""
    return "lower" if position < AT_BOUND else "upper"


def _ranges(
    surface: _Surface, shares: Array, point: Array, misfit: float, tolerance: float
) -> tuple[list[Range], Array]:
    """Return each free parameter's nearly-as-good range, and the misfit's profile along it."""
    allowed, parameters = surface.allowed, surface.allowed.parameters

    def steered(positions: Array) -> Array:
        points = at_positions(parameters, positions)
        beyond = ~allowed.contains(points) * (tolerance + allowed.penalty(points))
        return np.asarray(surface.penalised(shares, points) + beyond)

    best = positions_of(parameters, point[None])[0]
    lines = sweeps(best, SWEEP_STEPS)
    swept = allowed.nearest(at_positions(parameters, np.vstack(list(lines))))
    profiles = (surface.emulator.expected(swept) @ shares).reshape(lines.shape[:2])
    least = surface.penalised(shares, point[None])[0]
    losses = surface.penalised(shares, swept).reshape(profiles.shape).max(axis=1) - least
    on_lines = np.clip(positions_of(parameters, swept), 0, 1)
    places = np.vstack([best, on_lines, positions_of(parameters, surface.points)])
    values = np.concatenate([[least], steered(on_lines), surface.survey(shares)])
    ends = extents(steered, np.clip(places, 0, 1), values, least + tolerance)
    ranges = []
    for index, parameter in enumerate(allowed.free):
        low, high = discrete.inward(parameter, *parameter.value(ends[index]))
        value, effect = point[parameters.index(parameter)], profiles[index].max() - misfit
        bound, matters = _bound(parameter, best[index]), bool(losses[index] > tolerance)
        ranges.append(Range(parameter.name, float(value), low, high, bound, float(effect), matters))
    return ranges, profiles


def _can_advise(misfits: Misfits, fails: Array) -> bool:
    """Return whether the emulator passes for most of the misfit, and for every required metric."""
    of_metrics = fails[len(fails) - len(misfits.metrics) :]
    return bool(
        misfits.shares[fails].sum() < MOST_FAILING and not of_metrics[misfits.required].any()
    )


def _caveats(misfits: Misfits, emulator: MisfitEmulator) -> list[str]:
    """Return what is to be said of the emulator's check of the targets that count."""
    counting = {target.name for target in misfits.targets if target.share}
    return caveats([x for x in checks_by_target(misfits, emulator) if x.name in counting])


def tune(
    design: Design,
    misfits: Misfits,
    emulator: MisfitEmulator,
    allowed: Allowed,
    seed: int,
    is_final: bool = False,
) -> Tuned:
    """Minimise the expected misfit over the allowed parameter values.

    If the tuning `is_final`, values that have been run are recommended wherever some will do.
    """
    rng, shares = generator(seed, "tuning"), misfits.shares
    fails = failing_targets(misfits, emulator) & (shares > 0)
    can_advise = _can_advise(misfits, fails)
    steering = steering_shares(misfits, emulator) if can_advise else shares
    surface = _Surface(misfits, emulator, allowed, rng)
    point = surface.minimum(steering)[None]
    by_target, draws = emulator.expected(point)[0], emulator.draw(point[0], DRAWS, rng)
    misfit, sd = float(by_target @ shares), float(np.std(draws @ shares))
    best_run = _best_run(design, misfits, emulator, allowed)
    both = np.vstack([point, design.inputs[best_run.row]])
    of_tuned, of_rerun = (emulator.draw_together(both, DRAWS, rng) @ shares).T
    tolerance = max(sd, NEARLY * (float(np.median(misfits.of_runs[design.wave_rows[0]])) - misfit))
    unsteered = float(by_target @ (shares - steering))
    ranges, profiles = _ranges(surface, steering, point[0], misfit - unsteered, tolerance)
    if fails.any():
        # A parameter may act on just the targets that the emulator cannot follow.
        ranges = [replace(each, matters=True) for each in ranges]
    below, signed, above = (emulator.signed(point, deviations) for deviations in (-1, 0, 1))
    required = [each.goal.name for each in misfits.metrics if each.goal.required]
    unmet = [name for name, x in zip(required, _excess(misfits, signed)[0], strict=True) if x > 1]
    default_will_do = _default_will_do(design, misfits, allowed, unmet)
    alone = point
    if len(shares) > 1:
        alone = np.array([surface.minimum(each, starts=2) for each in np.eye(len(shares))])
    return Tuned(
        parameters=allowed.parameters,
        setting=values_by_name(design, allowed.parameters, point[0]),
        misfit=misfit,
        sd=sd,
        by_target=by_target,
        sd_by_target=draws.std(axis=0),
        predicted=misfits.in_units(signed[0]),
        predicted_sd=(misfits.in_units(above[0]) - misfits.in_units(below[0])) / 2,
        unmet=unmet,
        best_run=best_run,
        chance=float(np.mean(of_tuned < of_rerun)),
        tolerance=tolerance,
        ranges=ranges,
        profiles=profiles + unsteered,
        alone=emulator.expected(alone),
        alone_points=alone,
        doubts=_caveats(misfits, emulator),
        choice=_choice(misfit, best_run, default_will_do, unmet, is_final)
        if can_advise
        else "none",
        is_final=is_final,
        unsteered=[x.name for x, each in zip(misfits.targets, fails, strict=True) if each],
        failed_runs=list(design.failed),
    )
