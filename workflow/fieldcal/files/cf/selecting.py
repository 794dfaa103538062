"""Picking one entry of a dimension, by its label or its index."""

import re
from typing import Any

import numpy as np

from fieldcal.common.labels import listing
from fieldcal.files.cf.names import plain_role
from fieldcal.files.cf.netcdf import coordinate, is_text, labels, numbers, text
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.views import Item, View

BASINS = r"[n\d]?(basins?|regions?|sectors?).*|.*_reg(ions?)?"


def _along(view: View, dimension: str) -> list[Item]:
    return [
        each
        for each in view.variables.values()
        if each.dimensions[:1] == (dimension,) and each.ndim <= 1 + is_text(each)
    ]


def entry_names(view: View, dimension: str) -> list[list[str]]:
    """Each list of names that the file has for a dimension's entries."""
    found = [labels(each) for each in _along(view, dimension) if is_text(each)]
    for each in _along(view, dimension):
        flags, meanings = numbers(each, "flag_values"), text(each, "flag_meanings").split()
        if flags and len(flags) == len(meanings):
            named = dict(zip(flags, meanings, strict=True))
            found.append([named.get(value, "") for value in coordinate(each)])
    basins = view.model.basins
    if not found and basins and re.fullmatch(BASINS, dimension.lower()):
        size = next(x.sizes[dimension] for x in view.variables.values() if dimension in x.sizes)
        if size in (1, len(basins)):
            found.append(list(basins[:size]))
    return found


def _by_label(names: list[list[str]], wanted: str) -> list[int]:
    """Failing an exact match, the label's first words will do."""
    for form in (re.escape(wanted), re.escape(wanted) + r"[\W_].*"):
        hits = {i for own in names for i, x in enumerate(own) if re.fullmatch(form, x, re.I)}
        if hits:
            return sorted(hits)
    return []


def _position(view: View, dimension: str, size: int, wanted: Any, key: str, source: Source) -> int:
    names, own = entry_names(view, dimension), view.variables.get(dimension)
    numeric = own is not None and own.dimensions == (dimension,) and not is_text(own)
    if isinstance(wanted, dict):
        hits = [wanted["index"] % size] * (-size <= wanted["index"] < size)
    elif isinstance(wanted, str):
        hits = _by_label(names, wanted)
    elif numeric:
        hits = np.flatnonzero(np.isclose(coordinate(own), wanted, rtol=1e-4, atol=0)).tolist()
        hits = [hit for hit in hits if coordinate(own)[hit] == wanted] or hits
    else:
        hits = _by_label(names, f"{wanted:g}") or [int(wanted)] * (wanted in range(size))
    if len(hits) == 1:
        return hits[0]
    entries = names[0] if names else [f"{x:.6g}" for x in coordinate(own)] if numeric else []
    raise source.fault(
        f"{'several entries' if hits else 'no entry'} of {dimension} "
        f"{'match' if hits else 'matches'} {wanted}"
        + f": it has {listing(entries, 12)}"
        * bool(entries)
        + f". Correct `{key}` under `{source.setting}`, or give a position from {{index: 0}} to "
        f"{{index: {size - 1}}}."
    )


def _basins(view: View, data: Item, source: Source) -> str:
    spare = [
        name
        for name, size in data.sizes.items()
        if plain_role(view, name, size) is None and name not in source.select
    ]
    found = [name for name in spare if re.fullmatch(BASINS, name.lower())] or [
        name for name in spare if entry_names(view, name) and name not in source.axes.values()
    ]
    if len(found) != 1:
        raise source.fault(
            f"cannot tell which dimension of {source.variable} ({listing(list(data.dimensions))}) "
            f"lists basins. Remove `overturning.basin` under `{source.setting}`, and if there are "
            "basins, pick one with `select`."
        )
    return found[0]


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
