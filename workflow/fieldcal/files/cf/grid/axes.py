"""Latitude, longitude and depth as files give them, put in one order and one unit."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.files.cf.grid.names import DENSITY_LEVELS, HYBRID_SHARES, TERRAIN_LEVELS
from fieldcal.files.cf.grid.roles import Dimension
from fieldcal.files.cf.models.known import NAMES, is_named
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.values.units import HECTOPASCALS, METRES, canonical
from fieldcal.files.netcdf import coordinate, is_text, text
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
    offered = (
        bounds_in(variables[name], int(variable.size)) for name in names if name in variables
    )
    return next((bounds for bounds in offered if bounds is not None), None)


def metres_at(dbar: Array) -> Array:
    """Return the depths of ocean pressures in dbar."""
    return depth_at(np.abs(dbar), MIDDLE_LATITUDE)


def _has_moving_layers(variable: Any) -> bool:
    """Whether a vertical coordinate holds only the nominal depths of a model's own layers."""
    form = variable and variable.group().model.layers.moving
    return bool(form and re.fullmatch(form, text(variable, "long_name")))


def _has_coefficients(variable: Any) -> bool:
    """Whether the surface pressure has a share in each level, as in p = a + b ps."""
    if variable is None:
        return False
    for name, each in variable.group().variables.items():
        is_on_levels = each.dimensions == variable.dimensions or each.shape == (variable.size + 1,)
        if is_on_levels and re.fullmatch(HYBRID_SHARES, name.lower()) and not is_text(each):
            shares = coordinate(each)
            if shares.min() >= 0 and 0 < shares.max() <= 1:
                return True
    return "ps:" in text(variable, "formula_terms")


def _refuse_moving_levels(dimension: Dimension, source: Source) -> None:
    """Refuse levels that are not at one depth everywhere, unless `depths` are given."""
    variable = dimension.coordinate
    standard, units = (text(variable, x) if variable else "" for x in ("standard_name", "units"))
    dense = re.search("density|sigma_t", standard) or canonical(units) == "kgm-3"
    terrain = re.match("ocean_(s|sigma|double_sigma)_", standard)
    hybrid = variable and re.search("hybrid|atmosphere_", standard + text(variable, "long_name"))
    if not terrain and (dense or re.fullmatch(DENSITY_LEVELS, dimension.name.lower())):
        kind = "density"
    elif terrain or re.fullmatch(TERRAIN_LEVELS, dimension.name.lower()):
        kind = "terrain-following"
    elif (
        (hybrid and canonical(units) not in METRES)
        or _has_moving_layers(variable)
        or _has_coefficients(variable)
    ):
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
    positive = text(variable, "positive").lower()
    names = f"{variable.name} {text(variable, 'standard_name')}"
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
        raise source.fault(
            f"{variable.name} counts up in ones, as level numbers do. {fix}; or set `depth_units`, "
            "but only if these are depths."
        )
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
        if start > 0:
            return np.roll(order, -start), np.append(east[start:] - 360, east[:start])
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
    """Return whether every cell has some width, and its centre within its (cell, 2) bounds."""
    slack = 10 * ROUNDING
    inside = (bounds[:, 0] <= centres + slack) & (centres - slack <= bounds[:, 1])
    return bool((inside & (bounds[:, 1] > bounds[:, 0])).all())


def _stored_values(role: str, dimension: Dimension, source: Source) -> Array:
    """A dimension's coordinate values, in the file's order and units."""
    variable = dimension.coordinate
    if variable is None or is_text(variable):
        or_depths = ", or the levels as `depths: [...]`" if role == "depth" else ""
        raise source.fault(
            f"the dimension {dimension.name} of {source.variable} has no coordinate values. "
            f"Give the model's `grid` file under `{source.setting}`{or_depths}; or add a variable "
            f"{dimension.name} with its {role} values."
        )
    stored = coordinate(variable) if dimension.values is None else dimension.values
    if not np.isfinite(stored).all():
        raise source.fault(f"{variable.name} has missing values. Write the file again.")
    return stored


def _axis(role: str, centres: Array, readings: list[Array], variable: Any, source: Source) -> Axis:
    """An axis with the first of some `readings` of its bounds that encloses its centres."""
    if (np.diff(centres) <= 0).any():
        raise source.fault(f"{variable.name} repeats a value. Remove the repeated {role}.")
    for reading in readings:
        if enclose(bounds := np.sort(reading, axis=1), centres):
            return Axis(role, centres, bounds)
    if readings:
        source.warn(f"the bounds of {variable.name} miss its centres: midpoints are used.")
    return Axis.from_centres(role, centres)


