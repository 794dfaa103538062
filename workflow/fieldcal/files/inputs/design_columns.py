"""Which sheet is the design, and which of its columns are parameters, where nobody has said."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from fieldcal.common.errors import InputError
from fieldcal.common.wording import listing
from fieldcal.files.inputs.design_table import advice_on_text, parameter_columns
from fieldcal.files.inputs.numerals import is_number, split_unit
from fieldcal.files.inputs.run_names import fold, numbers
from fieldcal.files.inputs.table import DesignSource, read_table, sheet_names
from fieldcal.files.inputs.table_layouts import kept_rows

FEWEST_ROWS = 4
# Numbers with more kinds of ending than this are labels, such as 1a and 2b.
MOST_UNITS = 3
_COUNTER = r"unnamed.*|(run|member|sim|job|case)?[-_ ]?(index|idx|number|num|no|id|seed)?"
_DESIGN_TITLE = r"design|param|input|setting|sample|hypercube|\b(ppe|lhs|doe)\b"


@dataclass
class ColumnRoles:
    """The `parameters` hold numbers. `doubts` are of `others` that vary as a parameter might."""

    parameters: list[str] = field(default_factory=list)
    others: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def _rows_of_numbers(source: DesignSource) -> int:
    try:
        rows = read_table(source).rows
    except InputError:
        return 0
    return sum(any(is_number(split_unit(cell)[0]) for cell in cells) for _, cells in rows)


def design_sheet(source: DesignSource, runs: int, results: list[str]) -> tuple[str, str] | None:
    """A workbook's sheet and the reason for it; None if only one could be a design.

    The evidence is each sheet's rows beside the number of `runs`, the names of any `results`
    among its columns, and its title. Raises where that leaves several.
    """
    counts = {x: _rows_of_numbers(replace(source, sheet=x)) for x in sheet_names(source)}
    left = [name for name, count in counts.items() if count >= FEWEST_ROWS]
    if len(left) < 2:
        return None

    def has_no_results(name: str) -> bool:
        header = read_table(replace(source, sheet=name))[0]
        return not set(map(fold, header)) & set(map(fold, results))

    tests: dict[str, Callable[[str], object]] = {
        "about a row for each run": lambda name: runs / 1.5 <= counts[name] <= runs * 1.5,
        "no column of the metrics": has_no_results,
        "a design's title": lambda name: re.search(_DESIGN_TITLE, fold(name).replace("_", " ")),
    }
    for reason, test in tests.items():
        passed = list(filter(test, left))
        if len(passed) == 1:
            others = listing([name for name in left if name != passed[0]])
            return passed[0], f"it has {reason}, unlike {others}; --sheet names another"
        left = passed or left
    raise source.fault(
        f"the design could be any of the sheets {listing(left)}. Say which with --sheet NAME."
    )


def _numbers_the_runs(cells: list[str], stored: list[str]) -> bool:
    """Whether a column has just the numbers that are in the files' names, or their positions."""
    if not all(cell.isdecimal() for cell in cells):
        return False
    in_column, counts = (
        sorted(map(int, cells)),
        [range(first, first + len(cells)) for first in (0, 1)],
    )
    return in_column == sorted(numbers(stored) or []) or any(
        in_column == list(each) for each in counts
    )


def _is_parameter(name: str, cells: list[str], source: DesignSource) -> bool:
    parts = [split_unit(cell) for cell in cells]
    units = {unit for figure, unit in parts if is_number(figure)}
    if re.fullmatch(_COUNTER, fold(name)) and (numbers(cells) or fold(name).startswith("unnamed")):
        return False
    if 2 * sum(is_number(figure) for figure, _ in parts) <= len(cells) or len(units) > MOST_UNITS:
        return False
    if len(units) > 1:
        spelt = listing([unit or "none" for unit in sorted(units)])
        raise source.fault(
            f"the numbers in the column {name} have different units beside them ({spelt}). Write "
            "them all in one; or remove the column, if it is no parameter."
        )
    return True


def sort_columns(source: DesignSource, stored_names: Callable[[], list[str]]) -> ColumnRoles:
    """Sort all columns but the runs' names into parameters and others.

    Refuse one that might be either the runs' numbers or a parameter.
    """
    header, rows, *_ = read_table(source)
    rows = kept_rows(header, rows, source.keep, source.fault)
    every = parameter_columns(source, stored_names)
    names = [x for x in every if fold(x) not in map(fold, [*source.ignore_columns, *source.keep])]
    cells = {name: [row[header.index(name)] for _, row in rows] for name in names}
    columns = ColumnRoles()
    for name in names:
        kinds = sorted(set(cells[name]))
        if _is_parameter(name, cells[name], source):
            columns.parameters.append(name)
            continue
        columns.others.append(name)
        has_numbers = any(is_number(split_unit(cell)[0]) for cell in kinds)
        is_label = len(kinds) == len(rows) and (not has_numbers or numbers(kinds))
        if len(kinds) > 1 and not is_label:
            columns.doubts.append(
                f"the column {name} varies between runs "
                f"({listing([kind or 'blank' for kind in kinds], 4)}) and is left out, so any "
                f"effect of it passes for noise. {advice_on_text(kinds)}"
            )
    has_run_column = len(every) < len([name for name in header if name])
    counters = [
        name for name in columns.parameters if _numbers_the_runs(cells[name], stored_names())
    ]
    # Several such columns are a design's ranks.
    if len(counters) == 1 and len(columns.parameters) > 1:
        (name,) = counters
        if not has_run_column and cells[name] != sorted(cells[name], key=int):
            raise source.fault(
                f"the column {name} could number the runs, or be a parameter. Head it `run` to "
                "match the files by it; or else list the parameters with --parameters."
            )
        columns.parameters.remove(name)
        columns.others.append(name)
        columns.doubts.append(
            f"the column {name} counts the runs, and is left out. If it is a parameter, move it "
            "from `ensemble.ignore_columns` to `parameters`."
        )
    return columns
