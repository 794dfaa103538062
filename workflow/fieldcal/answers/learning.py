"""What the data said of each parameter, and the posterior's mode."""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.call import Call
from fieldcal.files.outputs.writing import Csv
from fieldcal.report import style
from fieldcal.report.parts import Findings, Part, Plot, Table
from fieldcal.stages.discrepancy.method import Member
from fieldcal.stages.draws import Draws
from fieldcal.stages.metrics import MetricLikelihood
from fieldcal.stages.posterior import MemberPosterior, mixture
from fieldcal.stages.summary import Summary
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.intervals import ALPHA
from fieldcal.stats.learning import LEAST

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fieldcal.study.study import Study

logger = logging.getLogger(__name__)

BEST, BEST_TABLE, LEARNED_TABLE = "work/best_fit.nc", "best_fit.csv", "learned.csv"
CANDIDATES = 4000
# The members' posteriors overlap, so their constants settle within a few rounds.
ROUNDS = 50


@dataclass(frozen=True)
class Setting:
    """Every parameter's value, by name."""

    values: dict[str, float]


class BestFit(NamedTuple):
    """The outputs of `best_fit`."""

    best: Setting
    best_table: Csv
    learned_table: Csv


def _log_mixture(by_member: Array) -> Array:
    """Return an equal mixture's log density at its own draws, from (member, draw) log densities.

    Each member's density q lacks its constant Z. With the mixture p = mean(q / Z), Z is the mean of
    q / p over the draws, which is solved by iteration.
    """
    log_constants = by_member.max(axis=1, keepdims=True)
    for _ in range(ROUNDS):
        density = np.logaddexp.reduce(by_member - log_constants)
        log_constants = np.logaddexp.reduce(by_member - density, axis=1, keepdims=True)
    return np.asarray(density)


def posterior_mode(by_member: list[MemberPosterior], draws: Draws) -> Array:
    """Return the most probable of some of the draws, at each member's median variances.

    Each draw is first rounded to values that its parameters can take, and must be allowed there.
    """
    points, allowed = draws.points(), draws.allowed
    points = points[:: math.ceil(len(points) / CANDIDATES)]
    rounded = allowed.nearest(points)
    is_allowed = allowed.contains(rounded)
    points = rounded[is_allowed] if is_allowed.any() else points
    densities = [
        each.log_density(points, *draws.typical_variances(index))
        for index, each in enumerate(by_member)
    ]
    return points[_log_mixture(np.array(densities)).argmax()]


def best_fit(
    processes: Processes | None,
    members: list[Member] | None,
    metrics: MetricLikelihood | None,
    posterior: Draws,
    summary: Summary,
) -> BestFit:
    """Return the posterior's mode, and the table of how far each parameter was narrowed."""
    mode = posterior_mode(mixture(processes, members, metrics, posterior.allowed), posterior)
    best = dict(zip((each.name for each in posterior.parameters), mode.tolist(), strict=True))
    logger.info("The posterior's mode: " + ", ".join(f"{name} {x:.5g}" for name, x in best.items()))
    rows = [
        {"parameter": name, "narrowed": share, "constrained": "yes" if share >= LEAST else "no"}
        for name, share in summary.learned.narrowed.items()
    ]
    best_rows = [] if summary.withheld else [{"run": "best", **best}]
    return BestFit(
        Setting(best),
        Csv(best_rows, ["run", *best]),
        Csv(rows, ["parameter", "narrowed", "constrained"]),
    )


def draw(posterior: Draws, summary: Summary) -> Figure:
    """Draw each parameter's posterior on the scale of its prior."""
    if summary.withheld:
        return style.note("The calibration has nothing sound to go by.")
    learned, ranked = summary.learned, posterior.ranked
    figure = style.new(1.25 + 0.21 * len(ranked), 6.4)
    axes = figure.subplots()
    axes.axvspan(ALPHA / 2, 1 - ALPHA / 2, color="0.92", label="the prior's 95%")
    for place, parameter in enumerate(ranked):
        levels = [ALPHA / 2, 0.25, 0.5, 0.75, 1 - ALPHA / 2]
        ends = parameter.probability(np.quantile(posterior.quantities[parameter.name], levels))
        colour = style.BLUE if parameter.name in learned.constrained else "0.6"
        for pair, width, label in (([0, 4], 1.4, "95%"), ([1, 3], 5, "50%")):
            name = f"the posterior's {label}" if place == 0 else ""
            axes.hlines(place, *ends[pair], color=colour, linewidth=width, label=name)
        axes.plot(ends[2], place, "|", color="white", markersize=5)
    axes.set_yticks(range(len(ranked)), [style.symbol(each.name) for each in ranked])
    axes.set(xlim=(0, 1), ylim=(len(ranked) - 0.4, -0.6), xlabel="Place in the prior")
    axes.xaxis.set_major_formatter("{x:.0%}")
    verdicts = axes.secondary_yaxis("right")
    verdicts.set_yticks(range(len(ranked)), [learned.verdict(each.name) for each in ranked])
    verdicts.tick_params(length=0)
    style.legend_below(figure, axes)
    return figure


def words(best: Setting, summary: Summary) -> Findings:
    """Return the table of the posterior's mode and of what was learned."""
    learned = summary.learned
    names = [*learned.narrowed, *(name for name in best.values if name not in learned.narrowed)]
    rows = [
        [
            name,
            f"{best.values[name]:.4g}",
            learned.verdict(name) if name in learned.narrowed else "fixed",
        ]
        for name in names
    ]
    note = (
        f"The posterior's mode ({BEST_TABLE}) is the most probable of the draws. It allows for the "
        "model's error, so it need not fit best: the setting to run is the tuning answer."
    )
    table = Table(["Parameter", "Posterior's mode", "What was learned"], rows)
    return Findings({"Calibration": [note, table]})


def plan(study: Study) -> Part:
    """Return the figure, words and tables of what was learned."""
    files = study.files
    plot = Plot(
        "Calibration",
        study.at_finest("What was learned"),
        "Each parameter's posterior on the scale of its own prior, from the most narrowed down. "
        "A grey bar is about the prior's: the data do not constrain that parameter on its own.",
        Call(draw, {"posterior": files.finest(files.combined), "summary": files.summary}),
        leads="calibration",
    )
    in_words = Call(words, {"best": files(BEST), "summary": files.summary})
    return Part({"what_was_learned": plot}, in_words, [files(BEST_TABLE), files(LEARNED_TABLE)])
