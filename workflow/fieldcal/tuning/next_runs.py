"""The design of the next wave, beside what history matching has left."""

import logging
import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.ensemble.allowed import Restrictions
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.metrics import Reach
from fieldcal.files.outputs.writing import Csv
from fieldcal.stats.emulation.misfit import MisfitEmulator
from fieldcal.stats.priors import Parameter, at_positions, positions_of
from fieldcal.stats.searching.allowed import Allowed
from fieldcal.stats.searching.history import Ruling, most_informative
from fieldcal.stats.searching.space_filling import furthest_in_turn
from fieldcal.stats.seeds import generator
from fieldcal.tuning.history_matching import FittedFields, Judge, Left, what_is_left
from fieldcal.tuning.misfits import Misfits, steering_shares
from fieldcal.tuning.optimum import NEARLY, Tuned, penalty, whole_setting
from fieldcal.tuning.reach import candidates

logger = logging.getLogger(__name__)

SHORTLIST = 300
# Settings are tried about the tuned one at each of these distances, as shares of the ranges.
DISTANCES, NEIGHBOURS = (0.015, 0.04, 0.1, 0.25), 300
# Two runs that differ by less than this share of every range are as good as one.
SAME_SETTING = 0.01
# Once the optimum is clear, runs settle only this share of what is left: that which fits best.
BEST_FITTING = 0.1
TUNED, IMPROVE, SETTLE, EXPLORE = "tuned", "improve", "settle", "explore"
GAIN_DRAWS = 2000


@dataclass(frozen=True)
class Matching:
    """Settings spread over the priors, a sample of those `left`, and the runs to make.

    Each has its implausibility. `against_tuned` are the targets that keep the tuned setting out of
    the runs. `left_may_fail` says that all that is left lies where runs fail.
    """

    parameters: list[Parameter]
    ruling: Ruling
    points: Array
    implausibility: Array
    left: Left
    left_implausibility: Array
    names: list[str]
    purposes: list[str]
    suggested: Array  # (run, parameter)
    suggested_implausibility: Array
    against_tuned: list[str]
    left_may_fail: bool


def _neighbours(tuned: Tuned, allowed: Allowed, rng: np.random.Generator) -> Array:
    centre = positions_of(tuned.parameters, tuned.point[None])
    steps = rng.standard_normal((len(DISTANCES) * NEIGHBOURS, centre.size))
    places = centre + np.repeat(DISTANCES, NEIGHBOURS)[:, None] * steps
    return allowed.nearest(at_positions(tuned.parameters, np.clip(places, 0, 1)))


def _untried(points: Array, tried: Array) -> Array:
    """The points, each once and in their order, but for those that have been tried."""
    every = np.vstack([tried, points])
    firsts = np.sort(np.unique(every, axis=0, return_index=True)[1])
    return every[firsts[firsts >= len(tried)]]


def improving(
    judge: Judge, tuned: Tuned, pool: Array, count: int, rng: np.random.Generator
) -> Array:
    """Up to `count` of some settings, each the best in one draw of the emulator.

    This is Thompson sampling, among those that may be best.
    """
    misfits, emulator = judge.misfits, judge.emulator
    if not len(pool):
        return pool
    expected, spreads = emulator.expected_and_spread(pool)
    shares, penalties = steering_shares(misfits, emulator), penalty(misfits, emulator, pool)
    hopes = (expected - 2 * spreads) @ shares + penalties
    shortlist = np.argsort(hopes)[: max(SHORTLIST, 2 * count)]
    pool, penalties = pool[shortlist], penalties[shortlist]
    places = positions_of(tuned.parameters, np.vstack([tuned.point, pool]))
    is_new = np.abs(places[:, None] - places[1:]).max(axis=2) > SAME_SETTING
    available, chosen = is_new[0], []
    for drawn in emulator.draw_together(pool, count, rng) @ shares + penalties:
        if available.any():
            chosen.append(int(np.where(available, drawn, np.inf).argmin()))
            available = available & is_new[chosen[-1] + 1]
    return pool[chosen]


