"""A small CSV or JSON file of one run's results."""

import json
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from fieldcal.common import limits
from fieldcal.files.inputs.numerals import exact, is_numeric
from fieldcal.files.inputs.table import DesignSource, rows_in, text_of
from fieldcal.files.inputs.table_layouts import heading_among

# Each quantity's cells: one, or one for each year.
Entries = dict[str, list[str]]


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value
    return exact(float(value)) if isinstance(value, int | float) else ""


def _json_entries(content: Any, name: str) -> Iterator[tuple[str, list[str]]]:
    """Inner keys follow outer ones after a dot. A `value` may have its `units` beside it."""
    if isinstance(content, dict) and "value" in content and name:
        units = content.get("units") or content.get("unit")
        for _, cells in _json_entries(content["value"], name):
            yield name, [f"{cell} [{units}]" if units else cell for cell in cells]
    elif isinstance(content, dict):
        for key, each in content.items():
            yield from _json_entries(each, f"{name}.{key}" if name else key)
    elif isinstance(content, list) and len(content) == 1:
        yield from _json_entries(content[0], name)
    else:
        yield name, list(map(_cell, content if isinstance(content, list) else [content]))


def _csv_entries(content: str) -> Entries:
    """A header over one row or over years; or else a name and a value on each line."""
    lines = "\n".join(line for line in content.splitlines() if not line.startswith("#"))
    delimiter = next((each for each in ";\t,=: " if each in lines.partition("\n")[0]), ",")
    rows = [cells for _, cells in rows_in(lines, delimiter)]
    if not rows:
        return {}
    width = max(map(len, rows))
    header, *below = [cells + [""] * (width - len(cells)) for cells in rows]
    values, units = heading_among(header, ["value"]), heading_among(header, ["unit", "units"])
    if values is None and width > 1 and is_numeric(header[1]):
        values, below = 1, [header, *below]
    elif values is None and width == 2 and len(below) > 1 and not is_numeric(below[-1][0]):
        values = 1
    if not values:
        return {name: [row[index] for row in below] for index, name in enumerate(header)}
    labels = ["" if units is None else f" [{row[units]}]" for row in below]
    return {row[0]: [row[values] + label] for row, label in zip(below, labels, strict=True)}


@lru_cache(maxsize=limits.RUNS)
def _entries(content: str) -> Entries:
    if not content.lstrip().startswith(("{", "[")):
        return _csv_entries(content)
    try:
        return dict(_json_entries(json.loads(content), ""))
    except (ValueError, OverflowError, RecursionError):
        return {}


def entries_of(path: str) -> Entries:
    """Return a run's results by name; none if its file is empty or was cut short."""
    return _entries(text_of(DesignSource(path, [], setting="ensemble.metrics")))
