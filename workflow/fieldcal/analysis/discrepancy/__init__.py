"""The discrepancy between the model and the observations, with a module for each method."""

import math
from collections.abc import Iterator

import numpy as np

from fieldcal.analysis.discrepancy.learned import Learned
from fieldcal.analysis.discrepancy.method import DiscrepancyMethod, DiscrepancySettings, Member
from fieldcal.analysis.discrepancy.paper import Paper
from fieldcal.analysis.discrepancy.structural import Structural
from fieldcal.analysis.pca import Basis
from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.common.errors import InputError
from fieldcal.ensemble.beside_runs import FieldMiss
from fieldcal.ensemble.runs import Examples, observed_at
from fieldcal.files.outputs.labelled import Labelled, LabelledArray, LabelledFile, component_numbers
from fieldcal.ocean.grid import Cells, Field
from fieldcal.ocean.kernel import layer_axis
from fieldcal.stats.emulation.gp import Processes

METHODS: dict[str, type[DiscrepancyMethod]] = {
    "paper": Paper,
    "learned": Learned,
    "structural": Structural,
}


def method_for(
    cells: list[Cells], settings: DiscrepancySettings, rank: int, examples: Examples | None = None
) -> DiscrepancyMethod:
    """Return the method that the settings name, for some fields' cells."""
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


def _layer_units(cells: Cells) -> str:
    if layer_axis(cells) == "time":
        return "year"
    return "hPa" if cells.grid.on_pressure_levels else "m"


def _labelled_members(members: list[Member], cells: list[Cells]) -> Labelled[list[Member]]:
    """Return each member's kernels, and the observations' scores under that member."""
    scores = np.array([member.reduced.observed_scores[:, 0] for member in members])
    of_scores = "amount of each pattern in the observations, fitted together with the discrepancy"
    arrays = [
        component_numbers(scores.shape[1]),
        LabelledArray("observed_score", of_scores, "1", scores, ("member", "component")),
    ]
    for index, field in enumerate(cells):
        for part, long_name, units in (
            ("surface_range", "length scale of the kernel along the surface", "km"),
            ("layer_range", "length scale of the kernel in depth or time", _layer_units(field)),
            ("rank", "number of singular vectors of the kernel", "1"),
        ):
            values = np.array([getattr(each.choices[index], part) for each in members], float)
            name = f"{field.name}_{part}"
            arrays.append(LabelledArray(name, long_name, units, values, ("member",)))
    return LabelledFile("The discrepancy, and the reduced observations", arrays, result=members)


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
) -> Labelled[list[Member]]:
    """Return an aggregation's discrepancy models, with the observations reduced under each.

    Chang et al. (2014), section 4.2.2 and equation 4. The discrepancy is K_d nu, with the kernel

        (K_d)_ij = exp(-great_circle(s_i, a_j) / φ_1 - |depth(s_i) - depth(a_j)| / φ_2)

    between the location s_i and the knot a_j, cut to its leading `rank` singular vectors. With
    K = (K_y, K_d), the observations Z are reduced to Z^R = (K'K)⁻¹ K'Z, so K must not have more
    columns than locations. The paper's method has one member. If `screened`, observations that
    lie far from the runs are warned of.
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
    for field, kept in zip(cells, ranks, strict=True):
        if kept < math.ceil(rank * max(settings.rank_fractions if members[1:] else [1])):
            logs.warn(
                f"Aggregation {level}: the knots give {field.name} only {kept} discrepancy "
                f"components, not {rank}."
            )
    for warning in _far_observations(basis, values) if screened else ():
        logs.warn(warning)
    for member in members:
        for field, choice in zip(cells, member.choices, strict=True):
            logs.info(
                f"{field.name}, by the {settings.method} method: {choice.rank} vectors, with the "
                f"length scales {choice.surface_range:g} km and {choice.layer_range:g} "
                f"{_layer_units(field)}"
            )
    return _labelled_members(members, cells)
