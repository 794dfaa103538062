"""Tables in long form, or with a column a run, turned to have a row a run."""

import re
from collections.abc import Callable, Collection, Mapping

from fieldcal.common.wording import listing
from fieldcal.files.inputs.numerals import is_numeric, number
from fieldcal.files.inputs.run_names import ID_HEADING, fold, loose, numbers

# Each row's line in the file, and its cells.
Rows = list[tuple[int, list[str]]]
Fault = Callable[[str], Exception]
YEAR_HEADINGS = ("year", "years", "yr", "time")
_NAME_HEADINGS = ("parameter", "param", "variable", "metric", "name", "key")
_VALUE_HEADINGS = ("value", "values", "val", "result")
_UNIT_HEADINGS = ("unit", "units")
_REMARK_HEADINGS = ("description", "longname", "comment", "comments", "note", "notes")


def heading_among(header: list[str], names: Collection[str]) -> int | None:
    """Return the position of the first column that has one of some plain names."""
    return next((index for index, each in enumerate(header) if loose(each) in names), None)


def _same_entry(cell: str, wanted: str) -> bool:
    figure = number(cell, ".")
    return fold(cell) == fold(wanted) or (figure is not None and figure == number(wanted, "."))


def kept_rows(header: list[str], rows: Rows, keep: Mapping[str, list[str]], fault: Fault) -> Rows:
    """Return the rows that have one of the values to `keep`, in those columns that there are."""
    for name, wanted in keep.items():
        if (index := heading_among(header, [loose(name)])) is not None:
            entries = sorted({cells[index] for _, cells in rows})
            chosen = {x for x in entries if any(_same_entry(x, each) for each in wanted)}
            if not chosen:
                raise fault(
                    f"no row has {listing(wanted)} as its {name}, only {listing(entries)}. Correct "
                    "`ensemble.keep`."
                )
            rows = [row for row in rows if row[1][index] in chosen]
    return rows


def advice_on_repeats(header: list[str], first: list[str], second: list[str]) -> str:
    """Return how to keep one of two rows of the same run, if some label tells them apart."""
    differing = [x for x in zip(header, first, second, strict=False) if x[1] != x[2]]
    labels = [x for x in differing if not is_numeric(x[1])] or differing[:-1]
    if not labels:
        return "Give each row its own."
    name, entry, _ = labels[0]
    return f"Give each row its own; or keep some, as with `ensemble.keep: {{{name}: {entry}}}`."


def _column_of_names(rows: Rows, wanted: set[str]) -> tuple[int, int] | None:
    """The header's row and the column, if wanted names stand in a column with numbers beside."""
    for index, (_, cells) in enumerate(rows):
        column = next((x for x, cell in enumerate(cells) if loose(cell) in wanted), None)
        if column is None:
            continue
        below = [each for _, each in rows[index : index + 50] if len(each) > column]
        if any(is_numeric(each[column]) for each in below):
            return None
        if not any(is_numeric(cell) for each in below for cell in each):
            return None
        is_full = (sum(map(bool, x)) >= len(cells) - 1 and x[0][:1] != "#" for _, x in rows[:index])
        header = next((row for row, full in enumerate(is_full) if full), None)
        return None if header is None else (header, column)
    return None


def _by_headings(rows: Rows, may_be_turned: bool) -> tuple[int, int] | None:
    """The same where no names are known: by the headings of long form, or a header of runs."""
    header, firsts = rows[0][1], [cells[0] for _, cells in rows[1:]]
    names = heading_among(header, _NAME_HEADINGS)
    if names is not None and heading_among(header, _VALUE_HEADINGS) is not None:
        entries = [cells[names] for _, cells in rows[1:] if len(cells) > names]
        return (0, names) if len(set(entries)) < len(entries) else None
    runs = [x for x in header[1:] if loose(x) not in (*_UNIT_HEADINGS, *_REMARK_HEADINGS)]
    has_names_first = bool(firsts) and not any(map(is_numeric, firsts))
    lists_runs = len(runs) > len(firsts) and numbers(runs) and (names == 0 or not numbers(firsts))
    return (0, 0) if may_be_turned and has_names_first and lists_runs else None


