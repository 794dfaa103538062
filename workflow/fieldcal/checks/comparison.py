"""The study's answer beside the other discrepancy method's, each with how often it holds."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from fieldcal.checks import coverage
from fieldcal.checks.coverage.quantities import BAND, VALUE, QuantityScore
from fieldcal.checks.coverage.quantity_words import coverage_in_words, headline
from fieldcal.checks.coverage.scores import (
    ERROR_TITLES,
    METHOD_TITLES,
    PHYSICS,
    Score,
    most_telling,
)
from fieldcal.common import logs
from fieldcal.common.labels import ALTERNATIVE, COMBINED, LEVEL_TITLES, with_units
from fieldcal.report.parts import Findings, Part, Table
from fieldcal.runner.call import Call
from fieldcal.stages.discrepancy.method import Member
from fieldcal.stages.draws import Draws, convergence_warning
from fieldcal.stages.projection import Projected, Projection
from fieldcal.stages.summary import Summary
from fieldcal.stats.intervals import Interval
from fieldcal.stats.learning import FEW
from fieldcal.stats.model_error.structural import Novelty
from fieldcal.stats.sampling.sampler import Sampling

if TYPE_CHECKING:
    from fieldcal.study.study import Study


def _notes(table: list[Score] | None, methods: list[str], novelty: Novelty | None) -> Iterator[str]:
    if table is None:
        yield "Add `coverage` to `experiments` to learn how often each method holds a truth."
    elif most_telling(table, methods[0])[0].errors != PHYSICS:
        yield (
            "Coverage under other physics is not known: that takes differences of known cause in "
            "`discrepancy.examples`. Made-up errors are kinder."
        )
    if novelty and novelty.sizes[0] > novelty.left_out.max():
        ratio = novelty.sizes[0] / np.median(novelty.left_out)
        yield (
            f"The examples leave {ratio:.0f} times as much of "
            "the observations unexplained as they typically do of one another, so the real error "
            "is not of their kind alone. `method: structural` without examples is the cautious "
            "answer."
        )


def _coverage_rows(
    scores: list[QuantityScore], methods: list[str], projection: Projection, name: str
) -> Iterator[list[str]]:
    has_examples = projection.ocean is not None and projection.ocean.examples is not None
    for part, what in ((VALUE, "held"), (BAND, "its band held")):
        headlines = [each for method in methods if (each := headline(scores, method, name, part))]
        if len(headlines) == len(methods):
            title = f"  {what} under {ERROR_TITLES[headlines[0].errors].lower()}"
            if not has_examples:
                title += " in the fields alone"
            yield [title, *map(coverage_in_words, headlines)]


def words(
    summary: Summary,
    projections: list[Projection],
    posterior: Draws,
    projected: list[dict[str, Projected]],
    members: list[list[Member]],
    table: list[Score] | None,
    quantities: list[QuantityScore] | None,
    *,
    methods: list[str],
    covered: str,
    sampler: Sampling,
) -> Findings:
    """Return the table of both methods' answers.

    The study's own method comes first. `posterior` and `projected` are the other's.
    """
    level = summary.levels[-1]

    def row(title: str, name: str, other: Draws | Projected) -> list[str]:
        return [title, str(summary.interval(level, name)), str(Interval.of(other.quantities[name]))]

    rows = [row(summary.title(x), x, posterior) for x in list(summary.learned.narrowed)[:FEW]]
    if table:
        scores = [most_telling(table, method)[-1] for method in methods]
        counts = [f"{round(s.coverage * s.cases)} of {s.cases} ({s.coverage:.0%})" for s in scores]
        errors = ERROR_TITLES[scores[0].errors].lower()
        rows.append([f"  true {covered} held under {errors}", *counts])
    for each, other in zip(projections, projected, strict=True):
        for name, meaning in each.meanings.items():
            title = f"{with_units(each.label, each.units)}, {meaning}"
            rows.append(row(title, name, other[COMBINED]))
            rows += _coverage_rows(quantities or [], methods, each, name)
    titles = [f"{METHOD_TITLES[methods[0]]} (this study)", METHOD_TITLES[methods[1]]]
    novelty = next((mixture[0].novelty for mixture in members if mixture[0].novelty), None)
    blocks: list[str | Table] = [
        Table([f"{LEVEL_TITLES[level]}, by discrepancy method", *titles], rows)
    ]
    blocks += _notes(table, methods, novelty)
    warnings = []
    if unconverged := convergence_warning(posterior, f"the {titles[1]} method", sampler):
        logs.warn(unconverged)
        warnings.append(unconverged.text)
    return Findings({"Methods": [*blocks]}, warnings=warnings, printed=blocks)


def plan(study: Study) -> Part:
    """Return what the report shows of the other method."""
    files, both = study.files, ("observed", ALTERNATIVE)
    scored = "coverage" in study.config.experiments and not coverage.plan(study).skipped
    inputs = {
        "summary": files.summary,
        "projections": files.each_projection(files.projection),
        "posterior": files.finest(files.combined, ALTERNATIVE),
        "projected": files.each_projection(files.finest(files.projected, ALTERNATIVE)),
        "members": [files.finest(files.members, data) for data in both],
        "table": [files(coverage.SCORES)] if scored else [],
        "quantities": [files(coverage.QUANTITY_SCORES)] if scored else [],
    }
    methods = coverage.shown_methods(study)
    settings = {"methods": methods, "covered": coverage.parameter_of(study).name}
    return Part(words=Call(words, inputs, {**settings, "sampler": study.config.sampling}))
