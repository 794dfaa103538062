"""What the report shows of the settings that are ruled out, and of the runs to make next."""

from __future__ import annotations

from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.headlines import Headline
from fieldcal.common.labels import with_units
from fieldcal.report import style
from fieldcal.report.parts import Findings, Part, Plot, Question, Table
from fieldcal.runner.call import Call
from fieldcal.stages.tuning.next_runs import Matching
from fieldcal.stages.tuning.reach import Reach
from fieldcal.stats.learning import by_narrowing
from fieldcal.stats.priors import Parameter, free_only
from fieldcal.stats.searching.history import CUTOFF

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from fieldcal.study.study import Study

WIDEST_TABLE = 8
BINS = 8


def _shown(matching: Matching) -> list[Parameter]:
    """The free parameters that differ most from their priors among the settings that are left."""
    free, left = free_only(matching.parameters), matching.points[matching.plausible]
    if len(left) > 1:
        names = (each.name for each in matching.parameters)
        free = by_narrowing(free, dict(zip(names, left.T, strict=True)))
    return free[: style.MOST_PARAMETERS]


def _mark_runs(axes: Axes, across: Array, up: Array) -> None:
    options: dict[str, Any] = {"markeredgecolor": "black", "markeredgewidth": 0.5, "clip_on": False}
    if len(across) > 1:
        axes.plot(across[1:], up[1:], "D", ms=3.5, color=style.ORANGE, label="next runs", **options)
    axes.plot(across[0], up[0], "*", ms=9, color=style.VERMILION, label="tuned", **options)


def draw(matching: Matching) -> Figure:
    """Draw the implausibility along each of the most narrowed parameters."""
    free = _shown(matching)
    figure, panels = style.panel_grid(len(free), 2.2, sharey=True)
    name = f"settings: {_share(matching.plausible.mean())} not ruled out"
    for axes, parameter in zip(panels, free, strict=True):
        column = matching.parameters.index(parameter)
        dots = matching.points[:, column], matching.implausibility
        axes.plot(*dots, ".", markersize=1.5, color=style.BLUE, label=name, rasterized=True)
        _mark_runs(axes, matching.suggested[:, column], matching.suggested_implausibility)
        axes.axhline(CUTOFF, color=style.GREY, linestyle="--", linewidth=0.9)
        style.parameter_axis(axes, parameter)
        if parameter.prior != "log_uniform":
            style.few_ticks(axes, 4 if len(free) == 1 else 2)
    for axes in panels[:: style.COLUMNS]:
        axes.set(ylabel="Implausibility", ylim=(0, None))
    style.legend_below(figure, panels[0])
    return figure


def _shares_left(matching: Matching, across: Parameter, up: Parameter) -> Array:
    """(up, across) shares not ruled out, in bins of equal prior probability."""
    rows, columns = (
        each.probability(matching.points[:, matching.parameters.index(each)])
        for each in (up, across)
    )
    left, tried = (
        np.histogram2d(rows, columns, BINS, [[0, 1], [0, 1]], weights=weights)[0]
        for weights in (matching.plausible.astype(float), None)
    )
    return np.asarray(100 * left / np.maximum(tried, 1))


def draw_pairs(matching: Matching) -> Figure:
    """Draw the share of settings that is left, for each pair of parameters."""
    from matplotlib import colormaps

    free, edges = _shown(matching), np.linspace(0, 1, BINS + 1)
    pairs = list(combinations(range(len(free)), 2))
    shares = {(a, b): _shares_left(matching, free[a], free[b]) for a, b in pairs}
    highest, side = max(1.0, *(each.max() for each in shares.values())), len(free) - 1
    figure = style.new(max(4.2, 1.3 * side + 0.6), max(5.0, 1.3 * side + 0.9))
    grid = figure.subplots(side, side, squeeze=False, sharex="col", sharey="row")
    colours = colormaps["Blues"].with_extremes(under="0.6")
    for column, row in pairs:
        axes, across, up = grid[row - 1, column], free[column], free[row]
        bins = across.quantile(edges), up.quantile(edges), shares[column, row]
        mesh = axes.pcolormesh(*bins, cmap=colours, vmin=1e-6, vmax=highest)
        _mark_runs(
            axes, *(matching.suggested[:, matching.parameters.index(x)] for x in (across, up))
        )
        style.parameter_axis(axes, across)
        axes.set_ylabel(style.label(up))
        if across.prior != "log_uniform":
            style.few_ticks(axes, 2)
        if up.prior == "log_uniform":
            axes.set_yscale("log")
            style.log_ticks(axes.yaxis)
        axes.tick_params(axis="x", labelrotation=30)
        axes.label_outer()
    for row, column in combinations(range(side), 2):
        grid[row, column].set_visible(False)
    figure.colorbar(mesh, ax=grid, label="Settings not ruled out (%)", extend="min", shrink=0.6)
    style.legend_below(figure, grid[0, 0])
    return figure


def _share(share: float) -> str:
    """A share as a percentage, never rounded to all or none."""
    return f"{share:.2%}" if 0 < min(share, 1 - share) < 0.01 else f"{share:.0%}"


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
            _share(each.ruled_out),
            f"{each.least_miss:.3g}" if each.tolerance_needed else "within its error",
            _remark(each),
        ]
        for each in reaches
    ]
    return Table(["Target", "Rules out", "The nearest setting misses by", ""], rows)


def words(matching: Matching, reaches: list[Reach] | None, *, has_fields: bool) -> Findings:
    """Return what is ruled out, and the table of the next runs."""
    plausible = float(matching.plausible.mean())
    grounds = ["the stated errors"] if reaches else []
    if has_fields:
        grounds.append("the fitted discrepancy")
    ruled_out = (
        f"With {' and '.join(grounds)}, history matching rules out {_share(1 - plausible)} of the "
        "settings tried."
    )
    suggestion = (
        "next_runs.csv is a design to run as it stands: the tuned setting, then settings that may "
        "improve on it, then those that best settle what is not yet ruled out. Add the runs to the "
        "study under `waves`."
    )
    blocks: list[str | Table | Question] = [ruled_out, suggestion, _runs_table(matching)]
    next_wave = "The next wave of runs is in next_runs.csv."
    if reaches:
        blocks.insert(1, _reach_table(reaches))
        next_wave += f" Not ruled out yet: {_share(plausible)} of settings."
    warnings = []
    if not plausible:
        warnings.append(
            "History matching rules out every setting tried, so no setting meets all the targets "
            "together. The next runs are among the least implausible."
        )
    headline = Headline("tuning", [next_wave])
    return Findings({"Next steps": blocks}, warnings=warnings, headlines=[headline])


def plan(study: Study) -> Part:
    """Return the figures, words and tables of history matching."""
    files = study.files
    inputs, only_some = {"matching": files.matching}, style.only_some(len(study.free))
    plots = {
        "implausibility": Plot(
            "Next steps",
            "History matching",
            "The implausibility of settings spread over the priors, by the target that they miss "
            "most. Those above the dashed line are ruled out." + only_some,
            Call(draw, inputs),
        )
    }
    tables = [files.implausibility, files.next_runs]
    if study.states_errors:
        tables.append(files.ruled_out)
    if study.states_errors and len(study.free) > 1:
        plots["not_ruled_out"] = Plot(
            "Next steps",
            "What is not ruled out",
            "For each pair of parameters, the share of settings that is not ruled out yet (NROY). "
            "Grey has none." + only_some,
            Call(draw_pairs, inputs),
        )
    in_words = Call(words, inputs | {"reaches": study.reaches}, {"has_fields": study.has_fields})
    return Part(plots, in_words, tables)
