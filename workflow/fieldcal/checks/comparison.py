"""The study's answer beside the other discrepancy method's, each with how often it holds."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from fieldcal.checks import coverage
from fieldcal.checks.coverage.scores import (
    ERROR_TITLES,
    METHOD_TITLES,
    PHYSICS,
    Score,
    most_telling,
)
from fieldcal.common.labels import ALTERNATIVE, COMBINED, LEVEL_TITLES, with_units
from fieldcal.report.parts import Findings, Part, Table
from fieldcal.runner.call import Call
from fieldcal.stages.discrepancy import Member
from fieldcal.stages.draws import Draws, convergence_warning
from fieldcal.stages.projection import Projected, Projection
from fieldcal.stages.summary import Summary
from fieldcal.stats.intervals import Interval
from fieldcal.stats.learning import FEW
from fieldcal.stats.sampler import Sampling
from fieldcal.stats.structural import Novelty

if TYPE_CHECKING:
    from fieldcal.study.study import Study


def _notes(table: list[Score] | None, methods: list[str], found: Novelty | None) -> Iterator[str]:
    if table is None:
        yield "Add `coverage` to `experiments` to learn how often each method holds a truth."
    elif most_telling(table, methods[0])[0].errors != PHYSICS:
        yield (
            "Coverage under other physics is not known: that takes differences of known cause in "
            "`discrepancy.examples`. Made-up errors are kinder."
        )
    if found and found.sizes[0] > found.left_out.max():
        yield (
            f"The examples leave {found.sizes[0] / np.median(found.left_out):.0f} times as much of "
            "the observations unexplained as they typically do of one another, so the real error "
            "is not of their kind alone. `method: structural` without examples is the cautious "
            "answer."
        )


def words(
    summary: Summary,
    projections: list[Projection],
    posterior: Draws,
    projected: list[dict[str, Projected]],
    members: list[list[Member]],
    table: list[Score] | None,
    *,
    methods: list[str],
    covered: str,
    sampler: Sampling,
) -> Findings:
    """The study's own method comes first. `posterior` and `projected` are the other's."""
    level = summary.levels[-1]
    names = list(summary.learned.narrowed)[:FEW]
    other = {with_units(x, summary.units[x]): (x, posterior.quantities) for x in names}
    for each, own in zip(projections, projected, strict=True):
        other[with_units(each.label, each.units)] = each.name, own[COMBINED].quantities
    rows = [
        [label, str(summary.interval(level, name)), str(Interval.of(values[name]))]
        for label, (name, values) in other.items()
    ]
    if table:
        scores = [most_telling(table, method)[-1] for method in methods]
        held = [f"{round(s.coverage * s.cases)} of {s.cases} ({s.coverage:.0%})" for s in scores]
        rows.append([f"True {covered} held under {ERROR_TITLES[scores[0].errors].lower()}", *held])
    titles = [f"{METHOD_TITLES[methods[0]]} (this study)", METHOD_TITLES[methods[1]]]
    found = next((own[0].novelty for own in members if own[0].novelty), None)
    blocks: list[str | Table] = [
        Table([f"{LEVEL_TITLES[level]}, by discrepancy method", *titles], rows)
    ]
    blocks += _notes(table, methods, found)
    unconverged = convergence_warning(posterior, f"the {titles[1]} method", sampler)
    return Findings({"Methods": [*blocks]}, warnings=[*filter(None, [unconverged])], printed=blocks)


def plan(study: Study) -> Part:
    files, both = study.files, ("observed", ALTERNATIVE)
    scored = "coverage" in study.config.experiments and not coverage.plan(study).skipped
    inputs = {
        "summary": files.summary,
        "projections": files.each_projection(files.projection),
        "posterior": files.finest(files.combined, ALTERNATIVE),
        "projected": files.each_projection(files.finest(files.projected, ALTERNATIVE)),
        "members": [files.finest(files.members, data) for data in both],
        "table": [files(coverage.SCORES)] * scored,
    }
    methods = [coverage.method_of(study, data) for data in both]
    settings = {"methods": methods, "covered": coverage.parameter_of(study).name}
    return Part(words=Call(words, inputs, {**settings, "sampler": study.config.sampling}))
