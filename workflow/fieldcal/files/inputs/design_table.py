"""The design, from a table with a row a run."""

import json
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.wording import listing
from fieldcal.ensemble.design import Design
from fieldcal.files.inputs.numerals import WHOLE, is_number, number, split_unit, without_unit
from fieldcal.files.inputs.run_names import ID_HEADING, RUN_COLUMNS, fold, numbers, plain
from fieldcal.files.inputs.table import DesignSource, RawTable, read_table
from fieldcal.files.inputs.table_layouts import advice_on_repeats, kept_rows

# The columns of next_runs.csv that are no parameters.
REMARKS = ("implausibility", "purpose")
# The purpose of the run that ends a tuning.
FINAL = "final"


def run_column(table: RawTable, source: DesignSource) -> int | None:
    """Return the column that is headed as the runs' names are, if there is one."""
    parameters = set(map(fold, source.parameters + source.hints + source.ignore_columns))
    folded = [re.sub("[ -]", "_", fold(name)) for name in table.header]
    for name in RUN_COLUMNS:
        if name in folded and name not in parameters:
            return folded.index(name)
    firsts = table.cells(0) if table.header else []
    has_names_first = any(firsts) and not all(cell.isdigit() for cell in firsts)
    return 0 if has_names_first and not table.header[0] else None


def names_in(table: RawTable, column: int, source: DesignSource) -> list[str]:
    """Return the runs' names in a column. Refuse any that is blank, garbled or repeated."""
    names, rows = table.cells(column), table.rows
    if "" in names:
        raise source.fault(f"line {rows[names.index('')][0]} has no run name. Add it.")
    if garbled := [line for (line, _), name in zip(rows, names, strict=True) if "\ufffd" in name]:
        raise source.fault(f"the run name on line {garbled[0]} is not UTF-8. Save it as CSV UTF-8.")
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        twins = [cells for _, cells in rows if cells[column] == repeated[0]]
        advice = advice_on_repeats(table.header, *twins[:2])
        raise source.fault(f"the run name {listing(repeated)} is repeated. {advice}")
    return names


def advice_on_text(kinds: list[str]) -> str:
    """Return what to do with a column whose distinct cells are not all numbers."""
    if any(is_number(split_unit(kind)[0]) for kind in kinds):
        return "If it is a parameter, give it a plain number in every row."
    if len(kinds) == 2:
        return (
            "If it is a switch, write it as 0 and 1, and make it a parameter with `integer: true`."
        )
    return (
        "Do not number categories that have no order, since values in between would mean nothing. "
        "Make a study for each, or leave the column out."
    )


def _kinds(cells: list[str], decimal: str) -> list[str]:
    values = (number(cell, decimal) for cell in cells)
    return sorted(
        {fold(c) if x is None else f"{x:.12g}" for c, x in zip(cells, values, strict=True)}
    )


def check_other_columns(
    columns: dict[str, list[str]], decimal: str, source: DesignSource, between: str = "runs"
) -> None:
    """Refuse numbers, and warn of text, that vary `between` runs or waves but are no parameters."""
    varying = [
        x for x, cells in columns.items() if len({number(c, decimal) for c in cells} - {None}) > 1
    ]
    if varying:
        ignored = json.dumps([*source.ignore_columns, *varying], ensure_ascii=False)
        fix = f"set `ensemble.ignore_columns: {ignored}` if it is no input"
        if numbers(columns[varying[0]]):
            fix += "; or head it `run` if it numbers the runs"
        raise source.fault(
            f"the column {listing(varying)} varies between {between} but is not under "
            f"`parameters`. Add it there, free or fixed; or {fix}."
        )
    for name, cells in columns.items():
        # Text that differs in every row is a label, such as a path.
        kinds = _kinds(cells, decimal)
        if 1 < len(kinds) < len(cells) or (len(kinds) > 1 and without_unit(cells) != cells):
            source.warn(
                f"the column {name} varies between {between} "
                f"({listing([k or 'blank' for k in kinds], 4)}) and is ignored, so any effect of "
                f"it passes for noise. {advice_on_text(kinds)} To keep it out, list it in "
                "`ensemble.ignore_columns`."
            )


def column_of_names(table: RawTable, stored: list[str], source: DesignSource) -> int | None:
    """Return a column that holds the files' own names or numbers, whatever its heading."""
    theirs, count = numbers(stored) or [], len(table.rows)
    for index, name in enumerate(table.header if stored else []):
        cells = table.cells(index)
        is_fraction = any(not x.is_integer() for c in cells[:9] if (x := number(c, ".")))
        is_wanted = fold(name) in map(fold, source.parameters + source.hints)
        if is_wanted or (is_fraction and cells[0] not in stored):
            continue
        mine = numbers(cells) or []
        named = 2 * len(set(map(plain, cells)) & set(map(plain, stored))) > count
        if named and not plain(cells[0]).isdecimal():
            return index
        if 2 * len(set(mine) & set(theirs)) > count and not source.match:
            ignored = fold(name) in map(fold, source.ignore_columns)
            if re.fullmatch(ID_HEADING, fold(name)) and not ignored:
                return index
            if np.argsort(mine).tolist() != np.argsort(theirs).tolist():
                raise source.fault(
                    f"the column {name or index + 1} could number the runs, in another order than "
                    "the files'. Head it `run` to match by it, or set `ensemble.match: position`."
                )
    return None


@dataclass(frozen=True)
class _Named:
    """A design's table with a name for every row: from its own `column`, the files, or a count."""

    table: RawTable
    column: int | None
    runs: list[str]
    has_names: bool


