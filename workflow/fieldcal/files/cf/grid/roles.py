"""Which dimension of a variable is which: by the user's word, CF attributes, then usual names."""

import json
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from fieldcal.common.wording import listing
from fieldcal.files.cf.grid import names
from fieldcal.files.cf.grid.places import Places, line_of
from fieldcal.files.cf.models.known import NAMES, is_named
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.storage.selecting import BASINS, entry_names
from fieldcal.files.netcdf import coordinate, is_text, labels, listed, text

# A longer dimension without values lists cells, not basins or the like.
MOST_LABELS = 200


@dataclass(frozen=True)
class Dimension:
    """One dimension of a variable: its place among the others, and what holds its coordinate."""

    name: str
    position: int
    size: int
    coordinate: Any  # the netCDF variable, or None
    values: Any = None  # where the coordinate is stored as a 2-D array


def _dates(along: list[Any], chosen: Any) -> Any:
    """The variable that best dates a time dimension.

    NEMO's counter may mark a period's end, and a bare count is no year beside dates.
    """
    dated = sorted(filter(names.is_dated, along), key=lambda each: each.name != "time_centered")
    if chosen is not None and names.is_dated(chosen) and dated[0].name != "time_centered":
        return chosen
    spelt = [
        v
        for v in along
        if is_text(v) and re.fullmatch("xtime(_start.*)?|times|dates?", v.name, re.I)
    ]
    return next(iter([*dated, *sorted(spelt, key=lambda v: "_start" not in v.name)]), chosen)


def _is_repeated(variable: Any) -> bool:
    """Whether one value stands all along a dimension, as joining files leaves a scalar."""
    if is_text(variable) or variable.size < 2:
        return False
    return len(np.unique(coordinate(variable))) == 1


def _describe(
    dataset: Any, dimension: str, size: int, stated: str | None
) -> tuple[str | None, Any]:
    """A dimension's role, unless that is `stated`, and the variable that holds its coordinate."""
    along = [
        variable
        for variable in dataset.variables.values()
        if variable.dimensions[:1] == (dimension,)
        and (variable.ndim == 1 or (variable.ndim == 2 and is_text(variable)))
    ]
    along.sort(key=lambda variable: variable.name != dimension)
    namesake = next((variable for variable in along if variable.name == dimension), None)
    offers = [(names.by_attributes(variable), variable) for variable in along]
    offers += [("lat", v) for v in along if is_named(v.name, NAMES.streamfunction_lat)]
    # A month beside some other dimension labels its entries, and does not make it a time.
    cycles = "|".join(names.CYCLES)
    named = [v for v in along if v is namesake or not re.fullmatch(cycles, v.name.lower())]
    offers += [(names.by_name(variable.name), variable) for variable in named]
    offers = [(role, v) for role, v in offers if role and (v is namesake or not _is_repeated(v))]
    if stated == "run":
        offers = [(role, v) for role, v in offers if role == "run"]
    elif (
        namesake is not None
        and names.by_attributes(namesake) is None
        and names.by_name(dimension) == "run"
    ):
        offers = []
    role, chosen = offers[0] if offers else (names.of_dimension(dimension, size), namesake)
    if stated == "run":
        role = stated
    if role == "time":
        chosen = _dates(along, chosen)
    if role in (None, "run"):
        titles = [
            v
            for v in along
            if is_text(v) and (v is namesake or names.role_of(v) == "run" or "name" in v.name)
        ]
        return ("run", titles[0]) if titles else (role, chosen)
    return role, chosen


def _unplaced(source: Source, reason: str) -> Exception:
    return source.fault(
        f"the cells of {source.variable} cannot be placed, since {reason}. Give the model's grid "
        f"or mesh file, with latitudes and longitudes, as `grid` under `{source.setting}`."
    )


def _flat_coordinates(
    dataset: Any, variable: Any, places: Places | None, source: Source
) -> dict[str, Dimension]:
    """Latitudes and longitudes that are stored as 2-D arrays, but repeat along one dimension."""
    lines, items = {}, {}
    if places:
        lines, items = places.lines() or {}, dict(zip(("lat", "lon"), places.items, strict=True))
    linked = listed(variable, "coordinates")
    for other in () if places else dataset.variables.values():
        spatial = other.ndim == 2 and set(other.dimensions) <= set(variable.dimensions)
        is_linked = not linked or other.name in linked
        if not (spatial and is_linked) or other is variable or is_text(other):
            continue
        role = names.role_of(other)
        if role != "lat" and (role != "lon" or source.overturning):
            continue
        for along in (1, 0):
            if (line := line_of(coordinate(other), along, role)) is not None:
                lines[role], items[role] = (other.dimensions[along], line), other
                break
        else:
            raise _unplaced(source, f"{other.name} varies along two dimensions and has no partner")
    return {
        role: Dimension(name, variable.dimensions.index(name), len(line), items[role], line)
        for role, (name, line) in lines.items()
    }


