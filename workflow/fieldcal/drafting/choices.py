"""The parameters, the domain and the kernel that `fieldcal init` chooses, with its reasons."""

import math
from typing import Any

import numpy as np

from fieldcal.analysis.model_runs import Ensemble
from fieldcal.common.arrays import Array
from fieldcal.common.wording import listing
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.parameters import discrete_keys
from fieldcal.ensemble.runs import Runs, observed_at
from fieldcal.ocean import sphere
from fieldcal.ocean.grid import Cells, Field
from fieldcal.ocean.kernel import by_layer
from fieldcal.opening.sizing import Choice, _common_runs, _figures, _priors_at, aggregations
from fieldcal.study.study import Study

# The kernel's length scales are the paper's, or these shares of a smaller region.
SURFACE_SHARE, TIME_SHARE = 0.4, 0.2


def _prior(design: Design, name: str) -> dict[str, Any]:
    """Return a parameter's entry. It is log-uniform if the design is even over decades."""
    values, steps = design.column(name), discrete_keys(design, name)
    if "values" in steps:
        return {"name": name} | steps
    low, high = float(values.min()), float(values.max())
    setting: dict[str, Any] = {"name": name, "range": [_figures(low, 6), _figures(high, 6)]}
    if setting["range"][0] == setting["range"][1]:
        setting["range"] = [low, high]
    if low > 0 and high > 30 * low:
        shares = (
            (np.median(values) - low) / (high - low),
            np.log(np.median(values) / low) / np.log(high / low),
        )
        if abs(shares[1] - 0.5) < abs(shares[0] - 0.5):
            setting["prior"] = "log_uniform"
    return setting | steps


def _parameters(design: Design) -> Choice:
    entries = [_prior(design, name) for name in design.varying]
    reason = "all are free over the design's range; `fixed: VALUE` in place of a range fixes one"
    if stepped := [each["name"] for each in entries if "integer" in each or "values" in each]:
        reason += (
            f"; only whole numbers or the runs' own values are proposed for {listing(stepped)}, "
            "unless you give a `range` with `integer: false`"
        )
    return entries, reason


def _misfits(runs: Runs, observed: Field) -> Array:
    """Return each run's mean square difference from the observations, at the same cells."""
    anomaly = observed_at([observed], "3d")[0][:, 0] - runs.mean
    return np.array(
        [np.mean(((row - anomaly) * runs.cells.factors) ** 2) for row in runs.anomalies]
    )


def runs_equal_to(design: Design, runs: Runs, observed: Field) -> list[str]:
    """Return the names of the runs that are the observations themselves."""
    misfits = _misfits(runs.at(np.isfinite(observed.values)), observed)
    return design.where(misfits < 1e-10 * np.median(misfits))


def _domain(fields: list[Cells]) -> Choice:
    """Return the domain that takes in every field."""

    def places(name: str) -> Array:
        of_fields = [
            np.broadcast_to(cells.grid.coordinate(name), cells.used.shape)[cells.used]
            for cells in fields
            if name in cells.grid and not (name == "depth" and cells.grid.on_pressure_levels)
        ]
        return np.concatenate([[], *of_fields])

    domain: dict[str, Any] = {}
    if (latitudes := places("lat")).size:
        south, north = math.ceil(latitudes.min()) - 1, math.floor(latitudes.max()) + 1
        domain["latitude"] = [max(south, -90), min(north, 90)]
    if (depths := places("depth")).size:
        domain["max_depth"] = math.floor(depths.max()) + 1
    if (years := places("time")).size:
        domain["years"] = [math.floor(years.min()), math.floor(years.max())]
    count = sum(cells.count for cells in fields)
    return domain, f"the {count:,} locations that have both runs and observations"


def _length_scales(cells: Cells, study: Study) -> dict[str, float]:
    given, grid = study.config.discrepancy, cells.grid
    kernel = {}
    if "lat" in grid or "lon" in grid:
        points = sphere.vectors(*grid.places())[by_layer(cells).any(axis=0)]
        width = 2 * sphere.EARTH_RADIUS_KM * sphere.length(points - points.mean(axis=0)).max()
        kernel["surface_range"] = _figures(min(given.surface_range, SURFACE_SHARE * width) or 1)
    if "depth" in grid:
        deepest = grid["depth"].bounds[by_layer(cells).any(axis=1)].max()
        kernel["depth_range"] = _figures(min(given.depth_range, deepest))
    if "time" in grid:
        kernel["time_range"] = _figures(TIME_SHARE * np.ptp(grid["time"].bounds[cells.used]))
    return kernel


def _kernel(fields: list[Cells], study: Study) -> Choice:
    """Return the discrepancy's settings, with the longest length scales that any field takes."""
    kernel: dict[str, Any] = {"method": "structural"}
    for cells in fields:
        kernel |= {
            key: max(x, kernel.get(key, 0)) for key, x in _length_scales(cells, study).items()
        }
    return kernel, "allows for errors of physics; `examples` of such errors sharpen the answer"


def choices(study: Study, read: Ensemble, observed: list[Field]) -> dict[str, Choice]:
    """Return the settings that suit all fields together, with reasons, by the config's keys."""
    parameters = _parameters(study.design)
    emulator = {"method": "validated"}, "its stated error covers left-out runs"
    if not study.has_fields:
        return {"parameters": parameters, "emulator": emulator}
    fields = _common_runs(study, read, observed)
    cells, levels = [runs.cells for runs in fields], aggregations(fields, study)
    return {
        "domain": _domain(cells),
        "parameters": parameters,
        "levels": levels,
        "emulator": emulator,
        "discrepancy": _kernel(cells, study),
        "priors": _priors_at(levels[0][-1], fields, observed),
        "sampler": ({"draws": "auto"}, "samples until converged"),
    }
