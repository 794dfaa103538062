"""What the bases can and cannot represent of the observations."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fieldcal.analysis.discrepancy.method import Member
from fieldcal.analysis.draws import Draws
from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.ensemble.runs import Runs
from fieldcal.experiments.problem import Problem, ProblemInputs, ProblemSettings
from fieldcal.ocean.grid import Field

REACH, SPLITS = "work/{level}/reach.nc", "work/{level}/misfit.nc"


@dataclass(frozen=True)
class FieldMisfit:
    """One field against the ensemble. Sizes are root mean squares in its own units."""

    tracer: str
    units: str
    misfit: float  # observations minus ensemble mean
    beyond_emulator: float  # what no sum of components matches
    beyond_both: float  # what the discrepancy basis cannot match either
    spread: float  # of the runs about their mean
    outside_runs: float  # the share of locations where no run is as high, or none as low

    @property
    def unrepresented(self) -> float:
        """The share of the misfit's sum of squares that neither basis can represent."""
        return (self.beyond_both / self.misfit) ** 2 if self.misfit else 0.0

    @property
    def terminal(self) -> bool:
        """Whether the misfit that no parameter values remove exceeds the spread of the runs."""
        return self.beyond_emulator > self.spread


@dataclass(frozen=True)
class Split:
    """Observations minus the fitted model: the discrepancy, and what remains."""

    discrepancy: Field
    residual: Field


def _size(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _reach(problem: Problem, member: Member, fields: list[Runs]) -> list[FieldMisfit]:
    reaches = []
    for index, (runs, patterns) in enumerate(zip(fields, problem.basis.tracers, strict=True)):
        raw = problem.observed[index][:, 0] - patterns.mean
        anomaly = raw * patterns.cells.factors
        fitted = patterns.vectors @ np.linalg.lstsq(patterns.vectors, anomaly)[0]
        # The reduced coordinates are orthonormal, so they hold the represented sum of squares.
        inside = member.reduced.observed[member.reduced.block == index] * patterns.scale
        left = max(float(np.sum(anomaly**2) - np.sum(inside**2)), 0.0) / len(anomaly)
        outside = (raw < runs.anomalies.min(axis=0)) | (raw > runs.anomalies.max(axis=0))
        sizes = _size(anomaly), _size(anomaly - fitted), float(np.sqrt(left)), runs.spread
        reaches.append(
            FieldMisfit(runs.cells.name, runs.cells.units, *sizes, float(outside.mean()))
        )
    return reaches


def _split(problem: Problem, member: Member, draws: Draws) -> list[Split]:
    """Return each field's discrepancy and residual, at the median parameters and variances."""
    reduced = member.reduced
    kappa, sigma2 = draws.typical_variances()
    (mean,), (variance,) = problem.processes.predict(np.median(draws.points(), axis=0)[None])
    covariance = (reduced.basis * variance) @ reduced.basis.T
    covariance += reduced.covariance(reduced.noise(kappa, sigma2)[0])
    solved = np.linalg.solve(covariance, reduced.observed[:, 0] - reduced.basis @ mean)
    scores = mean + variance * (solved @ reduced.basis)
    weights = kappa[0, reduced.block] * reduced.discrepancy * solved
    bases, splits = problem.discrepancy_method(), []
    structural = bases.patterns(member.choices, problem.basis)
    for index, (patterns, choice) in enumerate(
        zip(problem.basis.tracers, member.choices, strict=True)
    ):
        coordinates = weights[reduced.block == index][: choice.rank, None]
        discrepancy = bases.basis(index, choice).expand(coordinates)[:, 0]
        if structural and reduced.patterns is not None:
            discrepancy += structural[index] @ (solved @ reduced.patterns)
        left = (
            patterns.centre(problem.observed[index])[:, 0] - patterns.vectors @ scores - discrepancy
        )
        fields = [patterns.cells.field(patterns.unit[:, 0] * each) for each in (discrepancy, left)]
        splits.append(Split(*fields))
    return splits


class Misfit(NamedTuple):
    """The outputs of `check_fit`."""

    reach: list[FieldMisfit]
    splits: list[Split]


def check_fit(
    inputs: ProblemInputs,
    runs: list[Runs],
    members: list[Member],
    posterior: Draws,
    *,
    settings: ProblemSettings,
) -> Misfit:
    """Measure what the bases cannot represent, and split the misfit into its two parts."""
    problem = Problem.of(inputs, settings)
    reaches = _reach(problem, members[-1], runs)
    for each in reaches:
        logs.info(
            f"{each.tracer}: the ensemble mean's RMS misfit is {each.misfit:.3g} {each.units}, and "
            f"the bases cannot represent {each.unrepresented:.1%} of its square"
        )
    return Misfit(reaches, _split(problem, members[-1], posterior))
