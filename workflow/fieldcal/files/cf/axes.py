"""Latitude, longitude and depth as files give them, put in one order and one unit."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.files.cf.models.known import NAMES, is_named
from fieldcal.files.cf.names import DENSITY_LEVELS, TERRAIN_LEVELS
from fieldcal.files.cf.netcdf import coordinate, is_text, text
from fieldcal.files.cf.roles import Dimension
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.units import HECTOPASCALS, METRES, canonical
from fieldcal.ocean.grid import ROUNDING, Axis
from fieldcal.ocean.seawater import depth_at

DEEPEST = 12000.0
MOST_LEVELS = 200
# In hPa. Higher pressures are the ocean's.
HIGHEST_AIR_PRESSURE = 1100.0
# Half of the globe lies nearer the equator. Elsewhere a pressure's depth differs by under 0.4%.
MIDDLE_LATITUDE = 30.0


def bounds_in(variable: Any, size: int) -> Array | None:
    """(cell, 2) bounds from a variable that holds those of `size` cells, or their edges."""
    if variable.shape not in ((size + 1,), (size, 2), (2, size)) or is_text(variable):
        return None
    values = coordinate(variable)
    if not np.isfinite(values).all():
        return None
    if values.ndim == 1:
        return np.column_stack([values[:-1], values[1:]])
    return values if values.shape == (size, 2) else values.T


def read_bounds(variable: Any) -> Array | None:
    """The bounds that a coordinate names, in the file's order and units."""
    variables = variable.group().variables
    names = [text(variable, each) for each in ("bounds", "edges") if variable.ndim <= 1]
    found = (bounds_in(variables[name], int(variable.size)) for name in names if name in variables)
    return next((bounds for bounds in found if bounds is not None), None)


def metres_at(dbar: Array) -> Array:
    return depth_at(np.abs(dbar), MIDDLE_LATITUDE)


def _has_moving_layers(variable: Any) -> bool:
    """Whether a vertical coordinate holds only the nominal depths of a model's own layers."""
    form = variable and variable.group().model.layers.moving
    return bool(form and re.fullmatch(form, text(variable, "long_name")))


def _refuse_moving_levels(dimension: Dimension, source: Source) -> None:
    """Levels that are not at one depth everywhere."""
    variable = dimension.coordinate
    standard, units = (text(variable, x) if variable else "" for x in ("standard_name", "units"))
    dense = re.search("density|sigma_t", standard) or canonical(units) == "kgm-3"
    terrain = re.match("ocean_(s|sigma|double_sigma)_", standard)
    hybrid = variable and re.search("hybrid|atmosphere_", standard + text(variable, "long_name"))
    if not terrain and (dense or re.fullmatch(DENSITY_LEVELS, dimension.name.lower())):
        kind = "density"
    elif terrain or re.fullmatch(TERRAIN_LEVELS, dimension.name.lower()):
        kind = "terrain-following"
    elif (hybrid and canonical(units) not in METRES) or _has_moving_layers(variable):
        kind = "hybrid"
    else:
        return
    fault = f"{source.variable} is on {kind} levels ({dimension.name}), whose depths vary"
    if not source.depths:
        raise source.fault(
            f"{fault} from place to place. Interpolate it to fixed depths or pressures first, or "
            f"pick one level with `select` under `{source.setting}`."
        )
    source.warn(f"{fault}, yet is taken to be at the `depths` given.")


def _check_direction(variable: Any, values: Array, source: Source) -> None:
    if values.min() < 0 < values.max():
        raise source.fault(f"{variable.name} has both signs. Keep the levels below the surface.")
    positive, names = (
        text(variable, "positive").lower(),
        f"{variable.name} {text(variable, 'standard_name')}",
    )
    named = re.search("height|altitude", names.lower()) and positive != "down"
    # Negative values are below the surface, whatever the file says.
    if len(values) == 1 or values.max() <= 0 or not (positive == "up" or named):
        return
    fault = f"{variable.name} is described as heights above a surface, not depths"
    fix = f"give each level's depth in m as `depths: [...]` under `{source.setting}`."
    if named:
        raise source.fault(f"{fault}. To use it, {fix}")
    source.warn(f"{fault}, yet is read as depths. To correct or confirm that, {fix}")


