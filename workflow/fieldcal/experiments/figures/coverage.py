"""What the report shows of the coverage experiment."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fieldcal.analysis.projection import Projection
from fieldcal.common.call import Call
from fieldcal.common.labels import aggregation_titles, named_at
from fieldcal.common.wording import with_units
from fieldcal.ensemble.holdout import held_out_groups
from fieldcal.experiments.coverage import CASES, QUANTITY_SCORES, QUANTITY_TABLES, SCORES, TABLES
from fieldcal.experiments.coverage.experiment import CoverageSettings
from fieldcal.experiments.coverage.quantities import (
    BAND,
    BY_EXAMPLE,
    BY_TRUTH,
    VALUE,
    QuantityScore,
)
from fieldcal.experiments.coverage.scores import (
    ERROR_TITLES,
    HARD,
    METHOD_TITLES,
    NO_EXAMPLES,
    PRIOR,
    STRUCTURAL,
    Case,
    Score,
    most_telling,
)
from fieldcal.report import style
from fieldcal.report.headlines import Headline
from fieldcal.report.parts import LOW_COVERAGE, Findings, Part, Plot, Question, Table
from fieldcal.stats.priors import Parameter

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from fieldcal.study.study import Study

LOOKS = {
    "paper": (style.VERMILION, "s"),
    "learned": (style.ORANGE, "D"),
    STRUCTURAL: (style.BLUE, "o"),
    NO_EXAMPLES: (style.GREEN, "^"),
    PRIOR: (style.GREY, "x"),
}


def scored(table: list[Score], *, parameter: Parameter) -> Figure:
    """Draw each method's coverage, width, bias and score, for each family of errors."""
    levels = list(dict.fromkeys(score.level for score in table))
    families = [name for name in ERROR_TITLES if any(score.errors == name for score in table)]
    figure = style.new(1.0 + 1.55 * len(families))
    grid = figure.subplots(len(families), 4, squeeze=False, sharex=True, sharey="col")
    for score in table:
        panels, (colour, marker) = grid[families.index(score.errors)], LOOKS[score.method]
        place = levels.index(score.level) + 0.16 * (list(LOOKS).index(score.method) - 2)
        name = METHOD_TITLES[score.method] if score.level == levels[0] else ""
        ends = np.clip(score.coverage + 2 * score.coverage_se * np.array([-1, 1]), 0, 1)
        panels[0].vlines(place, *100 * ends, color=colour, linewidth=0.9)
        values = 100 * score.coverage, score.width, score.bias, score.interval_score
        for axes, value in zip(panels, values, strict=True):
            axes.plot(place, value, marker, color=colour, markersize=4, label=name, clip_on=False)
    units = style.plain(parameter.units)
    labels = [with_units(each, units) for each in ("Mean width", "Mean bias", "Interval score")]
    for family, panels in zip(families, grid, strict=True):
        for axes, label in zip(panels, ["Coverage (%)", *labels], strict=True):
            axes.set_xticks(range(len(levels)), aggregation_titles(levels).values())
            axes.set(ylabel=label, xlim=(-0.5, len(levels) - 0.5))
        panels[0].axhline(95, color=style.GREY, linewidth=0.8, linestyle="--", zorder=0)
        panels[2].axhline(0, color=style.GREY, linewidth=0.8, zorder=0)
        panels[0].set_title(f"{ERROR_TITLES[family]}: {style.symbol(parameter.name)}")
    grid[0, 0].set_ylim(0, 103)
    grid[0, 1].set_ylim(bottom=0)
    grid[0, 3].set(ylim=(0, None), title="lower is better")
    style.legend_below(figure, grid[0, 0], len(LOOKS))
    return figure


def _bars(axes: Axes, cases: list[Case]) -> None:
    cases = sorted(cases, key=lambda case: (case.truth, case.interval.median))
    places = np.arange(len(cases))
    is_covered = [case.interval.holds(case.truth) for case in cases]
    axes.vlines(
        places,
        [case.interval.low for case in cases],
        [case.interval.high for case in cases],
        colors=[style.SKY if each else style.VERMILION for each in is_covered],
        linewidth=min(2.0, 80 / len(cases)),
    )
    axes.hlines([case.truth for case in cases], places - 0.5, places + 0.5, "black", linewidth=1)
    axes.set(xticks=[], xlabel=f"{sum(is_covered)} of {len(cases)} covered")


