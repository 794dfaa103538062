"""Recalibrations with one thing changed. In each list, the first variant is unchanged."""

from dataclasses import replace

import numpy as np

from fieldcal.analysis.basis import build_basis
from fieldcal.analysis.discrepancy import Discrepancies
from fieldcal.analysis.problem import Problem, Variant
from fieldcal.analysis.runs import Runs
from fieldcal.stats.gp_fit import fit_processes
from fieldcal.stats.seeds import generator


def subsampling(problem: Problem, tracers: list[Runs], cells: int, repeats: int) -> list[Variant]:
    """Random cells of each tracer; half of them, where it has too few."""
    rng = generator(problem.seed, "subsampling")
    variants = [problem.variant(f"all {problem.basis.locations:,} cells")]
    for _ in range(repeats):
        subsets, observed = [], []
        for runs, values in zip(tracers, problem.observed, strict=True):
            count = runs.cells.count
            keep = rng.permutation(count) < (cells if cells < count else -(-count // 2))
            subsets.append(runs.at(runs.cells.field(keep).values == 1))
            observed.append(values[keep])
        basis = build_basis(subsets, problem.basis.components.count)
        room = (basis.locations - basis.components.count) // len(tracers)
        subset = replace(
            problem.refitted(basis),
            observed=observed,
            rank=min(problem.rank, room),
            examples=problem.examples and problem.examples.at(subsets),
        )
        variants.append(subset.variant(f"{basis.locations:,} random cells"))
    return variants


def _ranks(problem: Problem, discrepancies: Discrepancies) -> list[int]:
    """Each tracer's, in the member of highest rank."""
    return [choice.rank for choice in discrepancies.choose(problem.basis, problem.observed)[-1][0]]


def _sized(problem: Problem, discrepancies: Discrepancies, note: str = "") -> Variant:
    rank = max(_ranks(problem, discrepancies))
    return problem.variant(f"{problem.basis.components.count} + {rank}{note}", discrepancies)


def robustness(problem: Problem, tracers: list[Runs], components: int, rank: int) -> list[Variant]:
    """More emulator components, then more discrepancy components: as many as asked, or as fit."""
    locations, count = problem.basis.locations, problem.basis.components.count
    configured = problem.discrepancies()
    used = sum(_ranks(problem, configured))
    basis = build_basis(tracers, min(components, locations - used))
    room = (locations - count) // len(tracers)
    wider = replace(problem, rank=min(rank, room))

    def shortfall(asked: int, got: int) -> str:
        return f" ({asked} do not fit)" if got < asked else ""

    return [
        _sized(problem, configured),
        _sized(problem.refitted(basis), configured, shortfall(components, basis.components.count)),
        _sized(wider, wider.discrepancies(), shortfall(rank, room)),
    ]


def separable(problem: Problem) -> list[Variant]:
    """Both with the paper's emulator, of which this is a variation."""
    runs = problem.processes.design, problem.processes.outputs
    own = problem.processes if problem.processes.method == "paper" else fit_processes(*runs)
    shared = fit_processes(*runs, separable=True)
    return [
        replace(problem, processes=own).variant("a correlation function for each component"),
        replace(problem, processes=shared).variant("one for all (separable)"),
    ]


def range_sensitivity(problem: Problem) -> list[Variant]:
    """The set ranges, a third of each and thrice each; then learned ones."""
    method = "structural" if problem.discrepancy.method == "structural" else "paper"
    given = replace(problem.discrepancy, method=method)
    axes = np.concatenate([patterns.cells.grid.names for patterns in problem.basis.tracers])
    trials = {f"{method} method, as configured": given}
    for present, name, unit in (
        ("lat" in axes or "lon" in axes, "surface_range", "km"),
        ("depth" in axes, "depth_range", "m"),
        ("time" in axes, "time_range", "years"),
    ):
        for value in np.multiply(getattr(given, name), [1 / 3, 3]).tolist() * present:
            trials[f"{name.replace('_', ' ')} {value:,.0f} {unit}"] = replace(
                given, **{name: value}
            )
    trials["learned method"] = replace(given, method="learned")
    return [replace(problem, discrepancy=trial).variant(label) for label, trial in trials.items()]
