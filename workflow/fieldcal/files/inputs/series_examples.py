"""Samples of a projection's model error: differences from the model, or other models' series."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.series import Curves, SeriesExamples, Years
from fieldcal.files.cf.reduction.readings import Reading, read_variable
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.values import units
from fieldcal.files.cf.variable import open_variable
from fieldcal.files.inputs.each_run import stored_runs
from fieldcal.files.inputs.example_roster import CLEARLY, Roster, roster_of
from fieldcal.files.inputs.series import WHOLE, change_of, written, yearly_means
from fieldcal.files.patterns import RUN, matching_files

SETTING = "projections.examples"
# With fewer, a new error has no finite variance once a level is observed.
FEWEST = 5
ENOUGH = 10
# Errors of this model; other models' series; or those, each less a level of its own.
Kind = Literal["differences", "series", "anomalies"]
KINDS: list[Kind] = ["differences", "series", "anomalies"]
SHORTEST_PERIOD = 5
# A period's mean is pinned to zero if it is below this share of the RMS value in that period.
PINNED = 0.01
# Errors seldom repeat this share of the runs' own course; anomalies repeat about all of it.
SHARE_OF_COURSE = 1 / 3


def _share_a_reference_period(records: Array) -> bool:
    """Whether all (example, year) values vary about a mean of zero over one stretch of years."""
    start = np.zeros((len(records), 1))
    sums = np.hstack([start, records.cumsum(axis=1)])
    squares = np.hstack([start, (records**2).cumsum(axis=1)])
    for length in range(SHORTEST_PERIOD, records.shape[1] + 1):
        means = (sums[:, length:] - sums[:, :-length]) / length
        mean_squares = (squares[:, length:] - squares[:, :-length]) / length
        if (means**2 < PINNED**2 * mean_squares).all(axis=0).any():
            return True
    return False


def _follow_the_runs(examples: Array, usual: Array) -> bool:
    """Whether (example, year) values rise and fall with the runs' mean, beyond chance."""
    course = usual - usual.mean()
    if not course.any():
        return False
    slopes = examples @ course / (course @ course)
    standard_error = slopes.std(ddof=1) / np.sqrt(len(slopes))
    return bool(slopes.mean() > max(SHARE_OF_COURSE, 2 * standard_error))


def plausible_kinds(examples: Array, usual: Array, records: Array) -> list[Kind]:
    """Return the kinds that the examples could all be.

    `examples` are their (example, year) curves, or their one value each, and `usual` is the runs'
    mean of the same. `records` are (example, year) values over all the years that they share.
    Whole series lie near the runs. Differences and anomalies both lie near zero, but anomalies
    follow the runs' course, and often have a mean of zero over a reference period.
    """
    from_zero = np.linalg.norm(examples, axis=1)
    from_runs = np.linalg.norm(examples - usual, axis=1)
    near_runs, near_zero = from_zero > CLEARLY * from_runs, from_runs > CLEARLY * from_zero
    if near_runs.mean() > 0.5 and not near_zero.any():
        return ["series"]
    if near_zero.mean() <= 0.5 or near_runs.any():
        return KINDS
    signs_of_anomalies = [_share_a_reference_period(records), _follow_the_runs(examples, usual)]
    if all(signs_of_anomalies):
        return ["anomalies"]
    return ["differences", "anomalies"] if any(signs_of_anomalies) else ["differences"]


@dataclass(frozen=True)
class SeriesExampleSource:
    """A source for each file or pattern. Without `holds`, the examples' numbers must tell it.

    `runs_units` are those stated for the runs, which serve if the examples' files name none.
    """

    files: list[Source]
    holds: Kind | None
    exclude: list[str]
    runs_units: str | None

    def roster(self) -> Roster:
        """Return the examples that are not excluded, from the headers alone."""
        return roster_of(self.files, self.exclude, SETTING, FEWEST)


@dataclass(frozen=True)
class Wanted:
    """What the runs gave, and so what each example must give."""

    baseline: Years
    future: Years
    units: str
    values: Array
    curves: Curves | None


