"""History matching over all targets, and the design of the next wave."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.ensemble.design import Design
from fieldcal.files.outputs.writing import Csv
from fieldcal.stages.discrepancy.method import Member
from fieldcal.stages.draws import Draws
from fieldcal.stages.tuning.misfits import Misfits
from fieldcal.stages.tuning.reach import Reach, candidates, implausibilities, overall
from fieldcal.stages.tuning.tuned import Tuned, penalty, whole_setting
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.emulation.misfit import MisfitEmulator
from fieldcal.stats.priors import Parameter, at_positions, positions_of
from fieldcal.stats.searching.history import CUTOFF, implausibility, most_informative
from fieldcal.stats.seeds import generator

SHORTLIST = 300
# Settings are tried about the tuned one at each of these distances, as shares of the ranges.
DISTANCES, NEIGHBOURS = (0.04, 0.1, 0.25), 300
# Two runs that differ by less than this share of every range are as good as one.
SAME_SETTING = 0.01
TUNED, IMPROVE, SETTLE = "tuned", "improve", "settle"


@dataclass(frozen=True)
class Matching:
    """Settings spread over the priors with their implausibility, and then the runs to make."""

    parameters: list[Parameter]
    points: Array
    implausibility: Array
    names: list[str]
    purposes: list[str]
    suggested: Array  # (run, parameter)
    suggested_implausibility: Array

    @property
    def plausible(self) -> Array:
        return self.implausibility <= CUTOFF


@dataclass(frozen=True)
class FittedFields:
    """The fields' emulator and discrepancy, by which calibration rules settings out."""

    processes: Processes
    members: list[Member]
    posterior: Draws

    def implausibility(self, points: Array) -> Array:
        """Return the implausibility of (point, parameter) settings, at the typical variances."""
        reduced = self.members[-1].reduced
        noise = reduced.noise(*self.posterior.typical_variances())[0]
        return implausibility(self.processes, reduced, noise, points)


def fitted_fields(processes: Processes, members: list[Member], posterior: Draws) -> FittedFields:
    """Bundle what a calibration of the fields has found."""
    return FittedFields(processes, members, posterior)


def _neighbours(tuned: Tuned, rng: np.random.Generator) -> Array:
    centre = positions_of(tuned.parameters, tuned.point[None])
    steps = rng.standard_normal((len(DISTANCES) * NEIGHBOURS, centre.size))
    places = centre + np.repeat(DISTANCES, NEIGHBOURS)[:, None] * steps
    return at_positions(tuned.parameters, np.clip(places, 0, 1))


def improving(
    misfits: Misfits,
    emulator: MisfitEmulator,
    tuned: Tuned,
    points: Array,
    count: int,
    rng: np.random.Generator,
) -> Array:
    """Up to `count` settings, each the best in one draw of the emulator (Thompson sampling).

    The choice is among those of `points`, and of the tuned setting's neighbours, that may be best.
    """
    pool = np.vstack([points, _neighbours(tuned, rng)])
    expected, spreads = emulator.expected_and_spread(pool)
    penalties = penalty(misfits, emulator, pool)
    hopes = (expected - 2 * spreads) @ misfits.shares + penalties
    shortlist = np.argsort(hopes)[: max(SHORTLIST, 2 * count)]
    pool, penalties = pool[shortlist], penalties[shortlist]
    places = positions_of(tuned.parameters, np.vstack([tuned.point, pool]))
    is_new = np.abs(places[:, None] - places[1:]).max(axis=2) > SAME_SETTING
    available, chosen = is_new[0], []
    for drawn in emulator.draw_together(pool, count, rng) @ misfits.shares + penalties:
        if available.any():
            chosen.append(int(np.where(available, drawn, np.inf).argmin()))
            available = available & is_new[chosen[-1] + 1]
    return pool[chosen]


def settling(
    misfits: Misfits,
    emulator: MisfitEmulator,
    reaches: list[Reach],
    planned: Array,
    points: Array,
    count: int,
) -> Array:
    """`count` of some points, each where the emulator is least sure once those before are run.

    Its doubt is measured against the stated errors; without any, by its effect on the misfit.
    """
    counted = {each.target for each in reaches if each.reachable}
    importance = misfits.shares
    if counted:
        importance = np.array(
            [(x.reference / x.error) ** 2 if x.name in counted else 0.0 for x in misfits.targets]
        )
    weights = importance @ emulator.basis.forms.diagonal(axis1=1, axis2=2)[:, 1:]
    every = np.vstack([planned, points])
    return every[most_informative(emulator.processes, every, weights, count, len(planned))]


def _wave_names(design: Design, count: int) -> list[str]:
    wave, taken = len(design.waves) + 1, {*design.runs, *design.excluded}
    while any(name.startswith(f"wave{wave}_") for name in taken):
        wave += 1
    return [f"wave{wave}_{number:03d}" for number in range(1, count + 1)]


class Matched(NamedTuple):
    """The outputs of `history_matching`."""

    matching: Matching
    table: Csv
    next_runs: Csv


def history_matching(
    design: Design,
    misfits: Misfits,
    emulator: MisfitEmulator,
    tuned: Tuned,
    reaches: list[Reach] | None,
    *,
    fields: FittedFields | None,
    runs: int,
    seed: int,
) -> Matched:
    """Rule settings out, and design the next wave of so many `runs`.

    The tuned setting comes first, and half of the other runs try to improve on it. The rest are
    among the settings not ruled out; or among the least implausible, if too few are.
    """
    reaches = reaches or []

    def judged(points: Array) -> tuple[Array, dict[str, Array]]:
        by_target = implausibilities(misfits, emulator, points) if reaches else {}
        largest = overall(by_target, reaches, len(points))
        return np.maximum(largest, fields.implausibility(points)) if fields else largest, by_target

    parameters, rng = tuned.parameters, generator(seed, "next runs")
    points = candidates(parameters, seed)
    distances, by_target = judged(points)
    planned = np.vstack([tuned.point, improving(misfits, emulator, tuned, points, runs // 2, rng)])
    limit = max(CUTOFF, np.sort(distances)[2 * runs - 1])
    left = points[distances <= limit][: max(SHORTLIST, runs)]
    settled = settling(misfits, emulator, reaches, planned, left, runs - len(planned))
    suggested = np.vstack([planned, settled])
    purposes = [TUNED] + [IMPROVE] * (len(planned) - 1) + [SETTLE] * len(settled)
    names = _wave_names(design, len(suggested))
    matching = Matching(
        parameters, points, distances, names, purposes, suggested, judged(suggested)[0]
    )
    columns = dict(zip(design.varying, points.T, strict=True)) | {"implausibility": distances}
    columns |= {f"implausibility_{name}": values for name, values in by_target.items()}
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return Matched(matching, Csv(rows), _design_table(design, matching))


def _design_table(design: Design, matching: Matching) -> Csv:
    rows = []
    for index, point in enumerate(matching.suggested):
        remarks = {
            "implausibility": matching.suggested_implausibility[index],
            "purpose": matching.purposes[index],
        }
        rows.append({"run": matching.names[index], **whole_setting(design, point), **remarks})
    return Csv(rows)
