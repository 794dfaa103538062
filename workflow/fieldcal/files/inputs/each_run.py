"""Finding each run of the design in one file, or in a file of its own."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from fieldcal.common import limits
from fieldcal.common.arrays import Array
from fieldcal.common.errors import HugeValueError, InputError, StoredRunError
from fieldcal.common.wording import leave_out, listing, trust
from fieldcal.ensemble.crashes import CrashCheck
from fieldcal.ensemble.dates import Dates
from fieldcal.ensemble.design import Design
from fieldcal.files import netcdf
from fieldcal.files.cf.grid.layout import BENT_NORTH_OF, Layout
from fieldcal.files.cf.models.habits import UNKNOWN, Model
from fieldcal.files.cf.reduction.overturning import reversed_sign
from fieldcal.files.cf.reduction.readings import Reading
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.storage.opening import open_view
from fieldcal.files.cf.time.years_covered import dates_of
from fieldcal.files.cf.values import units
from fieldcal.files.cf.variable import Variable, first_file, open_variable
from fieldcal.files.inputs.pairing import Stored, pair
from fieldcal.files.inputs.result_tables import read_results
from fieldcal.files.inputs.run_names import fold
from fieldcal.files.inputs.run_reader import RunReader
from fieldcal.files.inputs.stored_design import matrices
from fieldcal.files.patterns import RUN, files_of_runs, matching_files
from fieldcal.ocean.grid import Domain, Grid

T = TypeVar("T")
# A fault that this many files have, and none lacks, is the whole source's.
SHARED = 5
# Records whose lengths differ by less than this share have nearly the same mean under a trend.
SAME_LENGTH = 0.05


def refuse_runs(source: Source, design: Design, failed: Array, fault: str, fix: str) -> None:
    """Refuse any `failed` runs: advise leaving them out, or give the `fix` if they are most."""
    runs = design.where(failed)
    if runs and source.wave_paths:
        at_fault = [bool(failed[rows].any()) for rows in design.wave_rows]
        source = source.of_wave(at_fault.index(True))
    if 2 * len(runs) > len(failed):
        which = "every run" if failed.all() else f"{len(runs)} of the {len(failed)} runs"
        raise source.fault(f"in {which}, {source.variable} {fault}. {fix}")
    if runs:
        message = f"in the run {listing(runs)}, {source.variable} {fault}. {leave_out(runs)}"
        raise source.fault(message, runs, f"where {source.variable} {fault}")


def check_same_years(
    source: Source, design: Design, spans: Mapping[int, tuple[float, ...] | None], setting: str
) -> None:
    """Compare the `spans` of runs that were averaged over all that they hold.

    Spans of unlike lengths are refused, since a run may have stopped early. Equally long spans at
    other dates are usual of runs in a steady state, and draw only a warning.
    """
    rounded = {row: (round(x[0], 1), round(x[1], 1)) for row, x in sorted(spans.items()) if x}
    if len(set(rounded.values())) < 2:
        return
    ((usual, _),) = Counter(rounded.values()).most_common(1)
    odd = [row for row, span in rounded.items() if span != usual and not design.is_trusted[row]]
    if not odd:
        return
    message = (
        f"the runs are averaged over different years: {source.variable} covers "
        f"{usual[0]:g} to {usual[1]:g} in most, but not in {listing([design.runs[x] for x in odd])}"
        f" ({rounded[odd[0]][0]:g} to {rounded[odd[0]][1]:g}). Unless each has reached a steady "
        f"state, set `{setting}` to years that they share."
    )
    lengths = np.ptp([rounded[row] for row in odd], axis=1)
    if not np.allclose(lengths, usual[1] - usual[0], rtol=SAME_LENGTH, atol=0.1):
        raise source.fault(f"{message} {trust([design.runs[row] for row in odd])}")
    source.warn(message)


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
    """Return the names that a source's files give the runs, if they give any."""
    if RUN in source.path:
        return list(matching_files(source.path))
    with open_variable(source, has_runs=True) as variable:
        return stored_names(variable)


def _settings(dataset: Any, names: list[str], along: tuple[str, ...]) -> dict[str, Array]:
    """Parameters that a file holds along some dimensions; if along none, also as attributes."""
    stated = {fold(n): netcdf.numbers(dataset, n) for n in dataset.ncattrs() if not along}
    wanted = set(map(fold, names))
    for name, each in dataset.variables.items():
        fits = each.dimensions == along if along else each.size == 1
        if fold(name) in wanted and fits and not netcdf.is_text(each):
            stated[fold(name)] = netcdf.coordinate(each).ravel().tolist()
    for table in matrices(dataset) if along else []:
        if (table.dimension,) == along:
            stated |= {fold(name): values.tolist() for name, values in table.columns.items()}
    return {name: np.array(stated[fold(name)]) for name in names if stated.get(fold(name))}


