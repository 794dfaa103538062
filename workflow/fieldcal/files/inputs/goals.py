"""A table of what each metric should be."""

from typing import Any

from fieldcal.files.inputs.numerals import number
from fieldcal.files.inputs.run_names import fold
from fieldcal.files.inputs.table import DesignSource, read_table

NAME_HEADINGS = ("metric", "name", "target", "variable")
NUMBERS = ("value", "sd", "tolerance", "weight", "default")
BLANKS = ("", "na", "n/a", "nan", "none", "-")
ANSWERS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}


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
    source = DesignSource(path, ["value"], setting=setting, key="")
    header, rows, delimiter = read_table(source)
    headings = list(map(fold, header))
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
    return goals, [each for each in header if fold(each) not in used]
