"""Bringing observations to the model's cells, once they are known to be comparable."""

from dataclasses import replace

import numpy as np

from fieldcal.analysis.additions.wide_means import over_the_runs_ranges
from fieldcal.analysis.potential_temperature import of_the_runs_kind
from fieldcal.common.arrays import Array
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.values import units
from fieldcal.files.cf.values.screening import OTHER_UNITS
from fieldcal.files.inputs.observed import read_field
from fieldcal.ocean.cell_means import cell_means
from fieldcal.ocean.grid import Axis, Cells, Field, Grid
from fieldcal.ocean.regrid import along_first, regrid
from fieldcal.ocean.renormalised import renormalised

# Coasts cost the paper's regridding up to a quarter of the cells. More has another cause.
MANY_LOST = 1 / 3
# A top level within this many m of the surface stands for the surface too.
SURFACE = 20.0
# The cosine between two fields that have one pattern.
SAME_PATTERN = 0.5
# Below this cosine, one field is the other's mirror image, which no model's bias makes it.
MIRRORED = -0.9
# Observations of both signs are anomalies if they are this many times smaller than runs of one.
ANOMALY = 10.0
MOST_LISTED = 6
_LAYERS = {"depth": ("levels", " m"), "pressure": ("levels", " hPa"), "time": ("time steps", "")}


def quantity_of(model: Cells) -> str:
    """Return whether the model's cells hold temperature or salinity; empty if neither."""
    return units.quantity_of(model.units, "")


def read_comparable(source: Source, model: Cells) -> Field:
    """Read a field, and return it in the model's units if it is the model's quantity."""
    return comparable(read_field(source, quantity_of(model)), model, source)


def comparable(field: Field, model: Cells, source: Source) -> Field:
    """Return a field in the model's units and sign, or refuse it as another quantity."""
    if {field.kind, model.kind} == units.DIRECTIONS:
        source.warn(
            f"{source.variable} counts {field.kind} as positive and the runs {model.kind}, so its "
            f"sign is reversed. `kind: {model.kind}` under `{source.setting}` keeps it."
        )
        field = replace(field, values=-field.values, kind=model.kind)
    field = of_the_runs_kind(field, model, source)
    if quantity_of(model):
        return field
    values = units.in_units(field.values, field.units, model.units, source)
    return replace(field, values=values, units=model.units or field.units)


def _at_depth(field: Field, depth: float) -> Array:
    levels = field.grid["depth"]
    top = levels.centres[0]
    if top <= SURFACE and not levels.is_pressure:
        depth = max(depth, top)
    wanted = Axis.from_centres("depth", np.array([depth]))
    return along_first(field.values, levels, wanted)[0]


def _far_apart(depth: float | None, models_depth: float | None) -> bool:
    if depth is None or models_depth is None:
        return False
    return abs(depth - models_depth) > SURFACE + 0.1 * models_depth


def _comparable_levels(field: Field, model: Cells, source: Source) -> tuple[Array, Grid, Grid]:
    """Return the values, their grid and the model's grid, without depth if it has one level."""
    field, new = over_the_runs_ranges(field, model, source)
    old = field.grid
    if "depth" in old and "depth" in new and old.on_pressure_levels != new.on_pressure_levels:
        raise source.fault(
            f"{source.variable} is {old}, but the runs' {model.name} is {new}. Give both on "
            "pressure levels, or both on depths."
        )
    unit = "hPa" if old.on_pressure_levels else "m"
    its_depth, theirs = old.only_depth, new.only_depth
    if "depth" in old and its_depth is None:
        if theirs is None:
            return field.values, old, new
        return _at_depth(field, theirs), old.without_depth(), new.without_depth()
    if _far_apart(its_depth, theirs):
        raise source.fault(
            f"{source.variable} is at {its_depth:g} {unit}, but the runs' {model.name} is at "
            f"{theirs:g} {unit}. Give both at one level, as with `select`; or correct a depth that "
            "is mislabelled with `depths`."
        )
    old = old.without_depth()
    return field.values.reshape(old.shape), old, new if theirs is None else new.without_depth()


