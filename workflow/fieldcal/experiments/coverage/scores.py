"""The coverage experiment's cases, and how well each method did on them."""

from dataclasses import asdict, dataclass
from typing import NamedTuple

import numpy as np

from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.experiments.coverage.made_up import IN_PLACE
from fieldcal.files.outputs.writing import Csv
from fieldcal.stats.intervals import Interval
from fieldcal.stats.priors import Parameter, free_only

PRIOR, STRUCTURAL, NO_EXAMPLES = "prior", "structural", "structural_no_examples"
METHOD_TITLES = {
    "paper": "paper",
    "learned": "learned",
    STRUCTURAL: "structural",
    NO_EXAMPLES: "structural, no examples",
    PRIOR: "prior alone",
}
# `all` is all the made-up errors.
ALL, HARD, PHYSICS, BOTH = "all", "in_place", "physics", "physics_and_residual"
ERROR_TITLES = {
    PHYSICS: "Other physics",
    BOTH: "Other physics plus a turned residual",
    ALL: "Made-up errors",
    HARD: "Made-up errors in place",
}


@dataclass(frozen=True)
class Case:
    """`example` names the error of physics, if the case has one."""

    level: str
    method: str
    run: str
    family: str
    truth: float
    interval: Interval
    example: str = ""

    @property
    def errors(self) -> str:
        return self.family if self.example else ALL


@dataclass(frozen=True)
class Solved:
    """Some cases on the left-out `run`, which is the truth numbered `number`.

    `value` is that run's, of the experiment's `parameter`. `parameters` are as calibrated.
    """

    level: str
    method: str
    number: int
    run: str
    row: int
    kept: Array  # the rows that the emulator saw
    parameter: str
    value: float
    parameters: list[Parameter]
    families: list[str]
    examples: list[str]
    draws: Array  # (case, draw, free parameter)

    @property
    def cases(self) -> list[Case]:
        column = [each.name for each in free_only(self.parameters)].index(self.parameter)
        intervals = map(Interval.of, self.draws[:, :, column])
        return [
            Case(self.level, self.method, self.run, family, self.value, interval, example)
            for family, example, interval in zip(
                self.families, self.examples, intervals, strict=True
            )
        ]


@dataclass(frozen=True)
class Score:
    """A row of coverage.csv: one method on one family of errors at one aggregation."""

    level: str
    method: str
    errors: str
    cases: int
    coverage: float
    coverage_se: float
    width: float
    bias: float
    absolute_error: float
    interval_score: float

    @property
    def covered(self) -> int:
        return round(self.coverage * self.cases)


def standard_error(covered: Array, runs: list[str]) -> float:
    """Return the standard error of a coverage, given each case's outcome and its truth's run.

    It is the larger of a binomial one, and that from the scatter between truths.
    """
    by_truth = [covered[np.array(runs) == run].mean() for run in np.unique(runs)]
    between = np.var(by_truth, ddof=1) / len(by_truth) if len(by_truth) > 1 else 0.0
    # Two added hits and misses keep the error above zero when every interval holds.
    adjusted = (covered.sum() + 2) / (len(covered) + 4)
    return float(np.sqrt(max(adjusted * (1 - adjusted) / (len(covered) + 4), between)))


def score(cases: list[Case], errors: str) -> Score:
    """Return the score of some cases of one method and aggregation."""
    covered = np.array([case.interval.holds(case.truth) for case in cases])
    return Score(
        cases[0].level,
        cases[0].method,
        errors,
        len(cases),
        float(covered.mean()),
        standard_error(covered, [case.run for case in cases]),
        float(np.mean([case.interval.width for case in cases])),
        float(np.mean([case.interval.median - case.truth for case in cases])),
        float(np.mean([abs(case.interval.median - case.truth) for case in cases])),
        float(np.mean([case.interval.score(case.truth) for case in cases])),
    )


def scores(cases: list[Case]) -> list[Score]:
    """Score each aggregation, method and family. Errors in place count among `all` too."""
    groups: dict[tuple[str, str, str], list[Case]] = {}
    for case in cases:
        counts_among = [case.errors, HARD] if case.family in IN_PLACE else [case.errors]
        for errors in counts_among:
            groups.setdefault((case.level, case.method, errors), []).append(case)
    levels, methods = list(dict.fromkeys(case.level for case in cases)), list(METHOD_TITLES)
    order = sorted(groups, key=lambda key: (levels.index(key[0]), methods.index(key[1])))
    return [score(groups[key], key[2]) for key in order]


class Scored(NamedTuple):
    """The outputs of `coverage_table`."""

    scores: list[Score]
    table: Csv
    made_up: Csv
    physics: Csv


def coverage_table(levels: list[list[Case]]) -> Scored:
    """Score the cases of all aggregations, and list them."""
    cases = [case for level in levels for case in level]
    table, rows = scores(cases), [asdict(case) for case in cases]
    for each in table:
        logs.info(
            f"{each.level}, {each.method} method, errors {each.errors}: {each.covered} of "
            f"{each.cases} intervals cover the truth"
        )
    for row in rows:
        row.update(zip(("q2.5", "q50", "q97.5"), row.pop("interval").values(), strict=True))
    columns = [name for name in rows[0] if name != "example"]
    return Scored(
        table,
        Csv([asdict(each) for each in table]),
        Csv([row for row in rows if not row["example"]], columns),
        Csv([row for row in rows if row["example"]], [*columns, "example"]),
    )


def most_telling(table: list[Score], method: str) -> list[Score]:
    """Return a method's scores for runs with altered physics, or else for made-up errors."""
    errors = PHYSICS if any(each.errors == PHYSICS for each in table) else ALL
    return [each for each in table if (each.method, each.errors) == (method, errors)]
