"""Calibration on random cells."""

import math
from dataclasses import replace

from fieldcal.analysis.pca import build_basis
from fieldcal.ensemble.runs import Runs
from fieldcal.experiments.problem import Problem, ProblemInputs, ProblemSettings, Variant
from fieldcal.stats.seeds import generator


def subsampling(
    inputs: ProblemInputs,
    fields: list[Runs],
    *,
    settings: ProblemSettings,
    cells: int,
    repeats: int,
) -> list[Variant]:
    """Calibrate on all cells, and then on random ones: half of them, where a field has too few.

    Chang et al. (2014), section 6.2 and Figure A5.
    """
    problem = Problem.of(inputs, settings)
    rng = generator(settings.seed, "subsampling")
    variants = [problem.variant(f"all {problem.basis.locations:,} cells")]
    for _ in range(repeats):
        subsets, observed = [], []
        for runs, values in zip(fields, problem.observed, strict=True):
            count = runs.cells.count
            keep = rng.permutation(count) < (cells if cells < count else math.ceil(count / 2))
            subsets.append(runs.at(runs.cells.field(keep).values == 1))
            observed.append(values[keep])
        basis = build_basis(subsets, problem.basis.components.count)
        room = (basis.locations - basis.components.count) // len(fields)
        subset = replace(
            problem.refitted(basis).with_settings(rank=min(settings.rank, room)),
            observed=observed,
            examples=problem.examples and problem.examples.at(subsets),
        )
        variants.append(subset.variant(f"{basis.locations:,} random cells"))
    return variants