def _own_settings(source: Source, path: str, names: list[str]) -> dict[str, Array]:
    try:
        with open_view(first_file(replace(source, path=path, grid=[]))[0]) as (view, _):
            return _settings(view, names, ())
    except InputError:
        return {}  # reported when the run is read, if it is one of the design's


def stored_runs(source: Source, design: Design, thorough: bool = True) -> Stored:
    """Return the runs that a source has, with any names and parameter values.

    A `thorough` look opens every file of a pattern, if the first holds parameter values.
    """
    if source.is_table:
        return read_results(source, design).stored
    if RUN not in source.path:
        with open_variable(source, has_runs=True) as variable:
            names, runs = stored_names(variable), variable.dimensions["run"]
            settings = _settings(variable.layout.view, design.varying, (runs.name,))
            return Stored(runs.size, names, settings)
    files = matching_files(source.path)
    first = list(files.values())[:1] if thorough else []
    stated = [name for path in first for name in _own_settings(source, path, design.varying)]
    by_run = [_own_settings(source, path, stated) for path in files.values() if stated]
    settings = {name: np.array([each.get(name, [np.nan])[0] for each in by_run]) for name in stated}
    return Stored(len(files), list(files), settings)


def _of_runs(fault: InputError, runs: list[str]) -> InputError:
    """A run's fault, with the advice to leave out those that have it."""
    message = f"{fault} (This is the run {listing(runs)}. {leave_out(runs)})"
    return InputError(message, runs, fault.setting, "whose files cannot be read")


def _refuse_blown_up(source: Source, design: Design, runs: list[str], value: float) -> None:
    """Refuse some runs that hold a huge value as crashed, unless they are most of the runs."""
    crashes = CrashCheck(design, source.variable, [source.path])
    crashes.refuse(np.isin(design.runs, runs), f"reaches {value:.3g}")


def _each_file(
    source: Source, design: Design, positions: list[int], read: Callable[[Source], T]
) -> Iterator[tuple[int, T]]:
    """Yield every run that can be read.

    Then raise any fault, with advice that suits how many have it.
    """
    paths, faults = list(matching_files(source.path).values()), {}
    for row, position in enumerate(positions):
        of_run = replace(source, path=paths[position], pattern=source.path)
        try:
            result = read(of_run)
        except InputError as error:
            faults[design.runs[row]] = error
        else:
            yield row, result
        all_failed = len(faults) == row + 1 == SHARED
        if all_failed and not _last_reads(of_run, paths[positions[-1]], read):
            break
    if faults:
        runs, first = list(faults), next(iter(faults.values()))
        if 2 * len(runs) > row + 1:
            message = f"{first} (The other runs' files have this fault too.)"
            raise InputError(message, setting=first.setting) from first
        if isinstance(first, HugeValueError):
            alike = [run for run in runs if isinstance(faults[run], HugeValueError)]
            _refuse_blown_up(source, design, alike, first.value)
        raise _of_runs(first, runs) from first


def _last_reads(source: Source, path: str, read: Callable[[Source], object]) -> bool:
    try:
        read(replace(source, path=path))
    except InputError:
        return False
    return True


@dataclass(frozen=True)
class Header:
    """`kind` says which temperature or salinity, and `model` whose habits it is read by."""

    grid: Grid
    kind: str
    model: Model
    stored_columns: int
    dates: Dates


def _takes_in_bent_cells(layout: Layout, domain: Domain) -> bool:
    return bool((layout.misplaced & layout.grid.within(domain)).any())


def _header(source: Source, has_runs: bool, domain: Domain | None) -> Header:
    with open_variable(source, has_runs) as variable:
        grid, layout = variable.grid, variable.layout
        variable.check_periods()
        if variable.files[1:] and not variable.is_series:
            variable.time_weights(source.years)
        if domain and grid.is_map and layout.nominal and _takes_in_bent_cells(layout, domain):
            raise source.fault(
                layout.ask_for_grid(f"The `domain` takes in cells north of {BENT_NORTH_OF:g}°N")
            )
        return Header(
            grid, variable.kind, layout.view.model, layout.stored_columns, dates_of(variable)
        )


def each_wave(source: Source, design: Design) -> Iterator[tuple[int, Design, Source]]:
    """Each wave's first row in the design, its own design, and its files; unless all failed."""
    for index, (wave, rows) in enumerate(zip(design.waves, design.wave_rows, strict=True)):
        of_wave = source.of_wave(index)
        if wave.prefix and of_wave.path in source.paths_by_wave[:index]:
            raise of_wave.fault(
                f"wave {index + 1} names its runs as an earlier wave does, so both would read "
                "these files. Rename its runs, or give its own files under `waves`."
            )
        if wave.runs:
            yield int(rows[0]), wave, of_wave