@dataclass(frozen=True)
class _Read:
    """One example: its projected value, its mean over any baseline, and its mean in each year."""

    value: float
    baseline: float
    by_year: dict[float, float]
    typical_size: float  # NaN if it has no value at all


def _as_kind(source: Source, kind: Kind, runs_units: str | None) -> Source:
    """A source as one kind is read. Only whole series have the offset of their units.

    Only differences may end in zeros without having crashed.
    """
    first = replace(source, path=next(iter(matching_files(source.path).values())))
    with open_variable(first, has_runs=RUN not in source.path) as variable:
        if not variable.first.units:
            source = replace(source, units=runs_units)
    if kind == "differences":
        source = replace(source, zero_is_missing=bool(source.zero_is_missing))
    return replace(source, is_difference=kind != "series")


def _readings(source: Source, roster: Roster) -> Iterator[tuple[Reading, Source]]:
    """Each of the roster's examples that a source holds, and the source of its own file."""
    examples = roster.in_source(source)
    if RUN not in source.path:
        with open_variable(source, has_runs=True) as variable:
            for reading in read_variable(variable, None, [each.position for each in examples]):
                yield reading, source
        return
    for each in examples:
        of_file = replace(each, source=source).own_source
        with open_variable(of_file) as variable:
            yield next(read_variable(variable, None)), of_file


def _read_one(reading: Reading, source: Source, wanted: Wanted) -> _Read:
    field = reading.field
    # A series of nothing but zeros keeps its file's units.
    if np.nan_to_num(field.values).any():
        converted = units.in_units(field.values, field.units, wanted.units, source)
        reading = replace(reading, field=replace(field, values=converted))
    value = change_of(reading, source, wanted.baseline, wanted.future)
    if not reading.is_series:
        if wanted.curves:
            raise source.fault(
                f"{source.variable} has no years, so it cannot give the curve's error. Give "
                "series, or set `curve: false` under `projections`."
            )
        return _Read(value, 0.0, {}, abs(value))
    values = written(reading, source)
    known = values[np.isfinite(values)]
    return _Read(
        value,
        change_of(reading, source, None, wanted.baseline) if wanted.baseline else 0.0,
        yearly_means(field.grid["time"], values, WHOLE),
        float(np.median(np.abs(known))) if known.size else np.nan,
    )


def _read(given: SeriesExampleSource, wanted: Wanted, kind: Kind) -> tuple[Roster, list[_Read]]:
    """The examples that have values, each read as one kind."""
    roster, read = given.roster(), []
    for source in given.files:
        for reading, of_file in _readings(_as_kind(source, kind, given.runs_units), roster):
            read.append(_read_one(reading, of_file, wanted))
    is_empty = np.isnan([each.typical_size for each in read])
    roster = roster.without_empty(is_empty)
    read = [read[row] for row in np.flatnonzero(~is_empty)]
    if failed := roster.where(np.isnan([each.value for each in read])):
        variable = failed[0].source.variable
        raise roster.fault(failed, f"lacks {variable}, or ends in zeros, in the years used")
    return roster, read


def _in_shared_years(read: list[_Read], among: Array | None = None) -> tuple[Array, Array]:
    """The years that all examples have, of any `among` some; and the (example, year) values."""
    shared = set.intersection(*(set(each.by_year) for each in read))
    years = sorted(shared if among is None else shared.intersection(among))
    table = np.array([[each.by_year[year] for year in years] for each in read])
    return np.array(years), table.reshape(len(read), len(years))


def _plausible_kinds(read: list[_Read], wanted: Wanted) -> list[Kind]:
    examples, usual = np.array([[each.value] for each in read]), wanted.values.mean(keepdims=True)
    if wanted.curves:
        years, curves = _in_shared_years(read, wanted.curves.years)
        if len(years):
            examples = curves
            usual = wanted.curves.values[:, np.isin(wanted.curves.years, years)].mean(axis=0)
    return plausible_kinds(examples, usual, _in_shared_years(read)[1])


