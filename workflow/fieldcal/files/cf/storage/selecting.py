"""Picking one entry of a dimension, by its label or its index."""

import re
from typing import Any

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.wording import listing
from fieldcal.files.cf.grid.names import plain_role
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.storage.views import Item, View
from fieldcal.files.netcdf import coordinate, is_text, labels, numbers, text

BASINS = r"[n\d]?(basins?|regions?|sectors?).*|.*_reg(ions?)?"


def _along(view: View, dimension: str) -> list[Item]:
    return [
        each
        for each in view.variables.values()
        if each.dimensions[:1] == (dimension,) and each.ndim <= (2 if is_text(each) else 1)
    ]


def entry_names(view: View, dimension: str) -> list[list[str]]:
    """Each list of names that the file has for a dimension's entries."""
    lists = [labels(each) for each in _along(view, dimension) if is_text(each)]
    for each in _along(view, dimension):
        flags, meanings = numbers(each, "flag_values"), text(each, "flag_meanings").split()
        if flags and len(flags) == len(meanings):
            named = dict(zip(flags, meanings, strict=True))
            lists.append([named.get(value, "") for value in coordinate(each)])
    basins = view.model.basins
    if not lists and basins and re.fullmatch(BASINS, dimension.lower()):
        size = next(x.sizes[dimension] for x in view.variables.values() if dimension in x.sizes)
        if size in (1, len(basins)):
            lists.append(list(basins[:size]))
    return lists


def _by_label(names: list[list[str]], wanted: str) -> list[int]:
    """The positions whose label is the wanted one; or failing that, begins with it."""
    for form in (re.escape(wanted), re.escape(wanted) + r"[\W_].*"):
        hits = {i for listed in names for i, x in enumerate(listed) if re.fullmatch(form, x, re.I)}
        if hits:
            return sorted(hits)
    return []


def _numeric_coordinate(view: View, dimension: str) -> Array | None:
    variable = view.variables.get(dimension)
    if variable is None or variable.dimensions != (dimension,) or is_text(variable):
        return None
    return coordinate(variable)


def _matches(view: View, dimension: str, size: int, wanted: Any) -> list[int]:
    """The positions that an index, a label or a number picks along a dimension."""
    if isinstance(wanted, dict):
        return [wanted["index"] % size] if -size <= wanted["index"] < size else []
    if isinstance(wanted, str):
        return _by_label(entry_names(view, dimension), wanted)
    if (values := _numeric_coordinate(view, dimension)) is not None:
        near = np.flatnonzero(np.isclose(values, wanted, rtol=1e-4, atol=0)).tolist()
        return [position for position in near if values[position] == wanted] or near
    if labelled := _by_label(entry_names(view, dimension), f"{wanted:g}"):
        return labelled
    return [int(wanted)] if wanted in range(size) else []


def _entries(view: View, dimension: str) -> list[str]:
    """A dimension's entries, as a message lists them."""
    if names := entry_names(view, dimension):
        return names[0]
    values = _numeric_coordinate(view, dimension)
    return [] if values is None else [f"{value:.6g}" for value in values]


def _position(view: View, dimension: str, size: int, wanted: Any, key: str, source: Source) -> int:
    matches = _matches(view, dimension, size, wanted)
    if len(matches) == 1:
        return matches[0]
    fault = f"no entry of {dimension} matches {wanted}"
    if matches:
        fault = f"several entries of {dimension} match {wanted}"
    if entries := _entries(view, dimension):
        fault += f": it has {listing(entries, 12)}"
    raise source.fault(
        f"{fault}. Correct `{key}` under `{source.setting}`, or give a position from "
        f"{{index: 0}} to {{index: {size - 1}}}."
    )


def _basins(view: View, data: Item, source: Source) -> str:
    spare = [
        name
        for name, size in data.sizes.items()
        if plain_role(view, name, size) is None and name not in source.select
    ]
    likely = [name for name in spare if re.fullmatch(BASINS, name.lower())] or [
        name for name in spare if entry_names(view, name) and name not in source.axes.values()
    ]
    if len(likely) != 1:
        raise source.fault(
            f"cannot tell which dimension of {source.variable} ({listing(list(data.dimensions))}) "
            f"lists basins. Remove `overturning.basin` under `{source.setting}`, and if there are "
            "basins, pick one with `select`."
        )
    return likely[0]


def chosen_entries(view: View, data: Item, source: Source) -> dict[str, int]:
    """The position that the source picks along each dimension. A label's variable names it too."""
    wanted = {name: (entry, "select") for name, entry in source.select.items()}
    if source.overturning and source.overturning.basin is not None:
        wanted[_basins(view, data, source)] = source.overturning.basin, "overturning.basin"
    positions = {}
    for name, (entry, key) in wanted.items():
        named = (d for d in data.dimensions if name in [d, *(x.name for x in _along(view, d))])
        if (dimension := next(named, None)) is None:
            raise source.fault(
                f"{source.variable} has no dimension {name}, only {listing(list(data.dimensions))}."
                f" Correct `select` under `{source.setting}`."
            )
        positions[dimension] = _position(view, dimension, data.sizes[dimension], entry, key, source)
    return positions
