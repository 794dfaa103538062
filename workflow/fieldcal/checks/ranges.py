"""How far the answer moves with the discrepancy's ranges."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from fieldcal.checks.problem import Problem, ProblemInputs, ProblemSettings, Variant, no_result
from fieldcal.checks.variants import intervals, shift
from fieldcal.common.call import Call
from fieldcal.common.errors import ConvergenceError
from fieldcal.report import style
from fieldcal.report.parts import Findings, Part, Plot, Question
from fieldcal.stats.learning import FEW, by_narrowing
from fieldcal.stats.priors import Parameter

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fieldcal.study.study import Study

VARIANTS = "work/ranges.nc"
FACTORS = (1 / 3, 3.0)
# A median that moves by this share of its interval's width has moved by about one sd.
LARGE_SHIFT = 0.25
# Only medians are compared, so chains start at half the usual length, and go on until they agree.
DRAWS_A_CHAIN = 50


def _varied(method: str) -> str:
    """The method whose ranges are varied. The learned one has no set ranges."""
    return "paper" if method == "learned" else method


def range_sensitivity(inputs: ProblemInputs, *, settings: ProblemSettings) -> list[Variant]:
    """Calibrate with the set ranges, a third of each and thrice each; then with learned ones.

    If any chains do not converge, return no variants, since the study's own answer still stands.
    """
    problem = Problem.of(inputs, settings)
    draws = max(problem.sampling.draws // 2, DRAWS_A_CHAIN * problem.sampling.chains)
    problem = replace(problem, sampling=replace(problem.sampling, draws=draws))
    method = _varied(problem.discrepancy.method)
    given = replace(problem.discrepancy, method=method)
    axes = np.concatenate([patterns.cells.grid.directions for patterns in problem.basis.tracers])
    in_air = any(patterns.cells.grid.on_pressure_levels for patterns in problem.basis.tracers)
    trials = {f"{method} method, as configured": given}
    for present, name, unit in (
        ("lat" in axes or "lon" in axes, "surface_range", "km"),
        ("depth" in axes, "depth_range", "hPa" if in_air else "m"),
        ("time" in axes, "time_range", "years"),
    ):
        if not present:
            continue
        for factor in FACTORS:
            value = getattr(given, name) * factor
            label = f"{name.replace('_', ' ')} {value:,.0f} {unit}"
            trials[label] = replace(given, **{name: value})
    trials["learned method"] = replace(given, method="learned")
    try:
        return [replace(problem, discrepancy=x).variant(label) for label, x in trials.items()]
    except ConvergenceError:
        return []


def _shown(variants: list[Variant], parameters: list[Parameter]) -> list[Parameter]:
    return (
        parameters if len(parameters) <= FEW else by_narrowing(parameters, variants[0].values)[:FEW]
    )


def draw(variants: dict[str, list[Variant]], *, parameters: list[Parameter]) -> Figure:
    """Draw the leading parameter's interval under each set of ranges."""
    if not all(variants.values()):
        return style.note("The chains of this check did not converge.")
    return intervals(variants, parameter=_shown(next(iter(variants.values())), parameters)[0])


def words(variants: list[Variant], *, parameters: list[Parameter], method: str) -> Findings:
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


def plan(study: Study) -> Part:
    """Return the figure and words of this check."""
    variants = study.files(VARIANTS)
    plot = Plot(
        "Checks",
        study.at_finest("Other discrepancy ranges"),
        "Medians and 95% intervals with each range, or length scale, a third and three times as "
        "long, and with ranges learned from the observations.",
        Call(draw, {"variants": {study.finest: variants}}, {"parameters": study.free}),
    )
    return Part(
        {"discrepancy_ranges": plot},
        Call(
            words,
            {"variants": variants},
            {"parameters": study.free, "method": _varied(study.method)},
        ),
    )