def _named(source: DesignSource, stored_names: Callable[[], list[str]]) -> _Named:
    """Rows that are not kept stay, so that positions hold; unless they repeat the others' names."""
    table = read_table(source)
    if not table.rows:
        raise source.fault("it has a header but no runs. Add a row for each.")
    column, stored = run_column(table, source), []
    if column is None:
        column = column_of_names(table, stored := stored_names(), source)
    if column is None:
        has_names = len(stored) == len(table.rows)
        counted = [str(row + 1) for row in range(len(table.rows))]
        return _Named(table, None, stored if has_names else counted, has_names)
    if len(set(table.cells(column))) < len(table.rows):
        table = table._replace(rows=kept_rows(table.header, table.rows, source.keep, source.fault))
    return _Named(table, column, names_in(table, column, source), True)


def parameter_columns(
    source: DesignSource, stored_names: Callable[[], list[str]] = list
) -> list[str]:
    """The columns of a plain table, other than the runs' names."""
    named = _named(source, stored_names)
    names = [name for index, name in enumerate(named.table.header) if index != named.column]
    return [name for name in names if name and fold(name) not in REMARKS]


def table_names(source: DesignSource, stored_names: Callable[[], list[str]]) -> list[str]:
    """Every row's run name, as `read_design` has them."""
    return _named(source, stored_names).runs


def _chosen_rows(table: RawTable, source: DesignSource) -> list[int]:
    """Those that are kept, or a sample of them. It is the same whichever runs are excluded."""
    numbered = [(row, cells) for row, (_, cells) in enumerate(table.rows)]
    rows = [row for row, _ in kept_rows(table.header, numbered, source.keep, source.fault)]
    if source.sample and source.sample < len(rows):
        rows = sorted(np.random.default_rng(0).choice(rows, source.sample, replace=False).tolist())
    source.check_length(len(rows))
    return rows


def chosen_runs(source: DesignSource) -> list[str]:
    """Return the names of the rows that are kept, or of the sample of them."""
    named = _named(source, list)
    return [named.runs[row] for row in _chosen_rows(named.table, source)]


def ends_with_final_run(source: DesignSource) -> bool:
    """Return whether the last row's purpose is `FINAL`."""
    table = read_table(source)
    return "purpose" in table.header and table.cells(table.header.index("purpose"))[-1] == FINAL


def named_runs(names: list[str], key: str, runs: list[str], source: DesignSource) -> set[str]:
    """The runs that one of the config's lists names, as the table spells them."""
    if not names:
        return set()
    spellings = {plain(run): run for run in runs} | {run: run for run in runs}
    in_table = {name: spellings.get(name) or spellings.get(plain(name), "") for name in names}
    if unknown := [name for name, run in in_table.items() if not run]:
        raise source.fault(
            f"`{key}` names {listing(unknown)}, but the runs are {listing(runs, 3)}. "
            "Correct it, with quotes around names that are numbers."
        )
    return set(in_table.values())


def _values(named: _Named, rows: list[int], source: DesignSource) -> tuple[Array, str, list[str]]:
    """Some rows' (row, parameter) values, the decimal mark, and the columns of whole numbers."""
    table, values = named.table, np.empty((len(rows), len(source.parameters)))
    columns = [list(map(fold, table.header)).index(fold(name)) for name in source.parameters]
    cells = [without_unit([table.rows[row][1][index] for row in rows]) for index in columns]
    decimal = source.decimal_mark([cell for column in cells for cell in column], table.delimiter)
    for row, column in np.ndindex(values.shape):
        value = number(cells[column][row], decimal)
        if value is None:
            raise source.fault(
                f"line {table.rows[rows[row]][0]}, run {named.runs[rows[row]]}: "
                f"{source.parameters[column]} is '{cells[column][row]}', not a number. Correct it, "
                "or leave the run out with `ensemble.exclude`."
            )
        values[row, column] = value
    pairs = zip(source.parameters, cells, strict=True)
    return values, decimal, [name for name, column in pairs if all(map(WHOLE.fullmatch, column))]


def read_with_other_columns(
    source: DesignSource, stored_names: Callable[[], list[str]] = list
) -> tuple[Design, dict[str, list[str]]]:
    """Return the design in a table, and its runs' cells in the columns that have no role.

    A table without run names takes those that `stored_names` finds, row by row.
    """
    named = _named(source, stored_names)
    table, runs = named.table, named.runs
    excluded = named_runs(source.exclude, "ensemble.exclude", runs, source)
    failed = named_runs(source.failed, "failed", runs, source)
    tried = [row for row in _chosen_rows(table, source) if runs[row] not in excluded]
    values, decimal, whole = _values(named, tried, source)
    has_failed = np.array([runs[row] in failed for row in tried], bool)
    rows = np.array(tried, int)[~has_failed]
    known = set(map(fold, [*source.parameters, *source.ignore_columns, *source.keep, *REMARKS]))
    others = {
        name: [table.rows[row][1][index] for row in rows]
        for index, name in enumerate(table.header)
        if index != named.column and name and fold(name) not in known
        if not fold(name).startswith("unnamed")
    }
    check_other_columns(others, decimal, source)
    design = Design(
        runs=[runs[row] for row in rows],
        names=source.parameters,
        values=values[~has_failed],
        rows=rows,
        rows_in_table=len(runs),
        named=named.has_names,
        borrowed=named.column is None,
        excluded=[runs[row] for row in np.setdiff1d(np.arange(len(runs)), rows)],
        match=source.match or "",
        whole=whole,
        failed={
            runs[r]: x for r, x in zip(tried, values.tolist(), strict=True) if runs[r] in failed
        },
    )
    return design, others


def read_design(source: DesignSource, stored_names: Callable[[], list[str]] = list) -> Design:
    """Return the design in a table."""
    return read_with_other_columns(source, stored_names)[0]