def _transposed(header: list[str], rows: Rows, names: int) -> Rows:
    units = heading_among(header, _UNIT_HEADINGS)
    remarks = (*_UNIT_HEADINGS, *_REMARK_HEADINGS)
    runs = [
        x for x in range(names + 1, len(header)) if header[x] and loose(header[x]) not in remarks
    ]
    headings = {names: "run"} | ({} if units is None else {units: "units"})
    headings |= {index: header[index] for index in runs}
    return [(x + 1, [title, *(cells[x] for _, cells in rows)]) for x, title in headings.items()]


def _long_columns(header: list[str], rows: Rows, names: int, fault: Fault) -> tuple[int, int]:
    """The columns of the runs and of the values."""
    known = names, heading_among(header, _UNIT_HEADINGS), heading_among(header, YEAR_HEADINGS)
    others = [index for index in range(len(header)) if index not in known]
    runs = [x for x in others if re.fullmatch(ID_HEADING, fold(header[x]))] or others[:1]
    values = [x for x in others if loose(header[x]) in _VALUE_HEADINGS] or [
        x for x in others if x not in runs[:1] and any(is_numeric(row[x]) for _, row in rows[:50])
    ]
    if len(values) != 1 or runs[0] == values[0]:
        raise fault(
            "it seems to be in long form, but which columns hold the runs and the values is "
            "unclear. Head them `run` and `value`."
        )
    return runs[0], values[0]


def _pivoted(header: list[str], rows: Rows, names: int, fault: Fault) -> Rows:
    """A row for each run, or each run and year. Columns that a run's rows agree on are kept."""
    runs, values = _long_columns(header, rows, names, fault)
    units, years = heading_among(header, _UNIT_HEADINGS), heading_among(header, YEAR_HEADINGS)
    groups: dict[tuple[str, str], dict[str, tuple[int, list[str]]]] = {}
    for line, cells in rows:
        group = groups.setdefault((cells[runs], "" if years is None else cells[years]), {})
        if (earlier := group.setdefault(fold(cells[names]), (line, cells)))[0] != line:
            raise fault(
                f"lines {earlier[0]} and {line} both give {cells[names]} of the run {cells[runs]}. "
                + advice_on_repeats(header, earlier[1], cells)
            )
    quantities = {fold(cells[names]): cells[names] for _, cells in rows}
    shared = [
        index
        for index in range(len(header))
        if index not in (runs, names, values, units)
        if all(len({cells[index] for _, cells in x.values()}) == 1 for x in groups.values())
    ]
    table = [(0, ["run", *(header[index] for index in shared), *quantities.values()])]
    for group in groups.values():
        line, first = next(iter(group.values()))
        by_name = {
            name: cells[values] if units is None else f"{cells[values]} [{cells[units]}]"
            for name, (_, cells) in group.items()
        }
        entries = [by_name.get(name, "") for name in quantities]
        table.append((line, [first[runs], *(first[index] for index in shared), *entries]))
    return table


def with_a_row_a_run(
    rows: Rows, wanted: list[str], keep: Mapping[str, list[str]], fault: Fault
) -> Rows | None:
    """Return a table's header and rows, if it needs turning to have its names in the header."""
    if len(rows) < 2:
        return None
    names_wanted = set(map(loose, wanted))
    name_column = _column_of_names(rows, names_wanted) if wanted else None
    if name_column is None and not any(names_wanted & set(map(loose, x)) for _, x in rows[:50]):
        name_column = _by_headings(rows, may_be_turned=not wanted)
    if name_column is None:
        return None
    header, names = rows[name_column[0]][1], name_column[1]
    below = [
        (line, x + [""] * len(header)) for line, x in rows[name_column[0] + 1 :] if x[0][:1] != "#"
    ]
    below = kept_rows(header, [row for row in below if row[1][names]], keep, fault)
    if len({cells[names] for _, cells in below}) == len(below):
        return _transposed(header, below, names)
    return _pivoted(header, below, names, fault)
