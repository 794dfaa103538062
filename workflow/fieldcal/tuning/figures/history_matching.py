"""What the report shows of history matching, and of the runs to make next."""

from __future__ import annotations

from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.call import Call
from fieldcal.common.wording import listing, percent, with_units
from fieldcal.ensemble.metrics import Reach
from fieldcal.report import style
from fieldcal.report.headlines import Headline
from fieldcal.report.parts import Findings, Part, Plot, Question, Table
from fieldcal.stats.learning import by_narrowing
from fieldcal.stats.priors import Parameter, free_only
from fieldcal.tuning.history_matching import nroy_share
from fieldcal.tuning.next_runs import EXPLORE, TUNED, Matching

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from fieldcal.study.study import Study

WIDEST_TABLE = 8
BINS = 8
# Beyond so many cutoffs, implausibility is drawn in logarithms.
FAR = 4


def _shown(matching: Matching) -> list[Parameter]:
    """Return the free parameters that are most narrowed in the NROY space."""
    free, nroy = free_only(matching.parameters), matching.left.points
    if len(nroy) > 1:
        names = (each.name for each in matching.parameters)
        free = by_narrowing(free, dict(zip(names, nroy.T, strict=True)))
    return free[: style.MOST_PARAMETERS]


def _nroy_share(matching: Matching) -> str:
    nroy = matching.left
    return nroy_share(nroy.share) if len(nroy.points) else "none"


def _mark_runs(axes: Axes, matching: Matching, across: Array, up: Array) -> None:
    options: dict[str, Any] = {"markeredgecolor": "black", "markeredgewidth": 0.5, "clip_on": False}
    is_tuned = np.array(matching.purposes) == TUNED
    for chosen, marker, size, colour, label in (
        (~is_tuned, "D", 3.5, style.ORANGE, "next runs"),
        (is_tuned, "*", 9, style.VERMILION, "tuned"),
    ):
        if chosen.any():
            dots = across[chosen], up[chosen]
            axes.plot(*dots, marker, ms=size, color=colour, label=label, **options)


def draw(matching: Matching) -> Figure:
    """Draw the implausibility along each of the most narrowed parameters."""
    free, cutoff = _shown(matching), matching.ruling.cutoff
    figure, panels = style.panel_grid(len(free), 2.2, sharey=True)
    is_out = matching.implausibility > cutoff
    groups = {
        "ruled out": (matching.points[is_out], matching.implausibility[is_out], "0.7"),
        f"not ruled out: {_nroy_share(matching)}": (
            matching.left.points,
            matching.left_implausibility,
            style.BLUE,
        ),
    }
    for axes, parameter in zip(panels, free, strict=True):
        column = matching.parameters.index(parameter)
        for label, (points, values, colour) in groups.items():
            dots = points[:, column], values
            axes.plot(*dots, ".", markersize=1.5, color=colour, label=label, rasterized=True)
        _mark_runs(axes, matching, matching.suggested[:, column], matching.suggested_implausibility)
        axes.axhline(cutoff, color=style.GREY, linestyle="--", linewidth=0.9)
        style.parameter_axis(axes, parameter)
        if parameter.prior != "log_uniform":
            style.few_ticks(axes, 4 if len(free) == 1 else 2, whole=parameter.integer)
    if matching.implausibility.max() > FAR * cutoff:
        panels[0].set_yscale("symlog", linthresh=cutoff)
        panels[0].yaxis.set_major_formatter("{x:g}")
    for axes in panels[:: style.COLUMNS]:
        axes.set(ylabel="Implausibility", ylim=(0, None))
    style.legend_below(figure, panels[0])
    return figure


def _edges(matching: Matching, parameter: Parameter) -> Array:
    """Return the edges of bins that span the NROY space. A few discrete values get one each."""
    values = matching.left.points[:, matching.parameters.index(parameter)]
    if not len(values):
        values = np.array([parameter.low, parameter.high])
    steps = np.unique([*values, *parameter.values])
    if len(steps) == 1:
        steps = np.unique([*steps, parameter.low, parameter.high])
    if parameter.is_discrete and len(steps) <= BINS:
        places = parameter.position(steps)
        middles = (places[1:] + places[:-1]) / 2
        ends = 2 * places[[0, -1]] - middles[[0, -1]]
        return parameter.value(np.array([ends[0], *middles, ends[1]]))
    first, last = parameter.position(steps[[0, -1]])
    return parameter.value(np.linspace(first, last, BINS + 1))


def draw_pairs(matching: Matching) -> Figure:
    """Draw the NROY space for each pair of parameters."""
    from matplotlib import colormaps

    free, nroy = _shown(matching), matching.left.points
    columns = [matching.parameters.index(each) for each in free]
    edges, shares = [_edges(matching, each) for each in free], {}
    for a, b in combinations(range(len(free)), 2):
        counts = np.histogram2d(nroy[:, columns[b]], nroy[:, columns[a]], [edges[b], edges[a]])[0]
        shares[a, b] = 100 * counts / max(len(nroy), 1)
    highest, side = max(1.0, *(each.max() for each in shares.values())), len(free) - 1
    figure = style.new(max(4.2, 1.3 * side + 0.6), max(5.0, 1.3 * side + 0.9))
    grid = figure.subplots(side, side, squeeze=False, sharex="col", sharey="row")
    colours = colormaps["Blues"].with_extremes(under="0.6")
    for (column, row), values in shares.items():
        axes, across, up = grid[row - 1, column], free[column], free[row]
        bins = edges[column], edges[row], values
        mesh = axes.pcolormesh(*bins, cmap=colours, vmin=1e-6, vmax=highest)
        axes.set_facecolor("0.6")
        _mark_runs(axes, matching, *matching.suggested[:, [columns[column], columns[row]]].T)
        style.parameter_axes(axes, across, up)
        axes.tick_params(axis="x", labelrotation=30)
        axes.label_outer()
    for row, column in combinations(range(side), 2):
        grid[row, column].set_visible(False)
    figure.colorbar(mesh, ax=grid, label="Share of what is left (%)", extend="min", shrink=0.6)
    style.legend_below(figure, grid[0, 0])
    return figure


