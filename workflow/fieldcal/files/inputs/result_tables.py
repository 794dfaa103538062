"""The runs' results in tables: one number a run, or a series of years."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from fieldcal.common import limits
from fieldcal.common.arrays import Array
from fieldcal.common.wording import listing
from fieldcal.ensemble.design import Design
from fieldcal.files.cf.reduction.readings import Reading
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.time.steps import Steps
from fieldcal.files.inputs.design_table import column_of_names, names_in, run_column
from fieldcal.files.inputs.numerals import exact, is_number, is_numeric, number, split_unit
from fieldcal.files.inputs.pairing import Stored
from fieldcal.files.inputs.run_names import fold
from fieldcal.files.inputs.table import DesignSource, RawTable, read_table, rows_in, text_of
from fieldcal.files.inputs.table_layouts import (
    YEAR_HEADINGS,
    advice_on_repeats,
    heading_among,
    kept_rows,
)
from fieldcal.files.patterns import RUN, matching_files
from fieldcal.ocean.grid import Field, Grid

# What tables put for a run that failed.
FLAGS = (-999.0, -999.9, -9999.0, -99999.0)
ABSURD = 1e19
# The decimal mark is told by one column, and by so many rows of the others.
SOME_ROWS = 50
_DATED = r"(?:(.*?)[-_ .]?)(\d{4})(?:\.0)?"
# Each quantity's cells: one, or one for each year.
Entries = dict[str, list[str]]


class _Repeated(list[str]):
    """The last value of a name that stands on several lines."""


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
    entries: Entries = {}
    for row, label in zip(below, labels, strict=True):
        cells = [row[values] + label]
        entries[row[0]] = _Repeated(cells) if row[0] in entries else cells
    return entries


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


@dataclass(frozen=True)
class _Cells:
    """Each run's cells by their year, which is empty for a lone value."""

    names: list[str]
    by_run: list[dict[str, str]]
    units: str = ""


@dataclass(frozen=True)
class Results:
    """The (stored run, step) values of one quantity. Only a series has `steps`."""

    stored: Stored
    values: Array
    steps: Steps | None
    units: str

    @property
    def grid(self) -> Grid:
        return self.steps.grid if self.steps else Grid([])

    def reading(self, position: int, name: str) -> Reading:
        """Return one run as a netCDF file would give it."""
        values = self.values[position].reshape(self.grid.shape)
        field = Field(name, self.units, self.grid, values)
        zeros, incomplete = np.asarray(values == 0), np.zeros(values.shape, bool)
        return Reading(field, zeros, incomplete, "", False, False, steps=self.steps)


def _table_of_runs(source: DesignSource) -> RawTable:
    """Files of one run each, as one table. Series get a row for each year."""
    by_run = {run: entries_of(each) for run, each in matching_files(source.path).items()}
    every = list(dict.fromkeys(name for entries in by_run.values() for name in entries))
    if not every:
        raise source.fault("its files are all empty, or not valid JSON. Write them again.")
    wanted = set(map(fold, source.hints))
    columns = [x for x in every if fold(x) != "run" and (not wanted or fold(x) in wanted)] or every
    years = next((name for name in every if fold(name) in YEAR_HEADINGS), None)
    is_series = any(len(x.get(name, [])) > 1 for x in by_run.values() for name in columns)
    columns = list(dict.fromkeys([years, *columns])) if years and is_series else columns
    rows = []
    for run, entries in by_run.items():
        if repeated := [x for x in entries if fold(x) in wanted and type(entries[x]) is _Repeated]:
            raise source.fault(
                f"{repeated[0]} is repeated in the file of the run {run}, so a run that stopped "
                "early would pass for a whole one. Write each name once, at the end of the run, or "
                "write a header and a row for each year."
            )
        cells = [entries.get(name) or [""] for name in columns]
        for step in range(max(map(len, cells), default=1)):
            rows.append((0, [run, *(each[step] if each[step:] else "" for each in cells)]))
    return RawTable(["run", *columns], rows, ",", [])


def result_table(source: DesignSource) -> RawTable:
    """Return the table of a file, or of a pattern with {run}, that has the source's `hints`."""
    return _table_of_runs(source) if RUN in source.path else read_table(source)


def dated_columns(header: list[str], name: str) -> dict[int, str]:
    """Return the years of the columns headed as NAME_2100, or else as 2100, by their positions."""
    dated = {
        index: x for index, each in enumerate(header) if (x := re.fullmatch(_DATED, fold(each)))
    }
    for prefix in (fold(name), ""):
        if years := {index: match[2] for index, match in dated.items() if match[1] == prefix}:
            return years
    return {}


