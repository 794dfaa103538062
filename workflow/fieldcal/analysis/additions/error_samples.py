"""Samples of model error, which the config calls `examples`, on the model's cells."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fieldcal.analysis.comparing import comparable, on_model_grid, quantity_of
from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.ensemble.beside_runs import LARGE_ERROR, SMALL_ERROR
from fieldcal.ensemble.runs import Examples, Runs
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.values import units
from fieldcal.files.inputs.example_roster import CLEARLY, ENOUGH, Example, ExampleSource, Roster
from fieldcal.files.inputs.observed import read_fields
from fieldcal.files.inputs.transforming import examples_on_scale, in_own_units
from fieldcal.files.patterns import RUN
from fieldcal.ocean.grid import Cells, Field
from fieldcal.ocean.regrid import filled

# A sample may lack this share of the model's cells, which regridding loses along coasts.
MOST_MISSING = 0.5


def _fields(
    source: Source, model: Cells, examples: list[Example]
) -> Iterator[tuple[Source, Field]]:
    if RUN not in source.path:
        for field in read_fields(source, quantity_of(model), [x.position for x in examples]):
            yield source, field
        return
    for each in examples:
        of_file = replace(each, source=source).own_source
        (field,) = read_fields(of_file, quantity_of(model))
        yield of_file, field


def _on_cells(source: Source, model: Cells, examples: list[Example], whole: bool) -> Array:
    """Return (sample, location) values, with NaN where a sample has none."""
    if not whole:
        source = replace(source, is_difference=True, zero_is_missing=bool(source.zero_is_missing))
    rows = np.full((len(examples), model.count), np.nan)
    for row, (of_file, field) in zip(rows, _fields(source, model, examples), strict=True):
        if np.isfinite(field.values).any():
            regridded = on_model_grid(comparable(field, model, of_file), model, of_file)
            row[:] = regridded.values[model.used]
    return rows


def _check_extent(source: Source, roster: Roster, values: Array) -> None:
    missing = np.isnan(values).mean(axis=1)
    if sparse := roster.where(missing > MOST_MISSING):
        raise roster.fault(
            sparse,
            f"lacks over {MOST_MISSING:.0%} of the model's cells of {source.variable}. Check its "
            "coordinates, or narrow the `domain`",
        )
    if missing.any():
        source.warn(
            f"the examples lack up to {missing.max():.1%} of the model's cells of "
            f"{source.variable}. Those take the error of the nearest cell."
        )


def _apparent_kind(values: list[Array], means: list[Array]) -> str | None:
    """Return whether all samples lie nearer to zero (differences) or to the runs (fields)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.array(
            [
                np.sqrt(np.nanmean(x**2, axis=1) / np.nanmean((x - mean) ** 2, axis=1))
                for x, mean in zip(values, means, strict=True)
            ]
        )
    if (ratios > CLEARLY).all():
        return "fields"
    return "differences" if (ratios < 1 / CLEARLY).all() else None


def _kind_of_first(
    given: ExampleSource, roster: Roster, models: list[Cells], means: list[Array]
) -> str:
    """Return the kind that the first sample seems to be, which decides how all are read.

    In a whole field a zero may be land, and units may have an offset.
    """
    for example in roster.examples:
        pairs = zip(given.tracers, models, strict=True)
        values = [_on_cells(source, model, [example], whole=False) for source, model in pairs]
        if not any(np.isnan(each).all() for each in values):
            return _apparent_kind(values, means) or "differences"
    return "differences"  # refused once all are read


def _confirm_kind(given: ExampleSource, read_as: str, apparent: str | None) -> None:
    """Refuse samples that contradict `holds`; or without that key, samples of mixed kinds."""
    source = given.tracers[0]
    if given.holds is None and apparent != read_as:
        raise source.fault(
            "cannot tell whether the examples are differences from the model or whole fields. "
            "They must all be of one kind: say which with `holds: differences` or `holds: fields` "
            "under `discrepancy.examples`."
        )
    if given.holds is None:
        logs.explain(f"{source.path}: by their size, the examples are read as {apparent}.")
    elif apparent not in (None, given.holds):
        raise source.fault(
            f"`holds` says {given.holds}, but by their size the examples are {apparent}. Correct "
            "`holds` under `discrepancy.examples`, or their `units`."
        )


