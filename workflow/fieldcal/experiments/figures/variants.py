"""What the report shows of calibrations with one thing changed.

These are other length scales, more components, a separable covariance and random cells. The first
variant is always the unchanged one.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from fieldcal.common.call import Call
from fieldcal.common.labels import aggregation_titles, named_at
from fieldcal.experiments.length_scales import LENGTH_SCALES, varied_method
from fieldcal.experiments.problem import Variant, no_result
from fieldcal.report import style
from fieldcal.report.density import draw_densities, draw_interval
from fieldcal.report.parts import Claim, Findings, Part, Plot, Question
from fieldcal.stats.learning import FEW, by_narrowing
from fieldcal.stats.priors import Parameter

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fieldcal.study.study import Study

# A median has moved noticeably if by more than this share of the 95% interval's width.
NOTICEABLE = 0.1
# A median that moves by this share of its interval's width has moved by about one sd.
LARGE_SHIFT = 0.25
ROBUSTNESS = "work/experiments/robustness/{level}.nc"
ROBUSTNESS_CLAIM = "More components change little"
SEPARABLE = "work/experiments/separable.nc"
SEPARABLE_CLAIM = "A separable covariance changes little"
SUBSAMPLING = "work/experiments/subsampling.nc"
SUBSAMPLING_CLAIM = "Subsampling adds scatter"


def shift(variants: list[Variant], name: str) -> float:
    """Return the largest move of the median, as a share of the unchanged interval's width."""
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
    """Draw a parameter's interval in each variant of each aggregation."""
    rows = [
        (level, each, each is of_level[0])
        for level, of_level in variants.items()
        for each in of_level
    ]
    figure = style.new(1.1 + 0.26 * len(rows), 6.0)
    axes = figure.subplots()
    for place, (level, variant, unchanged) in enumerate(rows):
        draw_interval(
            axes, place, variant.values[parameter.name], color=style.AGGREGATIONS[level]["color"]
        )
        if unchanged:
            axes.axhspan(place - 0.5, place + 0.5, color="0.93", zorder=0)
    names = [
        f"{aggregation_titles(variants)[level]}: {each.label}" if len(variants) > 1 else each.label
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
        titles = aggregation_titles(shifts)
        figures = ", ".join(f"{titles[level]} {move:.0%}" for level, move in shifts.items())
    measured = f"Largest move of the median, as a share of the interval's width: {figures}"
    return Findings(claims=[Claim(claim, measured, max(shifts.values()) <= NOTICEABLE)])


def _shown(variants: list[Variant], parameters: list[Parameter]) -> list[Parameter]:
    return (
        parameters if len(parameters) <= FEW else by_narrowing(parameters, variants[0].values)[:FEW]
    )


def draw_length_scales(
    variants: dict[str, list[Variant]], *, parameters: list[Parameter]
) -> Figure:
    """Draw the leading parameter's interval under each set of length scales."""
    if not all(variants.values()):
        return style.note("The chains of this check did not converge.")
    return intervals(variants, parameter=_shown(next(iter(variants.values())), parameters)[0])


def length_scale_words(
    variants: list[Variant], *, parameters: list[Parameter], method: str
) -> Findings:
    """Return how far the medians move, with a warning if far."""
    if not variants:
        return Findings(warnings=[no_result("other discrepancy ranges")])
    sentences = []
    moved = [name for name in variants[0].values if shift(variants[:-1], name) > LARGE_SHIFT]
    for name in (each.name for each in _shown(variants, parameters)):
        first, *others, learned = (variant.interval(name) for variant in variants)
        medians, move = [each.median for each in (first, *others)], shift(variants[:-1], name)
        sentences.append(
            f"With each range a third or three times as long, the median of {name} goes from "
            f"{first.digits(min(medians))} to {first.digits(max(medians))}, a move of up to "
            f"{move:.0%} of its interval's width. The {method} method gives {first} and the "
            f"learned one {learned}."
        )
    question = "How far does the answer move with the discrepancy's ranges?"
    warnings = [f"The answer for {', '.join(moved)} depends on the discrepancy's ranges."]
    return Findings(
        {"Checks": [Question(question, " ".join(sentences))]}, warnings=warnings if moved else []
    )


def plan_length_scales(study: Study) -> Part:
    """Return the figure and words of this check."""
    variants = study.files(LENGTH_SCALES)
    plot = Plot(
        "Checks",
        study.at_finest("Other discrepancy ranges"),
        "Medians and 95% intervals with each range, or length scale, a third and three times as "
        "long, and with ranges learned from the observations.",
        Call(
            draw_length_scales, {"variants": {study.finest: variants}}, {"parameters": study.free}
        ),
    )
    return Part(
        {"discrepancy_ranges": plot},
        Call(
            length_scale_words,
            {"variants": variants},
            {"parameters": study.free, "method": varied_method(study.method)},
        ),
    )


def robustness_words(variants: dict[str, list[Variant]], *, parameter: Parameter) -> Findings:
    """Return whether the paper's claim holds."""
    return little_change(ROBUSTNESS_CLAIM, variants, parameter.name)


def plan_robustness(study: Study) -> Part:
    """Return the figure and words of this experiment."""
    given = (
        {"variants": study.files.by_level(study.files(ROBUSTNESS))},
        {"parameter": study.free[0]},
    )
    plot = Plot(
        "Experiments",
        "Other component counts",
        "Medians and 95% intervals, labelled as emulator + discrepancy components. The first of "
        "each aggregation is as configured. Where the columns would outnumber the locations, the "
        "most that fit are used.",
        Call(intervals, *given),
    )
    return Part(
        {"component_counts": plot}, Call(robustness_words, *given), claims=[ROBUSTNESS_CLAIM]
    )


def separable_words(variants: list[Variant], *, parameter: Parameter) -> Findings:
    """Return whether the paper's claim holds."""
    return little_change(SEPARABLE_CLAIM, {"": variants}, parameter.name)


def plan_separable(study: Study) -> Part:
    """Return the figure and words of this experiment."""
    given = {"variants": study.files(SEPARABLE)}, {"parameter": study.free[0]}
    plot = Plot(
        "Experiments",
        named_at("A separable covariance", study.section_aggregation, study.levels),
        "The combined posterior when all components share one correlation function, and when each "
        "has its own.",
        Call(densities, *given),
        paper="A6",
    )
    return Part(
        {"separable_covariance": plot}, Call(separable_words, *given), claims=[SEPARABLE_CLAIM]
    )


def subsampling_words(variants: list[Variant], *, parameter: Parameter) -> Findings:
    """Return whether the paper's claim holds."""
    whole, *samples = (variant.interval(parameter.name) for variant in variants)
    medians = [sample.median for sample in samples]
    measured = f"Medians of {len(samples)} samples: {min(medians):.3g} to {max(medians):.3g}"
    scatters = shift(variants, parameter.name) > NOTICEABLE
    return Findings(claims=[Claim(SUBSAMPLING_CLAIM, f"{measured}; all cells: {whole}", scatters)])


def plan_subsampling(study: Study) -> Part:
    """Return the figure and words of this experiment, or why it is skipped."""
    given = {"variants": study.files(SUBSAMPLING)}, {"parameter": study.free[0]}
    plot = Plot(
        "Experiments",
        "Calibration on random cells",
        "The combined posterior from each random sample of cells, and from all of them.",
        Call(densities, *given),
        paper="A5",
    )
    skipped = "" if "3d" in study.levels else "it needs 3d under `levels`"
    return Part(
        {"subsampling": plot},
        Call(subsampling_words, *given),
        claims=[SUBSAMPLING_CLAIM],
        skipped=skipped,
    )
