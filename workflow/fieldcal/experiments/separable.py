"""Calibration with one correlation function for all components."""

from dataclasses import replace

from fieldcal.experiments.problem import Problem, ProblemInputs, ProblemSettings, Variant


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
