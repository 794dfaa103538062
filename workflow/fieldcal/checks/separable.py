"""Calibration with one correlation function for all components."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from fieldcal.checks.problem import Problem, ProblemInputs, ProblemSettings, Variant
from fieldcal.checks.variants import densities, little_change
from fieldcal.common.call import Call
from fieldcal.common.labels import named_at
from fieldcal.report.parts import Findings, Part, Plot
from fieldcal.stats.priors import Parameter

if TYPE_CHECKING:
    from fieldcal.study.study import Study

VARIANTS = "work/experiments/separable.nc"
CLAIM = "A separable covariance changes little"


def separable(inputs: ProblemInputs, *, settings: ProblemSettings) -> list[Variant]:
    """Calibrate with a correlation function for each component, and with one for all.

    Chang et al. (2014), sections 4.2.2 and 7.1, and Figure A6. Both use the paper's emulator.
    """
    from fieldcal.stats.emulation.gp_fit import fit_processes  # slow to import

    problem = Problem.of(inputs, settings)
    runs = problem.processes.design, problem.processes.outputs
    separate = problem.processes if problem.processes.method == "paper" else fit_processes(*runs)
    shared = fit_processes(*runs, separable=True)
    return [
        replace(problem, processes=separate).variant("a correlation function for each component"),
        replace(problem, processes=shared).variant("one for all (separable)"),
    ]


def words(variants: list[Variant], *, parameter: Parameter) -> Findings:
    """Return whether the paper's claim holds."""
    return little_change(CLAIM, {"": variants}, parameter.name)


def plan(study: Study) -> Part:
    """Return the figure and words of this experiment."""
    given = {"variants": study.files(VARIANTS)}, {"parameter": study.free[0]}
    plot = Plot(
        "Experiments",
        named_at("A separable covariance", study.section_level, study.levels),
        "The combined posterior when all components share one correlation function, and when each "
        "has its own.",
        Call(densities, *given),
        paper="A6",
    )
    return Part({"separable_covariance": plot}, Call(words, *given), claims=[CLAIM])
