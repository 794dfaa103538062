"""Examples of a projection's own error: differences from the model, or other models' series."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.labels import listing
from fieldcal.ensemble.design import Design
from fieldcal.files.cf.reduction.readings import Reading, read_variable
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.storage.patterns import RUN, matching_files
from fieldcal.files.cf.values import units
from fieldcal.files.cf.variable import open_variable
from fieldcal.files.inputs.curves import WHOLE, Curves, yearly_means
from fieldcal.files.inputs.each_run import stored_runs
from fieldcal.files.inputs.examples import CLEARLY, example_names
from fieldcal.files.inputs.series import Years, change_of, written

logger = logging.getLogger(__name__)

# With fewer, a new error has no finite variance once a level is observed.
FEWEST = 5
ENOUGH = 10


@dataclass(frozen=True)
class SeriesExampleSource:
    """`holds` is differences, series, or None to tell by their size.

    `runs_units` are those stated for the runs, which serve if the examples' files name none.
    """

    source: Source
    holds: str | None
    runs_units: str | None


@dataclass(frozen=True)
class SeriesExamples:
    """Each example's projected value and curve: errors, or if `whole`, other models' own."""

    names: list[str]
    whole: bool
    values: Array
    years: Array  # none, if the projection has no curve
    curves: Array  # (example, year)
    settings: dict[str, Array]  # the parameters' values, where the files give them

    def without(self, rows: list[int]) -> "SeriesExamples":
        """Return the examples but for some rows."""
        kept = np.delete(np.arange(len(self.names)), rows)
        return replace(
            self,
            names=[self.names[row] for row in kept],
            values=self.values[kept],
            curves=self.curves[kept],
            settings={name: values[kept] for name, values in self.settings.items()},
        )

    def in_years(self, years: Array) -> Array:
        """(example, year) values, for years that the examples have."""
        return self.curves[:, np.searchsorted(self.years, years)]


def series_example_names(source: Source) -> list[str]:
    """Return the examples' names from the headers alone, and refuse too few or too many."""
    return example_names(source, source.setting, FEWEST)


def _each_example(source: Source, count: int) -> Iterator[tuple[Reading, Source]]:
    """Each example, and the source of its own file."""
    if RUN not in source.path:
        with open_variable(source, has_runs=True) as variable:
            for reading in read_variable(variable, None, count):
                yield reading, source
        return
    for path in matching_files(source.path).values():
        of_file = replace(source, path=path, pattern=source.path)
        with open_variable(of_file) as variable:
            yield next(read_variable(variable, None)), of_file


def _with_units(given: SeriesExampleSource) -> Source:
    source = given.source
    first = replace(source, path=next(iter(matching_files(source.path).values())))
    with open_variable(first, has_runs=RUN not in source.path) as variable:
        return source if variable.first.units else replace(source, units=given.runs_units)


def _in_units(reading: Reading, wanted: str, source: Source) -> Reading:
    field = reading.field
    # A series of nothing but zeros keeps its file's units.
    if not np.nan_to_num(field.values).any():
        return reading
    values = units.in_units(field.values, field.units, wanted, source)
    return replace(reading, field=replace(field, values=values))


@dataclass(frozen=True)
class Wanted:
    """What the runs gave, and so what each example must give."""

    baseline: Years
    future: Years
    units: str
    values: Array
    curves: Curves | None


def _read(source: Source, names: list[str], wanted: Wanted, whole: bool) -> SeriesExamples:
    if not whole:
        source = replace(source, is_difference=True, zero_is_missing=bool(source.zero_is_missing))
    values, curves = [], []
    for reading, of_file in _each_example(source, len(names)):
        reading = _in_units(reading, wanted.units, of_file)
        values.append(change_of(reading, of_file, wanted.baseline, wanted.future))
        if wanted.curves and not reading.is_series:
            raise of_file.fault(
                f"{source.variable} has no years, so it cannot give the curve's error. Give "
                "series, or set `curve: false` under `projections`."
            )
        if wanted.curves:
            curves.append(yearly_means(reading.field.grid["time"], written(reading, source), WHOLE))
    years = sorted(set(wanted.curves.years).intersection(*curves)) if wanted.curves else []
    table = np.array([[curve[year] for year in years] for curve in curves])
    table = table.reshape(len(names), len(years))
    return SeriesExamples(names, whole, np.array(values), np.array(years), table, {})


