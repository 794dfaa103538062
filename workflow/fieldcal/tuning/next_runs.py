"""The design of the next wave of runs, and what that wave is expected to gain."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fieldcal.common import logs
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
from fieldcal.tuning.history_matching import FittedFields, Implausibility, NroySpace, nroy_space
from fieldcal.tuning.misfits import Misfits, steering_shares
from fieldcal.tuning.optimum import NEARLY, Tuned, penalty, values_by_name
from fieldcal.tuning.reach import candidates

SHORTLIST = 300
# Candidates are drawn around the optimum at each of these distances, as shares of the ranges.
DISTANCES, NEIGHBOURS = (0.015, 0.04, 0.1, 0.25), 300
# Two runs that differ by less than this share of every range are as good as one.
SAME_RUN = 0.01
# Once the optimum is clear, runs explore only this best-fitting share of the NROY space.
BEST_FITTING = 0.1
TUNED, IMPROVE, SETTLE, EXPLORE = "tuned", "improve", "settle", "explore"
GAIN_DRAWS = 2000


@dataclass(frozen=True)
class Matching:
    """Points across the prior, the NROY space (`left`) and the next runs, with implausibilities.

    `against_tuned` names the targets that rule the optimum out, and so keep it out of the wave.
    `left_may_fail` is true if the whole NROY space lies where runs fail.
    """

    parameters: list[Parameter]
    ruling: Ruling
    points: Array
    implausibility: Array
    left: NroySpace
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
    """Return the distinct points in their order, without those that have been `tried`."""
    every = np.vstack([tried, points])
    firsts = np.sort(np.unique(every, axis=0, return_index=True)[1])
    return every[firsts[firsts >= len(tried)]]


def improving(
    implausibility: Implausibility, tuned: Tuned, pool: Array, count: int, rng: np.random.Generator
) -> Array:
    """Return up to `count` points of a `pool`, each the best in one draw of the emulator.

    This is Thompson sampling, among a shortlist of the points that could be best.
    """
    misfits, emulator = implausibility.misfits, implausibility.emulator
    if not len(pool):
        return pool
    expected, spreads = emulator.expected_and_spread(pool)
    shares, penalties = steering_shares(misfits, emulator), penalty(misfits, emulator, pool)
    hopes = (expected - 2 * spreads) @ shares + penalties
    shortlist = np.argsort(hopes)[: max(SHORTLIST, 2 * count)]
    pool, penalties = pool[shortlist], penalties[shortlist]
    places = positions_of(tuned.parameters, np.vstack([tuned.point, pool]))
    is_new = np.abs(places[:, None] - places[1:]).max(axis=2) > SAME_RUN
    available, chosen = is_new[0], []
    for drawn in emulator.draw_together(pool, count, rng) @ shares + penalties:
        if available.any():
            chosen.append(int(np.where(available, drawn, np.inf).argmin()))
            available = available & is_new[chosen[-1] + 1]
    return pool[chosen]


def settling(implausibility: Implausibility, planned: Array, points: Array, count: int) -> Array:
    """Return `count` points, each of greatest predictive variance once those before it are run.

    The variance is measured against the stated errors, or else by its effect on the misfit.
    """
    misfits, emulator = implausibility.misfits, implausibility.emulator
    counted = {each.target for each in implausibility.reaches if each.reachable}
    importance = misfits.shares
    if counted:
        importance = np.array(
            [(x.reference / x.error) ** 2 if x.name in counted else 0.0 for x in misfits.targets]
        )
    weights = importance @ emulator.basis.forms.diagonal(axis1=1, axis2=2)[:, 1:]
    every = np.vstack([planned, points[: max(SHORTLIST, count)]])
    return every[most_informative(emulator.processes, every, weights, count, len(planned))]


def _has_clear_optimum(design: Design, misfits: Misfits, tuned: Tuned) -> bool:
    """Return whether the optimum's uncertainty is small beside its gain over the median run."""
    gain = np.median(misfits.of_runs[design.wave_rows[0]]) - tuned.misfit
    return bool(tuned.sd < NEARLY * gain)


def _best_fitting(implausibility: Implausibility, points: Array, fewest: int) -> Array:
    misfits = implausibility.emulator.expected(points) @ steering_shares(
        implausibility.misfits, implausibility.emulator
    )
    count = max(int(BEST_FITTING * len(points)), fewest)
    return points[np.sort(np.argsort(misfits)[:count])]


class _Wave(NamedTuple):
    points: Array
    purposes: list[str]


