"""Which dimension of a variable is which: by the user's word, CF attributes, then usual names."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from fieldcal.common.labels import listing
from fieldcal.files.cf.netcdf import coordinate, is_text, labels, text
from fieldcal.files.cf.source import Source

_STANDARD_NAMES = {
    "latitude": "lat",
    "longitude": "lon",
    "depth": "depth",
    "time": "time",
    "realization": "run",
}
_UNITS = {
    "lat": r"deg(rees?)?[_ ]?n(orth)?",
    "lon": r"deg(rees?)?[_ ]?e(ast)?",
    "time": ".+ (since|as %y).*",
}
_AXIS_LETTERS = {"X": "lon", "Y": "lat", "Z": "depth", "T": "time", "E": "run"}
# A longer dimension without values lists cells, not basins or the like.
MOST_LABELS = 200
# Dimensions that go once round a year, and in how many steps.
CYCLES = {"mon(th)?s?|month_?of_?year": 12, "seasons?": 4, "day_?of_?year|doy": 365}
_NAMES = {
    "run": r"(runs?|members?|ens(emble)?|reali[sz]ation|sim(ulation)?|case|exp(eriment)?)(_.*)?",
    "time": "|".join(["t|time.*|years?", *CYCLES]),
    "depth": r"z|z_?[tuw]|depth.*|lev(el)?s?|olevel|st_ocean|z_l",
    "lat": r"y|y[tuh](_ocean)?|(nav_|geo|t)?lat(itude)?s?(_.*|\d)?",
    "lon": r"x|x[tuh](_ocean)?|(nav_|geo|t)?lon(g|gitude)?s?(_.*|\d)?",
}


@dataclass(frozen=True)
class Dimension:
    name: str
    position: int
    size: int
    coordinate: Any  # the netCDF variable, or None
    values: Any = None  # where the coordinate is stored as a 2-D array


def _by_name(name: str) -> str | None:
    return next((role for role, form in _NAMES.items() if re.fullmatch(form, name.lower())), None)


def _by_attributes(variable: Any) -> str | None:
    units = text(variable, "units").lower()
    return (
        _STANDARD_NAMES.get(text(variable, "standard_name"))
        or next((role for role, form in _UNITS.items() if re.fullmatch(form, units)), None)
        or _AXIS_LETTERS.get(text(variable, "axis").upper())
        or ("depth" if text(variable, "positive").lower() in ("up", "down") else None)
    )


def _role(variable: Any) -> str | None:
    return _by_attributes(variable) or _by_name(variable.name)


def _is_dated(variable: Any) -> bool:
    return bool(re.fullmatch(_UNITS["time"], text(variable, "units").lower()))


def _describe(dataset: Any, dimension: str) -> tuple[str | None, Any]:
    """A dimension's role, and the variable that holds its coordinate."""
    along = [
        variable
        for variable in dataset.variables.values()
        if variable.dimensions[:1] == (dimension,)
        and (variable.ndim == 1 or (variable.ndim == 2 and is_text(variable)))
    ]
    along.sort(key=lambda variable: variable.name != dimension)
    own = next((variable for variable in along if variable.name == dimension), None)
    found = [(_by_attributes(variable), variable) for variable in along]
    # A month beside some other dimension labels its entries, and does not make it a time.
    named = [v for v in along if v is own or not re.fullmatch("|".join(CYCLES), v.name.lower())]
    found += [(_by_name(variable.name), variable) for variable in named]
    if own is not None and _by_attributes(own) is None and _by_name(dimension) == "run":
        found = []
    role, chosen = next((pair for pair in found if pair[0]), (_by_name(dimension), own))
    if role == "time" and chosen is not None and not _is_dated(chosen):
        # A bare count is no year where the dates stand beside it.
        chosen = next(filter(_is_dated, along), chosen)
    if role in (None, "run"):
        names = [
            v for v in along if is_text(v) and (v is own or _role(v) == "run" or "name" in v.name)
        ]
        return ("run", names[0]) if names else (role, chosen)
    return role, chosen


def _not_rectilinear(source: Source, reason: str) -> Exception:
    return source.fault(
        f"{source.variable} is on a curvilinear or unstructured grid ({reason}). Remap it to "
        "latitude and longitude first, for example with `cdo remapbil,r360x180 in.nc out.nc` "
        "or xESMF."
    )


