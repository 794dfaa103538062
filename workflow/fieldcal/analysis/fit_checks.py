"""What the bases can and cannot represent of the observations."""

from dataclasses import dataclass

import numpy as np

from fieldcal.analysis.discrepancy import Member
from fieldcal.analysis.draws import Draws
from fieldcal.analysis.problem import Problem
from fieldcal.analysis.runs import Runs
from fieldcal.arrays import Array
from fieldcal.ocean.grid import Field


@dataclass(frozen=True)
class Reach:
    """One tracer against the ensemble. Sizes are root mean squares in its own units."""

    tracer: str
    units: str
    misfit: float  # observations minus ensemble mean
    beyond_emulator: float  # what no sum of components matches
    beyond_both: float  # what the discrepancy basis cannot match either
    spread: float  # of the runs about their mean
    outside_runs: float  # the share of locations where no run is as high, or none as low

    @property
    def unrepresented(self) -> float:
        """As a share of the misfit's sum of squares."""
        return (self.beyond_both / self.misfit) ** 2 if self.misfit else 0.0

    @property
    def terminal(self) -> bool:
        """Whether the misfit that no setting removes exceeds all that the settings change."""
        return self.beyond_emulator > self.spread


@dataclass(frozen=True)
class Split:
    """Observations minus the fitted model: the discrepancy, and what remains."""

    discrepancy: Field
    residual: Field


def _size(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def reach(problem: Problem, member: Member, tracers: list[Runs]) -> list[Reach]:
    found = []
    for index, (runs, patterns) in enumerate(zip(tracers, problem.basis.tracers, strict=True)):
        anomaly = problem.observed[index][:, 0] - patterns.mean
        fitted = patterns.vectors @ np.linalg.lstsq(patterns.vectors, anomaly)[0]
        # The reduced coordinates are orthonormal, so they hold the represented sum of squares.
        inside = member.reduced.observed[member.reduced.block == index] * patterns.scale
        left = max(float(np.sum(anomaly**2) - np.sum(inside**2)), 0.0) / len(anomaly)
        outside = (anomaly < runs.anomalies.min(axis=0)) | (anomaly > runs.anomalies.max(axis=0))
        sizes = _size(anomaly), _size(anomaly - fitted), float(np.sqrt(left)), runs.spread
        found.append(Reach(runs.cells.name, runs.cells.units, *sizes, float(outside.mean())))
    return found


def split_misfit(problem: Problem, member: Member, draws: Draws) -> list[Split]:
    """Conditional means at the posterior's median parameters and variances."""
    reduced = member.reduced
    kappa, sigma2 = draws.typical_variances()
    (mean,), (variance,) = problem.processes.predict(np.median(draws.points(), axis=0)[None])
    covariance = (reduced.basis * variance) @ reduced.basis.T
    covariance += reduced.covariance(reduced.noise(kappa, sigma2)[0])
    solved = np.linalg.solve(covariance, reduced.observed[:, 0] - reduced.basis @ mean)
    scores = mean + variance * (solved @ reduced.basis)
    weights = kappa[0, reduced.block] * reduced.discrepancy * solved
    bases, splits = problem.discrepancies(), []
    structural = bases.patterns(member.choices, problem.basis)
    for index, (patterns, choice) in enumerate(
        zip(problem.basis.tracers, member.choices, strict=True)
    ):
        own = weights[reduced.block == index][: choice.rank, None]
        discrepancy = bases.basis(index, choice).expand(own)[:, 0]
        if structural and reduced.patterns is not None:
            discrepancy += structural[index] @ (solved @ reduced.patterns)
        left = (
            patterns.centre(problem.observed[index])[:, 0] - patterns.vectors @ scores - discrepancy
        )
        fields = [patterns.cells.field(patterns.scale * each) for each in (discrepancy, left)]
        splits.append(Split(*fields))
    return splits
