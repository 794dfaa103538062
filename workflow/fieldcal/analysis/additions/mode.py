"""The posterior's mode, and the table of how far the data narrowed each parameter."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fieldcal.analysis.additions.metrics import MetricLikelihood
from fieldcal.analysis.discrepancy.method import Member
from fieldcal.analysis.draws import Draws
from fieldcal.analysis.posterior import MemberPosterior, mixture
from fieldcal.analysis.summary import Summary
from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.parameters import with_whole_numbers
from fieldcal.files.outputs.writing import Csv
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.learning import LEAST

BEST, BEST_TABLE, LEARNED_TABLE = "work/best_fit.nc", "best_fit.csv", "learned.csv"
CANDIDATES = 4000
# The members' posteriors overlap, so their constants settle within a few rounds.
ROUNDS = 50


@dataclass(frozen=True)
class Mode:
    """Every parameter's value, by name."""

    values: dict[str, float]


class BestFit(NamedTuple):
    """The outputs of `best_fit`."""

    best: Mode
    best_table: Csv
    learned_table: Csv


def _log_mixture(by_member: Array) -> Array:
    """Return an equal mixture's log density at its own draws, from (member, draw) log densities.

    Each member's density q lacks its constant Z. With the mixture p = mean(q / Z), Z is the mean of
    q / p over the draws, which is solved by iteration.
    """
    log_constants = by_member.max(axis=1, keepdims=True)
    for _ in range(ROUNDS):
        density = np.logaddexp.reduce(by_member - log_constants)
        log_constants = np.logaddexp.reduce(by_member - density, axis=1, keepdims=True)
    return np.asarray(density)


def posterior_mode(by_member: list[MemberPosterior], draws: Draws) -> Array:
    """Return the most probable of some of the draws, at each member's median variances.

    Each draw is first rounded to values that its parameters can take, and must be allowed there.
    """
    points, allowed = draws.points(), draws.allowed
    points = points[:: math.ceil(len(points) / CANDIDATES)]
    rounded = allowed.nearest(points)
    is_allowed = allowed.contains(rounded)
    points = rounded[is_allowed] if is_allowed.any() else points
    densities = [
        each.log_density(points, *draws.typical_variances(index))
        for index, each in enumerate(by_member)
    ]
    return points[_log_mixture(np.array(densities)).argmax()]


def best_fit(
    design: Design,
    processes: Processes | None,
    members: list[Member] | None,
    metrics: MetricLikelihood | None,
    posterior: Draws,
    summary: Summary,
) -> BestFit:
    """Return the posterior's mode, and the table of how far each parameter was narrowed."""
    mode = posterior_mode(mixture(processes, members, metrics, posterior.allowed), posterior)
    best = dict(zip((each.name for each in posterior.parameters), mode.tolist(), strict=True))
    logs.info("The posterior's mode: " + ", ".join(f"{name} {x:.5g}" for name, x in best.items()))
    rows = [
        {"parameter": name, "narrowed": share, "constrained": "yes" if share >= LEAST else "no"}
        for name, share in summary.learned.narrowed.items()
    ]
    best_row = {"run": "best", **with_whole_numbers(design, posterior.parameters, best)}
    best_rows = [] if summary.withheld else [best_row]
    return BestFit(
        Mode(best),
        Csv(best_rows, ["run", *best], is_design=True),
        Csv(rows, ["parameter", "narrowed", "constrained"]),
    )
