"""Reading one tracer, or one projected quantity, from every run."""

import logging
from dataclasses import replace

import numpy as np

from fieldcal.analysis.design import Design
from fieldcal.analysis.runs import Runs
from fieldcal.arrays import Array
from fieldcal.data import units
from fieldcal.data.runs import leave_out, read_runs
from fieldcal.data.source import Source, listing
from fieldcal.data.variable import Variable, zeros_are_land
from fieldcal.ocean.grid import Cells, Domain, Field
from fieldcal.ocean.regrid import regrid

logger = logging.getLogger(__name__)

# A run that lacks more than this share of the usual cells has failed, not merely a new coast.
MOST_MISSING = 0.1


def _refuse_runs(source: Source, design: Design, failed: Array, fault: str) -> None:
    if failed.any():
        runs = [run for run, bad in zip(design.runs, failed, strict=True) if bad]
        raise source.fault(
            f"in the run {listing(runs)}, {source.variable} {fault}. {leave_out(runs)}"
        )


def _on_grid_of(first: Field, field: Field, source: Source, run: str) -> Array:
    """A run's values on the first run's grid. Only series may differ, in length."""
    if (
        len({units.canonical(each.units).replace("K", units.CELSIUS) for each in (first, field)})
        > 1
    ):
        raise source.fault(
            f"the run {run} has {source.variable} in '{field.units}', and others in "
            f"'{first.units}'. Convert it. {leave_out([run])}"
        )
    if field.grid.matches(first.grid):
        return field.values
    if field.grid.names == first.grid.names == ("time",):
        return regrid(field.values, field.grid, first.grid)
    raise source.fault(
        f"the run {run} is on another grid ({field.grid}) than the others ({first.grid}). "
        f"Remap it. {leave_out([run])}"
    )


def _keep_columns(table: Array, keep: Array) -> Array:
    """Drop columns in place, because a second copy of the ensemble may not fit in memory."""
    if keep.all():
        return table
    packed = table.reshape(-1)[: len(table) * keep.sum()].reshape(len(table), -1)
    for row in range(len(table)):
        packed[row] = table[row, keep]
    return packed


def _check_kind(variable: Variable, observed: str) -> None:
    source, kind = variable.source, variable.kind
    if observed == "potential_temperature" and kind in ("conservative", "in_situ"):
        fix = (
            "`observed: conservative_temperature`" if kind == "conservative" else "a potential one"
        )
        raise source.fault(
            f"{source.variable} is {kind.replace('_', '-')} temperature, not potential "
            f"temperature. Use {fix}; or `kind: potential` if it is mislabelled."
        )
    if (observed, kind) in (
        ("conservative_temperature", "potential"),
        ("salinity", "absolute_salinity"),
    ):
        raise source.fault(
            f"{source.variable} is described as {kind.replace('_', ' ')}, which the atlas's "
            f"{observed} is not. Change `observed`; or correct the description with `kind`."
        )
    if not {"depth", "lat", "lon"} <= set(variable.grid.names):
        raise source.fault(
            f"{source.variable} ({variable.grid}) needs depth, latitude and longitude to be "
            "compared with the atlas. Give `observed: {path: ..., variable: ...}` instead."
        )


