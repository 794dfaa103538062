"""The design table, as editors and spreadsheets save it."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import numpy as np

from fieldcal.common import limits, logs, paths
from fieldcal.common.arrays import Array
from fieldcal.common.errors import InputError
from fieldcal.common.labels import listing
from fieldcal.ensemble.design import Design
from fieldcal.files.inputs import stored_design
from fieldcal.files.inputs.run_names import fold, numbers, plain
from fieldcal.files.inputs.workbook import as_text

# Enough for the most runs, with a comment or a header beside each.
MOST_ROWS = 2 * limits.RUNS + 100
MOST_BYTES = 2**26
_LINE_ENDS = "\n\r"
_ID_HEADING = (
    r"(run|member|sim|ens|exp|case|reali[sz]ation|job|index|idx|num|no|id)[a-z]*([-_ ].*)?"
)
_COUNTER = r"(run|member|sim|job|case)?[-_ ]?(index|idx|number|num|no|id|seed)?"
RUN_COLUMNS = ("run", "run_id", "run_name", "member", "name", "id")
# The columns of next_runs.csv that are no parameters.
REMARKS = ("implausibility", "purpose")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?")
_GROUPED = r"[+-]?[1-9]\d{{0,2}}({mark}\d{{3}})+"
Rows = list[tuple[int, list[str]]]


@dataclass(frozen=True)
class DesignSource:
    """A table with a row a run. The config names it as `setting`, and its columns under `key`."""

    path: str
    parameters: list[str]
    exclude: list[str] = field(default_factory=list)
    ignore_columns: list[str] = field(default_factory=list)
    decimal: str | None = None
    match: str | None = None
    wave_paths: list[str] = field(default_factory=list)
    setting: str = "ensemble.design"
    key: str = "parameters"

    def check_length(self, runs: int) -> None:
        if runs > limits.RUNS:
            raise self.too_long(f"{runs:,}")

    def warn(self, message: str) -> None:
        logs.warn(f"{paths.shown(self.path)}: {message}")

    def too_long(self, count: str) -> InputError:
        return self.fault(f"{count} runs, and the limit is {limits.RUNS:,}. Use fewer.")

    def fault(self, message: str) -> InputError:
        return InputError(f"{self.path}: {message}")


def _decode(source: DesignSource) -> str:
    try:
        with Path(source.path).open("rb") as file:
            raw = file.read(4)
            if raw not in stored_design.SIGNATURES:
                raw += file.read(MOST_BYTES)
    except OSError as error:
        raise source.fault(f"{error.strerror}. Check `{source.setting}`.") from error
    if raw in stored_design.SIGNATURES:
        return stored_design.as_text(source.path, source.parameters, source.fault)
    if raw.startswith(b"PK\x03\x04") and len(raw) <= MOST_BYTES:
        return as_text(raw, source.parameters, source.fault, source.warn)
    if raw.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise source.fault("this is an old workbook or an archive. Save it as .xlsx or CSV.")
    if len(raw) > MOST_BYTES:
        raise source.too_long(f"over {MOST_BYTES // 2**20} MB is too much for a table of")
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
    rows = ((reader.line_num, [cell.strip() for cell in row]) for row in reader)
    try:
        return list(islice(((line, cells) for line, cells in rows if any(cells)), MOST_ROWS))
    except csv.Error:
        return []


def _headed(cells: list[str], below: Rows) -> int:
    """How many of a row's cells could be names over columns of numbers."""
    pairs = zip(cells, below[0][1] if below else [], strict=False)
    return sum(bool(re.match(r"[^\W\d][^;\t|]*$", name)) and _is_number(x) for name, x in pairs)


def _is_number(cell: str) -> bool:
    return any(number(cell, mark) is not None for mark in ".,")


