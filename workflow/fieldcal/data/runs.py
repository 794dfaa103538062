"""Finding each run of the design in one file, or in a file of its own."""

import logging
import math
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace

from fieldcal import limits
from fieldcal.analysis.design import Design
from fieldcal.data import netcdf
from fieldcal.data.source import RUN, Source, listing, matching_files
from fieldcal.data.variable import Reading, Variable
from fieldcal.errors import InputError
from fieldcal.ocean.grid import Grid

logger = logging.getLogger(__name__)


def leave_out(runs: list[str]) -> str:
    quoted = ", ".join(f'"{run}"' for run in runs[:20]) + ", ..." * (len(runs) > 20)
    return f"To go on without, set `ensemble.exclude: [{quoted}]`."


def stored_names(variable: Variable) -> list[str]:
    """The file's names for its runs; none if they only count."""
    if "run" not in variable.dimensions:
        raise variable.source.fault(
            f"{variable.source.variable} has no run dimension. For a file per run, write a "
            "pattern such as runs/{run}/tavg.nc; otherwise name the dimension with "
            f"`axes: {{run: NAME}}` under `{variable.source.setting}`."
        )
    labels = variable.dimensions["run"].coordinate
    names = [] if labels is None else netcdf.labels(labels)
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise variable.source.fault(f"the run name {listing(repeated)} is repeated. Rename one.")
    return names


def run_names(source: Source) -> list[str]:
    if RUN in source.path:
        return list(matching_files(source.path))
    with netcdf.open_dataset(source.path) as dataset:
        return stored_names(Variable(dataset, source, has_runs=True))


def _loose(name: str) -> str:
    return str(int(name)) if name.isdecimal() else name.casefold()


def _counting(names: list[str]) -> bool:
    return any(names == [str(first + index) for index in range(len(names))] for first in (0, 1))


def _positions(design: Design, names: list[str], count: int, source: Source) -> list[int]:
    """Where each run of the design is among `count` stored runs."""
    numbered = all(run.isdecimal() for run in design.runs)
    if (
        not design.named
        or not names
        or (_counting(names) and not numbered and RUN not in source.path)
    ):
        if count != design.rows_in_table:
            raise source.fault(
                f"{count} runs, but the design has {design.rows_in_table} rows, and there are no "
                "names to match them by. Make the counts equal, or name the runs in both."
            )
        logger.info(f"{source.path}: runs are matched to the design's rows by position.")
        return [int(row) for row in design.rows]
    index = {name: position for position, name in enumerate(names)}
    loose = {_loose(name): position for name, position in index.items()}
    if len(loose) < len(index) or len(set(map(_loose, design.runs))) < len(design.runs):
        loose = {}
    positions = [index.get(run, loose.get(_loose(run), -1)) for run in design.runs]
    missing = [run for run, position in zip(design.runs, positions, strict=True) if position < 0]
    if len(missing) == len(design.runs):
        raise source.fault(
            f"its runs ({listing(names, 3)}) are not the design's ({listing(design.runs, 3)}). "
            f"Use the same names in both, or correct `{source.setting}`."
        )
    if missing:
        raise source.fault(f"the run {listing(missing)} is missing. {leave_out(missing)}")
    if count > design.rows_in_table:
        logger.warning(f"{source.path}: {count - design.rows_in_table} runs are not in the design.")
    return positions


@contextmanager
def _as_run(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{error} (This is run {name}. {leave_out([name])})") from error


def _own_files(source: Source, design: Design) -> list[Source]:
    files = matching_files(source.path)
    paths = list(files.values())
    return [
        replace(source, path=paths[i]) for i in _positions(design, list(files), len(files), source)
    ]


def _in_one_file(variable: Variable, design: Design) -> list[int]:
    names = stored_names(variable)
    return _positions(design, names, variable.dimensions["run"].size, variable.source)


def survey(source: Source, design: Design) -> Grid:
    """The runs' grid, once all are known to be there and within the limits. No field is read."""
    separate = RUN in source.path
    first = _own_files(source, design)[0] if separate else source
    with (
        _as_run(design.runs[0]) if separate else nullcontext(),
        netcdf.open_dataset(first.path) as dataset,
    ):
        variable = Variable(dataset, first, has_runs=not separate)
        if not separate:
            _in_one_file(variable, design)
    values = len(design.runs) * math.prod(variable.grid.shape)
    if values > limits.ENSEMBLE_VALUES:
        raise source.fault(
            f"{len(design.runs)} runs of {variable.grid} make {values:,} values, and the limit is "
            f"{limits.ENSEMBLE_VALUES:,}. Remap to a coarser grid, or use fewer runs."
        )
    return variable.grid


def read_runs(
    source: Source, design: Design, quantity: str | None = None
) -> Iterator[tuple[int, Reading, Variable]]:
    """Each run's row in the design, its field and the variable read, in no particular order."""
    if RUN in source.path:
        for row, own in enumerate(_own_files(source, design)):
            with _as_run(design.runs[row]), netcdf.open_dataset(own.path) as dataset:
                variable = Variable(dataset, own, False, quantity)
                yield row, next(variable.read([0], source.years))[1], variable
        return
    with netcdf.open_dataset(source.path) as dataset:
        variable = Variable(dataset, source, True, quantity)
        positions = _in_one_file(variable, design)
        for position, reading in variable.read(positions, source.years):
            yield positions.index(position), reading, variable