def _runs_table(matching: Matching) -> Table:
    header = ["Run", "Purpose", *(each.name for each in matching.parameters), "Implausibility"]
    columns = matching.names, matching.purposes, matching.suggested
    rows = [
        [name, purpose, *(f"{value:.4g}" for value in point), f"{distance:.2f}"]
        for name, purpose, point, distance in zip(
            *columns, matching.suggested_implausibility, strict=True
        )
    ]
    if len(header) <= WIDEST_TABLE + 2:
        return Table(header, rows)
    first, *rest = zip(header, *rows[: WIDEST_TABLE - 2], strict=True)
    return Table(list(first), [list(each) for each in rest])


def _remark(reach: Reach) -> str:
    if not reach.tolerance_needed:
        return ""
    state = "within the emulator's doubt alone" if reach.reachable else "set aside"
    return f"{state}; needs a tolerance over {reach.tolerance_needed:.2g}"


def _reach_table(reaches: list[Reach]) -> Table:
    rows = [
        [
            with_units(each.target, each.units),
            percent(each.ruled_out),
            f"{each.least_miss:.3g}" if each.tolerance_needed else "within its error",
            _remark(each),
        ]
        for each in reaches
    ]
    return Table(["Target", "Rules out", "The nearest setting misses by", ""], rows)


def _ruled_out(matching: Matching, has_errors: bool, has_fields: bool) -> str:
    grounds = ["the stated errors"] if has_errors else []
    if has_fields:
        grounds.append("the fitted discrepancy")
    if not grounds:
        return "No target has both a stated error and a sound emulator, so nothing is ruled out."
    which = ("largest", "second largest", "third largest")[matching.ruling.nth - 1]
    return (
        f"With {' and '.join(grounds)}, history matching leaves {_nroy_share(matching)} of the "
        f"settings. One is ruled out if its {which} implausibility is over "
        f"{matching.ruling.cutoff:g}. A sample of those left is in not_ruled_out.csv."
    )


def _of_the_tuned(matching: Matching) -> list[str]:
    """Return what to say if the optimum is ruled out, although other parameter values remain."""
    if matching.against_tuned:
        return [
            f"It leaves out the tuned setting, which misses {listing(matching.against_tuned, 3)} "
            "by too much. Make that target `required`, or give it a `tolerance`."
        ]
    is_out = matching.suggested_implausibility[0] > matching.ruling.cutoff
    if is_out and len(matching.left.points) and not matching.left_may_fail:
        return [
            "The fitted discrepancy rules the tuned setting out as the true one, which is no "
            "reason not to run it."
        ]
    return []


def _warnings(matching: Matching) -> list[str]:
    fallback = "The next runs are among the least implausible"
    if not len(matching.left.points):
        return [
            "History matching finds no setting that is not ruled out, so none meets all the "
            f"targets together. {fallback}."
        ]
    if matching.left_may_fail:
        return [f"The settings that are not ruled out all lie where runs fail. {fallback} others."]
    return []


def words(matching: Matching, reaches: list[Reach] | None, *, has_fields: bool) -> Findings:
    """Return what is ruled out, and the table of the next runs."""
    suggestion = [
        "next_runs.csv is a design to run as it stands: the tuned setting if it is new, then "
        "settings that may improve on it, then those that best settle what is not yet ruled out.",
        *_of_the_tuned(matching),
    ]
    if EXPLORE in matching.purposes:
        has_fields = False
        suggestion = ["next_runs.csv fills the gaps between the runs, to improve the emulator."]
    blocks: list[str | Table | Question] = [
        _ruled_out(matching, bool(reaches), has_fields),
        " ".join([*suggestion, "Add the runs to the study under `waves`."]),
        _runs_table(matching),
    ]
    next_wave = "The next wave of runs is in next_runs.csv."
    if matching.against_tuned:
        next_wave += f" It lacks the tuned one, which {matching.against_tuned[0]} rules out."
    if reaches:
        blocks.insert(1, _reach_table(reaches))
        next_wave += f" Not ruled out yet: {_nroy_share(matching)} of the settings."
    headline = Headline("tuning", [next_wave])
    return Findings({"Next steps": blocks}, warnings=_warnings(matching), headlines=[headline])


def plan(study: Study) -> Part:
    """Return the figures, words and tables of history matching."""
    files = study.files
    inputs, only_some = {"matching": files.matching}, style.only_some(len(study.free))
    plots = {}
    if study.calibrates:
        plots["implausibility"] = Plot(
            "Next steps",
            "History matching",
            "The implausibility of settings spread over the priors, which are ruled out above the "
            "dashed line, and of a sample of those that are left." + only_some,
            Call(draw, inputs),
        )
    tables = [files.implausibility, files.not_ruled_out, files.next_runs]
    if study.states_errors:
        tables.append(files.ruled_out)
    if study.states_errors and len(study.free) > 1:
        plots["not_ruled_out"] = Plot(
            "Next steps",
            "What is not ruled out",
            "For each pair of parameters, where the settings lie that are not ruled out yet "
            "(NROY). The axes span only those and the next runs, and grey has none." + only_some,
            Call(draw_pairs, inputs),
        )
    in_words = Call(words, inputs | {"reaches": study.reaches}, {"has_fields": study.has_fields})
    return Part(plots, in_words, tables)
