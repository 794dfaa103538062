"""The parameter values to run, from a design's table."""

import re
from collections.abc import Collection

from fieldcal.files.inputs.design_table import parameter_columns, table_names
from fieldcal.files.inputs.numerals import WHOLE, is_numeric, number, without_unit
from fieldcal.files.inputs.table import DesignSource, read_table, stores_numbers
from fieldcal.files.outputs.writing import with_point
from fieldcal.simulation.filling import DesignRow

_PLAIN = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][+-]?[0-9]+)?")


def _value(written: str) -> int | float:
    return int(written) if WHOLE.fullmatch(written) else float(written.lower().replace("d", "e"))


def _spelling(cell: str, decimal: str, is_typed: bool) -> str:
    """Return a number as it was typed, in a form that a program reads.

    So a decimal comma becomes a point, and marks between thousands are left out.
    """
    if WHOLE.fullmatch(cell):
        return cell
    if not is_typed:
        return with_point(repr(number(cell, decimal)))
    thousands = ".,".replace(decimal, "")
    text = re.sub(rf"[{thousands}'\s]", "", cell).replace(decimal, ".").replace("\u2212", "-")
    return text if _PLAIN.fullmatch(text) else repr(number(cell, decimal))


def _with_points_if_real(numbers: list[str]) -> list[str]:
    """Give whole numbers a decimal point among reals, since a spreadsheet saves 2.0 as 2."""
    if not any("." in each or re.search("[eEdD]-", each) for each in numbers):
        return numbers
    return [with_point(each) if WHOLE.fullmatch(each) else each for each in numbers]


def _text(cell: str) -> str:
    """Return a cell without the apostrophe that keeps a spreadsheet from running it."""
    return re.sub(r"^'(?=[=+@-])", "", cell)


def _check_folder_names(runs: Collection[str], source: DesignSource) -> None:
    for run in runs:
        if run.startswith(".") or not run.isprintable() or set(run) & set("/*"):
            raise source.fault(
                f"the run name {run!r} cannot be a folder's. Rename it, without / or *, or a "
                "dot at its start."
            )


def read_design_values(source: DesignSource) -> dict[str, DesignRow]:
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
    is_typed = not stores_numbers(source)
    written = {name: list(map(_text, cells)) for name, cells in columns.items()}
    for name, cells in numeric.items():
        for run, cell in zip(runs, cells, strict=True):
            if number(cell, decimal) is None:
                raise source.fault(
                    f"run {run}: {name} is '{cell}', not a number. Correct it, or remove the row."
                )
        written[name] = _with_points_if_real([_spelling(x, decimal, is_typed) for x in cells])
    labels = [
        name
        for name, cells in written.items()
        if name not in numeric or any(re.fullmatch("0[0-9]+", cell) for cell in cells)
    ]
    rows = {}
    for index, run in enumerate(runs):
        texts = {name: cells[index] for name, cells in written.items()}
        numbers = {name: _value(texts[name]) for name in numeric}
        rows[run] = DesignRow({**texts, **numbers}, texts, labels)
    return rows
