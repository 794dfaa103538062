"""The design table, as editors and spreadsheets save it."""

import codecs
import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fieldcal import limits
from fieldcal.analysis.design import Design
from fieldcal.data.source import listing
from fieldcal.errors import InputError

RUN_COLUMNS = ("run", "run_id", "run_name", "member", "name", "id")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?")
_GROUPED = r"[+-]?[1-9]\d{{0,2}}({mark}\d{{3}})+"
Rows = list[tuple[int, list[str]]]


@dataclass(frozen=True)
class DesignSource:
    path: str
    parameters: list[str]
    exclude: list[str] = field(default_factory=list)
    ignore_columns: list[str] = field(default_factory=list)
    decimal: str | None = None

    def fault(self, message: str) -> InputError:
        return InputError(f"{self.path}: {message}")


def _fold(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold()


def _decode(source: DesignSource) -> str:
    try:
        raw = Path(source.path).read_bytes()
    except OSError as error:
        raise source.fault(f"{error.strerror}. Check `ensemble.design`.") from error
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise source.fault("this is a workbook or an archive, not text. Save it as CSV.")
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8"
    # Numbers are ASCII in every code page, so only a garbled run name needs refusing.
    return re.sub("[\ufeff\u200b\x1a\0]", "", raw.decode(encoding, errors="replace"))


def _rows(content: str, delimiter: str) -> Rows:
    if delimiter == " ":
        content = re.sub(r"(?m)^ +", "", content.replace("\t", " "))
    reader = csv.reader(
        io.StringIO(content, newline=None), delimiter=delimiter, skipinitialspace=True
    )
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error:
        return []
    return [(line, cells) for line, cells in rows if any(cells)]


def _table(source: DesignSource) -> tuple[list[str], Rows, str]:
    """The row that names the most parameters, the rows below it, and their delimiter."""
    content, wanted = _decode(source), {_fold(name) for name in source.parameters}
    best: tuple[tuple[int, bool], list[str], Rows, str] = ((-1, False), [], [], ",")
    for delimiter in ",;\t| ":
        rows = _rows(content, delimiter)
        for index, (_, cells) in enumerate(rows[:50]):
            cells = [cell.lstrip("# ") for cell in cells if delimiter != " " or cell != "#"]
            below = [row for row in rows[index + 1 :] if not row[1][0].startswith("#")]
            aligned = len(cells) > 1 and bool(below) and len(below[0][1]) == len(cells)
            score = len(wanted & {_fold(cell) for cell in cells}), aligned
            if score > best[0]:
                best = score, cells, below, delimiter
    _, header, rows, delimiter = best
    missing = [name for name in source.parameters if _fold(name) not in map(_fold, header)]
    if missing:
        raise source.fault(
            f"no column {listing(missing)}; its header has {listing(header, 25) or 'nothing'}. "
            "List the table's own columns under `parameters`."
        )
    repeated = [name for name, count in Counter(map(_fold, header)).items() if name and count > 1]
    if repeated:
        raise source.fault(f"the column {listing(repeated)} is repeated. Rename or remove one.")
    width = max((index + 1 for index, name in enumerate(header) if name), default=0)
    for line, cells in rows:
        if any(cells[width:]):
            raise source.fault(
                f"line {line} has more cells than the header. If its numbers have decimal "
                "commas, save the table with semicolons between cells."
            )
    padded = [
        (line, cells + [""] * width) for line, cells in rows if cells[:width] != header[:width]
    ]
    return header[:width], padded, delimiter


def _decimal_mark(cells: list[str], delimiter: str, source: DesignSource) -> str:
    if source.decimal:
        return source.decimal
    marked = {mark: [cell for cell in cells if mark in cell] for mark in ".,"}
    # A mark is surely decimal if it is the last in a number and cannot be grouping thousands.
    sure = [
        mark
        for mark, other in (".,", ",.")
        if any(
            cell.rfind(mark) > cell.rfind(other)
            and not re.fullmatch(_GROUPED.format(mark=re.escape(mark)), cell)
            for cell in marked[mark]
        )
    ]
    if len(sure) == 1 and not any(sure[0] not in c for c in marked[".,".replace(sure[0], "")]):
        return sure[0]
    if not marked[","] and (delimiter != ";" or not marked["."]):
        return "."
    examples = " and ".join(f"'{found[0]}'" for found in marked.values() if found)
    raise source.fault(
        f"numbers such as {examples} can be read in two ways. Write them all with one decimal "
        "mark, and set `ensemble.decimal` to '.' or ','."
    )


def _number(cell: str, decimal: str) -> float | None:
    group = re.escape(".,".replace(decimal, "")) + " '\u00a0\u202f"
    whole, mark, fraction = cell.lower().replace("\u2212", "-").replace("d", "e").partition(decimal)
    if re.fullmatch(_GROUPED.format(mark=f"[{group}]"), whole):
        whole = re.sub(f"[{group}]", "", whole)
    plain = whole + "." * bool(mark) + fraction
    valid = _NUMBER.fullmatch(plain) and not (decimal == "," and "." in whole)
    return float(plain) if valid and np.isfinite(float(plain)) else None


def _run_names(header: list[str], rows: Rows, source: DesignSource) -> tuple[int | None, list[str]]:
    parameters = set(map(_fold, source.parameters + source.ignore_columns))
    folded = [re.sub("[ -]", "_", _fold(name)) for name in header]
    found = [
        folded.index(name) for name in RUN_COLUMNS if name in folded and name not in parameters
    ]
    if not found and not header[0] and any(not cells[0].isdigit() for _, cells in rows):
        found = [0] * any(cells[0] for _, cells in rows)
    if not found:
        return None, []
    names = [cells[found[0]] for _, cells in rows]
    if "" in names:
        raise source.fault(f"line {rows[names.index('')][0]} has no run name. Add it.")
    if garbled := [line for (line, _), name in zip(rows, names, strict=True) if "\ufffd" in name]:
        raise source.fault(f"the run name on line {garbled[0]} is not UTF-8. Save it as CSV UTF-8.")
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise source.fault(f"the run name {listing(repeated)} is repeated. Give each row its own.")
    return found[0], names


def _check_other_columns(columns: dict[str, list[str]], decimal: str, source: DesignSource) -> None:
    known = set(map(_fold, source.parameters + source.ignore_columns))
    for name, cells in columns.items():
        if not name or _fold(name) in known or _fold(name).startswith("unnamed"):
            continue
        numbers = [_number(cell, decimal) for cell in cells]
        if len(set(numbers) - {None}) > 1:
            raise source.fault(
                f"the column {name} varies between runs but is not under `parameters`. Add it "
                "there, free or fixed; or list it in `ensemble.ignore_columns` if it is no input."
            )


def parameter_columns(path: str) -> list[str]:
    """The columns of a plain table, other than the runs' names."""
    source = DesignSource(path, [])
    header, rows, _ = _table(source)
    run_column, _ = _run_names(header, rows, source)
    return [name for index, name in enumerate(header) if name and index != run_column]


def read_design(source: DesignSource, stored_names: Callable[[], list[str]] = list) -> Design:
    """A table without run names takes those that `stored_names` finds, row by row."""
    header, rows, delimiter = _table(source)
    if len(rows) > limits.RUNS:
        raise source.fault(f"{len(rows):,} runs, and the limit is {limits.RUNS:,}. Use fewer.")
    run_column, runs = _run_names(header, rows, source)
    if not runs:
        runs = stored_names()
        # A column of the files' own names is the run column, whatever its heading.
        inputs = set(map(_fold, source.parameters))
        for index, name in enumerate(header):
            names = [cells[index] for _, cells in rows]
            known = set(names) & set(runs)
            if (
                _fold(name) not in inputs
                and 2 * len(known) > len(rows)
                and not names[0].isdecimal()
            ):
                header[index] = "run"
                run_column, runs = _run_names(header, rows, source)
                break
    named = len(runs) == len(rows)
    runs = runs if named else [str(row + 1) for row in range(len(rows))]
    if unknown := [name for name in source.exclude if name not in runs]:
        raise source.fault(
            f"`ensemble.exclude` names {listing(unknown)}, but the runs are {listing(runs, 3)}. "
            "Correct it, with quotes around names that are numbers."
        )
    kept = [row for row, run in enumerate(runs) if run not in source.exclude]
    columns = {
        name: [rows[row][1][index] for row in kept]
        for index, name in enumerate(header)
        if index != run_column
    }
    by_name = {_fold(name): cells for name, cells in columns.items()}
    cells = [by_name[_fold(name)] for name in source.parameters]
    decimal = _decimal_mark([cell for column in cells for cell in column], delimiter, source)
    values = np.empty((len(kept), len(cells)))
    for row, column in np.ndindex(values.shape):
        number = _number(cells[column][row], decimal)
        if number is None:
            raise source.fault(
                f"line {rows[kept[row]][0]}, run {runs[kept[row]]}: {source.parameters[column]} is "
                f"'{cells[column][row]}', not a number. Correct it, or leave the run out with "
                "`ensemble.exclude`."
            )
        values[row, column] = number
    _check_other_columns(columns, decimal, source)
    names = [runs[row] for row in kept]
    return Design(names, source.parameters, values, np.array(kept, int), len(rows), named)
