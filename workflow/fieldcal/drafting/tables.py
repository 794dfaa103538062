"""What a new study takes from tables: its metrics, its projections and its parameters."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import median
from typing import Any

from fieldcal.common import paths
from fieldcal.common.errors import InputError
from fieldcal.common.wording import listing
from fieldcal.drafting import discover
from fieldcal.ensemble.screening import following_columns, following_in_words
from fieldcal.files.inputs.design_columns import sort_columns
from fieldcal.files.inputs.design_table import parameter_columns, read_design
from fieldcal.files.inputs.goals import read_goals
from fieldcal.files.inputs.result_tables import dated_columns, result_table
from fieldcal.files.inputs.run_names import fold, loose
from fieldcal.files.inputs.table import DesignSource
from fieldcal.files.patterns import RUN, is_table, matching_files

# Apart from any results, a column is left out only if the others predict this share of it.
DERIVED = 0.9


@dataclass
class Chosen:
    """Some entries of the config, why they were chosen, and what the user should know."""

    entries: list[Any]
    reason: str = ""
    warnings: list[str] = field(default_factory=list)


def _header(table: DesignSource, names: list[str]) -> list[str]:
    if not matching_files(table.path):
        raise InputError(f"{table.path}: no such file. Check its flag.")
    # Files of one run each would give only the names that are spelt as these are.
    return result_table(replace(table, hints=[] if RUN in table.path else names)).header


def _column_for(name: str, header: list[str]) -> str | None:
    """Return the column of that name, or else the only one that is spelt or ends alike."""
    exact = [each for each in header if fold(each) == fold(name)]
    alike = [x for x in header if loose(name) in (loose(x), loose(x.rpartition(".")[2]))]
    matches = exact or alike
    return matches[0] if len(matches) == 1 else None


def choose_metrics(table: DesignSource, targets: str) -> Chosen:
    """Return the targets that a table has a column for. Refuse to drop a required one."""
    goals, unused = read_goals(targets)
    header = _header(table, [each["name"] for each in goals])
    chosen, absent = Chosen([]), []
    for goal in goals:
        if (column := _column_for(goal["name"], header)) is None:
            absent.append(goal)
        else:
            is_same = fold(column) == fold(goal["name"])
            chosen.entries.append(goal if is_same else goal | {"variable": column})
    names = listing([each["name"] for each in absent])
    fault = f"{paths.shown(table.path)}: it has no column for the target {names}"
    fix = f"Name them alike here and in {targets}; it has {listing(header, 12)}."
    if not chosen.entries or any(each.get("required") for each in absent):
        raise InputError(f"{fault}. {fix}")
    notes = [f"copied from {Path(targets).name}"]
    if absent:
        chosen.warnings.append(f"{fault}, which is left out. {fix}")
        notes.append(f"passed over, for want of a column: {names}")
    if unsure := [each["name"] for each in chosen.entries if not {"sd", "tolerance"} & set(each)]:
        notes.append(f"no sd or tolerance, so for tuning only: {listing(unsure)}")
    if unused:
        notes.append(f"its columns {listing(unused)} are not used")
    chosen.reason = "; ".join(notes)
    return chosen


def _variable_in(path: str, name: str, table: DesignSource) -> str | None:
    """Return a file's name for a quantity; None if the file lacks the quantity."""
    if not is_table(path):
        return _column_for(name, [each.name for each in discover.candidates(path, "--project")])
    header = _header(replace(table, path=path), [name])
    return _column_for(name, header) or (name if dated_columns(header, name) else None)


def choose_projection(word: str, files: list[str], table: DesignSource) -> dict[str, Any]:
    """Return the entry for NAME=PATH; or for NAME, in the first of some files that has it."""
    name, _, path = word.partition("=")
    entry = {"name": re.sub(r"[^\w.-]+", "_", name).strip("_.-") or "projection"}
    if entry["name"] != name:
        entry["label"] = name
    if path:
        return entry | {"path": path, "variable": name}
    for each in dict.fromkeys(files):
        if variable := _variable_in(each, name, table):
            return entry | {"path": each, "variable": variable}
    raise InputError(
        f"--project {word}: {listing(list(dict.fromkeys(files)))} has no column or variable of "
        "that name. Correct it; or name its file too, as in --project NAME=PATH."
    )


def result_columns(table: DesignSource, variables: list[str]) -> list[str]:
    """Return the columns that hold some results in the design's table, with those of a series."""
    header = _header(table, [])
    dated = {index for name in variables for index in dated_columns(header, name)}
    wanted = set(map(fold, variables))
    return [x for index, x in enumerate(header) if fold(x) in wanted or index in dated]


def choose_columns(
    table: DesignSource, stored_names: Callable[[], list[str]], results: list[str]
) -> tuple[list[str], Chosen]:
    """Return the design's parameters, and its other columns but for those of known `results`."""
    columns, file = sort_columns(table, stored_names), paths.shown(table.path)
    others = Chosen(columns.others, "text or counters, whose effect would pass for noise")
    others.warnings = [f"{file}: {each}" for each in columns.doubts]
    ignored = table.ignore_columns + columns.others
    source = replace(table, parameters=columns.parameters, ignore_columns=ignored)
    design = read_design(source, stored_names)
    if not design.varying:
        raise InputError(f"{table.path}: no column of numbers varies between runs. Check --design.")
    header = _header(table, [])
    middles = [median(map(header.index, each or header)) for each in (results, design.varying)]
    has_results_first = bool(results) and middles[0] < middles[1]
    shares = following_columns(design, has_results_first)
    if following := [name for name, share in shares.items() if results or share > DERIVED]:
        others.entries += following
        others.reason = "outputs, derived columns, text or counters"
        others.warnings.append(
            f"{file}: {following_in_words(following)}. It is left out; if it is a parameter, list "
            "them all with --parameters."
        )
    return [name for name in design.varying if name not in following], others


def columns_beside(
    table: DesignSource, stated: list[str], stored_names: Callable[[], list[str]]
) -> Chosen:
    """Return the design's columns that are not among some stated parameters."""
    known = set(map(fold, [*stated, *table.ignore_columns, *table.keep]))
    source = replace(table, parameters=stated)
    others = [name for name in parameter_columns(source, stored_names) if fold(name) not in known]
    cells = result_table(source)
    varying = [x for x in others if len(set(cells.cells(cells.header.index(x)))) > 1]
    warning = (
        f"{paths.shown(table.path)}: the column {listing(varying, 12)} varies between runs but is "
        "not among --parameters, and is left out. If it is an input, its effect passes for noise."
    )
    return Chosen(varying, "not among the parameters given", [warning] if varying else [])
