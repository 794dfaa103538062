"""The design, from a table with a row a run."""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.labels import listing
from fieldcal.ensemble.design import Design
from fieldcal.files.inputs.numerals import is_number, number, split_unit, without_unit
from fieldcal.files.inputs.run_names import fold, numbers, plain
from fieldcal.files.inputs.table import DesignSource, Rows, read_table

_ID_HEADING = (
    r"(run|member|sim|ens|exp|case|real(i[sz]ation)?\b|job|index|idx|num|no|id)[a-z]*([-_ ].*)?"
)
RUN_COLUMNS = ("run", "run_id", "run_name", "member", "name", "id")
# The columns of next_runs.csv that are no parameters.
REMARKS = ("implausibility", "purpose")


def _run_names(header: list[str], rows: Rows, source: DesignSource) -> tuple[int | None, list[str]]:
    parameters = set(map(fold, source.parameters + source.ignore_columns))
    folded = [re.sub("[ -]", "_", fold(name)) for name in header]
    positions = [
        folded.index(name) for name in RUN_COLUMNS if name in folded and name not in parameters
    ]
    firsts = [cells[0] for _, cells in rows]
    first_has_names = any(firsts) and not all(cell.isdigit() for cell in firsts)
    if not positions and not header[0] and first_has_names:
        positions = [0]
    if not positions:
        return None, []
    names = [cells[positions[0]] for _, cells in rows]
    if "" in names:
        raise source.fault(f"line {rows[names.index('')][0]} has no run name. Add it.")
    if garbled := [line for (line, _), name in zip(rows, names, strict=True) if "\ufffd" in name]:
        raise source.fault(f"the run name on line {garbled[0]} is not UTF-8. Save it as CSV UTF-8.")
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise source.fault(f"the run name {listing(repeated)} is repeated. Give each row its own.")
    return positions[0], names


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


def _check_other_columns(columns: dict[str, list[str]], decimal: str, source: DesignSource) -> None:
    known = set(map(fold, [*source.parameters, *source.ignore_columns, *REMARKS]))
    for name, cells in columns.items():
        if not name or fold(name) in known or fold(name).startswith("unnamed"):
            continue
        values = [number(cell, decimal) for cell in cells]
        fix = "list it in `ensemble.ignore_columns` if it is no input"
        if len(set(values) - {None}) > 1:
            if numbers(cells):
                fix += "; or head it `run` if it numbers the runs"
            raise source.fault(
                f"the column {name} varies between runs but is not under `parameters`. Add it "
                f"there, free or fixed; or {fix}."
            )
        # Text that differs in every row is a label, such as a path.
        kinds = sorted(
            {fold(c) if x is None else f"{x:g}" for c, x in zip(cells, values, strict=True)}
        )
        if 1 < len(kinds) < len(cells) or (len(kinds) > 1 and without_unit(cells) != cells):
            source.warn(
                f"the column {name} varies between runs "
                f"({listing([k or 'blank' for k in kinds], 4)}) and is ignored, so any effect of "
                f"it passes for noise. {advice_on_text(kinds)} To keep it out, list it in "
                "`ensemble.ignore_columns`."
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


def parameter_columns(
    source: DesignSource, stored_names: Callable[[], list[str]] = list
) -> list[str]:
    """The columns of a plain table, other than the runs' names."""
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
    cells = zip(
        *(without_unit([row[column] for _, row in rows]) for column in columns), strict=True
    )
    # One column may be too few to tell the decimal mark by.
    every = [
        figure
        for _, row in rows
        for i, cell in enumerate(row)
        if i != run_column and is_number(figure := split_unit(cell)[0])
    ]
    decimal = source.decimal_mark(every, delimiter)
    values = np.array([[number(cell, decimal) for cell in row] for row in cells], float)
    return [] if run_column is None else runs, values


def _named_runs(names: list[str], key: str, runs: list[str], source: DesignSource) -> set[str]:
    """The runs that one of the config's lists names, as the table spells them."""
    spellings = {plain(run): run for run in runs} | {run: run for run in runs}
    found = {name: spellings.get(name) or spellings.get(plain(name), "") for name in names}
    if unknown := [name for name, run in found.items() if not run]:
        raise source.fault(
            f"`{key}` names {listing(unknown)}, but the runs are {listing(runs, 3)}. "
            "Correct it, with quotes around names that are numbers."
        )
    return set(found.values())


def read_design(source: DesignSource, stored_names: Callable[[], list[str]] = list) -> Design:
    """Return the design in a table.

    One without run names takes those that `stored_names` finds, row by row.
    """
    header, rows, delimiter = read_table(source)
    run_column, runs = _names(header, rows, source, stored_names)
    named = len(runs) == len(rows)
    runs = runs if named else [str(row + 1) for row in range(len(rows))]
    excluded = _named_runs(source.exclude, "ensemble.exclude", runs, source)
    failed = _named_runs(source.failed, "failed", runs, source) - excluded
    tried = [row for row, run in enumerate(runs) if run not in excluded]
    columns = {
        name: [rows[row][1][index] for row in tried]
        for index, name in enumerate(header)
        if index != run_column
    }
    by_name = {fold(name): cells for name, cells in columns.items()}
    cells = [without_unit(by_name[fold(name)]) for name in source.parameters]
    decimal = source.decimal_mark([cell for column in cells for cell in column], delimiter)
    values = np.empty((len(tried), len(cells)))
    for row, column in np.ndindex(values.shape):
        value = number(cells[column][row], decimal)
        if value is None:
            raise source.fault(
                f"line {rows[tried[row]][0]}, run {runs[tried[row]]}: {source.parameters[column]} "
                f"is '{cells[column][row]}', not a number. Correct it, or leave the run out with "
                "`ensemble.exclude`."
            )
        values[row, column] = value
    kept = np.flatnonzero([runs[row] not in failed for row in tried])
    _check_other_columns({k: [x[row] for row in kept] for k, x in columns.items()}, decimal, source)
    return Design(
        runs=[runs[tried[row]] for row in kept],
        names=source.parameters,
        values=values[kept],
        rows=np.array(tried, int)[kept],
        rows_in_table=len(rows),
        named=named,
        borrowed=run_column is None,
        excluded=[run for run in runs if run in excluded | failed],
        match=source.match or "",
        failed={
            runs[r]: x for r, x in zip(tried, values.tolist(), strict=True) if runs[r] in failed
        },
    )
