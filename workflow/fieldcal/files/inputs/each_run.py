"""Finding each run of the design in one file, or in a file of its own."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from fieldcal.common import limits
from fieldcal.common.arrays import Array
from fieldcal.common.errors import InputError
from fieldcal.common.labels import leave_out, listing
from fieldcal.ensemble.design import Design
from fieldcal.files.cf import netcdf
from fieldcal.files.cf.periods import warn_of_picked_step
from fieldcal.files.cf.source import RUN, Source, matching_files
from fieldcal.files.cf.units import Conversion
from fieldcal.files.cf.variable import Reading, Variable
from fieldcal.files.inputs.pairing import Stored, pair
from fieldcal.files.inputs.run_names import fold
from fieldcal.ocean.grid import Grid

T = TypeVar("T")
# A fault that this many files have, and none lacks, is the whole source's.
SHARED = 5


def refuse_runs(source: Source, design: Design, failed: Array, fault: str, fix: str) -> None:
    """Advises leaving the failed runs out; or `fix`, if they are most of the ensemble."""
    runs = design.where(failed)
    if 2 * len(runs) > len(failed):
        which = "every run" if failed.all() else f"{len(runs)} of the {len(failed)} runs"
        raise source.fault(f"in {which}, {source.variable} {fault}. {fix}")
    if runs:
        raise source.fault(
            f"in the run {listing(runs)}, {source.variable} {fault}. {leave_out(runs)}"
        )


def stored_names(variable: Variable) -> list[str]:
    """The file's names for its runs, if it has any."""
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


def _settings(dataset: Any, names: list[str], along: tuple[str, ...]) -> dict[str, Array]:
    """Parameters that a file holds along some dimensions; if along none, also as attributes."""
    held = {fold(n): netcdf.numbers(dataset, n) for n in dataset.ncattrs() if not along}
    wanted = set(map(fold, names))
    for name, each in dataset.variables.items():
        fits = each.dimensions == along if along else each.size == 1
        if fold(name) in wanted and fits and not netcdf.is_text(each):
            held[fold(name)] = netcdf.coordinate(each).ravel().tolist()
    return {name: np.array(held[fold(name)]) for name in names if held.get(fold(name))}


def _own_settings(path: str, names: list[str]) -> dict[str, Array]:
    try:
        with netcdf.open_dataset(path) as dataset:
            return _settings(dataset, names, ())
    except InputError:
        return {}  # reported when the run is read, if it is one of the design's


def stored_runs(source: Source, design: Design, thorough: bool = True) -> Stored:
    """A `thorough` look opens every file of a pattern, if the first holds parameter values."""
    if RUN not in source.path:
        with netcdf.open_dataset(source.path) as dataset:
            variable = Variable(dataset, source, has_runs=True)
            names, runs = stored_names(variable), variable.dimensions["run"]
            return Stored(runs.size, names, _settings(dataset, design.varying, (runs.name,)))
    files = matching_files(source.path)
    held = (
        list(_own_settings(next(iter(files.values())), design.varying))
        if files and thorough
        else []
    )
    found = [_own_settings(path, held) for path in files.values() if held]
    settings = {name: np.array([each.get(name, [np.nan])[0] for each in found]) for name in held}
    return Stored(len(files), list(files), settings)


def _each_file(
    source: Source, design: Design, positions: list[int], read: Callable[[Any, Source], T]
) -> Iterator[tuple[int, T]]:
    """Every run that can be read. Then the fault, with advice that suits how many have it."""
    paths, faults = list(matching_files(source.path).values()), {}
    for row, position in enumerate(positions):
        own = replace(source, path=paths[position], pattern=source.path)
        try:
            with netcdf.open_dataset(own.path) as dataset:
                result = read(dataset, own)
        except InputError as error:
            faults[design.runs[row]] = error
        else:
            yield row, result
        if len(faults) == row + 1 == SHARED and not _last_reads(own, paths[positions[-1]], read):
            break
    if faults:
        runs, first = list(faults), next(iter(faults.values()))
        if 2 * len(runs) > row + 1:
            raise InputError(f"{first} (The other runs' files have this fault too.)") from first
        raise InputError(f"{first} (This is the run {listing(runs)}. {leave_out(runs)})") from first


def _last_reads(source: Source, path: str, read: Callable[[Any, Source], object]) -> bool:
    try:
        with netcdf.open_dataset(path) as dataset:
            read(dataset, replace(source, path=path))
    except InputError:
        return False
    return True


def survey(source: Source, design: Design) -> Grid:
    """The runs' grid, once all are known to be there and within the limits. No field is read."""
    positions = pair(design, stored_runs(source, design, thorough=False), source).positions
    if RUN in source.path:
        grids = _each_file(source, design, positions, lambda data, own: Variable(data, own).grid)
        row, grid = next(grids)
        if row:
            list(grids)  # the first run has a fault, and this finds the others that have
    else:
        with netcdf.open_dataset(source.path) as dataset:
            grid = Variable(dataset, source, has_runs=True).grid
    values = len(design.runs) * math.prod(grid.shape)
    if values > limits.ENSEMBLE_VALUES:
        raise source.fault(
            f"{len(design.runs)} runs of {grid} make {values:,} values, and the limit is "
            f"{limits.ENSEMBLE_VALUES:,}. Remap to a coarser grid, or use fewer runs."
        )
    return grid


def read_runs(
    source: Source, design: Design, quantity: str | None = None
) -> Iterator[tuple[int, Reading, Variable]]:
    """Each run's row in the design, its field and the variable read, in no particular order."""
    positions = pair(design, stored_runs(source, design), source).positions
    if RUN in source.path:
        conversions: dict[str, Conversion] = {}

        def read(dataset: Any, own: Source) -> tuple[Reading, Variable]:
            variable = Variable(dataset, own, False, quantity, conversions)
            warn_of_picked_step(variable)
            return next(variable.read([0], source.years))[1], variable

        yield from ((row, *each) for row, each in _each_file(source, design, positions, read))
        return
    with netcdf.open_dataset(source.path) as dataset:
        variable = Variable(dataset, source, True, quantity)
        warn_of_picked_step(variable)
        for position, reading in variable.read(positions, source.years):
            yield positions.index(position), reading, variable
