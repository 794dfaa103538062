"""Which settings the observations rule out, and where to run next."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fieldcal.checks.problem import Problem
from fieldcal.common.arrays import Array
from fieldcal.common.labels import LEVEL_TITLES
from fieldcal.files.outputs.writing import Csv
from fieldcal.report import style
from fieldcal.report.parts import Findings, Part, Plot, Table
from fieldcal.runner.call import Call
from fieldcal.stages.discrepancy import Member
from fieldcal.stages.draws import Draws
from fieldcal.stats.history import CUTOFF, implausibility, most_informative
from fieldcal.stats.priors import Parameter, at_quantiles, free_only
from fieldcal.stats.seeds import generator

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fieldcal.study.study import Study

MATCHING, TABLE, NEXT_RUNS = "work/matching.nc", "implausibility.csv", "next_runs.csv"
CANDIDATES = 4096
SHORTLIST = 300
WIDEST_TABLE = 7


@dataclass(frozen=True)
class Matching:
    """Settings spread over the priors, their implausibility, and the rows to run next."""

    parameters: list[Parameter]
    points: Array
    implausibility: Array
    suggested: list[int]

    @property
    def plausible(self) -> Array:
        return self.implausibility <= CUTOFF


class Matched(NamedTuple):
    matching: Matching
    table: Csv
    next_runs: Csv


def history_matching(
    members: list[Member], posterior: Draws, *, problem: Problem, runs: int
) -> Matched:
    """Suggestions come from the settings not ruled out; from the least implausible, if too few."""
    from scipy.stats import qmc  # slow to import

    reduced = members[-1].reduced
    noise = reduced.noise(*posterior.typical_variances())[0]
    sampler = qmc.Sobol(len(free_only(problem.parameters)), rng=generator(problem.seed, "matching"))
    points = at_quantiles(problem.parameters, sampler.random(CANDIDATES))
    distances = implausibility(problem.processes, reduced, noise, points)
    limit = max(CUTOFF, np.sort(distances)[runs - 1])
    shortlist = np.flatnonzero(distances <= limit)[: max(SHORTLIST, runs)]
    weights = (reduced.whiten(noise)[0] ** 2).sum(axis=0)
    picks = most_informative(problem.processes, points[shortlist], weights, runs)
    names = [*(parameter.name for parameter in problem.parameters), "implausibility"]
    rows = [dict(zip(names, row, strict=True)) for row in np.column_stack([points, distances])]
    matching = Matching(problem.parameters, points, distances, shortlist[picks].tolist())
    chosen = [{"run": f"next{n:03d}", **rows[row]} for n, row in enumerate(matching.suggested, 1)]
    return Matched(matching, Csv(rows), Csv(chosen))


def draw(matching: Matching, posterior: Draws) -> Figure:
    free = posterior.ranked[: style.MOST_PARAMETERS]
    figure, panels = style.panel_grid(len(free), 2.2, sharey=True)
    for axes, parameter in zip(panels, free, strict=True):
        values, distances = (
            matching.points[:, matching.parameters.index(parameter)],
            matching.implausibility,
        )
        name = f"settings: {matching.plausible.mean():.0%} not ruled out"
        axes.plot(
            values, distances, ".", markersize=1.5, color=style.BLUE, label=name, rasterized=True
        )
        axes.plot(
            values[matching.suggested],
            distances[matching.suggested],
            "D",
            markersize=4,
            color=style.ORANGE,
            markeredgecolor="black",
            markeredgewidth=0.5,
            label="suggested runs",
        )
        axes.axhline(CUTOFF, color=style.GREY, linestyle="--", linewidth=0.9)
        style.parameter_axis(axes, parameter)
    for axes in panels[:: style.COLUMNS]:
        axes.set(ylabel="Implausibility", ylim=(0, None))
    style.legend_below(figure, panels[0])
    return figure


def words(matching: Matching) -> Findings:
    plausible = float(matching.plausible.mean())
    ruled_out = (
        f"With the fitted discrepancy, history matching rules out {1 - plausible:.0%} of the "
        "settings tried."
    )
    suggestion = (
        "Suggested next runs (next_runs.csv), the most informative first: where the emulator is "
        "least sure, among the least implausible settings."
    )
    table = Table(
        [*(parameter.name for parameter in matching.parameters), "Implausibility"],
        [
            [
                *(f"{value:.4g}" for value in matching.points[row]),
                f"{matching.implausibility[row]:.2f}",
            ]
            for row in matching.suggested
        ],
    )
    if len(table.header) > WIDEST_TABLE:
        columns = zip(table.header, *table.rows, strict=True)
        heads = [f"next{number:03d}" for number in range(1, len(table.rows) + 1)][
            : WIDEST_TABLE - 1
        ]
        table = Table(["", *heads], [list(each[:WIDEST_TABLE]) for each in columns])
    warning = "History matching rules out every setting tried, even with the fitted discrepancy."
    return Findings(
        {"Next steps": [ruled_out, suggestion, table]}, warnings=[warning] * (not plausible)
    )


def plan(study: Study) -> Part:
    inputs = {"matching": study.files(MATCHING)}
    plot = Plot(
        "Next steps",
        f"History matching, {LEVEL_TITLES[study.finest]}",
        "The implausibility of settings spread over the priors. Those above the dashed line are "
        "ruled out, given the fitted discrepancy and error.",
        Call(draw, inputs | {"posterior": study.files.finest(study.files.combined)}),
    )
    return Part(
        {"implausibility": plot}, Call(words, inputs), [*map(study.files, (TABLE, NEXT_RUNS))]
    )