def _next_wave(
    design: Design,
    implausibility: Implausibility,
    tuned: Tuned,
    allowed: Allowed,
    nroy: Array,
    runs: int,
    seed: int,
) -> _Wave:
    """Return the optimum, runs that try to improve on it, and runs that explore the NROY space.

    If all is ruled out, the least implausible points serve. The fitted discrepancy is about the
    true values and not the best fit, so it is ignored for the fit if it rules the optimum out.
    """
    rng, spread = generator(seed, "next runs"), allowed.at(candidates(allowed, seed))
    spread, first = spread[allowed.contains(spread)], tuned.point[None]
    pool = np.vstack([spread, nroy, _neighbours(tuned, allowed, rng)])
    tried = np.vstack([design.inputs, design.failed_inputs, first])
    pool = _untried(pool[allowed.contains(pool)], tried)
    if len(nroy):
        of_fit = (
            implausibility
            if implausibility.keeps(first)[0]
            else replace(implausibility, fields=None)
        )
        first, pool = first[of_fit.keeps(first)], pool[of_fit.keeps(pool)]
    else:
        nroy = spread[np.sort(np.argsort(implausibility(spread))[: 2 * runs])]
    if design.are_same(design.inputs, tuned.point).any() and len(_untried(nroy, tried)):
        first = first[:0]
    is_clear = _has_clear_optimum(design, implausibility.misfits, tuned)
    count = min(3 * runs // 4 if is_clear else runs // 2, runs - 1) + 1 - len(first)
    improved = improving(implausibility, tuned, pool, count, rng)
    planned = np.vstack([first, improved])
    nroy, count = _untried(nroy, np.vstack([tried, planned])), runs - len(planned)
    if is_clear and len(nroy):
        nroy = _best_fitting(implausibility, nroy, 4 * count)
    settled = settling(implausibility, planned, nroy, count) if len(nroy) else nroy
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
        setting = values_by_name(design, matching.parameters, point)
        rows.append({"run": matching.names[index], **setting, **remarks})
    return Csv(rows, ["run", *design.names, "implausibility", "purpose"], is_design=True)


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
    """Find the NROY space, and design the next wave of so many `runs`.

    Failed runs rule nothing out, but the wave keeps away from them.
    """
    allowed = restrictions.allowed(design)
    implausibility = Implausibility(
        misfits, emulator, reaches or [], ruling, fields if tuned.is_advice else None
    )
    promising = np.vstack([tuned.point, design.inputs])
    nroy = nroy_space(implausibility, allowed.despite_failures, promising, seed)
    safe = nroy.points[allowed.contains(nroy.points)]
    if len(safe) < min(len(nroy.points), 4 * runs):
        safe = nroy_space(implausibility, allowed, promising, seed).points
    if tuned.is_advice:
        wave = _next_wave(design, implausibility, tuned, allowed, safe, runs, seed)
    else:
        wave = _exploring_wave(design, allowed, runs, seed)
    logs.info(f"{nroy.share:.2%} of the prior is not ruled out; {len(wave.points)} runs proposed")
    at_tuned = implausibility.by_target(tuned.point[None])
    against = [
        x.target
        for x in implausibility.reaches
        if x.reachable and at_tuned[x.target] > ruling.cutoff
    ]
    points = allowed.at(candidates(allowed, seed))
    matching = Matching(
        parameters=tuned.parameters,
        ruling=ruling,
        points=points,
        implausibility=implausibility(points),
        left=nroy,
        left_implausibility=implausibility(nroy.points),
        names=_wave_names(design, len(wave.points)),
        purposes=wave.purposes,
        suggested=wave.points,
        suggested_implausibility=implausibility(wave.points),
        against_tuned=against if tuned.is_advice and TUNED not in wave.purposes else [],
        left_may_fail=len(nroy.points) > 0 and not len(safe),
    )
    columns = {"implausibility": matching.implausibility}
    columns |= {f"implausibility_{name}": x for name, x in implausibility.by_target(points).items()}
    shares = np.full(len(nroy.points), nroy.share / max(len(nroy.points), 1))
    of_sample = {"implausibility": matching.left_implausibility, "share": shares}
    return Matched(
        matching,
        _settings_table(design, points, columns),
        _settings_table(design, nroy.points, of_sample),
        _design_table(design, matching),
    )


def expected_gain(
    misfits: Misfits, emulator: MisfitEmulator, tuned: Tuned, wave: Array, seed: int
) -> float:
    """Return by how much a wave's best run is expected to beat the best misfit so far.

    This is the batch's expected improvement, without internal variability, which a rerun would not
    repeat. It is infinite while no run has parameter values that the study can recommend.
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
