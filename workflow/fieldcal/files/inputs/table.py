"""A table's header and rows, as editors and spreadsheets save them."""

import codecs
import csv
import io
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from fieldcal.common import limits, logs, paths
from fieldcal.common.errors import InputError
from fieldcal.common.wording import listing
from fieldcal.files.inputs import stored_design, workbook
from fieldcal.files.inputs.numerals import decimal_mark, is_numeric
from fieldcal.files.inputs.run_names import fold, loose
from fieldcal.files.inputs.table_layouts import Rows, with_a_row_a_run

# The header is among so many first rows.
FIRST_ROWS = 50
DELIMITERS = ",;\t| "
MOST_BYTES = 2**26
_LINE_ENDS = "\n\r"
_ZIP = b"PK\x03\x04"
# What a row of units has where a header has names.
_UNIT = re.compile(
    r".*[/^*%°()\[\]].*|.*[a-z] ?-\d.*|[-\u2013\u2014 ]*|units?|none|n/?a|(unit|dimension)less"
    r"|[ck]?m[23]?|s|k|deg[ ck]?|pa|hpa|kg|w|sv|psu|days?|y(ea)?rs?|h(ou)?rs?|fraction"
)


class RawTable(NamedTuple):
    """`remarks` are any rows of units or descriptions between the header and the numbers."""

    header: list[str]
    rows: Rows
    delimiter: str
    remarks: Rows

    def cells(self, index: int) -> list[str]:
        """Return one column."""
        return [row[index] for _, row in self.rows]

    def units(self, index: int) -> str:
        """Return a column's units: from a row of them, or from brackets after its name."""
        for _, row in self.remarks:
            cells = [fold(cell) for cell in row if cell]
            if 2 * sum(bool(_UNIT.fullmatch(x)) for x in cells) > len(cells) and row[index:]:
                return row[index].strip("[]()-\u2013\u2014 ")
        in_brackets = re.search(r".[(\[](.*)[)\]]$", self.header[index])
        return in_brackets[1] if in_brackets else ""


@dataclass(frozen=True)
class DesignSource:
    """A table with a row a run. The config names it as `setting`, and its columns under `key`.

    `hints` are names that it may have, which tell its sheet and its header as `parameters` do.
    """

    path: str
    parameters: list[str]
    exclude: list[str] = field(default_factory=list)
    ignore_columns: list[str] = field(default_factory=list)
    decimal: str | None = None
    match: str | None = None
    sheet: str | None = None
    wave_paths: list[str] = field(default_factory=list)
    setting: str = "ensemble.design"
    key: str = "parameters"
    hints: list[str] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)
    trusted: list[str] = field(default_factory=list)
    failed_in_waves: list[list[str]] = field(default_factory=list)
    keep: dict[str, list[str]] = field(default_factory=dict)
    sample: int | None = None
    defaults: dict[str, float] = field(default_factory=dict)  # for a wave that lacks a column

    @property
    def paths_by_wave(self) -> list[str]:
        return [self.path, *self.wave_paths]

    def of_wave(self, wave: int) -> "DesignSource":
        """Return one wave's table, counted from 0, which need not have every parameter."""
        table = replace(self, parameters=[], hints=self.parameters)
        if not wave:
            return table
        return replace(table, path=self.wave_paths[wave - 1], sheet=None, sample=None)

    def decimal_mark(self, cells: list[str], delimiter: str) -> str:
        """Return the decimal mark: the stated one, or the one that some cells agree on."""
        return self.decimal or decimal_mark(cells, delimiter, self.fault)

    def check_length(self, runs: int) -> None:
        """Refuse more runs than the limit."""
        if runs > limits.RUNS:
            raise self.fault(
                f"{runs:,} runs, and the limit is {limits.RUNS:,}. Use some, as with "
                "`ensemble.sample: 200`, or those that `ensemble.keep` picks."
            )

    def warn(self, message: str) -> None:
        """Give a warning that names this table."""
        logs.warn(f"{paths.shown(self.path)}: {message}")

    def too_long(self, count: str) -> InputError:
        """Return the fault of a table with too many runs."""
        return self.fault(f"{count} runs, and the limit is {limits.RUNS:,}. Use fewer.")

    def fault(self, message: str) -> InputError:
        """Return an error that names this table."""
        return InputError(f"{self.path}: {message}", setting=self.setting)


