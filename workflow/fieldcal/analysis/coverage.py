"""Whether 95% intervals hold a known truth when the model is wrong."""

import logging
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from fieldcal.analysis.basis import build_basis, joint_gram
from fieldcal.analysis.design import Design, held_out_groups, only_free
from fieldcal.analysis.model_errors import IN_PLACE, model_errors
from fieldcal.analysis.problem import Problem
from fieldcal.analysis.runs import Runs
from fieldcal.arrays import Array
from fieldcal.ocean.aggregate import LEVELS, average
from fieldcal.stats.intervals import Interval
from fieldcal.stats.priors import Parameter
from fieldcal.stats.seeds import generator

logger = logging.getLogger(__name__)

METHODS = ("paper", "learned")
ALL, HARD = "all", "in_place"


@dataclass(frozen=True)
class Case:
    level: str
    method: str
    run: str
    family: str
    truth: float
    interval: Interval


@dataclass(frozen=True)
class Score:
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


def run_cases(
    problem: Problem,
    level: str,
    design: Design,
    whole: list[Runs],
    residuals: list[Array],
    parameter: Parameter,
    sizes: tuple[int, int],
) -> list[Case]:
    """Calibrate one parameter on left-out runs plus errors, for `sizes` of (truths, errors each).

    `whole` and `residuals` are unaggregated. Every level gets the same truths and errors.
    """
    tracers = [runs.aggregated(level) for runs in whole]
    gram, cells = joint_gram(tracers), [runs.cells for runs in whole]
    candidates = {
        method: replace(
            problem, discrepancy=replace(problem.discrepancy, method=method)
        ).discrepancies()
        for method in METHODS
    }
    cases = []
    for number, group in enumerate(held_out_groups(design, parameter, sizes[0])):
        rng = generator(problem.seed, "coverage", number)
        row = int(rng.choice(group))
        families, errors = model_errors(cells, residuals, sizes[1], rng)
        kept = np.setdiff1d(np.arange(len(design.runs)), group)
        basis = build_basis(tracers, problem.basis.components.count, gram, kept)
        trial = replace(
            problem.refitted(basis, design.inputs[kept]),
            parameters=only_free(problem.parameters, parameter.name, design.inputs[row]),
            observed=[
                average(runs.cells, runs.run(row) + error.T, LEVELS[level])[1].T
                for runs, error in zip(whole, errors, strict=True)
            ],
        )
        truth = float(design.column(parameter.name)[row])
        for method, discrepancies in candidates.items():
            for family, values in zip(families, trial.solve(discrepancies), strict=True):
                cases.append(
                    Case(level, method, design.runs[row], family, truth, Interval.of(values))
                )
        logger.info(f"{parameter.name} = {truth:g}: {len(families)} cases done")
    return cases


def _score(cases: list[Case], errors: str) -> Score:
    held = np.array([case.interval.holds(case.truth) for case in cases])
    # Cases that share a truth are alike, so the scatter between truths can exceed the binomial.
    runs = np.array([case.run for case in cases])
    by_truth = [held[runs == run].mean() for run in np.unique(runs)]
    between = np.var(by_truth, ddof=1) / len(by_truth) if len(by_truth) > 1 else 0.0
    # Two added hits and misses keep the error above zero when every interval holds.
    adjusted = (held.sum() + 2) / (len(held) + 4)
    return Score(
        cases[0].level,
        cases[0].method,
        errors,
        len(cases),
        float(held.mean()),
        float(np.sqrt(max(adjusted * (1 - adjusted) / (len(held) + 4), between))),
        float(np.mean([case.interval.width for case in cases])),
        float(np.mean([case.interval.median - case.truth for case in cases])),
        float(np.mean([abs(case.interval.median - case.truth) for case in cases])),
        float(np.mean([case.interval.score(case.truth) for case in cases])),
    )


def scores(cases: list[Case]) -> list[Score]:
    """For each level and method: over all cases, and over those whose error stayed in place."""
    table = []
    for level, method in product(dict.fromkeys(case.level for case in cases), METHODS):
        own = [case for case in cases if (case.level, case.method) == (level, method)]
        table += [_score(own, ALL), _score([c for c in own if c.family in IN_PLACE], HARD)]
    return table
