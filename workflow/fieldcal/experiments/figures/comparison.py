"""The study's answer beside the other discrepancy method's, each with how often it covers."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from fieldcal.analysis.discrepancy.method import Member
from fieldcal.analysis.draws import Draws
from fieldcal.analysis.projection import Projected, ProjectedByPrior, Projection
from fieldcal.analysis.summary import Summary
from fieldcal.common.call import Call
from fieldcal.common.labels import ALTERNATIVE, assumption, named_at
from fieldcal.common.wording import with_units
from fieldcal.experiments import coverage
from fieldcal.experiments.coverage.experiment import CoverageSettings
from fieldcal.experiments.coverage.quantities import BAND, VALUE, QuantityScore
from fieldcal.experiments.coverage.scores import (
    ERROR_TITLES,
    METHOD_TITLES,
    NO_EXAMPLES,
    PHYSICS,
    STRUCTURAL,
    Score,
    most_telling,
)
from fieldcal.experiments.figures import coverage as coverage_figures
from fieldcal.experiments.figures.coverage import coverage_in_words, headline
from fieldcal.report.headlines import Headline
from fieldcal.report.parts import LOW_COVERAGE, Findings, Part, Table
from fieldcal.stats.intervals import Interval
from fieldcal.stats.learning import FEW
from fieldcal.stats.model_error.structural import Novelty

if TYPE_CHECKING:
    from fieldcal.study.study import Study


def _is_novel(novelty: Novelty | None) -> bool:
    """Return whether the samples explain less of the observations than of one another."""
    return novelty is not None and bool(novelty.sizes[0] > novelty.left_out.max())


def _notes(table: list[Score] | None, methods: list[str], novelty: Novelty | None) -> Iterator[str]:
    if table is None:
        yield "Add `coverage` to `experiments` to learn how often each method covers a truth."
    elif most_telling(table, methods[0])[0].errors != PHYSICS:
        yield (
            "Coverage under other physics is not known: that takes differences of known cause in "
            "`discrepancy.examples`. Made-up errors are kinder."
        )
    if novelty and _is_novel(novelty):
        ratio = novelty.sizes[0] / np.median(novelty.left_out)
        yield (
            f"The examples leave {ratio:.0f} times as much of "
            "the observations unexplained as they typically do of one another, so the real error "
            "is not of their kind alone. `method: structural` without examples is the cautious "
            "answer."
        )


def _trust(table: list[Score] | None, methods: list[str], novelty: Novelty | None) -> list[str]:
    """Return how often the study's method covered the truth; or if untested, what it assumes."""
    names = [STRUCTURAL if method == NO_EXAMPLES else method for method in methods]
    if table is None:
        trust = [assumption(names[0])]
    else:
        score, other = (most_telling(table, method)[-1] for method in methods)
        errors = "other physics" if score.errors == PHYSICS else "made-up errors, which are kind"
        is_low = score.coverage < LOW_COVERAGE
        sentence = (
            f"The {names[0]} method covered the truth in "
            f"{'only ' if is_low else ''}{score.covered} of {score.cases} trials with {errors}"
        )
        if is_low and other.coverage > score.coverage:
            sentence += f"; the {names[1]} one, in {other.covered}"
        trust = [f"{sentence}."]
    if _is_novel(novelty):
        trust.append("The observations differ from the model in ways that no example shows.")
    return trust


def _coverage_rows(
    scores: list[QuantityScore], methods: list[str], projection: Projection, name: str
) -> Iterator[list[str]]:
    has_examples = projection.error is not None and projection.error.examples is not None
    for part, what in ((VALUE, "covered"), (BAND, "its band covered")):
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
    projected: list[ProjectedByPrior],
    members: list[list[Member]],
    table: list[Score] | None,
    quantities: list[QuantityScore] | None,
    *,
    methods: list[str],
    covered: str,
) -> Findings:
    """Return the table of both methods' answers.

    The study's own method comes first. `posterior` and `projected` are the other's.
    """
    if summary.withheld:
        return Findings()
    level = summary.levels[-1]

    def row(title: str, name: str, other: Draws | Projected) -> list[str]:
        of_other = "not converged" if posterior.unconverged else Interval.of(other.quantities[name])
        return [title, str(summary.interval(level, name)), str(of_other)]

    rows = [row(summary.title(x), x, posterior) for x in list(summary.learned.narrowed)[:FEW]]
    if table:
        scores = [most_telling(table, method)[-1] for method in methods]
        counts = [f"{s.covered} of {s.cases} ({s.coverage:.0%})" for s in scores]
        errors = ERROR_TITLES[scores[0].errors].lower()
        rows.append([f"  true {covered} covered under {errors}", *counts])
    projection_rows = []
    for each, other in zip(projections, projected, strict=True):
        for name, meaning in each.meanings.items():
            title = f"{with_units(each.label, each.units)}, {meaning}"
            projection_rows.append(row(title, name, other.combined))
            projection_rows += _coverage_rows(quantities or [], methods, each, name)
    titles = [f"{METHOD_TITLES[methods[0]]} (this study)", METHOD_TITLES[methods[1]]]
    header = [named_at("By discrepancy method", level, summary.levels), *titles]
    novelty, others_novelty = (mixture[0].novelty for mixture in members)
    return Findings(
        {
            "Calibration": [
                Table(header, rows),
                *_notes(table, methods, novelty or others_novelty),
            ],
            "Projection": [Table(header, projection_rows)],
        },
        warnings=[posterior.unconverged] if posterior.unconverged else [],
        headlines=[Headline("calibration", trust=_trust(table, methods, novelty))],
    )


def plan(study: Study) -> Part:
    """Return what the report shows of the other method."""
    files, both = study.files, ("observed", ALTERNATIVE)
    scored = "coverage" in study.config.experiments and not coverage_figures.plan(study).skipped
    inputs = {
        "summary": files.summary,
        "projections": files.each_projection(files.projection),
        "posterior": files.finest(files.combined, ALTERNATIVE),
        "projected": files.each_projection(files.finest(files.projected, ALTERNATIVE)),
        "members": [files.finest(files.members, data) for data in both],
        "table": [files(coverage.SCORES)] if scored else [],
        "quantities": [files(coverage.QUANTITY_SCORES)] if scored else [],
    }
    given = CoverageSettings.of(study)
    settings = {"methods": given.shown, "covered": given.parameter.name}
    return Part(words=Call(words, inputs, settings))