def _complete(cells: Cells, row: Array) -> Array:
    if np.isfinite(row).all():
        return row
    known = Cells.of(cells.field(row))
    return np.asarray(filled(known, row[np.isfinite(row)])[cells.used])


def _check_size(source: Source, errors: Array, mean: Array) -> None:
    """Refuse (sample, cell) errors that are far too large or too small for the runs' field."""
    size = float(np.sqrt(np.nanmean(errors**2)))
    if size > np.abs(mean).max() + LARGE_ERROR * mean.std() or size < SMALL_ERROR * mean.std():
        raise source.fault(
            f"the examples of {source.variable} differ from the model by about {size:.3g}, but the "
            f"runs give {mean.min():.4g} to {mean.max():.4g}. Give their `units` or `factor` under "
            f"`{source.setting}`."
        )


def read_examples(given: ExampleSource, means: list[Field], observed: list[Field]) -> Examples:
    """Return the samples at the cells that have observations. `means` are the ensemble's."""
    roster = given.roster()
    models = [
        replace(Cells.of(field), kind=m.kind) for field, m in zip(observed, means, strict=True)
    ]
    centres = [mean.values[model.used] for mean, model in zip(means, models, strict=True)]
    kind = given.holds or _kind_of_first(given, roster, models, centres)
    whole = kind == "fields"
    values = [
        _on_cells(source, model, roster.examples, whole)
        for source, model in zip(given.tracers, models, strict=True)
    ]
    is_empty = np.isnan(np.hstack(values)).all(axis=1)
    if not is_empty.all():
        roster, values = roster.without_empty(is_empty), [each[~is_empty] for each in values]
    for source, rows in zip(given.tracers, values, strict=True):
        _check_extent(source, roster, rows)
    _confirm_kind(given, kind, _apparent_kind(values, centres))
    fields = []
    for source, model, rows, mean in zip(given.tracers, models, values, centres, strict=True):
        if whole and (quantity := quantity_of(model)):
            units.check_seawater(rows, quantity, source)
        roster.check_sizes(source, np.sqrt(np.nanmean(rows**2, axis=1)), are_errors=not whole)
        centre = mean if whole else np.zeros_like(mean)
        _check_size(source, rows - centre, mean)
        fields.append(Runs(model, centre, np.array([_complete(model, x - centre) for x in rows])))
    _check_distinct(roster, np.hstack([each.anomalies for each in fields]))
    return Examples(roster.names, fields, whole)


def _check_distinct(roster: Roster, errors: Array) -> None:
    """Refuse a sample that repeats another, since either would seem to predict the other."""
    first_with: dict[bytes, str] = {}
    for example, row in zip(roster.examples, errors, strict=True):
        twin = first_with.setdefault(row.tobytes(), example.name)
        if not row.any():
            raise roster.fault([example], "is zero everywhere")
        if twin != example.name:
            raise roster.fault([example], f"repeats {twin}")
    if len(errors) < ENOUGH:
        roster.examples[0].source.warn(
            f"{len(errors)} examples show little of what can go wrong. With fewer "
            f"than {ENOUGH}, compare with the structural method without examples."
        )


def error_samples(means: list[Field], observed: list[Field], *, source: ExampleSource) -> Examples:
    """Read the samples of model error onto the cells that have observations."""
    own_means, own_observed = ([in_own_units(x) for x in each] for each in (means, observed))
    read = read_examples(source, own_means, own_observed)
    logs.info(f"{len(read.names)} {'whole fields' if read.whole else 'samples of model error'}")
    parts = zip(read.tracers, means, source.tracers, strict=True)
    return replace(read, tracers=[examples_on_scale(*each, read.whole) for each in parts])
