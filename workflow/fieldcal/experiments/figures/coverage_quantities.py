"""What the report says of the coverage of projections, and of every free parameter."""

from fieldcal.analysis.projection import Projection
from fieldcal.common.labels import named_at
from fieldcal.common.wording import with_units
from fieldcal.experiments.coverage.quantities import (
    BAND,
    BY_EXAMPLE,
    BY_TRUTH,
    VALUE,
    QuantityScore,
)
from fieldcal.experiments.coverage.scores import ERROR_TITLES, METHOD_TITLES
from fieldcal.report.headlines import Headline
from fieldcal.report.parts import LOW_COVERAGE, Findings, Question, Table


def coverage_in_words(score: QuantityScore) -> str:
    """Return a coverage as in 49 of 52 (94%); or for a band, as in 94% of years."""
    if score.part == BAND:
        return f"{score.coverage:.0%} of years"
    return f"{round(score.coverage * score.cases)} of {score.cases} ({score.coverage:.0%})"


def headline(
    scores: list[QuantityScore], method: str, quantity: str, part: str
) -> QuantityScore | None:
    """Return a quantity's score at the finest level, under the first family that has one."""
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
    if projection.ocean and projection.ocean.examples:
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


def words(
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