def read_tracer(source: Source, design: Design, domain: Domain, atlas_field: str = "") -> Runs:
    """The runs at the cells of the domain that all of them have.

    `atlas_field` names what the tracer is compared with, if that comes from the atlas.
    """
    quantity = atlas_field.rpartition("_")[2] or None
    lowest, highest = np.full((2, len(design.runs)), np.nan)
    counts = np.zeros(len(design.runs), int)
    first = None
    for row, reading, variable in read_runs(source, design, quantity):
        if first is None:
            if atlas_field:
                _check_kind(variable, atlas_field)
            first, header = reading.field, variable
            inside = first.grid.within(domain)
            if not inside.any():
                raise source.fault(f"no cell of {source.variable} lies in the `domain`. Widen it.")
            # Differences from one run keep their precision in half the memory.
            origin = np.nan_to_num(first.values[inside])
            table = np.empty((len(design.runs), len(origin)), np.float32)
            zeros, known, known_somewhere = inside.copy(), inside.copy(), ~inside
        values = _on_grid_of(first, reading.field, source, design.runs[row])
        table[row] = values[inside] - origin
        finite = np.isfinite(values)
        known &= finite
        known_somewhere |= finite
        if not variable.is_series:
            zeros &= reading.zeros
            finite &= ~reading.zeros if variable.quantity else (finite & ~reading.zeros).any()
        present = values[finite & inside]
        counts[row] = present.size
        if present.size:
            lowest[row], highest[row] = present.min(), present.max()
    assert first is not None
    _refuse_runs(source, design, counts == 0, "is all missing or zero, as after a crash")
    _refuse_runs(
        source, design, counts < (1 - MOST_MISSING) * np.median(counts), "is partly missing"
    )
    if quantity:
        low, high = units.OCEAN_RANGE[quantity]
        failed = (lowest < low) | (highest > high)
        if failed.all():
            units.check_seawater(np.append(lowest, highest), quantity, source)
        _refuse_runs(source, design, failed, f"leaves the ocean's range of {low:g} to {high:g}")
    if lost := int((known_somewhere & inside & ~known).sum()):
        logger.warning(
            f"{source.path}: {lost} cells of {source.variable} that some runs lack are dropped."
        )
    zeros &= not header.is_series
    if zeros_are_land(zeros[inside], known[inside], header, in_every_run=True):
        logger.info(
            f"{source.path}: {zeros.sum()} cells that are 0 in every run are taken as land."
        )
        known &= ~zeros
    if not known.any():
        raise source.fault(f"no cell of {source.variable} is in every run. Check the files.")
    table = _keep_columns(table, known[inside])
    shift = table.mean(axis=0, dtype=float)
    table -= shift
    if not table.any():
        raise source.fault(f"{source.variable} is the same in every run. Check the files.")
    label = units.CELSIUS if quantity == "temperature" else first.units
    cells = Cells(source.variable, label, first.grid, known, first.kind)
    return Runs(cells, origin[known[inside]] + shift, table)


def read_change(
    source: Source, design: Design, baseline: tuple[int, int] | None, future: tuple[int, int] | None
) -> tuple[Array, str]:
    """Each run's mean over `future`, less its mean over `baseline`; and the units."""
    changes, labels = np.zeros(len(design.runs)), set()
    for row, reading, variable in read_runs(replace(source, years=None), design):
        if not variable.is_series and (variable.cells > 1 or future):
            raise source.fault(
                f"{source.variable} ({variable.grid}) is not a time series. Reduce it to one value "
                "a time step; for one value a run, leave out `baseline` and `future`."
            )
        labels.add(reading.field.units)
        if not variable.is_series:
            changes[row] = reading.field.values.item()
            continue
        values = reading.field.values.copy()
        # A series that ends in zeros, or is nothing else, stopped being written.
        unwritten = np.cumprod(reading.zeros[::-1])[::-1].astype(bool)
        if source.zero_is_missing or (source.zero_is_missing is None and unwritten.sum() > 1):
            values[reading.zeros if source.zero_is_missing else unwritten] = np.nan
        for sign, years, setting in ((1, future, "future"), (-1, baseline, "baseline")):
            if years or sign > 0:
                weights = variable.steps.weights(years, variable.source, setting)
                weights = weights[variable.orders[0]]
                changes[row] += sign * weights[weights > 0] @ values[weights > 0]
    _refuse_runs(
        source, design, ~np.isfinite(changes), "is missing, or ends in zeros, in the years used"
    )
    if len({units.canonical(label) for label in labels}) > 1:
        raise source.fault(f"{source.variable} comes in {listing(sorted(labels))}. Use one unit.")
    if np.ptp(changes) == 0:
        raise source.fault(f"{source.variable} changes equally in every run. Check `projections`.")
    return changes, min(labels)