def _metres_per_unit(variable: Any, values: Array, source: Source) -> float:
    units, deepest = source.depth_units or text(variable, "units"), np.abs(values).max()
    counted = len(values) > 1 and (np.abs(np.diff(values)) == 1).all()
    numbered = counted or (deepest <= MOST_LEVELS and (values % 1 == 0).all())
    fix = f"Give each level's depth in m as `depths: [...]` under `{source.setting}`"
    factor = METRES.get(canonical(units))
    if not units and 100 < deepest <= DEEPEST and not numbered:
        source.warn(f"{variable.name} has no units: read as metres (`depth_units` overrides).")
        factor = 1.0
    elif factor is None and numbered and deepest > 0:
        raise source.fault(
            f"{variable.name} seems to hold level numbers, up to {deepest:g}, not depths. {fix}; "
            "or set `depth_units`, but only if these are depths."
        )
    elif factor is None and units:
        raise source.fault(f"{variable.name} is in '{units}', which is no unit of depth. {fix}.")
    elif factor is None or deepest * factor > DEEPEST:
        raise source.fault(
            f"the depths in {variable.name} reach {deepest:g} in units of '{units}', which is no "
            f"ocean depth. Set `depth_units` to m, cm or km under `{source.setting}`."
        )
    elif counted and len(values) > 4 and np.abs(values).min() in (0, 1) and not source.depth_units:
        source.warn(f"{variable.name} counts up in ones, as level numbers do. {fix} if they are.")
    _check_direction(variable, values, source)
    return factor


def air_pressure_factor(variable: Any, source: Source) -> float | None:
    """What brings a vertical coordinate to hPa, if it is an atmosphere's pressure."""
    if variable is None or is_text(variable) or source.depths or source.depth_units:
        return None
    factor = HECTOPASCALS.get(canonical(text(variable, "units")))
    if factor is None or _is_sea_pressure(variable):
        return None
    highest = factor * np.abs(coordinate(variable)).max()
    if highest <= HIGHEST_AIR_PRESSURE:
        return factor
    if "air" in text(variable, "standard_name") or variable.name.lower().startswith("plev"):
        raise source.fault(
            f"{variable.name} reaches {highest:g} hPa by its units, which no atmosphere does. "
            "Correct its units."
        )
    return None


def _is_sea_pressure(variable: Any) -> bool:
    """Whether it says that it is the ocean's pressure, in units other than dbar."""
    is_sea = text(variable, "standard_name").startswith("sea_water")
    return is_sea and canonical(text(variable, "units")) in HECTOPASCALS


def _pressure_levels(variable: Any, factor: float, source: Source) -> tuple[Axis, Array]:
    pressures = factor * coordinate(variable)
    order = np.argsort(pressures)
    if not (np.diff(pressures[order]) > 0).all() or not pressures.min() >= 0:
        raise source.fault(f"{variable.name} repeats a pressure or lacks one. Write it again.")
    axis, bounds = Axis.from_centres("depth", pressures[order]), read_bounds(variable)
    if bounds is not None and enclose(stated := np.sort(factor * bounds[order]), axis.centres):
        axis = replace(axis, bounds=stated)
    return replace(axis, is_pressure=True), order


def _stated_depths(dimension: Dimension, source: Source) -> tuple[Axis, Array]:
    depths = np.array(source.depths)
    if len(depths) != dimension.size or len(set(depths)) < len(depths):
        raise source.fault(
            f"{dimension.name} has {dimension.size} levels. Give as many different `depths` under "
            f"`{source.setting}`, in the file's order."
        )
    return Axis.from_centres("depth", np.sort(depths)), np.argsort(depths)


