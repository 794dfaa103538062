"""Numbers as people write them in tables."""

import math
import re
from collections.abc import Callable
from decimal import Decimal
from functools import lru_cache

import numpy as np

WHOLE = re.compile(r"[+-]?[0-9]+")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?")
_GROUPED = r"[+-]?[1-9]\d{{0,2}}({mark}\d{{3}})+"
# A number, and then a unit: something that begins with a letter, a bracket or a sign such as %.
_WITH_UNIT = re.compile(r"([+\u2212-]?[\d.,]*\d\.?(?:[eE][+-]?\d+)?) *((?:[^\W\d_]|[%‰°(\[/]).*)")


def exact(value: float) -> str:
    """A true number as text with no decimal mark, which every setting of that mark reads alike."""
    if not np.isfinite(value):
        return ""
    if value == int(value):
        return str(int(value))
    sign, digits, exponent = Decimal(repr(value)).as_tuple()
    return f"{'-' if sign else ''}{''.join(map(str, digits))}e{exponent}"


def number(cell: str, decimal: str) -> float | None:
    """A cell's finite number, given the decimal mark; or None."""
    if decimal == "." and _NUMBER.fullmatch(cell):
        return value if math.isfinite(value := float(cell)) else None
    group = re.escape(".,".replace(decimal, "")) + " '\u00a0\u202f"
    whole, mark, fraction = cell.lower().replace("\u2212", "-").replace("d", "e").partition(decimal)
    if re.fullmatch(_GROUPED.format(mark=f"[{group}]"), whole):
        whole = re.sub(f"[{group}]", "", whole)
    plain = f"{whole}.{fraction}" if mark else whole
    valid = _NUMBER.fullmatch(plain) and not (decimal == "," and "." in whole)
    return float(plain) if valid and np.isfinite(float(plain)) else None


# Each metric of a table asks about the same cells.
@lru_cache(maxsize=2**14)
def is_number(cell: str) -> bool:
    """Return whether a cell is a number, by either decimal mark."""
    return any(number(cell, mark) is not None for mark in ".,")


def split_unit(cell: str) -> tuple[str, str]:
    """A cell's number and the unit typed beside it; or the whole cell, and no unit."""
    match = None if is_number(cell) else _WITH_UNIT.fullmatch(cell.replace("\u00a0", " "))
    return (match[1], match[2]) if match and is_number(match[1]) else (cell, "")


def is_numeric(cell: str) -> bool:
    """Return whether a cell is a number, with or without a unit beside it."""
    return is_number(split_unit(cell)[0])


def without_unit(cells: list[str]) -> list[str]:
    """A column's cells without the unit that all of them have; as they are, if there is none."""
    parts = [split_unit(cell) for cell in cells]
    return [figure for figure, _ in parts] if len({unit for _, unit in parts}) == 1 else cells


def decimal_mark(cells: list[str], delimiter: str, fault: Callable[[str], Exception]) -> str:
    """Return the mark that all the cells agree on. Raise the `fault` if there are two readings."""
    marked = {mark: [cell for cell in cells if mark in cell] for mark in ".,"}
    # A mark is surely decimal if it is the last in a number and cannot be grouping thousands.
    if not marked[","] and delimiter != ";":
        return "."
    sure = [
        mark
        for mark, other in (".,", ",.")
        if any(
            cell.rfind(mark) > cell.rfind(other)
            and not re.fullmatch(_GROUPED.format(mark=re.escape(mark)), cell)
            for cell in marked[mark]
        )
    ]
    if len(sure) == 1 and all(sure[0] in cell for cell in marked[".,".replace(sure[0], "")]):
        return sure[0]
    if not marked[","] and not marked["."]:
        return "."
    examples = " and ".join(f"'{with_mark[0]}'" for with_mark in marked.values() if with_mark)
    raise fault(
        f"numbers such as {examples} can be read in two ways. Write them all with one decimal "
        "mark, and set `ensemble.decimal` to '.' or ','."
    )
