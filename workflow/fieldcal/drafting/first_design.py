"""Writing a design from the parameters alone, before any run exists."""

from pathlib import Path
from typing import Any

from fieldcal.common import limits
from fieldcal.common.errors import InputError
from fieldcal.ensemble.allowed import FEWEST_KEPT, check_constraints
from fieldcal.ensemble.parameters import stated_parameter
from fieldcal.files.inputs.config_files import read_file
from fieldcal.files.outputs.writing import Csv, write_csv
from fieldcal.stats.priors import by_name, free_only
from fieldcal.stats.searching.allowed import Allowed
from fieldcal.stats.searching.space_filling import first_design
from fieldcal.stats.seeds import generator
from fieldcal.study.loading import merge, read_settings, validate
from fieldcal.study.schema.config import Config

# Loeppky, Sacks and Welch's (2009) rule for an emulator's design.
RUNS_A_PARAMETER = 10
KEYS = ("parameters", "constraints", "seed")


def _given(file: Path) -> dict[str, Any]:
    given: dict[str, Any] = read_file(file)
    if "parameters" not in given:
        ranges = {name: each for name, each in given.items() if name not in KEYS}
        if not ranges or set(ranges) & set(Config.model_fields):
            raise InputError(f"{file}: it has no `parameters`. List them as `NAME: [low, high]`.")
        given["parameters"] = ranges
    return {key: given[key] for key in KEYS if key in given}


def read_parameters(file: Path) -> Config:
    """Return a config with only the `parameters`, `constraints` and `seed` of a YAML file."""
    return validate(merge(read_settings([]), _given(file)), str(file))


def _stated_as_whole(file: Path) -> list[str]:
    """Return the parameters whose `fixed` value or `values` have no decimal point."""
    entries = _given(file)["parameters"]
    if isinstance(entries, list):
        entries = {entry["name"]: entry for entry in entries}
    return [
        name
        for name, entry in entries.items()
        if isinstance(entry, dict)
        and all(type(x) is int for x in entry.get("values") or [entry.get("fixed")])
    ]


def write_design(file: Path, output: Path, runs: int | None) -> str:
    """Write a design over the parameters in a file, and return what to tell the user."""
    config = read_parameters(file)
    try:
        parameters = [stated_parameter(each.model_dump(), None) for each in config.parameters]
    except InputError as error:
        raise InputError(f"{file}: {error}") from error
    free, fewest = len(free_only(parameters)), len(parameters) + 4
    runs = RUNS_A_PARAMETER * free if runs is None else runs
    if not fewest <= runs <= limits.RUNS:
        raise InputError(f"--runs {runs}: for these parameters, give {fewest} to {limits.RUNS:,}.")
    if output.exists():
        raise InputError(f"{output} exists already. Choose another --output.")
    allowed = Allowed(parameters, config.parsed_constraints)
    if allowed.constraints:
        check_constraints(allowed, str(file), max(2 * runs, FEWEST_KEPT))
    points = first_design(allowed, runs, generator(config.seed, "design"))
    whole = _stated_as_whole(file)
    rows = []
    for number, point in enumerate(points, 1):
        values = {x: int(y) if x in whole else y for x, y in by_name(parameters, point).items()}
        rows.append({"run": f"wave1_{number:03d}", **values})
    try:
        write_csv(str(output), Csv(rows, is_design=True))
    except OSError as error:
        raise InputError(f"{output}: {error.strerror}. Choose another --output.") from error
    return f"Wrote {output}: {runs} runs over {free} free parameters."