def on_model_grid(field: Field, model: Cells, source: Source) -> Field:
    """Return an observed field regridded to the model's grid."""
    values, old, new = _comparable_levels(field, model, source)
    if old.directions != new.directions:
        fix = "Give observations with the same axes."
        if old.on_pressure_levels and "depth" not in new:
            fix = f"Pick the runs' level with `select` under `{source.setting}`."
        elif set(old.directions) - set(new.directions) == {"depth"}:
            fix = "Give the runs' depth in m, as `depths: [0]` under `tracers` does the surface."
        elif set(new.directions) - set(old.directions) == {"depth"}:
            fix = "Give observations with levels, or pick one of the runs' with `select`."
        elif set(old.directions) - set(new.directions) == {"lon"}:
            fix += " If the runs are zonal means, set `mean_over: {lon: [0, 360]}` under `tracers`."
        raise source.fault(
            f"{source.variable} is {field.grid}, but the runs' {model.name} is {model.grid}. {fix}"
        )
    if source.regridding == "renormalised":
        values = renormalised(values, old, new, model.used.reshape(new.shape))
    elif source.regridding == "cell_means":
        values = cell_means(values, old, new)
    else:
        values = regrid(values, old, new)
    values = values.reshape(model.grid.shape)
    return Field(model.name, model.units, model.grid, values, model.kind or field.kind)


def _warn_of_extent(shared: Array, cells: Cells, source: Source) -> None:
    """Warn of whole levels or years without observations, and of other large losses of cells."""
    grid, left = cells.grid, cells.used.copy()
    axis = grid.axes[0]
    if axis.name in ("depth", "time"):
        had, have = (each.reshape(len(each), -1).any(axis=1) for each in (cells.used, shared))
        if (lost := axis.centres[had & ~have]).size:
            what, unit = _LAYERS[axis.title]
            places = ", ".join(f"{each:.6g}" for each in lost)
            if len(lost) > MOST_LISTED:
                places = f"{lost[0]:.6g} to {lost[-1]:.6g}"
            kept = axis.centres[have]
            source.warn(
                f"{source.variable} has no observations for {len(lost)} of the runs' {what}, at "
                f"{places}{unit}. Only those from "
                f"{kept[0]:.6g} to {kept[-1]:.6g}{unit} are used; narrow the `domain` if that is "
                f"meant."
            )
            left[~have] = False
    if (share := 1 - shared.sum() / left.sum()) > MANY_LOST:
        source.warn(
            f"{source.variable} has no observation for {share:.0%} of the runs' cells in the "
            "`domain`, which are dropped. Check its extent."
        )


def _check_size_and_sign(observed: Array, mean: Array, name: str, source: Source) -> None:
    """Refuse observations that are the runs' mean field in other units, or with the other sign."""
    size, size_of_runs = np.linalg.norm(observed), np.linalg.norm(mean)
    if not size or not size_of_runs:
        return
    # Other units keep the pattern. Anomalies from the runs' mean leave that mean without one.
    cosine = observed @ mean / (size * size_of_runs)
    if abs(cosine) > SAME_PATTERN and not 1 / OTHER_UNITS < size / size_of_runs < OTHER_UNITS:
        fault = "differ more than fiftyfold in size"
    elif cosine < MIRRORED:
        fault = "have opposite signs throughout"
    elif (
        mean.min() * mean.max() > 0
        and size < size_of_runs / ANOMALY
        and observed.min() < 0 < observed.max()
    ):
        fault = "differ as an anomaly does from a whole field"
    else:
        return
    raise source.fault(
        f"{source.variable} and the runs' {name} {fault}. Give the same quantity; or under "
        f"`{source.setting}`, its `units` or the `factor` that converts it. `factor: 1` confirms "
        "it as it is."
    )


def in_common(field: Field, ensemble_mean: Field, source: Source) -> Field:
    """Return the observations at the cells that the runs have too."""
    cells = Cells.of(ensemble_mean)
    values, mean = field.values[cells.used], ensemble_mean.values[cells.used]
    shared = np.isfinite(values)
    if not shared.any():
        raise source.fault(
            f"{source.variable} does not overlap the runs' {cells.name} anywhere in the `domain`. "
            "Check the coordinates of both, and the `domain`."
        )
    offset = abs(float(np.median(values[shared] - mean[shared])))
    sizes = sorted(float(np.abs(each[shared]).mean()) for each in (values, mean))
    if abs(offset - units.FREEZING) < 25 and sizes[0] < 50:
        raise source.fault(
            f"{source.variable} and the runs' {cells.name} differ by about 273, so one is in K "
            "and one in °C. Give the `units` of both."
        )
    if source.factor is None:
        _check_size_and_sign(values[shared], mean[shared], cells.name, source)
    _warn_of_extent(np.isfinite(field.values) & cells.used, cells, source)
    observed = cells.field(values)
    if field.error is None:
        return observed
    return replace(observed, error=np.where(np.isfinite(observed.values), field.error, np.nan))