def _flat_coordinates(dataset: Any, variable: Any, source: Source) -> dict[str, Dimension]:
    """Latitudes and longitudes stored as 2-D arrays, which must repeat along one dimension."""
    listed = text(variable, "coordinates").split()
    found = {}
    for other in dataset.variables.values():
        spatial = other.ndim == 2 and set(other.dimensions) <= set(variable.dimensions)
        if (
            not spatial
            or other is variable
            or is_text(other)
            or (listed and other.name not in listed)
        ):
            continue
        role = _role(other)
        if role not in ("lat", "lon"):
            continue
        values = coordinate(other)
        constant = [axis for axis in (0, 1) if np.ptp(values, axis=axis).max() < 1e-3]
        if not constant:
            raise _not_rectilinear(source, f"{other.name} varies along two dimensions")
        name, line = other.dimensions[1 - constant[0]], values.take(0, axis=constant[0])
        found[role] = Dimension(name, variable.dimensions.index(name), len(line), other, line)
    return found


def _unknown(dimension: Dimension, taken: set[str], source: Source) -> Exception:
    """Advises only a role that is vacant, and that the dimension's own values could fill."""
    values, name = dimension.coordinate, dimension.name
    if dimension.size > MOST_LABELS and not taken & {"lat", "lon"} and values is None:
        return _not_rectilinear(source, f"its dimension {name} has no latitudes or longitudes")
    numeric = values is not None and not is_text(values)
    steps = np.diff(coordinate(values)) if numeric else np.ones(1)
    measured = numeric and (text(values, "units") not in ("", "1") or not (steps == 1).all())
    ordered = (steps > 0).all() or (steps < 0).all()
    vacant = [role for role in ("depth", "lat", "lon", "time") if role not in taken]
    entries = f": {listing(labels(values), 4)}" if values is not None else ""
    message = (
        f"{source.variable} has {dimension.size} entries along the dimension {name}{entries}. "
        f"Write the one that you want to a file of its own, as `ncks -d {name},0` does the first."
    )
    if measured and ordered and vacant:
        message += (
            f" If it is the variable's {' or '.join(vacant)}, say so under `{source.setting}` "
            f"instead, as in `axes: {{{vacant[0]}: {name}}}`."
        )
    elif re.fullmatch(r"n?[kz]\w{0,2}|n\w*lev\w*|layers?", name.lower()) and "depth" in vacant:
        message += (
            f" If they are levels, set `axes: {{depth: {name}}}` and their `depths: [...]` under "
            f"`{source.setting}` instead."
        )
    else:
        message += " None of fieldcal's axes suits it."
    return source.fault(message)


def nominal_reason(dataset: Any, variable: Any, dimensions: dict[str, Dimension]) -> str:
    """Why a variable's latitudes and longitudes may be only labels for a bent grid, if they may."""
    axes = [dimensions[role] for role in ("lat", "lon") if role in dimensions]
    if len(axes) < 2 or any(each.values is not None for each in axes):
        return ""
    if any("nominal" in text(each.coordinate, "long_name").lower() for each in axes):
        return "its axes are called nominal"
    absent = [
        name
        for name in text(variable, "coordinates").split()
        if name not in dataset.variables and re.match("(nav_|geo|[tu])(lat|lon)", name.lower())
    ]
    if absent:
        return f"its true coordinates, {listing(absent)}, are not in the file"
    moms = all(re.fullmatch("[xy]([tu]_ocean|[hq])", each.name) for each in axes)
    return "its axes are MOM's" * moms


def find_dimensions(
    dataset: Any, variable: Any, source: Source, has_runs: bool
) -> dict[str, Dimension]:
    """The variable's dimensions by role. Those left out have a length of one."""
    roles = _flat_coordinates(dataset, variable, source)
    stated = {name: role for role, name in source.axes.items()}
    taken = {dimension.name for dimension in roles.values()}
    unknown = []
    for position, (name, size) in enumerate(zip(variable.dimensions, variable.shape, strict=True)):
        if size == 0:
            raise source.fault(f"{source.variable} is empty along {name}. Write the file again.")
        if name in taken:
            continue
        role, values = _describe(dataset, name)
        role = stated.get(name, role)
        if role in ("lat", "lon"):
            along = {_role(v) for v in dataset.variables.values() if v.dimensions == (name,)}
            if {"lat", "lon"} <= along and name not in stated:
                raise _not_rectilinear(source, f"latitude and longitude both run along {name}")
        dimension = Dimension(name, position, size, values)
        if role is None or role in roles or (role == "run" and not has_runs):
            unknown += [dimension] * (size > 1)
        else:
            roles[role] = dimension
    if has_runs and "run" not in roles and len(unknown) == 1:
        roles["run"] = unknown.pop()
    if unknown:
        raise _unknown(unknown[0], set(roles), source)
    for role in ("lat", "lon"):
        values = roles[role].coordinate if role in roles else None
        projected = ("grid_", "projection_")
        if values is not None and (
            text(values, "standard_name").startswith(projected)
            or text(values, "units").lower() in ("m", "km", "meters", "metres")
        ):
            raise _not_rectilinear(source, f"{values.name} is a rotated or projected coordinate")
    return roles
