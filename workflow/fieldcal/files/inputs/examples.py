"""Examples of model error, brought to the model's cells."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fieldcal.common import limits
from fieldcal.common.arrays import Array
from fieldcal.common.labels import listing
from fieldcal.ensemble.runs import Examples, Runs
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.storage.patterns import RUN, matching_files
from fieldcal.files.cf.values import units
from fieldcal.files.cf.variable import open_variable
from fieldcal.files.inputs.comparing import comparable, on_model_grid, quantity_of
from fieldcal.files.inputs.each_run import stored_names
from fieldcal.files.inputs.observed import read_field, read_fields
from fieldcal.ocean.grid import Cells, Field
from fieldcal.ocean.regrid import filled

logger = logging.getLogger(__name__)

FEWEST, ENOUGH = 3, 20
# An example may lack this share of the model's cells, which regridding loses along coasts.
MOST_MISSING = 0.5
# Examples are surely differences, or whole, if they are this much nearer to zero or to the runs.
CLEARLY = 2.0


@dataclass(frozen=True)
class ExampleSource:
    """A source for each tracer. `holds` is differences, fields, or None to tell by their size."""

    tracers: list[Source]
    holds: str | None

    @property
    def path(self) -> str:
        return self.tracers[0].path


def example_names(
    source: Source, setting: str = "discrepancy.examples", fewest: int = FEWEST
) -> list[str]:
    """Return the examples' names from the headers alone, and refuse too few or too many."""
    if RUN in source.path:
        names = list(matching_files(source.path))
    else:
        with open_variable(source, has_runs=True) as variable:
            count = variable.dimensions["run"].size if "run" in variable.dimensions else 1
            few = not fewest <= count <= limits.EXAMPLES
            names = ([] if few else stored_names(variable)) or [str(n + 1) for n in range(count)]
    if not fewest <= len(names) <= limits.EXAMPLES:
        raise source.fault(
            f"{len(names):,} examples of {source.variable}. Give {fewest} to {limits.EXAMPLES}, "
            "along one dimension of a file or as a pattern with {run}; or remove "
            f"`{setting}`."
        )
    return names


def _fields(source: Source, model: Cells, count: int) -> Iterator[tuple[Source, Field]]:
    if RUN in source.path:
        for path in list(matching_files(source.path).values())[:count]:
            of_file = replace(source, path=path, pattern=source.path)
            yield of_file, read_field(of_file, quantity_of(model))
    else:
        yield from ((source, each) for each in read_fields(source, quantity_of(model), count))


def _on_cells(source: Source, model: Cells, count: int, whole: bool) -> Array:
    """(example, location) values, NaN where an example has none."""
    if not whole:
        source = replace(source, is_difference=True, zero_is_missing=bool(source.zero_is_missing))
    rows = []
    for of_file, field in _fields(source, model, count):
        rows.append(
            on_model_grid(comparable(field, model, of_file), model, of_file).values[model.used]
        )
    return np.array(rows)


def _check_extent(source: Source, names: list[str], values: Array) -> None:
    missing = np.isnan(values).mean(axis=1)
    if sparse := [name for name, share in zip(names, missing, strict=True) if share > MOST_MISSING]:
        raise source.fault(
            f"the example {listing(sparse)} lacks over {MOST_MISSING:.0%} of the model's cells of "
            f"{source.variable}. Check its coordinates, narrow the `domain`, or remove it."
        )
    if missing.any():
        source.warn(
            f"the examples lack up to {missing.max():.1%} of the model's cells of "
            f"{source.variable}. Those take the error of the nearest cell."
        )


def _apparent_kind(values: list[Array], means: list[Array]) -> str | None:
    """Differences or fields, by whether all the examples lie nearer to zero or to the runs."""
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


def _kind_of_first(given: ExampleSource, models: list[Cells], means: list[Array]) -> str:
    """What the first example looks like, which says how to read them all.

    In a whole field a zero may be land, and units may have an offset.
    """
    pairs = zip(given.tracers, models, strict=True)
    values = [_on_cells(source, model, 1, whole=False) for source, model in pairs]
    if any(np.isnan(each).all() for each in values):
        return "differences"  # refused once all are read
    return _apparent_kind(values, means) or "differences"


def _confirm_kind(given: ExampleSource, read_as: str, apparent: str | None) -> None:
    """Warn if the examples belie `holds`; without it, refuse them unless they are of one kind."""
    source = given.tracers[0]
    if given.holds is None and apparent != read_as:
        raise source.fault(
            "cannot tell whether the examples are differences from the model or whole fields. "
            "They must all be of one kind: say which with `holds: differences` or `holds: fields` "
            "under `discrepancy.examples`."
        )
    if given.holds is None:
        logger.info(f"{source.path}: by their size, the examples are read as {apparent}.")
    elif apparent not in (None, given.holds):
        source.warn(f"`holds` says {given.holds}, but they look like {apparent}.")


def _complete(cells: Cells, row: Array) -> Array:
    if np.isfinite(row).all():
        return row
    known = Cells.of(cells.field(row))
    return np.asarray(filled(known, row[np.isfinite(row)])[cells.used])


def read_examples(given: ExampleSource, means: list[Field], observed: list[Field]) -> Examples:
    """Return the examples at the cells that have observations. `means` are the ensemble's."""
    names = example_names(given.tracers[0])
    models = [
        replace(Cells.of(field), kind=m.kind) for field, m in zip(observed, means, strict=True)
    ]
    centres = [mean.values[model.used] for mean, model in zip(means, models, strict=True)]
    kind = given.holds or _kind_of_first(given, models, centres)
    whole, values = kind == "fields", []
    for source, model in zip(given.tracers, models, strict=True):
        if example_names(source) != names:
            raise source.fault(f"{source.variable} has other examples than {means[0].name}.")
        values.append(_on_cells(source, model, len(names), whole))
        _check_extent(source, names, values[-1])
    _confirm_kind(given, kind, _apparent_kind(values, centres))
    tracers = []
    for source, model, rows, mean in zip(given.tracers, models, values, centres, strict=True):
        if whole and (quantity := quantity_of(model)):
            units.check_seawater(rows, quantity, source)
        centre = mean if whole else np.zeros_like(mean)
        tracers.append(Runs(model, centre, np.array([_complete(model, x - centre) for x in rows])))
    _check_distinct(given.tracers[0], names, np.hstack([each.anomalies for each in tracers]))
    return Examples(names, tracers, whole)


def _check_distinct(source: Source, names: list[str], errors: Array) -> None:
    """Refuse an example that repeats another, since it would vouch for its twin."""
    first_with: dict[bytes, str] = {}
    for name, row in zip(names, errors, strict=True):
        twin = first_with.setdefault(row.tobytes(), name)
        if twin != name or not row.any():
            fault = f"repeats {twin}" if row.any() else "is zero everywhere"
            raise source.fault(f"the example {name} {fault}. Remove it.")
    if len(names) < ENOUGH:
        source.warn(
            f"{len(names)} examples show little of what can go wrong. With fewer "
            f"than {ENOUGH}, compare with the structural method without examples."
        )
