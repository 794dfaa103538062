"""Calibration with other numbers of components."""

from fieldcal.analysis.discrepancy.method import DiscrepancyMethod
from fieldcal.analysis.pca import build_basis
from fieldcal.ensemble.runs import Runs
from fieldcal.experiments.problem import Problem, ProblemInputs, ProblemSettings, Variant


def _ranks(problem: Problem, method: DiscrepancyMethod) -> list[int]:
    """Return each field's number of discrepancy vectors, in the member of highest rank."""
    return [choice.rank for choice in method.choose(problem.basis, None, problem.observed)[-1][0]]


def _sized(problem: Problem, method: DiscrepancyMethod, note: str = "") -> Variant:
    rank = max(_ranks(problem, method))
    return problem.variant(f"{problem.basis.components.count} + {rank}{note}", method)


def robustness(
    inputs: ProblemInputs,
    fields: list[Runs],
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
    basis = build_basis(fields, min(components, locations - used))
    room = (locations - count) // len(fields)
    wider = problem.with_settings(rank=min(rank, room))

    def shortfall(asked: int, got: int) -> str:
        return f" ({asked} do not fit)" if got < asked else ""

    return [
        _sized(problem, configured),
        _sized(problem.refitted(basis), configured, shortfall(components, basis.components.count)),
        _sized(wider, wider.discrepancy_method(), shortfall(rank, room)),
    ]