def each_case(cases: list[Case], *, parameter: Parameter) -> Figure:
    """Draw every case's interval against its truth."""
    families = [n for n in ERROR_TITLES if n != HARD and any(c.errors == n for c in cases)]
    methods = [m for m in LOOKS if m != PRIOR and any(case.method == m for case in cases)]
    prior = next(case.interval for case in cases if case.method == PRIOR)
    figure = style.new(0.7 + 1.5 * len(methods))
    grid = figure.subplots(len(methods), len(families), squeeze=False, sharey=True)
    for method, panels in zip(methods, grid, strict=True):
        panels[0].set_ylabel(f"{METHOD_TITLES[method]}\n{style.label(parameter)}")
        for family, axes in zip(families, panels, strict=True):
            axes.axhspan(prior.low, prior.high, color="0.94", zorder=0)
            _bars(axes, [c for c in cases if (c.method, c.errors) == (method, family)])
            if method == methods[0]:
                axes.set_title(ERROR_TITLES[family])
    if parameter.prior == "log_uniform":
        grid[0, 0].set_yscale("log")
        style.log_ticks(grid[0, 0].yaxis)
    return figure


def coverage_in_words(score: QuantityScore) -> str:
    """Return a coverage as in 49 of 52 (94%); or for a band, as in 94% of years."""
    if score.part == BAND:
        return f"{score.coverage:.0%} of years"
    return f"{round(score.coverage * score.cases)} of {score.cases} ({score.coverage:.0%})"


def headline(
    scores: list[QuantityScore], method: str, quantity: str, part: str
) -> QuantityScore | None:
    """Return a quantity's score at the finest aggregation, for the first family that has one."""
    wanted = [x for x in scores if (x.method, x.quantity, x.part) == (method, quantity, part)]
    for errors in ERROR_TITLES:
        if overall := [each for each in wanted if each.errors == errors and not each.by]:
            return overall[-1]
    return None


def _titles(scores: list[QuantityScore], projections: list[Projection]) -> dict[str, str]:
    titles = {each.quantity: each.quantity for each in scores}
    for each in projections:
        for name, meaning in each.meanings.items():
            titles[name] = f"{with_units(each.label, each.units)}, {meaning}"
    return titles


def _figures(score: QuantityScore) -> list[str]:
    return [coverage_in_words(score), f"{score.width:.3g}", f"{score.interval_score:.3g}"]


def _overall(scores: list[QuantityScore], titles: dict[str, str], levels: set[str]) -> Table:
    rows = [
        [title + (": band" if each.part == BAND else ""), ERROR_TITLES[errors], *_figures(each)]
        for name, title in titles.items()
        for part in (VALUE, BAND)
        for errors in ERROR_TITLES
        for each in scores
        if (each.quantity, each.part, each.errors, each.by) == (name, part, errors, "")
    ]
    heading = named_at(f"The {METHOD_TITLES[scores[0].method]} method", scores[0].level, levels)
    return Table([heading, "Errors", "Covered", "Mean width", "Score"], rows)


def _by_parameter(scores: list[QuantityScore], projection: Projection, parameter: str) -> Table:
    groups = {BY_TRUTH: "left-out run", BY_EXAMPLE: "example's standard run"}
    first = headline(scores, scores[0].method, projection.name, VALUE)
    assert first is not None
    by_group = [
        x for x in scores if (x.quantity, x.errors) == (projection.name, first.errors) and x.by
    ]
    bands = {(each.by, each.at): coverage_in_words(each) for each in by_group if each.part == BAND}
    rows = [
        [
            f"{each.at:g} in the {groups[each.by]}",
            *_figures(each),
            bands.get((each.by, each.at), ""),
        ]
        for each in by_group
        if each.part == VALUE
    ]
    heading = f"{projection.label}, {projection.meanings[projection.name]}, by {parameter}"
    return Table([heading, "Covered", "Mean width", "Score", "Band covers"], rows)


def _caveat(projection: Projection) -> str:
    if projection.error and projection.error.examples:
        return (
            f"In each case the true {projection.label} comes from one of its examples, which is "
            "withheld from the others. Cases that share a run are alike, so the figures are also "
            "given by run."
        )
    return (
        f"{projection.label} has no examples of its own error, so its truth here is the left-out "
        "run's own value. That tests the calibration and the emulator, and says nothing of model "
        "error."
    )