def _content(source: DesignSource) -> bytes:
    """A table's bytes; of a netCDF file, only the signature."""
    try:
        with Path(source.path).open("rb") as file:
            raw = file.read(4)
            if raw not in stored_design.SIGNATURES:
                raw += file.read(MOST_BYTES)
    except OSError as error:
        raise source.fault(f"{error.strerror}. Check `{source.setting}`.") from error
    return raw


def _is_workbook(raw: bytes) -> bool:
    return raw.startswith(_ZIP) and len(raw) <= MOST_BYTES


def stores_numbers(source: DesignSource) -> bool:
    """Return whether a table is a workbook or a netCDF file, whose numbers nobody spelt out."""
    raw = _content(source)
    return raw in stored_design.SIGNATURES or _is_workbook(raw)


def sheet_names(source: DesignSource) -> list[str]:
    """A workbook's visible sheets; none for any other table."""
    raw = _content(source)
    return list(workbook.sheets(raw, source.fault)) if _is_workbook(raw) else []


def text_of(source: DesignSource) -> str:
    """Return a table as text, whatever its format and its encoding."""
    raw = _content(source)
    if raw in stored_design.SIGNATURES:
        return stored_design.as_text(source.path, source.parameters, source.fault)
    if _is_workbook(raw):
        sheets, names = workbook.sheets(raw, source.fault), source.parameters + source.hints
        if source.sheet and source.sheet not in sheets:
            raise source.fault(
                f"it has no sheet {source.sheet}, only {listing(list(sheets))}. Name one."
            )
        return workbook.as_text(
            sheets[source.sheet or workbook.likeliest(sheets, names, source.warn, source.fault)]
        )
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


def rows_in(content: str, delimiter: str, most: int | None = None) -> Rows:
    """Return the rows of some text that are not blank."""
    if delimiter == " ":
        content = re.sub(r"(?m)^ +", "", content.replace("\t", " "))
    reader = csv.reader(
        io.StringIO(content, newline=None), delimiter=delimiter, skipinitialspace=True
    )
    rows = ((reader.line_num, [cell.strip() for cell in row]) for row in reader)
    try:
        return list(islice(((line, cells) for line, cells in rows if any(cells)), most))
    except csv.Error:
        return []


def _headed(cells: list[str], below: Rows) -> int:
    """How many of a row's cells could be names over columns of numbers."""
    pairs = zip(cells, below[0][1] if below else [], strict=False)
    return sum(bool(re.match(r"[^\W\d][^;\t|]*$", name)) and is_numeric(x) for name, x in pairs)


def _are_remarks(cells: list[str], data: list[str]) -> bool:
    """Whether a row has words wherever a row of data has numbers, as one of units has."""
    over_numbers = [x for x, lower in zip(cells, data, strict=False) if is_numeric(lower)]
    words = [cell for cell in over_numbers if cell not in ("", "1")]
    is_failed_run = all(re.fullmatch(r"nan?|n/a|null|#.*|fail.*|crash.*", fold(x)) for x in words)
    return not is_failed_run and not any(map(is_numeric, words))


def _without_remarks(rows: Rows) -> Rows:
    """The rows below a header, from the first that is no row of units or descriptions."""
    for count in (2, 1):
        if rows[count:] and all(_are_remarks(cells, rows[count][1]) for _, cells in rows[:count]):
            return rows[count:]
    return rows


def _names_among(cells: list[str]) -> int:
    """How many cells look like a column's name, and not like its units or a description."""
    return len({x for x in cells if " " not in x and not _UNIT.fullmatch(fold(x))})