def _kind(given: SeriesExampleSource, plausible: list[Kind]) -> Kind:
    """Return the stated kind, unless the examples' size belies it; or the one that is plain."""
    source = given.files[0]
    if given.holds:
        # Whole series serve as anomalies too.
        is_harmless = (given.holds, plausible) == ("anomalies", ["series"])
        if given.holds not in plausible and not is_harmless:
            finding = f"`holds` says {given.holds}, but they look like {' or '.join(plausible)}."
            # The size tells whole series from the other kinds, which only their shapes tell apart.
            if given.holds == "series" or plausible == ["series"]:
                raise source.fault(
                    f"{finding} Correct `holds` under `{SETTING}`, or their `units`."
                )
            source.warn(finding)
        return given.holds
    if plausible in (["differences"], ["series"]):
        logs.explain(f"{source.path}: by their size, the examples are read as {plausible[0]}.")
        return plausible[0]
    doubt = "cannot tell whether the examples are differences, whole series or anomalies"
    if plausible == ["anomalies"]:
        doubt = "the examples look like anomalies, which would mislead if taken for errors"
    raise source.fault(
        f"{doubt}. They must all be of one kind. Under `{SETTING}`, say `holds: anomalies` for "
        "other models' series less a mean of their own, `holds: series` for whole ones, or "
        "`holds: differences` for errors of this model."
    )


def _check_usable(examples: SeriesExamples, roster: Roster, wanted: Wanted) -> None:
    source = roster.examples[0].source
    if wanted.curves and not len(examples.years):
        raise source.fault(
            f"the examples share no whole year of {source.variable} with the curve. Correct "
            "`curve` under `projections`, or set it to false."
        )
    if np.ptp(examples.values) == 0:
        raise source.fault(
            f"{source.variable} gives the same value in every example, so they show no spread. "
            "Give others, or state an `error` instead."
        )
    first_with: dict[bytes, str] = {}
    for example, curve in zip(roster.examples, examples.curves, strict=True):
        twin = first_with.setdefault(curve.tobytes(), example.name)
        if curve.size and twin != example.name:
            raise roster.fault([example], f"repeats {twin}")
    if wanted.curves and len(examples.years) < len(wanted.curves.years):
        source.warn(
            f"the curve of {source.variable} keeps only the {len(examples.years)} years from "
            f"{examples.years[0]:g} to {examples.years[-1]:g} that every example has."
        )
    if (count := len(examples.names)) < ENOUGH:
        source.warn(f"{count} examples give the error of {source.variable} only roughly.")


def _settings(given: SeriesExampleSource, roster: Roster, design: Design) -> dict[str, Array]:
    """Each example's value of the parameters that all the files state."""
    by_path = {each.path: stored_runs(each, design).settings for each in given.files}
    return {
        name: np.array([by_path[x.source.path][name][x.position] for x in roster.examples])
        for name in design.varying
        if all(name in stated for stated in by_path.values())
    }


def read_series_examples(
    given: SeriesExampleSource, design: Design, wanted: Wanted
) -> SeriesExamples:
    """Each example's value and curve, read as the runs' are."""
    roster, read = _read(given, wanted, given.holds or "differences")
    kind = _kind(given, _plausible_kinds(read, wanted))
    if kind == "series" and not given.holds:
        roster, read = _read(given, wanted, kind)
    if given.files[0].overturning and kind != "series":
        raise given.files[0].fault(
            "the maximum of a difference of streamfunctions is not the difference of their "
            f"maxima. Give whole streamfunctions; or {kind} of the maxima, with "
            f"`overturning: null` under `{SETTING}`."
        )
    # A lone value may lie near zero by chance.
    if all(each.by_year for each in read):
        sizes = np.array([each.typical_size for each in read])
        has_offset = kind == "series" and units.is_temperature(wanted.units)
        roster.check_sizes(given.files[0], sizes, kind == "differences", has_offset)
    years, curves = _in_shared_years(read, wanted.curves.years if wanted.curves else np.zeros(0))
    if kind == "anomalies":
        curves = curves - np.array([[each.baseline] for each in read])
    values, settings = np.array([each.value for each in read]), _settings(given, roster, design)
    examples = SeriesExamples(roster.names, kind != "differences", values, years, curves, settings)
    _check_usable(examples, roster, wanted)
    return examples
