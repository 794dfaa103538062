"""The study's answer beside the other discrepancy method's, each with how often it holds."""

from dataclasses import dataclass

import numpy as np

from fieldcal.analysis.runs import observed_at
from fieldcal.analysis.scores import ALL, METHOD_TITLES, NO_EXAMPLES, PHYSICS, STRUCTURAL, Score
from fieldcal.analysis.structural import novelty
from fieldcal.labels import COMBINED, LEVEL_TITLES, with_units
from fieldcal.report.findings import LOW_COVERAGE
from fieldcal.report.results import Results
from fieldcal.stats.intervals import Interval

_UNDER = {PHYSICS: "other physics", ALL: "made-up errors"}


@dataclass(frozen=True)
class Row:
    title: str
    cells: dict[str, str]


@dataclass(frozen=True)
class Comparison:
    """The study's own method comes first."""

    heading: str
    rows: list[Row]
    notes: list[str]

    def text(self) -> str:
        table = [[self.heading, *(row.title for row in self.rows)]]
        table += [[name, *(row.cells[name] for row in self.rows)] for name in self.rows[0].cells]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
        return "\n".join([*lines, *self.notes]) + "\n"


def _scores(results: Results, method: str) -> list[Score]:
    """Under other physics, if the study has such errors; otherwise under made-up ones."""
    own = [each for table in results.coverage for each in table if each.method == method]
    errors = PHYSICS if any(each.errors == PHYSICS for each in own) else ALL
    return [each for each in own if each.errors == errors]


def _row(results: Results, method: str, intervals: dict[str, Interval], covered: str) -> Row:
    labels = {each.name: with_units(each.name, each.units) for each in results.free}
    labels |= {each.name: with_units(each.label, each.units) for each in results.projections}
    cells = {labels[name]: str(interval) for name, interval in intervals.items()}
    for each in _scores(results, method):
        if each.level == results.finest:
            held = f"{round(each.coverage * each.cases)} of {each.cases} ({each.coverage:.0%})"
            cells[f"True {covered} held under {_UNDER[each.errors]}"] = held
    return Row(METHOD_TITLES[method], cells)


def _notes(results: Results, methods: list[str]) -> list[str]:
    notes = []
    if not results.coverage:
        notes.append(
            "Add `coverage` to `experiments` to learn how often each method holds a truth."
        )
    elif _scores(results, methods[0])[0].errors != PHYSICS:
        notes.append(
            "Coverage under other physics is not known: that takes differences of known cause "
            "in `discrepancy.examples`. Made-up errors are kinder."
        )
    level = results.finest
    examples = next((each.aggregated(level) for each in results.examples), None)
    found = novelty(results.bases[level], observed_at(results.observed, level), examples)
    if STRUCTURAL in methods and found and found.sizes[0] > found.left_out.max():
        notes.append(
            f"The examples leave {found.sizes[0] / np.median(found.left_out):.0f} times as much of "
            "the observations unexplained as they typically do of one another, so the real error "
            "is not of their kind alone. `method: structural` without examples is the cautious "
            "answer."
        )
    return notes


def compare(results: Results, methods: list[str], covered: str) -> Comparison:
    summary, level = results.summary, results.finest
    own = {name: summary.interval(level, name) for name in summary.units}
    other = {p.name: Interval.of(results.alternative.quantities[p.name]) for p in results.free}
    for each, projected in zip(results.projections, results.alternative_projected, strict=True):
        other[each.name] = Interval.of(projected[COMBINED].quantities[each.name])
    rows = [_row(results, *pair, covered) for pair in zip(methods, (own, other), strict=True)]
    return Comparison(
        f"{LEVEL_TITLES[level]}, by discrepancy method", rows, _notes(results, methods)
    )


def warnings(results: Results, method: str) -> list[str]:
    advice = "" if method in (STRUCTURAL, NO_EXAMPLES) else " Prefer `method: structural`."
    return [
        f"In the coverage experiment, the {METHOD_TITLES[method]} method's "
        f"{LEVEL_TITLES[each.level]} 95% intervals held the truth in only {each.coverage:.0%} of "
        f"{each.cases} cases with {_UNDER[each.errors]}.{advice}"
        for each in _scores(results, method)
        if each.coverage < LOW_COVERAGE
    ]
