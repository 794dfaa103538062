"""What modellers ask next: which parameters matter, what is ruled out, and where to run."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import qmc

from fieldcal.analysis.design import all_free
from fieldcal.analysis.problem import Problem
from fieldcal.analysis.projection import Projection
from fieldcal.arrays import Array
from fieldcal.stats.basis import Components
from fieldcal.stats.gp import Processes
from fieldcal.stats.history import CUTOFF, implausibility, most_informative
from fieldcal.stats.intervals import Interval
from fieldcal.stats.likelihood import Reduced
from fieldcal.stats.priors import Parameter, at_quantiles, complete, free_only
from fieldcal.stats.seeds import generator
from fieldcal.stats.sobol import sobol_indices

FIELD = "field"
CANDIDATES = 4096
SHORTLIST = 300


@dataclass(frozen=True)
class Sensitivity:
    output: str
    parameter: str
    first_order: float
    total: float


@dataclass(frozen=True)
class Matching:
    """Settings spread over the priors, their implausibility, and the rows to run next."""

    parameters: list[Parameter]
    points: Array
    implausibility: Array
    suggested: list[int]

    @property
    def plausible(self) -> Array:
        return self.implausibility <= CUTOFF


@dataclass(frozen=True)
class Outlook:
    """A projection with the fixed parameters set free."""

    calibrated: Array  # all parameters calibrated together
    uncalibrated: Array  # the fixed ones drawn from the design's range, the others as calibrated


@dataclass(frozen=True)
class Freed:
    parameters: dict[str, Interval]
    projections: dict[str, Outlook]


def sensitivities(
    field: Processes,
    components: Components,
    parameters: list[Parameter],
    projections: list[Projection],
    seed: int,
) -> list[Sensitivity]:
    parameters = all_free(parameters, field.design)
    outputs = [(FIELD, field, components.variances[: components.count])]
    outputs += [(projection.name, projection.process, np.ones(1)) for projection in projections]
    table = []
    for name, processes, weights in outputs:
        first, total = sobol_indices(processes, parameters, weights, generator(seed, "sobol"))
        rows = zip(parameters, first.tolist(), total.tolist(), strict=True)
        table += [Sensitivity(name, parameter.name, *indices) for parameter, *indices in rows]
    return table


def history_matching(problem: Problem, reduced: Reduced, noise: Array, runs: int) -> Matching:
    """Suggestions come from the settings not ruled out; from the least implausible, if too few."""
    sampler = qmc.Sobol(len(free_only(problem.parameters)), rng=generator(problem.seed, "matching"))
    points = at_quantiles(problem.parameters, sampler.random(CANDIDATES))
    distances = implausibility(problem.processes, reduced, noise, points)
    limit = max(CUTOFF, np.sort(distances)[runs - 1])
    shortlist = np.flatnonzero(distances <= limit)[: max(SHORTLIST, runs)]
    weights = (reduced.whiten(noise)[0] ** 2).sum(axis=0)
    picks = most_informative(problem.processes, points[shortlist], weights, runs)
    return Matching(problem.parameters, points, distances, shortlist[picks].tolist())


def set_free(problem: Problem, calibrated: Array, projections: list[Projection]) -> Freed:
    """`calibrated` holds (draw, parameter) settings from the posterior with some held fixed."""
    rng = generator(problem.seed, "freed")
    parameters = all_free(problem.parameters, problem.processes.design)
    fixed = [not parameter.free for parameter in problem.parameters]
    joint = complete(parameters, replace(problem, parameters=parameters).solve()[0])
    drawn = calibrated[rng.integers(len(calibrated), size=len(joint))]
    drawn[:, fixed] = at_quantiles(parameters, rng.random(drawn.shape))[:, fixed]
    return Freed(
        {p.name: Interval.of(column) for p, column in zip(parameters, joint.T, strict=True)},
        {p.name: Outlook(p.draw(joint, rng)[0], p.draw(drawn, rng)[0]) for p in projections},
    )