def read_table(source: DesignSource) -> tuple[list[str], Rows, str]:
    """The row that names the most parameters, the rows below it, and their delimiter."""
    content, wanted = _decode(source), {fold(name) for name in source.parameters}
    lines = (line for line in io.StringIO(content, newline=None) if line.strip(",;| \t\n"))
    if next(islice(lines, MOST_ROWS - 1, None), None):
        raise source.too_long(f"about {max(map(content.count, _LINE_ENDS)) - 1:,}")
    best: tuple[tuple[int, bool], list[str], Rows, str] = ((-1, False), [], [], ",")
    for delimiter in ",;\t| ":
        rows = _rows(content, delimiter)
        for index, (_, cells) in enumerate(rows[:50]):
            cells = [cell.lstrip("# ") for cell in cells if delimiter != " " or cell != "#"]
            below = [row for row in rows[index + 1 :] if not row[1][0].startswith("#")]
            aligned = len(cells) > 1 and bool(below) and len(below[0][1]) == len(cells)
            named = len(wanted & {fold(cell) for cell in cells})
            score = named if wanted else _headed(cells, below), aligned
            if score > best[0]:
                best = score, cells, below, delimiter
    _, header, rows, delimiter = best
    missing = [name for name in source.parameters if fold(name) not in map(fold, header)]
    if missing:
        raise source.fault(
            f"no column {listing(missing)}; its header has {listing(header, 25) or 'nothing'}. "
            + (f"List the table's own columns under `{source.key}`." if source.key else "Add it.")
        )
    repeated = [name for name, count in Counter(map(fold, header)).items() if name and count > 1]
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


def decimal_mark(cells: list[str], delimiter: str, source: DesignSource) -> str:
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


def number(cell: str, decimal: str) -> float | None:
    group = re.escape(".,".replace(decimal, "")) + " '\u00a0\u202f"
    whole, mark, fraction = cell.lower().replace("\u2212", "-").replace("d", "e").partition(decimal)
    if re.fullmatch(_GROUPED.format(mark=f"[{group}]"), whole):
        whole = re.sub(f"[{group}]", "", whole)
    plain = whole + "." * bool(mark) + fraction
    valid = _NUMBER.fullmatch(plain) and not (decimal == "," and "." in whole)
    return float(plain) if valid and np.isfinite(float(plain)) else None


def _run_names(header: list[str], rows: Rows, source: DesignSource) -> tuple[int | None, list[str]]:
    parameters = set(map(fold, source.parameters + source.ignore_columns))
    folded = [re.sub("[ -]", "_", fold(name)) for name in header]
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
    known = set(map(fold, [*source.parameters, *source.ignore_columns, *REMARKS]))
    for name, cells in columns.items():
        if not name or fold(name) in known or fold(name).startswith("unnamed"):
            continue
        values = [number(cell, decimal) for cell in cells]
        fix = "list it in `ensemble.ignore_columns` if it is no input"
        if len(set(values) - {None}) > 1:
            raise source.fault(
                f"the column {name} varies between runs but is not under `parameters`. Add it "
                f"there, free or fixed; or {fix}"
                + "; or head it `run` if it numbers the runs" * bool(numbers(cells))
                + "."
            )
        # Text that differs in every row is a label, such as a path.
        kinds = sorted(
            {fold(c) if x is None else f"{x:g}" for c, x in zip(cells, values, strict=True)}
        )
        if 1 < len(kinds) < len(cells):
            source.warn(
                f"the column {name} varies between runs "
                f"({listing([k or 'blank' for k in kinds], 4)}) and is ignored, so any effect of "
                f"it passes for noise. Write it as numbers and add it to `parameters`, or {fix}."
            )


def _column_of_names(
    header: list[str], rows: Rows, stored: list[str], source: DesignSource
) -> int | None:
    """A column that holds the files' own names or numbers, whatever its heading."""
    theirs = numbers(stored) or []
    for index, name in enumerate(header):
        cells = [row[index] for _, row in rows]
        mine = numbers(cells) or []
        if fold(name) in map(fold, source.parameters):
            continue
        named = 2 * len(set(map(plain, cells)) & set(map(plain, stored))) > len(rows)
        if named and not plain(cells[0]).isdecimal():
            return index
        if 2 * len(set(mine) & set(theirs)) > len(rows) and not source.match:
            ignored = fold(name) in map(fold, source.ignore_columns)
            if re.fullmatch(_ID_HEADING, fold(name)) and not ignored:
                return index
            if np.argsort(mine).tolist() != np.argsort(theirs).tolist():
                source.warn(
                    f"the column {name or index + 1} could number the runs, in another order than "
                    "the files', but runs are matched by position. Head it `run` to match by it, "
                    "or set `ensemble.match: position`."
                )
    return None


def _names(
    header: list[str], rows: Rows, source: DesignSource, stored_names: Callable[[], list[str]]
) -> tuple[int | None, list[str]]:
    """The run column, and its names; or None, and the files' own names."""
    source.check_length(len(rows))
    if not rows:
        raise source.fault("it has a header but no runs. Add a row for each.")
    run_column, runs = _run_names(header, rows, source)
    if runs:
        return run_column, runs
    runs = stored_names()
    if (index := _column_of_names(header, rows, runs, source)) is None:
        return None, runs
    return _run_names([*header[:index], "run", *header[index + 1 :]], rows, source)