def _apparent_kind(examples: SeriesExamples, wanted: Wanted) -> str | None:
    """Series or differences, by whether the examples lie nearer to the runs or to zero; or None."""
    of_examples, usual = examples.values[:, None], wanted.values.mean()
    if wanted.curves and len(examples.years):
        shared = np.isin(wanted.curves.years, examples.years)
        of_examples, usual = examples.curves, wanted.curves.values[:, shared].mean(axis=0)
    from_zero, from_runs = (
        np.linalg.norm(each, axis=1) for each in (of_examples, of_examples - usual)
    )
    near_runs, near_zero = from_zero > CLEARLY * from_runs, from_runs > CLEARLY * from_zero
    if near_runs.mean() > 0.5 and not near_zero.any():
        return "series"
    if near_zero.mean() > 0.5 and not near_runs.any():
        return "differences"
    return None


def _check_usable(examples: SeriesExamples, source: Source, wanted: Wanted) -> None:
    names, variable = examples.names, source.variable
    if failed := [x for x, value in zip(names, examples.values, strict=True) if np.isnan(value)]:
        raise source.fault(
            f"in the example {listing(failed)}, {variable} is missing, or ends in zeros, in the "
            "years used. Remove it, or choose other years."
        )
    if wanted.curves and not len(examples.years):
        raise source.fault(
            f"the examples share no whole year of {variable} with the curve. Correct `curve` "
            "under `projections`, or set it to false."
        )
    if np.ptp(examples.values) == 0:
        raise source.fault(
            f"{variable} gives the same value in every example, so they show no spread. Give "
            "others, or state an `error` instead."
        )
    first_with: dict[bytes, str] = {}
    for name, curve in zip(names, examples.curves, strict=True):
        twin = first_with.setdefault(curve.tobytes(), name)
        if curve.size and twin != name:
            raise source.fault(f"the example {name} repeats {twin}. Remove it.")
    if wanted.curves and len(examples.years) < len(wanted.curves.years):
        source.warn(
            f"the curve of {variable} keeps only the {len(examples.years)} years from "
            f"{examples.years[0]:g} to {examples.years[-1]:g} that every example has."
        )
    if len(names) < ENOUGH:
        source.warn(f"{len(names)} examples give the error of {variable} only roughly.")


def read_series_examples(
    given: SeriesExampleSource, design: Design, wanted: Wanted
) -> SeriesExamples:
    """Each example's value and curve, read as the runs' are."""
    source, names = _with_units(given), series_example_names(given.source)
    examples = _read(source, names, wanted, whole=given.holds == "series")
    apparent = _apparent_kind(examples, wanted)
    if given.holds is None:
        if apparent is None:
            raise source.fault(
                "cannot tell whether the examples are differences from the model or whole series. "
                "They must all be of one kind: say which with `holds: differences` or "
                f"`holds: series` under `{source.setting}`."
            )
        logger.info(f"{source.path}: by their size, the examples are read as {apparent}.")
        if apparent == "series":
            # Only now is it known that zeros may mark a crash, and that units have an offset.
            examples = _read(source, names, wanted, whole=True)
    elif apparent not in (None, given.holds):
        source.warn(f"`holds` says {given.holds}, but they look like {apparent}.")
    if source.overturning and not examples.whole:
        raise source.fault(
            "the maximum of a difference of streamfunctions is not the difference of their "
            "maxima. Give whole streamfunctions; or differences of the maxima, with "
            f"`overturning: null` under `{source.setting}`."
        )
    _check_usable(examples, source, wanted)
    return replace(examples, settings=stored_runs(source, design).settings)
