"""A design table in an .xlsx workbook."""

import csv
import io
import warnings
import zipfile
from collections.abc import Callable
from itertools import islice
from typing import Any

from fieldcal.common import limits
from fieldcal.files.inputs.run_names import fold

MOST_ROWS, MOST_COLUMNS = 3 * limits.RUNS, 1000


def _sheets(content: bytes) -> dict[str, list[tuple[Any, ...]]]:
    """The values that each visible sheet last showed."""
    import openpyxl  # slow to import

    with warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        found = {}
        for sheet in (each for each in book.worksheets if each.sheet_state == "visible"):
            # Some programs state a sheet's size wrongly.
            sheet.reset_dimensions()
            rows = islice(sheet.iter_rows(values_only=True), MOST_ROWS)
            found[sheet.title] = [row[:MOST_COLUMNS] for row in rows]
    return found


def as_text(
    content: bytes,
    parameters: list[str],
    fault: Callable[[str], Exception],
    warn: Callable[[str], None],
) -> str:
    """As CSV: the sheet that names the most parameters, or else has the most numbers."""
    try:
        sheets = _sheets(content)
    except (zipfile.BadZipFile, KeyError, OSError, ValueError, SyntaxError) as error:
        raise fault("this is a damaged workbook or an archive. Save it as .xlsx or CSV.") from error
    wanted, scores = set(map(fold, parameters)), {}
    for name, rows in sheets.items():
        named = wanted & {fold(cell) for row in rows[:50] for cell in row if isinstance(cell, str)}
        scores[name] = len(named), sum(type(cell) in (int, float) for row in rows for cell in row)
    if not scores:
        raise fault("the workbook has no sheet of cells. Put the design in one.")
    best = max(scores, key=scores.__getitem__)
    if rivals := [
        name for name in scores if name != best and scores[name][0] == scores[best][0] > 0
    ]:
        warn(f"the sheet {best} is read, but {rivals[0]} has the same columns. Hide the wrong one.")
    width, text = max(map(len, sheets[best]), default=0), io.StringIO()
    padded = ([*row, *[None] * (width - len(row))] for row in sheets[best])
    csv.writer(text, lineterminator="\n").writerows(padded)
    return text.getvalue()