def parameter_columns(path: str, stored_names: Callable[[], list[str]] = list) -> list[str]:
    """The columns of a plain table, other than the runs' names."""
    source = DesignSource(path, [])
    header, rows, _ = read_table(source)
    run_column, _ = _names(header, rows, source, stored_names)
    names = [name for index, name in enumerate(header) if name and index != run_column]
    return [name for name in names if fold(name) not in REMARKS]


def table_names(source: DesignSource, stored_names: Callable[[], list[str]]) -> list[str]:
    """Every row's run name, as `read_design` has them."""
    header, rows, _ = read_table(source)
    _, runs = _names(header, rows, source, stored_names)
    return runs if len(runs) == len(rows) else [str(row + 1) for row in range(len(rows))]


def read_numbers(
    source: DesignSource, known_names: Callable[[], list[str]]
) -> tuple[list[str], Array]:
    """The table's own run names, if it has any, and its (row, column) numbers; NaN for others."""
    header, rows, delimiter = read_table(source)
    run_column, runs = _names(header, rows, source, known_names)
    columns = [list(map(fold, header)).index(fold(name)) for name in source.parameters]
    cells = [[row[column] for column in columns] for _, row in rows]
    # One column may be too few to tell the decimal mark by.
    every = [
        cell
        for _, row in rows
        for i, cell in enumerate(row)
        if i != run_column and _is_number(cell)
    ]
    decimal = decimal_mark(every, delimiter, source)
    values = np.array([[number(cell, decimal) for cell in row] for row in cells], float)
    return [] if run_column is None else runs, values


def numeric_columns(
    path: str, stored_names: Callable[[], list[str]]
) -> tuple[list[str], list[str]]:
    """The columns that mostly hold numbers, and the others; but not the runs' names."""
    header, rows, _ = read_table(DesignSource(path, []))
    columns = parameter_columns(path, stored_names)

    def is_numeric(name: str) -> bool:
        cells = [cells[header.index(name)] for _, cells in rows]
        counted = fold(name).startswith("unnamed") or (
            re.fullmatch(_COUNTER, fold(name)) and numbers(cells)
        )
        known = sum(map(_is_number, cells))
        return not counted and 2 * known > len(cells)

    numeric = list(filter(is_numeric, columns))
    return numeric, [name for name in columns if name not in numeric]


def read_design(source: DesignSource, stored_names: Callable[[], list[str]] = list) -> Design:
    """A table without run names takes those that `stored_names` finds, row by row."""
    header, rows, delimiter = read_table(source)
    run_column, runs = _names(header, rows, source, stored_names)
    named = len(runs) == len(rows)
    runs = runs if named else [str(row + 1) for row in range(len(rows))]
    spellings = {plain(run): run for run in runs} | {run: run for run in runs}
    excluded = [spellings.get(name) or spellings.get(plain(name)) for name in source.exclude]
    if unknown := [name for name, run in zip(source.exclude, excluded, strict=True) if not run]:
        raise source.fault(
            f"`ensemble.exclude` names {listing(unknown)}, but the runs are {listing(runs, 3)}. "
            "Correct it, with quotes around names that are numbers."
        )
    kept = [row for row, run in enumerate(runs) if run not in excluded]
    columns = {
        name: [rows[row][1][index] for row in kept]
        for index, name in enumerate(header)
        if index != run_column
    }
    by_name = {fold(name): cells for name, cells in columns.items()}
    cells = [by_name[fold(name)] for name in source.parameters]
    decimal = decimal_mark([cell for column in cells for cell in column], delimiter, source)
    values = np.empty((len(kept), len(cells)))
    for row, column in np.ndindex(values.shape):
        value = number(cells[column][row], decimal)
        if value is None:
            raise source.fault(
                f"line {rows[kept[row]][0]}, run {runs[kept[row]]}: {source.parameters[column]} is "
                f"'{cells[column][row]}', not a number. Correct it, or leave the run out with "
                "`ensemble.exclude`."
            )
        values[row, column] = value
    _check_other_columns(columns, decimal, source)
    names = [runs[row] for row in kept]
    return Design(
        names,
        source.parameters,
        values,
        np.array(kept, int),
        len(rows),
        named,
        run_column is None,
        [run for run in runs if run in excluded],
        source.match or "",
    )