def _by_run_and_year(
    table: RawTable, runs: int, years: int, column: int, source: DesignSource
) -> _Cells:
    rows: dict[str, dict[str, list[str]]] = {}
    for line, cells in table.rows:
        if (
            earlier := rows.setdefault(cells[runs], {}).setdefault(cells[years], cells)
        ) is not cells:
            raise source.fault(
                f"line {line} repeats the year {cells[years]} of the run {cells[runs]}. "
                + advice_on_repeats(table.header, earlier, cells)
            )
    by_run = [{year: x[column] for year, x in each.items() if year} for each in rows.values()]
    return _Cells(list(rows), by_run, table.units(column))


def _cells(table: RawTable, source: DesignSource, known_names: list[str]) -> _Cells:
    """A quantity's cells, wherever the table has its runs and its years."""
    (name,), header = source.hints, table.header
    column = next((index for index, each in enumerate(header) if fold(each) == fold(name)), None)
    runs, years = run_column(table, source), heading_among(header, YEAR_HEADINGS)
    if runs is None:
        runs = column_of_names(table, known_names, source)
    if runs is not None or (column is None and years is not None):
        table = table._replace(rows=kept_rows(header, table.rows, source.keep, source.fault))
    if runs is None and column is None and years is not None:
        others = [x for x in range(len(header)) if x != years and header[x] not in source.keep]
        dates = names_in(table, years, source)
        by_run = [dict(zip(dates, table.cells(index), strict=True)) for index in others]
        return _Cells([header[index] for index in others], by_run)
    if runs is not None and years is not None and len(set(table.cells(runs))) < len(table.rows):
        column = heading_among(header, ["value"]) if column is None else column
        if column is not None:
            return _by_run_and_year(table, runs, years, column, source)
    columns = dated_columns(header, name) if column is None else {column: ""}
    if not columns:
        raise source.fault(
            f"no column {name}; its header has {listing(header, 25) or 'nothing'}. List the "
            f"table's own columns under `{source.key}`."
        )
    names = [] if runs is None else names_in(table, runs, source)
    by_run = [{year: cells[index] for index, year in columns.items()} for _, cells in table.rows]
    return _Cells(names, by_run, table.units(next(iter(columns))))


def _steps(dates: list[str], decimal: str, source: Source) -> Steps:
    years = np.floor(np.array([number(date, decimal) for date in dates], float))
    if not np.isfinite(years).all() or len(set(years)) < len(years):
        raise source.fault(
            f"the times of {source.variable} ({listing(dates, 3)}) are not different years. Give "
            "yearly means."
        )
    return Steps(np.column_stack([years, years + 1]), np.ones(len(years)))


def _one_unit(parts: list[tuple[str, str]], source: Source) -> str:
    """The unit that is typed beside some figures, if any is."""
    units = {unit.strip("[]() ") for figure, unit in parts if is_number(figure)}
    if len(units) > 1:
        raise source.fault(
            f"the numbers of {source.variable} have different units beside them "
            f"({listing([unit or 'none' for unit in sorted(units)])}). Write them all in one."
        )
    return next(iter(units), "")


def read_results(source: Source, wave: Design) -> Results:
    """Return a source's values in one wave's table, with NaN for blanks, words and flags."""
    table_source = DesignSource(
        source.path,
        [],
        decimal=source.decimal,
        match=wave.match,
        setting=source.setting,
        key=source.setting,
        hints=[source.variable],
        keep=source.keep,
    )
    table = result_table(table_source)
    found = _cells(table, table_source, wave.table_runs if wave.named else [])
    dates = sorted({date for each in found.by_run for date in each}, key=lambda x: (len(x), x))
    cells = [each.get(date, "") for each in found.by_run for date in dates]
    beside = [cell for _, row in table.rows[:SOME_ROWS] for cell in row[1:]]
    parts = [split_unit(cell) for cell in cells + beside]
    figures = [figure for figure, _ in parts if is_number(figure)]
    decimal, parts = table_source.decimal_mark(figures, table.delimiter), parts[: len(cells)]
    values = np.array([number(figure, decimal) for figure, _ in parts], float)
    is_flag = np.isin(values, [*FLAGS, *(source.missing_value or [])]) | (np.abs(values) > ABSURD)
    values = np.where(is_flag, np.nan, values).reshape(len(found.by_run), len(dates))
    steps = _steps(dates, decimal, source) if any(dates) else None
    units = _one_unit(parts, source) or found.units or source.units or ""
    results = Results(Stored(len(values), found.names), values, steps, units)
    if source.factor:
        return replace(results, values=source.factor * values, units=source.units or "")
    return results
