"""The projections with the fixed parameters set free."""

from dataclasses import dataclass

from fieldcal.analysis.draws import Draws
from fieldcal.analysis.projection import Projection
from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.common.errors import ConvergenceError
from fieldcal.experiments.problem import Problem, ProblemInputs, ProblemSettings
from fieldcal.stats.intervals import Interval
from fieldcal.stats.priors import all_free, at_quantiles, complete
from fieldcal.stats.seeds import generator

FREED = "work/freed.nc"


@dataclass(frozen=True)
class Outlook:
    """A projection's quantities with the fixed parameters set free."""

    calibrated: dict[str, Array]  # all parameters calibrated together
    uncalibrated: dict[str, Array]  # the fixed ones over the design's range, the others as they are


@dataclass(frozen=True)
class Freed:
    """The parameters and the projections, with nothing fixed; none if that did not converge."""

    parameters: dict[str, Interval]
    projections: dict[str, Outlook]


def set_free(
    inputs: ProblemInputs,
    posterior: Draws,
    projections: list[Projection],
    *,
    settings: ProblemSettings,
) -> Freed:
    """Calibrate again with every parameter free, and project that."""
    problem = Problem.of(inputs, settings)
    calibrated, rng = posterior.points(), generator(settings.seed, "freed")
    parameters = all_free(problem.parameters, problem.processes.design)
    fixed = [not parameter.free for parameter in problem.parameters]
    problem = problem.with_parameters(parameters)
    try:
        joint = complete(parameters, problem.solve()[0])
    except ConvergenceError:
        return Freed({}, {})
    drawn = calibrated[rng.integers(len(calibrated), size=len(joint))]
    drawn[:, fixed] = at_quantiles(parameters, rng.random(drawn.shape))[:, fixed]
    drawn = drawn[problem.allowed.contains(drawn)]
    intervals = {p.name: Interval.of(x) for p, x in zip(parameters, joint.T, strict=True)}
    logs.info("All free: " + ", ".join(f"{name} {x}" for name, x in intervals.items()))
    return Freed(
        intervals, {p.name: Outlook(p.draw(joint, rng), p.draw(drawn, rng)) for p in projections}
    )
