"""Whether 95% intervals cover a known truth when the model is wrong."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fieldcal.checks.coverage import quantity_words
from fieldcal.checks.coverage.experiment import CoverageSettings
from fieldcal.checks.coverage.plots import each_case, scored
from fieldcal.checks.coverage.quantities import QuantityScore
from fieldcal.checks.coverage.scores import (
    ERROR_TITLES,
    METHOD_TITLES,
    NO_EXAMPLES,
    STRUCTURAL,
    Score,
    most_telling,
)
from fieldcal.common.call import Call
from fieldcal.common.labels import ALTERNATIVE, named_at
from fieldcal.ensemble.holdout import held_out_groups
from fieldcal.report.parts import LOW_COVERAGE, Findings, Part, Plot, Question, Table
from fieldcal.stages.projection import Projection

if TYPE_CHECKING:
    from fieldcal.study.study import Study

CASES, SCORES = "work/experiments/coverage/{level}.nc", "work/experiments/coverage.nc"
TABLES = {
    "table": "coverage.csv",
    "made_up": "coverage_cases.csv",
    "physics": "coverage_physics_cases.csv",
}
SOLVED = "work/experiments/coverage/{level}_draws.nc"
QUANTITY_SCORES = "work/experiments/coverage_quantities.nc"
QUANTITY_TABLES = {"table": "coverage_quantities.csv", "cases": "coverage_quantity_cases.csv"}


def method_of(study: Study, data: str = "observed") -> str:
    """Return the study's discrepancy method, or its alternative, as coverage.csv names it."""
    method = study.discrepancy(data).method
    return NO_EXAMPLES if method == STRUCTURAL and not study.examples(data) else method


def shown_methods(study: Study) -> list[str]:
    """Return the study's own method, and the one that is shown beside it."""
    return [method_of(study), method_of(study, ALTERNATIVE)]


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
    others = quantity_words.words(quantities, projections, method=method, parameter=parameter)
    blocks = [*tables, *others.sections["Experiments"]]
    return Findings(
        {"Experiments": blocks}, warnings=warnings + others.warnings, headlines=others.headlines
    )


def plan(study: Study) -> Part:
    """Return the figures, words and tables of this experiment, or why it is skipped."""
    files, parameter = study.files, CoverageSettings.of(study).parameter
    is_allowed = study.prior_restrictions.allowed(study.design).contains(study.design.inputs)
    if not held_out_groups(study.design, parameter, 1, is_allowed):
        return Part(skipped=f"no value of {parameter.name} lies inside both design and range")
    table, settings = {"table": files(SCORES)}, {"parameter": parameter}
    figures = {
        "coverage": Plot(
            "Experiments",
            "Coverage of the 95% intervals",
            "A perfect-model test: left-out runs plus model errors. Bars span two standard errors "
            "either way. Made-up "
            "errors are the real residual, moved or in place, and noise of its size. That residual "
            "is measured from reference runs, so the cases in place favour whichever method puts "
            "the real answer nearer to them.",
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
    in_words = Call(
        words, table | inputs, {"method": method_of(study), "parameter": parameter.name}
    )
    return Part(figures, in_words, [*map(files, [*TABLES.values(), *QUANTITY_TABLES.values()])])
