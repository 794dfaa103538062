"""A table's header and rows, as editors and spreadsheets save them."""

import codecs
import csv
import io
import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from fieldcal.common import limits, logs, paths
from fieldcal.common.errors import InputError
from fieldcal.common.labels import listing
from fieldcal.files.inputs import stored_design, workbook
from fieldcal.files.inputs.numerals import decimal_mark, is_number, split_unit
from fieldcal.files.inputs.run_names import fold

# Enough for the most runs, with a comment or a header beside each.
MOST_ROWS = 2 * limits.RUNS + 100
MOST_BYTES = 2**26
_LINE_ENDS = "\n\r"
_ZIP = b"PK\x03\x04"
# What a row of units has where a header has names.
_UNIT = re.compile(
    r".*[/^*%°()\[\]].*|.*[a-z] ?-\d.*|[-\u2013\u2014 ]*|units?|none|n/?a|(unit|dimension)less"
    r"|[ck]?m[23]?|s|k|deg[ ck]?|pa|hpa|kg|w|sv|psu|days?|y(ea)?rs?|h(ou)?rs?|fraction"
)
Rows = list[tuple[int, list[str]]]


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
    failed_in_waves: list[list[str]] = field(default_factory=list)

    @property
    def paths_by_wave(self) -> list[str]:
        return [self.path, *self.wave_paths]

    def decimal_mark(self, cells: list[str], delimiter: str) -> str:
        """Return the decimal mark: the stated one, or the one that some cells agree on."""
        return self.decimal or decimal_mark(cells, delimiter, self.fault)

    def check_length(self, runs: int) -> None:
        """Refuse more runs than the limit."""
        if runs > limits.RUNS:
            raise self.too_long(f"{runs:,}")

    def warn(self, message: str) -> None:
        """Give a warning that names this table."""
        logs.warn(f"{paths.shown(self.path)}: {message}")

    def too_long(self, count: str) -> InputError:
        """Return the fault of a table with too many runs."""
        return self.fault(f"{count} runs, and the limit is {limits.RUNS:,}. Use fewer.")

    def fault(self, message: str) -> InputError:
        """Return an error that names this table."""
        return InputError(f"{self.path}: {message}")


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


def sheet_names(source: DesignSource) -> list[str]:
    """A workbook's visible sheets; none for any other table."""
    raw = _content(source)
    return list(workbook.sheets(raw, source.fault)) if _is_workbook(raw) else []


def _decode(source: DesignSource) -> str:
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
            sheets[source.sheet or workbook.likeliest(sheets, names, source.warn)]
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


def _is_numeric(cell: str) -> bool:
    return is_number(split_unit(cell)[0])


def _headed(cells: list[str], below: Rows) -> int:
    """How many of a row's cells could be names over columns of numbers."""
    pairs = zip(cells, below[0][1] if below else [], strict=False)
    return sum(bool(re.match(r"[^\W\d][^;\t|]*$", name)) and _is_numeric(x) for name, x in pairs)


def _are_remarks(cells: list[str], data: list[str]) -> bool:
    """Whether a row has words wherever a row of data has numbers, as one of units has."""
    over_numbers = [x for x, lower in zip(cells, data, strict=False) if _is_numeric(lower)]
    words = [cell for cell in over_numbers if cell not in ("", "1")]
    is_failed_run = all(re.fullmatch(r"nan?|n/a|null|#.*|fail.*|crash.*", fold(x)) for x in words)
    return not is_failed_run and not any(map(_is_numeric, words))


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
        is_full = sum(map(bool, cells)) >= max(sum(map(_is_numeric, data)), 2)
        if is_full and _are_remarks(cells, data) and not cells[0].startswith("#"):
            counts[other] = _names_among(cells)
    best = sorted(other for other, count in counts.items() if count == max(counts.values()))
    if best[1:]:
        raise source.fault(
            f"the columns' names could be on line {rows[best[0]][0]} or on line "
            f"{rows[best[1]][0]}. Remove the other line; or list the parameters with --parameters."
        )
    return best[0]


def _find_header(content: str, source: DesignSource) -> tuple[list[str], Rows, str]:
    wanted = set(map(fold, source.parameters + source.hints))

    def split_at(rows: Rows, index: int, delimiter: str) -> tuple[list[str], Rows]:
        cells = [cell.lstrip("# ") for cell in rows[index][1] if delimiter != " " or cell != "#"]
        return cells, [row for row in rows[index + 1 :] if not row[1][0].startswith("#")]

    best: tuple[tuple[int, bool], Rows, int, str] = ((-1, False), [(0, [])], 0, ",")
    for delimiter in ",;\t| ":
        rows = _rows(content, delimiter)
        for index in range(min(len(rows), 50)):
            cells, below = split_at(rows, index, delimiter)
            aligned = len(cells) > 1 and bool(below) and len(below[0][1]) == len(cells)
            named = len(wanted & set(map(fold, cells)))
            score = named if wanted else _headed(cells, _without_remarks(below)), aligned
            if score > best[0]:
                best = score, rows, index, delimiter
    _, rows, index, delimiter = best
    if not wanted and delimiter != " ":
        index = _header_row(rows, index, source)
    header, below = split_at(rows, index, delimiter)
    return header, _without_remarks(below), delimiter


def read_table(source: DesignSource) -> tuple[list[str], Rows, str]:
    """The row that names the most parameters, the rows of data below it, and their delimiter."""
    content = _decode(source)
    lines = (line for line in io.StringIO(content, newline=None) if line.strip(",;| \t\n"))
    if next(islice(lines, MOST_ROWS - 1, None), None):
        raise source.too_long(f"about {max(map(content.count, _LINE_ENDS)) - 1:,}")
    header, rows, delimiter = _find_header(content, source)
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
