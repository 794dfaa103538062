"""A table of what each metric should be."""

import re
from typing import Any

from fieldcal.files.inputs.numerals import is_numeric, number
from fieldcal.files.inputs.run_names import fold
from fieldcal.files.inputs.table import DesignSource, RawTable, read_table
from fieldcal.files.inputs.table_layouts import heading_among

NAME_HEADINGS = ("metric", "name", "target", "variable")
NUMBERS = ("value", "sd", "tolerance", "weight", "default")
# Other headings that can mean only one thing. An "error" could be a 95% range.
SYNONYMS = {
    "value": ("obs", "observed", "observation", "observations", "mean", "truth"),
    "sd": ("std", "stdev", "stddev", "sigma", "standarddeviation"),
    "units": ("unit",),
}
BLANKS = ("", "na", "n/a", "nan", "none", "-")
ANSWERS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}


def _headings(header: list[str]) -> list[str]:
    headings = list(map(fold, header))
    for key, synonyms in SYNONYMS.items():
        if key not in headings and (index := heading_among(header, synonyms)) is not None:
            headings[index] = key
    return headings


def _from_one_row(table: RawTable, source: DesignSource) -> RawTable:
    """A table with a row a metric, from one with a column for each and perhaps for its NAME_sd."""
    if len(table.rows) != 1:
        raise source.fault(
            "it has no column `value`, and is not a single row under the metrics' names. Give it "
            "the columns metric, value and sd; or begin its rows with value, sd and so on."
        )
    (line, cells), rows = table.rows[0], []
    by_name = dict(zip(map(fold, table.header), cells, strict=False))
    of_errors = rf"(.+?)[-_ ](sd|{'|'.join(SYNONYMS['sd'])})"
    errors = {
        x[1]: x[0] for name in by_name if (x := re.fullmatch(of_errors, name)) and x[1] in by_name
    }
    for index, name in enumerate(table.header):
        if name and is_numeric(cells[index]) and fold(name) not in errors.values():
            sd = by_name[errors[fold(name)]] if fold(name) in errors else ""
            rows.append((line, [name, cells[index], sd, table.units(index)]))
    return RawTable(["metric", "value", "sd", "units"], rows, table.delimiter, [])


def _name_column(headings: list[str], source: DesignSource) -> str:
    known = {*NUMBERS, "units", "required"}
    if name := next((each for each in NAME_HEADINGS if each in headings), None):
        return name
    if headings[0] in known:
        raise source.fault("no column names the metrics. Add one, headed `metric`.")
    return headings[0]


def _goal(cells: dict[str, str], decimal: str, line: int, source: DesignSource) -> dict[str, Any]:
    given = {key: cell for key, cell in cells.items() if fold(cell) not in BLANKS}
    goal: dict[str, Any] = {key: number(given[key], decimal) for key in NUMBERS if key in given}
    if "required" in given:
        goal["required"] = ANSWERS.get(fold(given["required"]))
    for key in ("value", *goal):
        if goal.get(key) is None:
            wanted = "yes or no" if key == "required" else "a number"
            raise source.fault(f"line {line}: {key} is '{cells[key]}', not {wanted}. Correct it.")
    if "units" in given:
        goal["units"] = " ".join(given["units"].split())
    return goal


def read_goals(path: str, setting: str = "--targets") -> tuple[list[dict[str, Any]], list[str]]:
    """Each row as an entry of the config's `metrics`; and the columns that mean nothing to it."""
    source = DesignSource(path, [], setting=setting, hints=["value", *SYNONYMS["value"]])
    header, rows, delimiter, _ = read = read_table(source)
    if "value" not in _headings(header):
        header, rows, delimiter, _ = _from_one_row(read, source)
    headings = _headings(header)
    name = _name_column(headings, source)
    table = [(line, dict(zip(headings, cells, strict=False))) for line, cells in rows]
    numbers = [cells[key] for _, cells in table for key in NUMBERS if key in cells]
    decimal = source.decimal_mark(numbers, delimiter)
    goals: list[dict[str, Any]] = []
    for line, cells in table:
        if not cells[name] or fold(cells[name]) in (fold(each["name"]) for each in goals):
            raise source.fault(f"line {line} has no metric's name, or repeats one. Correct it.")
        if "\N{REPLACEMENT CHARACTER}" in cells[name] + cells.get("units", ""):
            raise source.fault(f"line {line} has letters that cannot be read. Save it as UTF-8.")
        goals.append({"name": cells[name], **_goal(cells, decimal, line, source)})
    used = {name, *NUMBERS, "units", "required", ""}
    return goals, [each for each, key in zip(header, headings, strict=True) if key not in used]