def _refuse_short_runs(source: Source, design: Design, positions: list[int]) -> None:
    """Refuse those of the runs with fewer files than most that lack the years asked for."""
    paths, files = list(matching_files(source.path).values()), files_of_runs(source.path)
    counts = [len(files[paths[position]]) for position in positions]
    usual, faults = np.median(counts), {}
    for run, position, count in zip(design.runs, positions, counts, strict=True):
        try:
            if count < usual:
                _header(replace(source, path=paths[position], pattern=source.path), False, None)
        except InputError as error:
            faults[run] = error
    if faults:
        raise _of_runs(next(iter(faults.values())), list(faults))


def _survey_wave(source: Source, design: Design, domain: Domain | None) -> Header:
    if source.is_table:
        results = read_results(source, design)
        pair(design, results.stored, source)
        return Header(results.grid, "", UNKNOWN, 0, Dates())
    positions = pair(design, stored_runs(source, design, thorough=False), source).positions
    if RUN not in source.path:
        return _header(source, True, domain)
    headers = _each_file(source, design, positions, lambda of_run: _header(of_run, False, domain))
    row, header = next(headers)
    if row:
        list(headers)  # the first run has a fault, and this finds the others that have
    if "*" in source.path:
        _refuse_short_runs(source, design, positions)
    return header


def first_header(source: Source, design: Design, domain: Domain | None = None) -> Header:
    """Return the runs' header, once all are known to be there. No field is read."""
    header, *_ = (
        _survey_wave(of_wave, wave, domain) for _, wave, of_wave in each_wave(source, design)
    )
    return header


def survey(source: Source, design: Design, domain: Domain | None = None) -> Header:
    """Return the runs' header, once all are known to be there and within the limits."""
    header = first_header(source, design, domain)
    grid = header.grid
    values = len(design.runs) * math.prod(grid.shape)
    if values > limits.ENSEMBLE_VALUES:
        raise source.fault(
            f"{len(design.runs)} runs of {grid} make {values:,} values, and the limit is "
            f"{limits.ENSEMBLE_VALUES:,}. Average them onto a coarser grid with "
            "`ensemble.coarsen: DEGREES`, or use fewer runs."
        )
    return header


def _check_same_kind(source: Source, design: Design, kinds: dict[int, str]) -> None:
    """Refuse runs that hold another kind of temperature or salinity than most, by their rows."""
    counts = Counter(kinds.values())
    for usual, _ in counts.most_common():
        odd = [row for row in sorted(kinds) if not units.are_same_kind(kinds[row], usual)]
        if odd:
            wave = design.first_wave_with(np.isin(range(len(design.runs)), odd))
            raise source.of_wave(wave).fault(
                f"in the run {listing([design.runs[row] for row in odd])}, {source.variable} is "
                f"{units.kind_in_words(kinds[odd[0]])}, but in {counts[usual]} others it is "
                f"{units.kind_in_words(usual)}. Convert them to one kind; or if only their labels "
                f"differ, say what they all are with `kind` under `{source.setting}`."
            )


def read_runs(source: Source, design: Design) -> Iterator[tuple[int, Reading, Source]]:
    """Each run's row in the design, its reading and its own files, in no particular order."""
    reader, reversed_runs, kinds = RunReader(), 0, {}
    for start, wave, of_wave in each_wave(source, design):
        for row, reading, of_run in _read_wave(of_wave, wave, reader):
            reversed_runs += reading.is_reversed
            kinds[start + row] = reading.field.kind
            yield start + row, reading, of_run
    _check_same_kind(source, design, kinds)
    # In a few runs the overturning may have collapsed, but in most it has the other sign.
    if 2 * reversed_runs > len(design.runs):
        raise source.fault(reversed_sign(source))


def _read_wave(
    source: Source, design: Design, reader: RunReader
) -> Iterator[tuple[int, Reading, Source]]:
    if source.is_table:
        results = read_results(source, design)
        for row, position in enumerate(pair(design, results.stored, source).positions):
            yield row, results.reading(position, source.variable), source
        return
    positions = pair(design, stored_runs(source, design), source).positions
    if RUN in source.path:
        readings = _each_file(
            source, design, positions, lambda of_run: (reader.of_run(of_run), of_run)
        )
        yield from ((row, *each) for row, each in readings)
        return
    try:
        for position, reading in reader.of_file(source, positions):
            yield positions.index(position), reading, source
    except HugeValueError as error:
        runs = design.where(np.isin(positions, error.positions))
        _refuse_blown_up(source, design, runs, error.value)
        raise
    except StoredRunError as error:
        raise _of_runs(error, [design.runs[positions.index(error.position)]]) from error