def settling(judge: Judge, planned: Array, points: Array, count: int) -> Array:
    """`count` of some points, each where the emulator is least sure once those before are run.

    Its doubt is measured against the stated errors; without any, by its effect on the misfit.
    """
    misfits, emulator = judge.misfits, judge.emulator
    counted = {each.target for each in judge.reaches if each.reachable}
    importance = misfits.shares
    if counted:
        importance = np.array(
            [(x.reference / x.error) ** 2 if x.name in counted else 0.0 for x in misfits.targets]
        )
    weights = importance @ emulator.basis.forms.diagonal(axis1=1, axis2=2)[:, 1:]
    every = np.vstack([planned, points[: max(SHORTLIST, count)]])
    return every[most_informative(emulator.processes, every, weights, count, len(planned))]


def _has_clear_optimum(design: Design, misfits: Misfits, tuned: Tuned) -> bool:
    """Whether the tuned misfit is sure to within a small part of its gain over the median run."""
    gain = np.median(misfits.of_runs[design.wave_rows[0]]) - tuned.misfit
    return bool(tuned.sd < NEARLY * gain)


def _best_fitting(judge: Judge, points: Array, fewest: int) -> Array:
    misfits = judge.emulator.expected(points) @ steering_shares(judge.misfits, judge.emulator)
    count = max(int(BEST_FITTING * len(points)), fewest)
    return points[np.sort(np.argsort(misfits)[:count])]


class _Wave(NamedTuple):
    points: Array
    purposes: list[str]


