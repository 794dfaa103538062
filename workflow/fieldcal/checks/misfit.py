"""What the bases can and cannot represent of the observations."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fieldcal.checks.problem import Problem, ProblemInputs, ProblemSettings
from fieldcal.common.arrays import Array
from fieldcal.common.call import Call
from fieldcal.common.labels import level_titles
from fieldcal.common.wording import pretty_units, with_units
from fieldcal.ensemble.runs import Runs
from fieldcal.ocean.grid import Field
from fieldcal.report.figures.maps import tracer_blocks
from fieldcal.report.panels import draw_rows
from fieldcal.report.parts import GREYS, Findings, Part, Plot, Question, Table
from fieldcal.stages.discrepancy.method import Member
from fieldcal.stages.draws import Draws

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fieldcal.study.study import Study

logger = logging.getLogger(__name__)

REACH, SPLITS = "work/{level}/reach.nc", "work/{level}/misfit.nc"


@dataclass(frozen=True)
class FieldMisfit:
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


def _reach(problem: Problem, member: Member, tracers: list[Runs]) -> list[FieldMisfit]:
    reaches = []
    for index, (runs, patterns) in enumerate(zip(tracers, problem.basis.tracers, strict=True)):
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
    """Each tracer's discrepancy and residual, at the median parameters and variances."""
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
        logger.info(
            f"{each.tracer}: the ensemble mean's RMS misfit is {each.misfit:.3g} {each.units}, and "
            f"the bases cannot represent {each.unrepresented:.1%} of its square"
        )
    return Misfit(reaches, _split(problem, members[-1], posterior))


def draw(ocean: list[Field], splits: list[Split]) -> Figure:
    """Draw the misfit, the fitted discrepancy and what remains."""
    figure, blocks = tracer_blocks(ocean, 3)
    for block, wet, split in zip(blocks, ocean, splits, strict=False):
        total = replace(split.residual, values=split.discrepancy.values + split.residual.values)
        fields = {
            "Observed minus model": total,
            "Discrepancy": split.discrepancy,
            "Residual": split.residual,
        }
        draw_rows(block, fields, wet, difference=True, one_scale=True)
    return figure


def _amount(value: float, reach: FieldMisfit) -> str:
    return f"{value:.3g} {pretty_units(reach.units)}".strip()


def words(reach: dict[str, list[FieldMisfit]]) -> Findings:
    """Return how much of the observations lies beyond the bases and the runs."""
    finest = list(reach.values())[-1]
    terminal = any(each.terminal for each in finest)
    represented = [
        f"The observed {each.tracer} differs from the ensemble mean by "
        f"{_amount(each.misfit, each)} (root mean square). The emulator and discrepancy bases "
        f"together cannot represent {each.unrepresented:.0%} of that in squared terms, or "
        f"{_amount(each.beyond_both, each)}; the calibration never sees this part."
        for each in finest
    ]
    reachable = [
        f"{'Yes' if each.terminal else 'No'} for {each.tracer}. No sum of the emulator's "
        f"components comes closer than {_amount(each.beyond_emulator, each)}, while the runs "
        f"spread by {_amount(each.spread, each)}; at {each.outside_runs:.0%} of locations the "
        f"observation is beyond every run."
        for each in finest
    ]
    if terminal:
        reachable.append(
            "Without a discrepancy, this is the terminal case of Salter et al. (2019)."
        )
    sizes = ["Observed minus ensemble mean", "Beyond the emulator basis", "Beyond both bases"]
    rows = [
        [level_titles(reach)[level], with_units(each.tracer, each.units)]
        + [f"{x:.3g}" for x in (each.misfit, each.beyond_emulator, each.beyond_both, each.spread)]
        for level, of_level in reach.items()
        for each in of_level
    ]
    blocks: list[str | Table | Question] = [
        Question(
            "How much of the observations can the bases not represent?", " ".join(represented)
        ),
        Question(
            "Do the observations lie outside all that the ensemble can reach?", " ".join(reachable)
        ),
        Table(["Aggregation", "Field", *sizes, "Spread of the runs"], rows),
    ]
    warning = (
        "The observations lie outside all that the ensemble can reach, so the calibration rests on "
        "the discrepancy model."
    )
    return Findings({"Checks": blocks}, warnings=[warning] if terminal else [])


def plan(study: Study) -> Part:
    """Return the figure and words of this check."""
    files = study.files
    plot = Plot(
        "Checks",
        "Fitted discrepancy and remaining residual",
        "The observations minus the emulated model at the posterior median, split into what the "
        "discrepancy basis absorbs and what remains." + GREYS,
        Call(draw, {"ocean": files.means, "splits": files.finest(files(SPLITS))}),
    )
    return Part(
        {"discrepancy_and_residual": plot}, Call(words, {"reach": files.by_level(files(REACH))})
    )