def _dbar_per_unit(variable: Any, source: Source) -> float | None:
    """What brings a vertical coordinate to dbar, if it is the ocean's pressure."""
    units = canonical(source.depth_units or text(variable, "units"))
    if units == "dbar":
        return 1.0
    if not source.depth_units and _is_sea_pressure(variable):
        return HECTOPASCALS[units] / 100
    return None


def _is_in_order(values: Array) -> bool:
    steps = np.diff(values)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _around_turn(values: Array) -> str:
    """Return the three values of an axis among which its direction first changes."""
    signs = np.sign(np.diff(values))
    turn = int((signs != signs[0]).argmax())
    return ", ".join(f"{value:g}" for value in values[turn - 1 : turn + 2])


def _depth_axis(dimension: Dimension, source: Source) -> tuple[Axis, Array]:
    variable = dimension.coordinate
    _refuse_moving_levels(dimension, source)
    if source.depths:
        return _stated_depths(dimension, source)
    if to_hpa := air_pressure_factor(variable, source):
        return _pressure_levels(variable, to_hpa, source)
    stored, bounds = _stored_values("depth", dimension, source), read_bounds(variable)
    if to_dbar := _dbar_per_unit(variable, source):
        stored, source = metres_at(to_dbar * stored), replace(source, depth_units="m")
        bounds = None if bounds is None else metres_at(to_dbar * bounds)
    factor = _metres_per_unit(variable, stored, source)
    depths = np.abs(stored) * factor
    if not _is_in_order(depths):
        raise source.fault(
            f"the depths in {variable.name} are out of order ({_around_turn(depths)}), so one of "
            f"them may be wrong. Give each level's depth in m as `depths: [...]` under "
            f"`{source.setting}`, in the file's order."
        )
    order, readings = np.argsort(depths), []
    if bounds is not None:
        # Bounds may be in other units than their centres.
        readings = [np.abs(bounds[order]) * each for each in (factor, *METRES.values())]
    return _axis("depth", depths[order], readings, variable, source), order


def _degrees(role: str, dimension: Dimension, source: Source) -> tuple[Array, Array | None]:
    """The latitudes or longitudes along a dimension and any bounds, in the file's order."""
    values, variable = _stored_values(role, dimension, source), dimension.coordinate
    bounds, units = read_bounds(variable), text(variable, "units").lower()
    in_radians = units.startswith("rad") if units else is_named(variable.name, NAMES.in_radians)
    if in_radians and dimension.values is None:
        values, bounds = np.degrees(values), None if bounds is None else np.degrees(bounds)
    counts_up = values[0] in (0, 1) and np.array_equal(values - values[0], range(len(values)))
    is_index = counts_up and not units and len(values) > 2 and len(values) != 360
    is_off_the_globe = role == "lat" and np.abs(values).max() > 90 + ROUNDING
    if is_index or is_off_the_globe:
        raise source.fault(
            f"{variable.name} does not hold {role} values in degrees. Correct its values and "
            f"units, or name the right dimension in `axes` under `{source.setting}`."
        )
    return values, bounds


def _latitude_axis(dimension: Dimension, source: Source) -> tuple[Axis, Array]:
    values, bounds = _degrees("lat", dimension, source)
    is_grid_line = dimension.values is not None or len(np.unique(values)) < len(values)
    if not is_grid_line and not _is_in_order(values):
        source.warn(
            f"the latitudes in {dimension.coordinate.name} are out of order "
            f"({_around_turn(values)}), and are sorted. Make sure that none of them is wrong."
        )
    order = (
        _rows_before_the_fold(values) if source.overturning and is_grid_line else np.argsort(values)
    )
    readings = [] if bounds is None else [bounds[order]]
    return _axis("lat", values[order], readings, dimension.coordinate, source), order


def _longitude_axis(dimension: Dimension, source: Source) -> tuple[Axis, Array]:
    values, bounds = _degrees("lon", dimension, source)
    order, centres = _longitude_order(values)
    readings = []
    if bounds is not None:
        around_centres = centres[:, None] + (bounds[order] - centres[:, None] + 180) % 360 - 180
        readings = [around_centres, bounds[order]]
    return _axis("lon", centres, readings, dimension.coordinate, source), order


def read_axis(role: str, dimension: Dimension, source: Source) -> tuple[Axis, Array]:
    """Return an ascending axis of depth, lat or lon, and the indices in the file of its cells."""
    readers = {"depth": _depth_axis, "lat": _latitude_axis, "lon": _longitude_axis}
    return readers[role](dimension, source)