def _next_wave(
    design: Design, judge: Judge, tuned: Tuned, allowed: Allowed, left: Array, runs: int, seed: int
) -> _Wave:
    """The tuned setting, runs that try to improve on it, and runs that settle what is `left`.

    If nothing is left, the least implausible settings stand for it. The fitted discrepancy speaks
    of true values, so if it rules the tuned setting out, it has no say in the search for a fit.
    """
    rng, spread = generator(seed, "next runs"), allowed.at(candidates(allowed, seed))
    spread, first = spread[allowed.contains(spread)], tuned.point[None]
    pool = np.vstack([spread, left, _neighbours(tuned, allowed, rng)])
    tried = np.vstack([design.inputs, design.failed_inputs, first])
    pool = _untried(pool[allowed.contains(pool)], tried)
    if len(left):
        of_fit = judge if judge.keeps(first)[0] else replace(judge, fields=None)
        first, pool = first[of_fit.keeps(first)], pool[of_fit.keeps(pool)]
    else:
        left = spread[np.sort(np.argsort(judge(spread))[: 2 * runs])]
    if design.are_same(design.inputs, tuned.point).any() and len(_untried(left, tried)):
        first = first[:0]
    is_clear = _has_clear_optimum(design, judge.misfits, tuned)
    count = min(3 * runs // 4 if is_clear else runs // 2, runs - 1) + 1 - len(first)
    improved = improving(judge, tuned, pool, count, rng)
    planned = np.vstack([first, improved])
    left, count = _untried(left, np.vstack([tried, planned])), runs - len(planned)
    if is_clear and len(left):
        left = _best_fitting(judge, left, 4 * count)
    settled = settling(judge, planned, left, count) if len(left) else left
    purposes = [TUNED] * len(first) + [IMPROVE] * len(improved) + [SETTLE] * len(settled)
    return _Wave(np.vstack([planned, settled]), purposes)


def _exploring_wave(design: Design, allowed: Allowed, runs: int, seed: int) -> _Wave:
    """Return runs that fill the gaps of the design, for an emulator that fails its check."""
    pool = allowed.at(candidates(allowed, seed))
    pool = pool[allowed.contains(pool)] if allowed.contains(pool).any() else pool
    tried = np.vstack([design.inputs, design.failed_inputs])
    pool = _untried(pool, tried)
    places, taken = (positions_of(allowed.parameters, each) for each in (pool, tried))
    chosen = furthest_in_turn(places, taken, runs)
    return _Wave(pool[chosen], [EXPLORE] * len(chosen))


def _wave_names(design: Design, count: int) -> list[str]:
    wave, taken = len(design.waves) + 1, {*design.runs, *design.excluded}
    while any(name.startswith(f"wave{wave}_") for name in taken):
        wave += 1
    return [f"wave{wave}_{number:03d}" for number in range(1, count + 1)]


def _settings_table(design: Design, points: Array, columns: dict[str, Array]) -> Csv:
    columns = dict(zip(design.varying, points.T, strict=True)) | columns
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return Csv(rows, list(columns))


def _design_table(design: Design, matching: Matching) -> Csv:
    rows: list[dict[str, Any]] = []
    for index, point in enumerate(matching.suggested):
        remarks = {
            "implausibility": matching.suggested_implausibility[index],
            "purpose": matching.purposes[index],
        }
        setting = whole_setting(design, matching.parameters, point)
        rows.append({"run": matching.names[index], **setting, **remarks})
    return Csv(rows, ["run", *design.names, "implausibility", "purpose"])


class Matched(NamedTuple):
    """The outputs of `history_matching`."""

    matching: Matching
    table: Csv
    sample: Csv
    next_runs: Csv


def history_matching(
    design: Design,
    misfits: Misfits,
    emulator: MisfitEmulator,
    tuned: Tuned,
    reaches: list[Reach] | None,
    fields: FittedFields | None,
    *,
    restrictions: Restrictions,
    ruling: Ruling,
    runs: int,
    seed: int,
) -> Matched:
    """Rule settings out, and design the next wave of so many `runs`.

    Failures rule nothing out, but the wave keeps away from them.
    """
    allowed = restrictions.allowed(design)
    judge = Judge(misfits, emulator, reaches or [], ruling, fields if tuned.is_advice else None)
    promising = np.vstack([tuned.point, design.inputs])
    left = what_is_left(judge, allowed.despite_failures, promising, seed)
    safe = left.points[allowed.contains(left.points)]
    if len(safe) < min(len(left.points), 4 * runs):
        safe = what_is_left(judge, allowed, promising, seed).points
    if tuned.is_advice:
        wave = _next_wave(design, judge, tuned, allowed, safe, runs, seed)
    else:
        wave = _exploring_wave(design, allowed, runs, seed)
    logger.info(f"{left.share:.2%} of the prior is not ruled out; {len(wave.points)} runs proposed")
    at_tuned = judge.by_target(tuned.point[None])
    against = [
        x.target for x in judge.reaches if x.reachable and at_tuned[x.target] > ruling.cutoff
    ]
    points = allowed.at(candidates(allowed, seed))
    matching = Matching(
        parameters=tuned.parameters,
        ruling=ruling,
        points=points,
        implausibility=judge(points),
        left=left,
        left_implausibility=judge(left.points),
        names=_wave_names(design, len(wave.points)),
        purposes=wave.purposes,
        suggested=wave.points,
        suggested_implausibility=judge(wave.points),
        against_tuned=against if tuned.is_advice and TUNED not in wave.purposes else [],
        left_may_fail=len(left.points) > 0 and not len(safe),
    )
    columns = {"implausibility": matching.implausibility}
    columns |= {f"implausibility_{name}": x for name, x in judge.by_target(points).items()}
    shares = np.full(len(left.points), left.share / max(len(left.points), 1))
    of_sample = {"implausibility": matching.left_implausibility, "share": shares}
    return Matched(
        matching,
        _settings_table(design, points, columns),
        _settings_table(design, left.points, of_sample),
        _design_table(design, matching),
    )


def expected_gain(
    misfits: Misfits, emulator: MisfitEmulator, tuned: Tuned, wave: Array, seed: int
) -> float:
    """Return by how much the best of a wave's settings is expected to beat the best run's misfit.

    This is a batch's expected improvement. It leaves out the luck of single runs, which a rerun
    would not have. It is infinite while no run has a setting that the study can recommend.
    """
    best = tuned.best_run
    if not tuned.is_advice or not best.is_allowed or not (best.meets_required or tuned.unmet):
        return math.inf
    points = np.vstack([emulator.processes.design[best.row], tuned.point, wave])
    drawn = emulator.draw_together(points, GAIN_DRAWS, generator(seed, "gain"), with_nugget=False)
    scores = drawn @ misfits.shares
    to_beat = np.minimum(scores[:, 0], 1.0) if tuned.choice == "default" else scores[:, 0]
    penalties = penalty(misfits, emulator, points)
    least = (scores + np.maximum(penalties - penalties[0], 0.0))[:, 1:].min(axis=1)
    return float(np.maximum(to_beat - least, 0.0).mean())
