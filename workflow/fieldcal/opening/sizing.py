"""The numbers of components, and the priors, that suit some runs and observations."""

import math
from typing import Any

import numpy as np

from fieldcal.analysis.model_runs import Ensemble
from fieldcal.analysis.pca import Basis, build_basis, joint_gram
from fieldcal.common.arrays import Array
from fieldcal.common.wording import pretty_units
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.runs import Runs, observed_at, on_common_cells
from fieldcal.ocean.aggregate import AGGREGATIONS
from fieldcal.ocean.grid import Cells, Field
from fieldcal.stats.emulation.additive import is_one_at_a_time
from fieldcal.stats.emulation.basis import principal_components
from fieldcal.stats.emulation.skill import left_out_skill, ranks
from fieldcal.study.study import Study

VARIANCE, MOST_COMPONENTS, RUNS_A_COMPONENT = 0.999, 20, 5
# So many components a parameter tell them apart, if there are twice as many runs. Up to so many
# more are kept, while they are predicted.
COMPONENTS_A_PARAMETER, MORE_COMPONENTS = 2, 4
# A component is kept if a quick regression predicts this share of it in left-out runs.
SKILL = 0.3
# The paper's counts of discrepancy vectors. Each vector needs this many locations.
VECTORS, LOCATIONS_A_VECTOR = {"1d": 5, "2d": 20, "3d": 200}, 4
# The priors' scales, as multiples of the squared misfit. The paper's 2 and 100 are about these.
SMALL, LARGE = 1.0, 30.0
# That misfit is taken to be at least this share of the nearest run's.
LEAST_SHARE = 1e-4
Choice = tuple[Any, str]


def _figures(value: float, count: int = 2) -> float:
    return float(f"{value:.{count}g}")


def _knots(cells: Cells, study: Study) -> int:
    grid, knots = cells.grid, study.config.discrepancy.knots
    return math.prod(
        getattr(knots, name)
        if grid.mesh and name != "depth"
        else min(getattr(knots, name), len(grid[name].centres))
        for name in grid.directions
    )


def _is_sample(fields: list[Runs], design: Design) -> bool:
    return len(fields[0].anomalies) < len(design.runs)


def component_count(fields: list[Runs], design: Design) -> int:
    """Return enough components to tell the parameters apart, and any more that are predictable."""
    runs, wanted = len(design.runs), COMPONENTS_A_PARAMETER * len(design.varying)
    room = min(MOST_COMPONENTS, min(each.cells.count for each in fields) // 2)
    fewest = max(min(wanted, room, runs // 2), 1)
    if _is_sample(fields, design):
        return fewest
    gram = joint_gram(fields)
    if is_one_at_a_time(design.inputs):
        return principal_components(gram, max(min(room, len(design.varying)), 1)).count
    most = max(min(wanted + MORE_COMPONENTS, room, runs // RUNS_A_COMPONENT), fewest)
    scores = ranks(principal_components(gram, VARIANCE).scores[:, :most])
    is_predicted = [left_out_skill(design.inputs, each[:, None]) > SKILL for each in scores.T]
    predicted = 1 + int(np.flatnonzero([True, *is_predicted[1:]])[-1])
    return principal_components(gram, max(fewest, predicted)).count


def discrepancy_components(level: str, cells: list[Cells], knots: int) -> int:
    """Return how many discrepancy vectors suit some fields' cells at one aggregation."""
    locations = min(each.count for each in cells)
    # Knots at a pole or far from any cell add no vector.
    return min(VECTORS[level], 2 * knots // 3, locations // LOCATIONS_A_VECTOR)


def fewest_knots(cells: list[Cells], study: Study) -> int:
    """Return the number of the discrepancy's knots in the field that has fewest."""
    return min(_knots(each, study) for each in cells)


def aggregations(fields: list[Runs], study: Study) -> Choice:
    """Return the config's `levels`: each aggregation that suits the fields, with its sizes."""
    cells, levels = [runs.cells for runs in fields], []
    knots = fewest_knots(cells, study)
    for name in AGGREGATIONS if all(len(each.grid.directions) == 3 for each in cells) else ["3d"]:
        aggregated = [runs.aggregated(name) for runs in fields]
        if name != "3d" and min(runs.cells.count for runs in aggregated) < 8:
            continue
        vectors = discrepancy_components(name, [runs.cells for runs in aggregated], knots)
        count = component_count(aggregated, study.design)
        levels.append({"name": name, "components": count, "discrepancy_components": vectors})
    reason = "enough components to tell the parameters apart, and more while they are predicted"
    if _is_sample(fields, study.design):
        reason = "components by the counts of parameters and runs, since only a sample was read"
    return levels, f"{reason}; 3d is the data as they are"


def _least_misfits(basis: Basis, observed: list[Array]) -> Array:
    """Return each field's mean square misfit, in its scale, that no sum of components removes."""
    patterns = basis.tracers
    fields = [each.centre(values)[:, 0] for each, values in zip(patterns, observed, strict=True)]
    gram = sum(each.vectors.T @ each.vectors for each in patterns)
    products = sum(field @ each.vectors for field, each in zip(fields, patterns, strict=True))
    best_scores, misfits = np.linalg.lstsq(gram, products)[0], []
    for each, field in zip(patterns, fields, strict=True):
        of_runs = [np.mean((field - each.vectors @ x) ** 2) for x in basis.components.scores]
        least = np.mean((field - each.vectors @ best_scores) ** 2)
        misfits.append(max(least, LEAST_SHARE * min(of_runs), np.finfo(float).eps))
    return np.array(misfits)


def priors(basis: Basis, observed: list[Array]) -> Choice:
    """Return a small and a large prior of the variances, for each field's observed values.

    A prior all but rules out variances far below its scale, so the small one suits the least
    misfit.
    """
    fields, misfits = basis.tracers, _least_misfits(basis, observed)
    scales = {"small": SMALL * misfits.min(), "large": LARGE * np.exp(np.log(misfits).mean())}
    entries = [{"name": k, "b_nu": _figures(x), "b_z": _figures(x)} for k, x in scales.items()]
    size = f"misfits in all {len(fields)} targets"
    if len(fields) == 1:
        units = pretty_units(fields[0].cells.units)
        size = f"misfit of {math.sqrt(misfits[0]) * fields[0].scale:.3g} {units}".rstrip()
    return entries, f"of the error variances, scaled to the {size} beyond the components"


def _common_runs(study: Study, read: Ensemble, observed: list[Field]) -> list[Runs]:
    scales = [each.scale for each in study.config.tracers]
    return on_common_cells(read.runs, observed, scales, study.config.weights)


def _priors_at(level: dict[str, Any], fields: list[Runs], observed: list[Field]) -> Choice:
    basis = build_basis([runs.aggregated(level["name"]) for runs in fields], level["components"])
    return priors(basis, observed_at(observed, level["name"]))


def chosen(study: Study, read: Ensemble, observed: list[Field], keys: list[str]) -> dict[str, Any]:
    """Return `levels`, `priors` or both for a config that lacks them, as `choices` has them."""
    fields = _common_runs(study, read, observed)
    settings = {}
    if "levels" in keys:
        settings["levels"] = aggregations(fields, study)[0]
    if "priors" in keys:
        finest = settings["levels"][-1] if settings else study.levels[study.finest].model_dump()
        settings["priors"] = _priors_at(finest, fields, observed)[0]
    return settings