def _longitude_order(values: Array) -> tuple[Array, Array]:
    """Indices of the distinct columns from west to east, and longitudes that ascend along them."""
    order = np.argsort(values, kind="stable")
    turn = values[order] - values[order[0]]
    repeats = int((turn > 360 - 10 * ROUNDING).sum())
    # Models pad with one repeated column, or with as many on each side.
    order = order[repeats // 2 : len(order) - (repeats + 1) // 2]
    order = order[np.append(True, np.diff(values[order]) > ROUNDING)]
    east = values[order]
    gaps = np.diff(east, append=east[0] + 360)
    widest = int(gaps.argmax())
    if gaps[widest] > 1.5 * max(gaps[widest - 1], gaps[(widest + 1) % len(gaps)]):
        # A region that straddles the file's seam starts after its gap.
        start = (widest + 1) % len(order)
        return np.roll(order, -start), np.append(east[start:] - 360 * (start > 0), east[:start])
    return order, east


def _rows_before_the_fold(lat: Array) -> Array:
    """The rows of a grid line's longest steady climb, if that is most of them; else all, in order.

    NEMO labels its zonal sums with one line of its grid, which turns back at the pole, and is
    constant where there is only land.
    """
    climbs = np.split(np.arange(len(lat)), np.flatnonzero(np.diff(lat) <= 0) + 1)
    longest = max(climbs, key=len)
    return longest if 2 * len(longest) > len(lat) else np.argsort(lat)


def enclose(bounds: Array, centres: Array) -> bool:
    slack = 10 * ROUNDING
    inside = (bounds[:, 0] <= centres + slack) & (centres - slack <= bounds[:, 1])
    return bool((inside & (bounds[:, 1] > bounds[:, 0])).all())


def read_axis(role: str, dimension: Dimension, source: Source) -> tuple[Axis, Array]:
    """An ascending axis, and the indices in the file of its cells."""
    variable = dimension.coordinate
    if role == "depth":
        _refuse_moving_levels(dimension, source)
    if role == "depth" and source.depths:
        return _stated_depths(dimension, source)
    if role == "depth" and (to_hpa := air_pressure_factor(variable, source)):
        return _pressure_levels(variable, to_hpa, source)
    if variable is None or is_text(variable):
        raise source.fault(
            f"the dimension {dimension.name} of {source.variable} has no coordinate values. "
            f"Give the model's `grid` file under `{source.setting}`"
            + ", or the levels as `depths: [...]`" * (role == "depth")
            + f"; or add a variable {dimension.name} with its {role} values."
        )
    stored = coordinate(variable) if dimension.values is None else dimension.values
    if not np.isfinite(stored).all():
        raise source.fault(f"{variable.name} has missing values. Write the file again.")
    units = text(variable, "units").lower()
    convert: Callable[[Array], Array] = np.asarray
    in_radians = units.startswith("rad") or (
        not units and is_named(variable.name, NAMES.in_radians)
    )
    if role != "depth" and in_radians and dimension.values is None:
        convert = np.degrees
    elif role == "depth" and canonical(source.depth_units or units) == "dbar":
        convert, source = metres_at, replace(source, depth_units="m")
    elif role == "depth" and not source.depth_units and _is_sea_pressure(variable):
        to_dbar = HECTOPASCALS[canonical(units)] / 100
        convert, source = lambda x: metres_at(to_dbar * x), replace(source, depth_units="m")
    stored = convert(stored)
    numbered = (
        not units and len(stored) > 2 and np.array_equal(stored - stored[0], range(len(stored)))
    )
    if role != "depth" and (
        (numbered and stored[0] in (0, 1) and len(stored) != 360)
        or (role == "lat" and np.abs(stored).max() > 90 + ROUNDING)
    ):
        raise source.fault(
            f"{variable.name} does not hold {role} values in degrees. Correct its values and "
            f"units, or name the right dimension in `axes` under `{source.setting}`."
        )
    factor = _metres_per_unit(variable, stored, source) if role == "depth" else 1.0
    values = np.abs(stored) * factor if role == "depth" else stored
    order = np.argsort(values)
    is_grid_line = dimension.values is not None or len(np.unique(values)) < len(values)
    if role == "lat" and source.overturning and is_grid_line:
        order = _rows_before_the_fold(values)
    order, centres = _longitude_order(values) if role == "lon" else (order, values[order])
    if (np.diff(centres) <= 0).any():
        raise source.fault(f"{variable.name} repeats a value. Remove the repeated {role}.")
    bounds = read_bounds(variable)
    if bounds is not None:
        bounds = convert(bounds[order])
        readings = [bounds]
        if role == "depth":
            readings = [np.abs(bounds) * each for each in (factor, *METRES.values())]
        elif role == "lon":
            readings = [centres[:, None] + (bounds - centres[:, None] + 180) % 360 - 180, bounds]
        for reading in readings:
            if enclose(np.sort(reading, axis=1), centres):
                return Axis(role, centres, np.sort(reading, axis=1)), order
        source.warn(f"the bounds of {variable.name} miss its centres: midpoints are used.")
    return Axis.from_centres(role, centres), order
