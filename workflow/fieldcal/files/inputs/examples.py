"""Examples of model error, brought to the model's cells."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fieldcal.common import limits
from fieldcal.common.arrays import Array
from fieldcal.common.labels import listing
from fieldcal.ensemble.runs import Examples, Runs
from fieldcal.files.cf import units
from fieldcal.files.cf.patterns import RUN, matching_files
from fieldcal.files.cf.source import Source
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
    """From the headers alone."""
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
        for path in matching_files(source.path).values():
            own = replace(source, path=path, pattern=source.path)
            yield own, read_field(own, quantity_of(model))
    else:
        yield from ((source, each) for each in read_fields(source, quantity_of(model), count))


def _on_cells(source: Source, model: Cells, count: int, whole: bool) -> Array:
    """(example, location) values, NaN where an example has none."""
    if not whole:
        source = replace(source, is_difference=True, zero_is_missing=bool(source.zero_is_missing))
    rows = []
    for own, field in _fields(source, model, count):
        rows.append(on_model_grid(comparable(field, model, own), model, own).values[model.used])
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


def _are_whole(given: ExampleSource, values: list[Array], means: list[Array]) -> bool:
    source = given.tracers[0]
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = [
            np.sqrt(np.nanmean(x**2, axis=1) / np.nanmean((x - mean) ** 2, axis=1))
            for x, mean in zip(values, means, strict=True)
        ]
    whole, differences = (np.array(ratios) > CLEARLY), (np.array(ratios) < 1 / CLEARLY)
    seem = "fields" if whole.all() else "differences" if differences.all() else None
    if given.holds is None and seem is None:
        raise source.fault(
            "cannot tell whether the examples are differences from the model or whole fields. "
            "They must all be of one kind: say which with `holds: differences` or `holds: fields` "
            "under `discrepancy.examples`."
        )
    if given.holds is None:
        logger.info(f"{source.path}: by their size, the examples are read as {seem}.")
    elif seem not in (None, given.holds):
        source.warn(f"`holds` says {given.holds}, but they look like {seem}.")
    return (given.holds or seem) == "fields"


def _complete(cells: Cells, row: Array) -> Array:
    if np.isfinite(row).all():
        return row
    known = Cells.of(cells.field(row))
    return np.asarray(filled(known, row[np.isfinite(row)])[cells.used])


def read_examples(given: ExampleSource, means: list[Field], observed: list[Field]) -> Examples:
    """At the cells that have observations. `means` are the ensemble's."""
    names = example_names(given.tracers[0])
    models = [
        replace(Cells.of(field), kind=m.kind) for field, m in zip(observed, means, strict=True)
    ]
    centres = [mean.values[model.used] for mean, model in zip(means, models, strict=True)]
    values = []
    for source, model in zip(given.tracers, models, strict=True):
        if example_names(source) != names:
            raise source.fault(f"{source.variable} has other examples than {means[0].name}.")
        values.append(_on_cells(source, model, len(names), whole=False))
        if np.isnan(values[-1]).all(axis=1).any():
            _check_extent(source, names, values[-1])
    whole = _are_whole(given, values, centres)
    tracers = []
    for source, model, rows, centre in zip(given.tracers, models, values, centres, strict=True):
        if whole:
            # Only now is it known that a zero may be land, and that units have an offset.
            rows = _on_cells(source, model, len(names), whole)
            if quantity := quantity_of(model):
                units.check_seawater(rows, quantity, source)
        _check_extent(source, names, rows)
        centre = centre * whole
        tracers.append(Runs(model, centre, np.array([_complete(model, x - centre) for x in rows])))
    _check_distinct(given.tracers[0], names, np.hstack([each.anomalies for each in tracers]))
    return Examples(names, tracers, whole)


def _check_distinct(source: Source, names: list[str], errors: Array) -> None:
    """A repeated example would vouch for its twin when that is left out."""
    seen: dict[bytes, str] = {}
    for name, row in zip(names, errors, strict=True):
        twin = seen.setdefault(row.tobytes(), name)
        if twin != name or not row.any():
            fault = f"repeats {twin}" if row.any() else "is zero everywhere"
            raise source.fault(f"the example {name} {fault}. Remove it.")
    if len(names) < ENOUGH:
        source.warn(
            f"{len(names)} examples show little of what can go wrong. With fewer "
            f"than {ENOUGH}, compare with the structural method without examples."
        )