def _unknown(dataset: Any, dimension: Dimension, taken: set[str], source: Source) -> Exception:
    """The fault of a dimension that has no role.

    It advises only a role that is vacant, and that the dimension's own values could fill.
    """
    values, name = dimension.coordinate, dimension.name
    cells = re.fullmatch(
        r"n?cells?|nod(2|es?)|elem|values|n?[ij]|nl(at|on)|(eta|xi)_\w+", name.lower()
    )
    if (dimension.size > MOST_LABELS or cells) and not taken & {"lat", "lon"}:
        return _unplaced(source, f"its dimension {name} has no latitudes or longitudes")
    numeric = values is not None and not is_text(values)
    steps = np.diff(coordinate(values)) if numeric else np.ones(1)
    measured = numeric and (text(values, "units") not in ("", "1") or not (steps == 1).all())
    ordered = (steps > 0).all() or (steps < 0).all()
    vacant = [role for role in ("depth", "lat", "lon", "time") if role not in taken]
    spelt = next(iter(entry_names(dataset, name)), [] if values is None else labels(values))
    entries = f": {listing(spelt, 4)}" if spelt else ""
    first = json.dumps(spelt[0], ensure_ascii=False) if spelt and not numeric else "{index: 0}"
    message = (
        f"{source.variable} has {dimension.size} entries along the dimension {name}{entries}. "
    )
    if source.overturning and _lists_components(dataset, name):
        return source.fault(
            f"{message}Under `{source.setting}`, add them up with `overturning: {{components: "
            f"sum}}`; or pick one, as `select: {{{name}: {first}}}` does the first."
        )
    if re.fullmatch(BASINS, name.lower()) and {"depth", "lat"} <= taken and "lon" not in taken:
        return source.fault(
            f"{message}If it is a streamfunction, choose the basin under `{source.setting}`, as "
            f"`overturning: {{basin: {first}, latitude: 26.5}}` does the first."
        )
    message += (
        f"Pick one under `{source.setting}`, as `select: {{{name}: {first}}}` does the first."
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
    return source.fault(message)


def nominal_reason(dataset: Any, variable: Any, dimensions: dict[str, Dimension]) -> str:
    """Why a variable's latitudes and longitudes may be only labels for a bent grid, if they may."""
    axes = [dimensions[role] for role in ("lat", "lon") if role in dimensions]
    if len(axes) < 2 or any(each.values is not None or not each.coordinate for each in axes):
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
    return "its axes are MOM's" if moms else ""


def _refuse_projected(roles: dict[str, Dimension], source: Source) -> None:
    for role in ("lat", "lon"):
        values = roles[role].coordinate if role in roles else None
        if values is None or not names.is_projected(values):
            continue
        if not source.overturning or text(values, "standard_name") != "grid_latitude":
            raise _unplaced(source, f"{values.name} is a rotated or projected coordinate")
        source.warn(f"{values.name} labels the model's own rows, and is taken for latitude.")


def _stated_coordinate(dataset: Any, dimension: str, stated: dict[str, str]) -> Any:
    """The variable that `axes` names in place of this dimension, if it names one."""
    named = (dataset.variables.get(name) for name in stated if name != dimension)
    return next((each for each in named if each and each.dimensions == (dimension,)), None)


def _lists_components(dataset: Any, dimension: str) -> bool:
    beside = [name for name, x in dataset.variables.items() if x.dimensions[:1] == (dimension,)]
    return is_named(dimension, NAMES.components) or "component" in " ".join([dimension, *beside])


def _is_summed(dataset: Any, dimension: str, source: Source) -> bool:
    is_asked = source.overturning and source.overturning.components
    return bool(is_asked) and _lists_components(dataset, dimension)


def _closed_roles(places: Places | None, source: Source) -> set[str]:
    """The roles that no dimension can have: on a mesh, or in a streamfunction."""
    if places:
        return {"lat", "lon"}
    return {"lon"} if source.overturning else set()


def _role(dataset: Any, name: str, size: int, source: Source) -> tuple[str | None, Any]:
    """A dimension's role, by the user's word before the file's; and its coordinate's variable."""
    stated = {each: role for role, each in source.axes.items()}
    if named := _stated_coordinate(dataset, name, stated):
        return stated[named.name], named
    role, values = _describe(dataset, name, size, stated.get(name))
    role = stated.get(name, role)
    if role is None and _is_summed(dataset, name, source):
        role = "component"
    return role, values


def _lists_more_runs(dimension: Dimension, rival: Dimension | None, source: Source) -> bool:
    """Whether a dimension is likelier than its rival to list the runs, as models beside scenarios.

    The one that `axes` names is; failing that, the longer.
    """
    if rival is None:
        return False
    if stated := source.axes.get("run"):
        return stated == dimension.name
    return dimension.size > rival.size


def find_dimensions(
    dataset: Any, variable: Any, source: Source, has_runs: bool, places: Places | None
) -> dict[str, Dimension]:
    """The variable's dimensions by role, but for those of a mesh. Others have a length of one."""
    roles = _flat_coordinates(dataset, variable, places, source)
    taken = {*(each.name for each in roles.values()), *(places.dimensions if places else ())}
    closed = _closed_roles(places, source)
    unknown = []
    for position, (name, size) in enumerate(zip(variable.dimensions, variable.shape, strict=True)):
        if size == 0:
            raise source.fault(f"{source.variable} is empty along {name}. Write the file again.")
        if name in taken:
            continue
        role, values = _role(dataset, name, size, source)
        dimension = Dimension(name, position, size, values)
        if role == "run" and _lists_more_runs(dimension, roles.get("run"), source):
            roles["run"], dimension = dimension, roles["run"]
        if role is not None and role not in {*roles, *closed} and (has_runs or role != "run"):
            roles[role] = dimension
        elif dimension.size > 1:
            unknown.append(dimension)
    is_component = unknown and _lists_components(dataset, unknown[0].name)
    if has_runs and "run" not in roles and len(unknown) == 1 and not is_component:
        roles["run"] = unknown.pop()
    if unknown:
        raise _unknown(dataset, unknown[0], {*roles, *(closed if places else ())}, source)
    _refuse_projected(roles, source)
    return roles
