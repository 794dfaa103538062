"""Calibration with other numbers of components."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from fieldcal.checks.problem import Problem, ProblemInputs, ProblemSettings, Variant
from fieldcal.checks.variants import intervals, little_change
from fieldcal.common.call import Call
from fieldcal.ensemble.runs import Runs
from fieldcal.report.parts import Findings, Part, Plot
from fieldcal.stages.components import build_basis
from fieldcal.stages.discrepancy.method import DiscrepancyMethod
from fieldcal.stats.priors import Parameter

if TYPE_CHECKING:
    from fieldcal.study.study import Study

VARIANTS = "work/experiments/robustness/{level}.nc"
CLAIM = "More components change little"


def _ranks(problem: Problem, method: DiscrepancyMethod) -> list[int]:
    """Each tracer's number of discrepancy vectors, in the member of highest rank."""
    return [choice.rank for choice in method.choose(problem.basis, None, problem.observed)[-1][0]]


def _sized(problem: Problem, method: DiscrepancyMethod, note: str = "") -> Variant:
    rank = max(_ranks(problem, method))
    return problem.variant(f"{problem.basis.components.count} + {rank}{note}", method)


def robustness(
    inputs: ProblemInputs,
    tracers: list[Runs],
    *,
    settings: ProblemSettings,
    components: int,
    rank: int,
) -> list[Variant]:
    """Calibrate as configured, with more emulator components, and with more discrepancy components.

    Chang et al. (2014), section 5. Each takes as many as are asked for, or as fit.
    """
    problem = Problem.of(inputs, settings)
    locations, count = problem.basis.locations, problem.basis.components.count
    configured = problem.discrepancy_method()
    used = sum(_ranks(problem, configured))
    basis = build_basis(tracers, min(components, locations - used))
    room = (locations - count) // len(tracers)
    wider = replace(problem, rank=min(rank, room))

    def shortfall(asked: int, got: int) -> str:
        return f" ({asked} do not fit)" if got < asked else ""

    return [
        _sized(problem, configured),
        _sized(problem.refitted(basis), configured, shortfall(components, basis.components.count)),
        _sized(wider, wider.discrepancy_method(), shortfall(rank, room)),
    ]


def words(variants: dict[str, list[Variant]], *, parameter: Parameter) -> Findings:
    """Return whether the paper's claim holds."""
    return little_change(CLAIM, variants, parameter.name)


def plan(study: Study) -> Part:
    """Return the figure and words of this experiment."""
    given = {"variants": study.files.by_level(study.files(VARIANTS))}, {"parameter": study.free[0]}
    plot = Plot(
        "Experiments",
        "Other component counts",
        "Medians and 95% intervals, labelled as emulator + discrepancy components. The first of "
        "each aggregation is as configured. Where the columns would outnumber the locations, the "
        "most that fit are used.",
        Call(intervals, *given),
    )
    return Part({"component_counts": plot}, Call(words, *given), claims=[CLAIM])
