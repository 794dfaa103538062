"""Calibration on random cells."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from fieldcal.checks.problem import Problem, ProblemInputs, ProblemSettings, Variant
from fieldcal.checks.variants import NOTICEABLE, densities, shift
from fieldcal.common.call import Call
from fieldcal.ensemble.runs import Runs
from fieldcal.report.parts import Claim, Findings, Part, Plot
from fieldcal.stages.components import build_basis
from fieldcal.stats.priors import Parameter
from fieldcal.stats.seeds import generator

if TYPE_CHECKING:
    from fieldcal.study.study import Study

VARIANTS = "work/experiments/subsampling.nc"
CLAIM = "Subsampling adds scatter"


def subsampling(
    inputs: ProblemInputs,
    tracers: list[Runs],
    *,
    settings: ProblemSettings,
    cells: int,
    repeats: int,
) -> list[Variant]:
    """Calibrate on all cells, and then on random ones: half of them, where a tracer has too few.

    Chang et al. (2014), section 6.2 and Figure A5.
    """
    problem = Problem.of(inputs, settings)
    rng = generator(problem.seed, "subsampling")
    variants = [problem.variant(f"all {problem.basis.locations:,} cells")]
    for _ in range(repeats):
        subsets, observed = [], []
        for runs, values in zip(tracers, problem.observed, strict=True):
            count = runs.cells.count
            keep = rng.permutation(count) < (cells if cells < count else math.ceil(count / 2))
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


def words(variants: list[Variant], *, parameter: Parameter) -> Findings:
    """Return whether the paper's claim holds."""
    whole, *samples = (variant.interval(parameter.name) for variant in variants)
    medians = [sample.median for sample in samples]
    measured = f"Medians of {len(samples)} samples: {min(medians):.3g} to {max(medians):.3g}"
    scatters = shift(variants, parameter.name) > NOTICEABLE
    return Findings(claims=[Claim(CLAIM, f"{measured}; all cells: {whole}", scatters)])


def plan(study: Study) -> Part:
    """Return the figure and words of this experiment, or why it is skipped."""
    given = {"variants": study.files(VARIANTS)}, {"parameter": study.free[0]}
    plot = Plot(
        "Experiments",
        "Calibration on random cells",
        "The combined posterior from each random sample of cells, and from all of them.",
        Call(densities, *given),
        paper="A5",
    )
    skipped = "" if "3d" in study.levels else "it needs 3d under `levels`"
    return Part({"subsampling": plot}, Call(words, *given), claims=[CLAIM], skipped=skipped)
