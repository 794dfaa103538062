"""A design table in an .xlsx workbook."""

import csv
import io
import warnings
import zipfile
from collections.abc import Callable
from functools import lru_cache
from itertools import islice
from typing import Any

from fieldcal.common import limits
from fieldcal.files.inputs.numerals import exact
from fieldcal.files.inputs.run_names import fold

MOST_ROWS, MOST_COLUMNS = limits.TABLE_ROWS, limits.RUNS + 100
UNCALCULATED = "=formula"
Sheet = list[tuple[Any, ...]]


def _cells(content: bytes, as_values: bool) -> dict[str, Sheet]:
    import openpyxl  # slow to import

    with warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=as_values)
        by_title = {}
        for sheet in (each for each in book.worksheets if each.sheet_state == "visible"):
            # Some programs state a sheet's size wrongly.
            sheet.reset_dimensions()
            rows = islice(sheet.iter_rows(values_only=True), MOST_ROWS)
            by_title[sheet.title] = [row[:MOST_COLUMNS] for row in rows]
    return by_title


def _with_uncalculated(values: Sheet, written: Sheet) -> Sheet:
    """A sheet's values, with a mark for each formula if none of them has ever been worked out."""
    pairs = [list(zip(*rows, strict=True)) for rows in zip(values, written, strict=True)]
    if any(value != cell and value is not None for row in pairs for value, cell in row):
        return values
    return [tuple(value if value == cell else UNCALCULATED for value, cell in row) for row in pairs]


@lru_cache(maxsize=2)
def _visible_sheets(content: bytes) -> dict[str, Sheet]:
    values, written = _cells(content, True), _cells(content, False)
    return {title: _with_uncalculated(values[title], written[title]) for title in values}


def sheets(content: bytes, fault: Callable[[str], Exception]) -> dict[str, Sheet]:
    """The values that each visible sheet last showed."""
    try:
        by_title = _visible_sheets(content)
    except (zipfile.BadZipFile, KeyError, OSError, ValueError, SyntaxError) as error:
        raise fault("this is a damaged workbook or an archive. Save it as .xlsx or CSV.") from error
    if not by_title:
        raise fault("the workbook has no sheet of cells. Put the design in one.")
    return by_title


def likeliest(
    book: dict[str, Sheet],
    names: list[str],
    warn: Callable[[str], None],
    fault: Callable[[str], Exception],
) -> str:
    """The sheet that has the most of some names, or else the most numbers."""
    wanted, scores = set(map(fold, names)), {}
    for title, rows in book.items():
        named = wanted & {fold(cell) for row in rows[:50] for cell in row if isinstance(cell, str)}
        scores[title] = len(named), sum(type(cell) in (int, float) for row in rows for cell in row)
    best = max(scores, key=scores.__getitem__)
    others = [title for title in scores if title != best]
    if rivals := [title for title in others if scores[title][0] == scores[best][0] > 0]:
        raise fault(f"the sheets {best} and {rivals[0]} have the same columns. Hide the wrong one.")
    if not names and (rivals := [x for x in others if 10 * scores[x][1] > scores[best][1]]):
        warn(f"the sheet {best} is read, but {rivals[0]} has numbers too. Hide the wrong one.")
    return best


def as_text(sheet: Sheet) -> str:
    """Return a sheet as CSV."""
    width, text = max(map(len, sheet), default=0), io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in sheet:
        cells = [exact(cell) if isinstance(cell, float) else cell for cell in row]
        writer.writerow([*cells, *[None] * (width - len(row))])
    return text.getvalue()
