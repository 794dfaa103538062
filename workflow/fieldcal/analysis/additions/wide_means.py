"""Observations for runs that are means over a wide range, such as zonal means or thick layers."""

from dataclasses import replace

import numpy as np

from fieldcal.files.cf.source import Source
from fieldcal.ocean.cell_means import cell_means
from fieldcal.ocean.grid import AXES, Axis, Cells, Field, Grid

_NOUNS = {"depth": "depths", "lat": "latitudes", "lon": "longitudes"}
_EXAMPLES = {"depth": "[0, 2000]", "lat": "[-90, 90]", "lon": "[0, 360]"}
# Two ranges are the same if their ends agree to this share of their length.
SAME_RANGE = 0.05


def in_words(grid: Grid, direction: str) -> str:
    """Return what a field's values stand for along one direction, as in "a mean over ..."."""
    extent, noun = grid.mean_over.get(direction), _NOUNS[direction]
    if extent is None:
        return f"no mean over {noun}"
    if not extent:
        return f"perhaps a mean over {noun}, without bounds that say which"
    what = "a mean over each of its cells at" if grid.resolves(direction) else "a mean over"
    return f"{what} {noun} {extent[0]:g} to {extent[1]:g}{' m' if direction == 'depth' else '°'}"


def _unlike(direction: str, observed: Grid, model: Cells, source: Source) -> Exception:
    return source.fault(
        f"{source.variable} is {in_words(observed, direction)}, but the runs' {model.name} is "
        f"{in_words(model.grid, direction)}. Give both as means over the same range, or give "
        f"observations that cover the runs' range. To say what a file holds, set `mean_over: "
        f"{{{direction}: {_EXAMPLES[direction]}}}` under `tracers` or under `{source.setting}`; "
        "or `mean_over: {}` if it holds points."
    )


def _is_same_range(first: tuple[float, ...], second: tuple[float, ...], direction: str) -> bool:
    offsets = np.subtract(first, second)
    if direction == "lon":
        if min(np.ptp(first), np.ptp(second)) > 360 * (1 - SAME_RANGE):
            return True
        offsets = (offsets + 180) % 360 - 180
    return bool(np.abs(offsets).max() <= SAME_RANGE * np.ptp(first))


def _may_be_alike(observed: Grid, model: Grid, direction: str) -> bool:
    """Return whether two grids agree in a direction along which the observations have one value."""
    extents = [grid.mean_over.get(direction) for grid in (observed, model)]
    if model.resolves(direction):
        return False
    if extents[0] and extents[1]:
        return _is_same_range(extents[0], extents[1], direction)
    is_point = [
        extent is None and (direction in grid or (direction == "depth" and grid.level is not None))
        for grid, extent in zip((observed, model), extents, strict=True)
    ]
    return not (any(is_point) and any(extents))


def _needs_averaging(observed: Grid, model: Cells, direction: str, source: Source) -> bool:
    """Return whether to average the observations along a direction. Refuse what cannot match."""
    of_runs, of_observed = (grid.mean_over.get(direction) for grid in (model.grid, observed))
    if not observed.resolves(direction):
        is_mean = of_observed is not None or (of_runs and not model.grid.resolves(direction))
        if is_mean and not _may_be_alike(observed, model.grid, direction):
            raise _unlike(direction, observed, model, source)
        return False
    if model.grid.resolves(direction):
        if direction == "depth" and Grid([observed["depth"]]).matches(Grid([model.grid["depth"]])):
            return False
        if source.regridding != "renormalised":
            return False  # the config says how to treat a grid's cells
    are_thick_layers = direction == "depth" and bool(of_observed)
    if of_runs == () or (are_thick_layers and not of_runs):
        raise _unlike(direction, observed, model, source)
    return bool(of_runs)


def _averaged(field: Field, model: Grid, directions: list[str]) -> Field:
    """Return a field averaged over the model's cells along some directions, and no others."""
    old, axes = field.grid, {axis.name: axis for axis in field.grid.axes}
    mesh = old.mesh if directions == ["depth"] else None
    if old.mesh and not mesh:
        # A mesh has bands of latitude, but no longitudes to keep.
        longitudes = [model["lon"]] if "lon" in model else []
        axes = {axis.name: axis for axis in (*old.axes[:-1], old["lat"], *longitudes)}
    for name in directions:
        one_cell = Axis.from_edges(name, np.array(model.mean_over[name]))
        axes[name] = model[name] if model.resolves(name) else one_cell
    mean_over = {name: model.mean_over[name] for name in directions}
    grid = Grid(list(axes.values()), mesh, level=old.level, mean_over=mean_over)
    return replace(field, grid=grid, values=cell_means(field.values, old, grid))


def _without(grid: Grid, directions: list[str]) -> Grid:
    axes = [axis for axis in grid.axes if axis.name not in directions]
    return Grid(axes, grid.mesh, level=None if "depth" in directions else grid.level)


def over_the_runs_ranges(field: Field, model: Cells, source: Source) -> tuple[Field, Grid]:
    """Return observations that are averaged as the runs are, and the grid to interpolate them to.

    Both lack the directions along which the runs are one mean. Observations that are means over
    other ranges are refused.
    """
    grid = model.grid
    if not (grid.mean_over or field.grid.mean_over) or "time" in field.grid:
        return field, grid
    lone = [x for x in AXES[1:] if grid.mean_over.get(x) or field.grid.mean_over.get(x)]
    lone = [direction for direction in lone if not grid.resolves(direction)]
    if averaged := [x for x in AXES[1:] if _needs_averaging(field.grid, model, x, source)]:
        whole, field = field.grid, _averaged(field, grid, averaged)
        if not np.isfinite(field.values).any():
            raise source.fault(
                f"{source.variable} ({whole}) covers too little of the range of the runs' "
                f"{model.name}, which is {in_words(grid, averaged[-1])}. Give observations over "
                "that range, or correct it with `mean_over` under `tracers`."
            )
    lone = [direction for direction in lone if not field.grid.resolves(direction)]
    remaining = _without(field.grid, lone)
    field = replace(field, grid=remaining, values=field.values.reshape(remaining.shape))
    return field, _without(grid, lone)