def _header_row(rows: Rows, index: int, source: DesignSource) -> int:
    """The row of names among those of words that stand together, over numbers, around `index`."""
    below = _without_remarks(rows[index + 1 :])
    if not below:
        return index
    data, counts = below[0][1], {index: _names_among(rows[index][1])}
    for other in range(max(index - 2, 0), len(rows) - len(below)):
        cells = rows[other][1]
        is_full = sum(map(bool, cells)) >= max(sum(map(is_numeric, data)), 2)
        if is_full and _are_remarks(cells, data) and not cells[0].startswith("#"):
            counts[other] = _names_among(cells)
    best = sorted(other for other, count in counts.items() if count == max(counts.values()))
    if best[1:]:
        raise source.fault(
            f"the columns' names could be on line {rows[best[0]][0]} or on line "
            f"{rows[best[1]][0]}. Remove the other line; or list the parameters with --parameters."
        )
    return best[0]


def _split_at(rows: Rows, index: int, delimiter: str) -> tuple[list[str], Rows]:
    cells = [cell.lstrip("# ") for cell in rows[index][1] if delimiter != " " or cell != "#"]
    return cells, [row for row in rows[index + 1 :] if not row[1][0].startswith("#")]


def _likeliest_header(content: str, source: DesignSource) -> tuple[int, str]:
    """The row, and the delimiter, that give the most of the wanted names."""
    wanted = set(map(fold, source.parameters + source.hints))
    best = (-1, 0), 0, ","
    for delimiter in DELIMITERS:
        rows = rows_in(content[: 2**20], delimiter, 2 * FIRST_ROWS)
        for index in range(min(len(rows), FIRST_ROWS)):
            cells, below = _split_at(rows, index, delimiter)
            aligned = len(cells) > 1 and bool(below) and len(below[0][1]) == len(cells)
            named = len(wanted & set(map(fold, cells)))
            score = named if wanted else _headed(cells, _without_remarks(below)), int(aligned)
            if wanted and not named and aligned:
                score = 0, len(cells)  # in long form, the names may be far down
            if score > best[0]:
                best = score, index, delimiter
    return best[1:]


@lru_cache(maxsize=2)
def _all_rows(content: str, delimiter: str) -> Rows:
    """Each metric of a table asks for them."""
    return rows_in(content, delimiter)


def _find_header(content: str, source: DesignSource) -> RawTable:
    wanted, (index, delimiter) = (
        source.parameters + source.hints,
        _likeliest_header(content, source),
    )
    rows = _all_rows(content, delimiter) or [(0, [])]
    if turned := with_a_row_a_run(rows, wanted, source.keep, source.fault):
        rows, index = turned, 0
    elif not wanted and delimiter != " ":
        index = _header_row(rows, index, source)
    header, below = _split_at(rows, index, delimiter)
    data = _without_remarks(below)
    return RawTable(header, data, delimiter, below[: len(below) - len(data)])


def has_heading(source: DesignSource, name: str) -> bool:
    """Return whether a table has a name among its first rows, as it stands in the file."""
    content = text_of(source)[: 2**20]
    rows = (row for mark in DELIMITERS for row in rows_in(content, mark, FIRST_ROWS))
    return any(loose(name) in map(loose, cells) for _, cells in rows)


def _refuse_formulas(table: RawTable, source: DesignSource) -> None:
    wanted = set(map(fold, source.parameters + source.hints))
    for index, name in enumerate(table.header):
        is_used = fold(name) in wanted or not (wanted or name in source.ignore_columns)
        if is_used and workbook.UNCALCULATED in table.cells(index):
            raise source.fault(
                f"the column {name} has formulas whose values were never worked out, as when a "
                "script writes them. Open the workbook, recalculate it and save it."
            )


def read_table(source: DesignSource) -> RawTable:
    """Return a table with a row a run, under the header that names the most parameters."""
    content = text_of(source)
    lines = (line for line in io.StringIO(content, newline=None) if line.strip(",;| \t\n"))
    if next(islice(lines, limits.TABLE_ROWS, None), None):
        raise source.too_long(f"about {max(map(content.count, _LINE_ENDS)) - 1:,}")
    header, rows, delimiter, remarks = _find_header(content, source)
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
    table = RawTable(header[:width], padded, delimiter, remarks)
    _refuse_formulas(table, source)
    return table
