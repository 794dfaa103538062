"""The parameter values to run, from a design's table."""

import re
from collections.abc import Collection

from fieldcal.files.inputs.design_table import parameter_columns, table_names
from fieldcal.files.inputs.numerals import is_numeric, number, without_unit
from fieldcal.files.inputs.run_folders import Setting
from fieldcal.files.inputs.table import DesignSource, read_table

# Beyond this, a float no longer tells one whole number from the next.
LARGEST_WHOLE = 2**53


def _value(cell: str, decimal: str) -> int | float | None:
    if re.fullmatch(r"[+-]?[0-9]+", cell):
        return int(cell)
    value = number(cell, decimal)
    is_whole = value is not None and value.is_integer() and abs(value) < LARGEST_WHOLE
    return int(value) if value is not None and is_whole else value


def _text(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from taking it for a formula."""
    return re.sub(r"^'(?=[=+@-])", "", cell)


def _check_folder_names(runs: Collection[str], source: DesignSource) -> None:
    for run in runs:
        if run.startswith(".") or not run.isprintable() or set(run) & set("/*"):
            raise source.fault(
                f"the run name {run!r} cannot be a folder's. Rename it, without / or *, or a "
                "dot at its start."
            )


def read_design_values(source: DesignSource) -> dict[str, Setting]:
    """Return each run's values: numbers, or text in a column that has mostly that."""
    table, runs = read_table(source), table_names(source, list)
    source.check_length(len(runs))
    _check_folder_names(runs, source)
    columns = {name: table.cells(table.header.index(name)) for name in parameter_columns(source)}
    numeric = {
        name: without_unit(cells)
        for name, cells in columns.items()
        if any(cells) and 2 * sum(map(is_numeric, cells)) >= sum(map(bool, cells))
    }
    decimal = source.decimal_mark([x for cells in numeric.values() for x in cells], table.delimiter)
    settings: dict[str, Setting] = {run: {} for run in runs}
    for name, cells in (columns | numeric).items():
        for run, cell in zip(runs, cells, strict=True):
            value = _value(cell, decimal) if name in numeric else _text(cell)
            if value is None:
                raise source.fault(
                    f"run {run}: {name} is '{cell}', not a number. Correct it, or remove the row."
                )
            settings[run][name] = value
    return settings
