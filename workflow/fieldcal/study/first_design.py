"""Writing a design from the parameters alone, before any run exists."""

from pathlib import Path
from typing import Any

from fieldcal.common import limits
from fieldcal.common.errors import InputError
from fieldcal.files.outputs.writing import Csv, write_csv
from fieldcal.stats.priors import Parameter, free_only
from fieldcal.stats.searching.space_filling import latin_hypercube
from fieldcal.stats.seeds import generator
from fieldcal.study import schema
from fieldcal.study.config_files import read_file
from fieldcal.study.loading import merge, read_settings, validate

# Loeppky, Sacks and Welch's (2009) rule for an emulator's design.
RUNS_A_PARAMETER = 10


def read_parameters(file: Path) -> schema.Config:
    """A config with the `parameters` and any `seed` of a YAML file, whatever else that holds."""
    given: dict[str, Any] = read_file(file)
    if "parameters" not in given:
        raise InputError(f"{file}: it has no `parameters`. List them as a study's config does.")
    chosen: dict[str, Any] = {key: given[key] for key in ("parameters", "seed") if key in given}
    return validate(merge(read_settings([]), chosen), str(file))


def _parameter(given: schema.ParameterSection, file: Path) -> Parameter:
    if given.fixed is not None:
        return Parameter(given.name, given.fixed, given.fixed)
    if given.range is None:
        raise InputError(f"{file}: {given.name} needs a `range`, or a `fixed` value. Add one.")
    if given.prior == "log_uniform" and given.range[0] <= 0:
        raise InputError(f"{file}: give the log_uniform prior of {given.name} a positive `range`.")
    return Parameter(given.name, *given.range, given.prior, given.mean or 0.0, given.sd or 1.0)


def write_design(file: Path, output: Path, runs: int | None) -> str:
    """Write a Latin hypercube over the parameters in a file, and return what to tell the user."""
    config = read_parameters(file)
    parameters = [_parameter(each, file) for each in config.parameters]
    free, fewest = len(free_only(parameters)), len(parameters) + 4
    runs = RUNS_A_PARAMETER * free if runs is None else runs
    if not fewest <= runs <= limits.RUNS:
        raise InputError(f"--runs {runs}: for these parameters, give {fewest} to {limits.RUNS:,}.")
    if output.exists():
        raise InputError(f"{output} exists already. Choose another --output.")
    values = latin_hypercube(parameters, runs, generator(config.seed, "design"))
    names = [each.name for each in parameters]
    rows = [
        {"run": f"wave1_{number:03d}", **dict(zip(names, row, strict=True))}
        for number, row in enumerate(values.tolist(), 1)
    ]
    try:
        write_csv(str(output), Csv(rows))
    except OSError as error:
        raise InputError(f"{output}: {error.strerror}. Choose another --output.") from error
    return f"Wrote {output}: {runs} runs over {free} free parameters."