def _quantity_findings(
    scores: list[QuantityScore], projections: list[Projection], *, method: str, parameter: str
) -> Findings:
    """Return the tables of every quantity's coverage, and a warning for each that is low."""
    finest = [x for x in scores if (x.level, x.method) == (scores[-1].level, method)]
    overall = _overall(finest, _titles(finest, projections), {each.level for each in scores})
    blocks: list[str | Table | Question] = [overall]
    warnings, trust = [], []
    for projection in projections:
        blocks += [_caveat(projection), _by_parameter(finest, projection, parameter)]
        for part, what in ((VALUE, "interval"), (BAND, "band")):
            score = headline(finest, method, projection.name, part)
            if score and score.coverage < LOW_COVERAGE:
                warnings.append(
                    f"In the coverage experiment, the 95% {what} of {projection.label} "
                    f"({projection.meanings[projection.name]}) covered only "
                    f"{coverage_in_words(score)}."
                )
                if part == VALUE:
                    trust.append(
                        f"In trials, {projection.label} was covered in only "
                        f"{coverage_in_words(score)}."
                    )
    headlines = [Headline("projection", trust=trust)]
    return Findings({"Experiments": blocks}, warnings=warnings, headlines=headlines)


def words(
    table: list[Score],
    quantities: list[QuantityScore],
    projections: list[Projection],
    *,
    method: str,
    parameter: str,
) -> Findings:
    """Return the tables of coverage, and a warning where the study's method covers too seldom."""
    header = ["Method", "Covered ± s.e.", "Mean width", "Mean bias", "Median's mean error", "Score"]
    groups: dict[tuple[str, str], list[list[str]]] = {}
    for each in table:
        is_rounding = abs(each.bias) <= 1e-9 * each.width
        sizes = each.width, 0.0 if is_rounding else each.bias, each.absolute_error
        cells = [METHOD_TITLES[each.method], f"{each.coverage:.0%} ± {each.coverage_se:.0%}"]
        cells += [f"{x + 0.0:.3g}" for x in (*sizes, each.interval_score)]
        group = groups.setdefault((each.level, each.errors), [])
        heading = "" if group else f"{ERROR_TITLES[each.errors]} ({each.cases})"
        group.append([heading, *cells])
    levels = list(dict.fromkeys(each.level for each in table))
    tables: list[str | Table | Question] = [
        Table([named_at("Errors (cases)", level, levels), *header], rows)
        for level in reversed(levels)
        if (rows := [row for errors in ERROR_TITLES for row in groups.get((level, errors), [])])
    ]
    advice = "" if method in (STRUCTURAL, NO_EXAMPLES) else " Prefer `method: structural`."
    warnings = [
        f"{named_at('Coverage', each.level, levels)}: the {METHOD_TITLES[method]} method's 95% "
        f"intervals covered the truth in only {each.covered} of {each.cases} trials with "
        f"{ERROR_TITLES[each.errors].lower()}.{advice}"
        for each in most_telling(table, method)
        if each.coverage < LOW_COVERAGE
    ]
    others = _quantity_findings(quantities, projections, method=method, parameter=parameter)
    blocks = [*tables, *others.sections["Experiments"]]
    return Findings(
        {"Experiments": blocks}, warnings=warnings + others.warnings, headlines=others.headlines
    )


def plan(study: Study) -> Part:
    """Return the figures, words and tables of this experiment, or why it is skipped."""
    files, given = study.files, CoverageSettings.of(study)
    parameter = given.parameter
    if not held_out_groups(study.design, parameter, 1, study.runs_within_prior):
        return Part(skipped=f"no value of {parameter.name} lies inside both design and range")
    table, settings = {"table": files(SCORES)}, {"parameter": parameter}
    figures = {
        "coverage": Plot(
            "Experiments",
            "Coverage of the 95% intervals",
            "A perfect-model test: left-out runs plus model errors. Bars span two standard errors "
            "either way. Made-up errors are the real residual, moved or in place, and noise of its "
            "size. That residual is measured from reference runs, so the cases in place favour "
            "whichever method puts the real answer nearer to them.",
            Call(scored, table, settings),
        ),
        "coverage_cases": Plot(
            "Experiments",
            study.at_finest("Each interval against its truth"),
            "One bar for each case's 95% interval, grouped by the truth, which is the black line. "
            "Orange bars miss it. The grey band is the prior's own interval.",
            Call(each_case, {"cases": files.finest(files(CASES))}, settings),
        ),
    }
    inputs = {
        "quantities": files(QUANTITY_SCORES),
        "projections": files.each_projection(files.projection),
    }
    in_words = Call(words, table | inputs, {"method": given.shown[0], "parameter": parameter.name})
    return Part(figures, in_words, [*map(files, [*TABLES.values(), *QUANTITY_TABLES.values()])])
