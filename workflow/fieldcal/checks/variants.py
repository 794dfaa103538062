"""Showing posteriors with one thing changed. The first variant is the unchanged one."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from fieldcal.checks.problem import Variant
from fieldcal.common.labels import level_titles
from fieldcal.report import style
from fieldcal.report.density import draw_densities, draw_interval
from fieldcal.report.parts import Claim, Findings
from fieldcal.stats.priors import Parameter

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A median has moved noticeably if by more than this share of the 95% interval's width.
NOTICEABLE = 0.1


def shift(variants: list[Variant], name: str) -> float:
    """The largest move of the median, as a share of the unchanged interval's width."""
    first, *others = (variant.interval(name) for variant in variants)
    return max(abs(other.median - first.median) for other in others) / first.width


def densities(variants: list[Variant], *, parameter: Parameter) -> Figure:
    """Draw a parameter's density in each variant."""
    figure = style.new(3.3, 5.4)
    axes = figure.subplots()
    first, *others = variants
    look: dict[str, Any] = {
        "color": style.VERMILION,
        "linestyle": "--",
        "linewidth": 0.9 if others[1:] else 1.4,
    }
    curves = [
        (each.values[parameter.name], {"label": each.label if each is others[0] else "", **look})
        for each in others
    ]
    curves.append(
        (first.values[parameter.name], {"label": first.label, "color": style.BLUE, "linewidth": 2})
    )
    draw_densities(axes, parameter, curves)
    style.legend_below(figure, axes)
    return figure


def intervals(variants: dict[str, list[Variant]], *, parameter: Parameter) -> Figure:
    """Draw a parameter's interval in each level's variants."""
    rows = [
        (level, each, each is of_level[0])
        for level, of_level in variants.items()
        for each in of_level
    ]
    figure = style.new(1.1 + 0.26 * len(rows), 6.0)
    axes = figure.subplots()
    for place, (level, variant, unchanged) in enumerate(rows):
        draw_interval(
            axes, place, variant.values[parameter.name], color=style.LEVELS[level]["color"]
        )
        if unchanged:
            axes.axhspan(place - 0.5, place + 0.5, color="0.93", zorder=0)
    names = [
        f"{level_titles(variants)[level]}: {each.label}" if len(variants) > 1 else each.label
        for level, each, _ in rows
    ]
    axes.set_yticks(range(len(rows)), names)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    style.parameter_axis(axes, parameter)
    return figure


def little_change(claim: str, by_level: dict[str, list[Variant]], name: str) -> Findings:
    """Return a claim that holds if no variant moves a parameter's median noticeably."""
    shifts = {level: shift(variants, name) for level, variants in by_level.items()}
    figures = f"{max(shifts.values()):.0%}"
    if len(shifts) > 1:
        titles = level_titles(shifts)
        figures = ", ".join(f"{titles[level]} {move:.0%}" for level, move in shifts.items())
    measured = f"Largest move of the median, as a share of the interval's width: {figures}"
    return Findings(claims=[Claim(claim, measured, max(shifts.values()) <= NOTICEABLE)])
