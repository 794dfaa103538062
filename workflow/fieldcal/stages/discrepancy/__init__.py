"""The model's error at each level: a module for each method, and the step that applies one."""

import math
from collections.abc import Iterator

import numpy as np

from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.common.errors import InputError
from fieldcal.ensemble.beside_runs import FieldMiss
from fieldcal.ensemble.runs import Examples, observed_at
from fieldcal.ocean.grid import Cells, Field
from fieldcal.stages.components import Basis
from fieldcal.stages.discrepancy.learned import Learned
from fieldcal.stages.discrepancy.method import DiscrepancyMethod, DiscrepancySettings, Member
from fieldcal.stages.discrepancy.paper import Paper
from fieldcal.stages.discrepancy.structural import Structural
from fieldcal.stats.emulation.gp import Processes

METHODS: dict[str, type[DiscrepancyMethod]] = {
    "paper": Paper,
    "learned": Learned,
    "structural": Structural,
}


def method_for(
    cells: list[Cells], settings: DiscrepancySettings, rank: int, examples: Examples | None = None
) -> DiscrepancyMethod:
    """Return the method that the settings name, for some tracers' cells."""
    return METHODS[settings.method](cells, settings, rank, examples)


def _far_observations(basis: Basis, observed: list[Array]) -> Iterator[str]:
    """Warn of observations that miss the runs by more than a model's usual bias.

    That is by as much as the field varies, or to one side throughout.
    """
    scores = basis.components.scores
    for patterns, values in zip(basis.tracers, observed, strict=True):
        misfit, vectors = patterns.centre(values)[:, 0], patterns.vectors
        furthest = np.sqrt(np.vecdot(scores @ (vectors.T @ vectors), scores).max() / len(misfit))
        miss = FieldMiss(
            size=patterns.scale * np.sqrt(np.mean(misfit**2)),
            furthest=patterns.scale * furthest,
            bias=patterns.scale * np.mean(misfit * patterns.cells.factors),
            pattern=patterns.mean.std(),
        )
        if fault := miss.beyond_usual_bias(patterns.cells.units):
            yield (
                f"The observed {patterns.cells.name} {fault}. Check that it is the same quantity "
                "in the same units and sign, and not an anomaly."
            )


def discrepancy(
    basis: Basis,
    processes: Processes | None,
    observed: list[Field],
    examples: Examples | None,
    *,
    level: str,
    settings: DiscrepancySettings,
    rank: int,
    screened: bool,
) -> list[Member]:
    """Return a level's mixture of discrepancy models, with the observations under each.

    It must not have more columns than locations. If `screened`, far observations are warned of.
    """
    values = observed_at(observed, level)
    cells = [patterns.cells for patterns in basis.tracers]
    method = method_for(cells, settings, rank, examples and examples.aggregated(level))
    members, rank = method.members(basis, processes, values), method.rank
    ranks = [choice.rank for choice in members[-1].choices]
    if basis.components.count + sum(ranks) > basis.locations:
        raise InputError(
            f"Aggregation {level}: {basis.components.count} components and {rank} discrepancy "
            f"components a field are more columns than its {basis.locations} locations. Lower "
            "`components` or `discrepancy_components`, or remove it from `levels`."
        )
    for tracer, kept in zip(cells, ranks, strict=True):
        if kept < math.ceil(rank * max(settings.rank_fractions if members[1:] else [1])):
            logs.warn(
                f"Aggregation {level}: the knots give {tracer.name} only {kept} discrepancy "
                f"components, not {rank}."
            )
    for warning in _far_observations(basis, values) if screened else ():
        logs.warn(warning)
    return members
