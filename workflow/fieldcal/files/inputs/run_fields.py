"""Reading one field from every run."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.common.wording import leave_out, listing
from fieldcal.ensemble import screening
from fieldcal.ensemble.crashes import CrashCheck
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.drift import CommonTrend
from fieldcal.ensemble.runs import Overview, Runs
from fieldcal.files.cf.reduction.readings import Reading
from fieldcal.files.cf.reduction.trends import Trends
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.values import units
from fieldcal.files.cf.values.land import refuse_filled_land, zeros_are_land
from fieldcal.files.cf.values.screening import MANY_ZEROS, excess_zeros
from fieldcal.files.inputs.each_run import check_same_years, read_runs, refuse_runs
from fieldcal.files.inputs.observed import field_like
from fieldcal.files.inputs.stated_numbers import beyond_factor
from fieldcal.files.inputs.transforming import in_own_units, refusal, units_after
from fieldcal.ocean.grid import CELSIUS, Cells, Domain, FieldTransform
from fieldcal.ocean.regrid import regrid
from fieldcal.stats.emulation.transforms import NONE, TRANSFORMS

# A run that lacks more than this share of the usual cells has failed, not merely a new coast.
MOST_MISSING = 0.1
# Up to this share of a pressure grid's cells are below the ground in some runs and not in others.
NEAR_THE_GROUND = 0.01


class _Table:
    """The runs within the domain, as they arrive, and what each of them lacks."""

    def __init__(self, first: Reading, source: Source, count: int, domain: Domain) -> None:
        self.first, self.source = first.field, source
        self.is_series, self.quantity = first.is_series, first.quantity
        self.inside = inside = first.field.grid.within(domain)
        # No cell that the first run lacks can be used, and there is no room for land.
        self.kept_cells = inside & np.isfinite(first.field.values)
        # Differences from one run keep their precision in half the memory.
        self.transform = TRANSFORMS[source.transform or NONE]
        self.origin = self.transform(first.field.values[self.kept_cells])
        self.untransformable = np.zeros(len(self.origin), bool)
        self.values = np.empty((count, len(self.origin)), np.float32)
        self.zeros = np.zeros_like(inside) if self.is_series else inside.copy()
        self.known = inside.copy()
        self.anywhere, self.incomplete = np.zeros((2, *inside.shape), bool)
        self.lowest, self.highest = np.full((2, count), np.nan)
        self.counts, self.units = np.zeros(count, int), [""] * count
        self.other_grid, self.stopped = np.zeros((2, count), bool)
        self.other, self.is_ocean = first.field.grid, False
        self.zero_counts = np.zeros((count, 2), int)
        self.spans: dict[int, tuple[float, ...] | None] = {}
        self.nans = np.zeros(count)
        self.trends: list[Trends] = []
        self.means_beside_trends: list[Array] = []
        has_land_zeros = self.quantity and not first.has_real_zeros
        if source.zero_is_missing is not None:
            has_land_zeros = source.zero_is_missing
        self.first_sea = np.isfinite(first.field.values) & ~(first.zeros & bool(has_land_zeros))

    def add(self, row: int, reading: Reading) -> None:
        field, grid = reading.field, self.first.grid
        values = field.values
        if self.source.zero_is_missing:
            values = np.where(reading.zeros, np.nan, values)
        if not field.grid.matches(grid):
            if not field.grid.names == grid.names == ("time",):
                self.other_grid[row], self.other = True, field.grid
                return
            values = regrid(values, field.grid, grid)
        kept = values[self.kept_cells]
        if self.source.transform:
            # Before the values lose precision, which the smallest of them could not afford.
            kept = self.transform(kept)
            self.untransformable |= np.isnan(kept)
        self.values[row] = kept - self.origin
        finite = np.isfinite(values)
        self.known &= finite
        self.anywhere |= finite
        if self.is_series:
            self.stopped[row] = reading.zeros[-2:].sum() > 1
        else:
            self.zeros &= reading.zeros & (not reading.has_real_zeros)
            self.zero_counts[row] = reading.zero_counts
            self.incomplete |= reading.incomplete
            self.nans[row] = reading.nans
            self._add_trend(reading.trend, values)
            finite &= ~reading.zeros if self.quantity else (finite & ~reading.zeros).any()
        present = values[finite & self.inside]
        self.counts[row] = present.size
        if present.size:
            self.lowest[row], self.highest[row] = present.min(), present.max()
        if present.any():
            self.units[row] = field.units
            self.is_ocean |= reading.is_ocean

    def _add_trend(self, trend: Trends | None, values: Array) -> None:
        """Keep a run's trend, unless its file has another order, and so another sample of cells."""
        if trend and (not self.trends or np.array_equal(trend.cells, self.trends[0].cells)):
            self.trends.append(trend)
            self.means_beside_trends.append(values.ravel()[trend.cells])

    def overview(self) -> Overview:
        """Return the field's whole sea, and its runs' trend at the cells that are known."""
        sea = self.first_sea | self.known
        if len(self.trends) < 2:
            return Overview(sea, None)
        changes, first = np.array([each.changes for each in self.trends]), self.trends[0]
        kept = self.known.ravel()[first.cells] & np.isfinite(changes).all(axis=0)
        means = np.array(self.means_beside_trends)[:, kept]
        trend = CommonTrend.of(first.cells[kept], changes[:, kept], means, first.years)
        return Overview(sea, trend)

    def packed(self) -> Array:
        """The known cells' columns, moved in place: a second ensemble may not fit in memory."""
        keep, table = self.known[self.kept_cells], self.values
        if keep.all():
            return table
        packed = table.reshape(-1)[: len(table) * keep.sum()].reshape(len(table), -1)
        for row in range(len(table)):
            packed[row] = table[row, keep]
        return packed


def _check_kind(reading: Reading, source: Source, observed: str) -> None:
    kind, grid = reading.field.kind, reading.field.grid
    if observed == "potential_temperature" and kind == "in_situ":
        raise source.fault(
            f"{source.variable} is in-situ temperature, not potential temperature. Use a potential "
            "or conservative one; or `kind: potential` if it is mislabelled."
        )
    if field_like(observed, kind) != observed or (
        observed == "conservative_temperature" and kind in ("potential", "in_situ")
    ):
        raise source.fault(
            f"{source.variable} is described as {kind.replace('_', ' ')}, which the atlas's "
            f"{observed} is not. Change `observed`; or correct the description with `kind`."
        )
    if kind == units.NOMINALLY_IN_SITU:
        source.warn(
            f"{source.variable} has the standard name sea_water_temperature, which means in situ, "
            f"but is compared as {observed.replace('_', ' ')}. Convert it, or say what it is with "
            f"`kind` under `{source.setting}`."
        )
    if grid.on_pressure_levels or reading.is_outside_the_ocean:
        raise source.fault(
            f"{source.variable} is not the ocean's, so the atlas has nothing to compare it with. "
            "Give `observed: {path: ..., variable: ...}` instead."
        )
    placed = {*grid.directions, *grid.mean_over}
    if not {"lat", "lon"} <= placed or ("depth" not in placed and grid.level is None):
        fix = "Give"
        if grid.is_map:
            fix = "Give its depth in m, as `depths: [0]` does the surface; or give"
        raise source.fault(
            f"{source.variable} ({grid}) needs depth, latitude and longitude to be compared with "
            f"the atlas. {fix} `observed: {{path: ..., variable: ...}}` instead."
        )


def _check_tolerance(reading: Reading, source: Source) -> None:
    """Refuse a `tolerance` that may be in the file's own units, where those are converted."""
    conversion = beyond_factor(reading.conversion, source)
    if (
        source.tolerance
        and not np.isclose(conversion.factor, 1)
        and source.numbers_in != "converted"
    ):
        raise source.fault(
            f"{source.variable} is converted to {conversion.units}. Is its `tolerance` of "
            f"{source.tolerance:g} in {conversion.units} too? See that it is, and say so with "
            f"`numbers_in: converted` under `{source.setting}`."
        )


def _check_domain(table: _Table, source: Source, domain: Domain) -> None:
    grid, has_value = table.first.grid, table.anywhere & ~(table.first.values == 0)
    if not has_value.any():
        return
    if (has_value & table.inside).any():
        return
    spans = []
    for name in (each for each in grid.directions if each != "lon"):
        places = np.broadcast_to(grid.coordinate(name), has_value.shape)[has_value]
        spans.append(f"{name} {places.min():.6g} to {places.max():.6g}")
    raise source.fault(
        f"no cell of {source.variable} lies in the `domain` ({domain}). Its values are at "
        f"{' and '.join(spans)}: widen `domain` to take them in."
    )


def _check_alike(table: _Table, source: Source, design: Design) -> None:
    """Refuse runs on another grid or in other units. The odd ones are the fewer."""
    odd, grids = table.other_grid, (table.other, table.first.grid)
    if 2 * odd.sum() > len(odd):
        odd, grids = ~odd, grids[::-1]
    fault = f"is on another grid ({grids[0]}) than in the others ({grids[1]})"
    refuse_runs(source, design, odd, fault, "Remap them to one grid.")
    spelt = np.array([units.canonical(each).replace("K", CELSIUS) for each in table.units])
    spelt = np.where(table.counts > 0, spelt, "")
    names, counts = np.unique(spelt[spelt != ""], return_counts=True)
    if len(names) > 1:
        odd = (spelt != names[counts.argmax()]) & (spelt != "")
        fault = f"is in '{spelt[odd][0]}', and in others in '{names[counts.argmax()]}'"
        refuse_runs(source, design, odd, fault, "Convert them to one unit.")


def _check_complete(table: _Table, source: Source, design: Design) -> None:
    """Refuse runs that have crashed, or that lack many values."""
    crashes = CrashCheck(design, source.variable, source.paths_by_wave)
    sizes = np.nan_to_num(np.fmax(np.abs(table.lowest), np.abs(table.highest)))
    empty = table.counts == 0
    crashes.refuse(empty & (table.nans > table.nans.min()), "holds NaN")
    crashes.refuse(empty, "is all missing or zero")
    crashes.sizes(sizes)
    if table.is_series and source.zero_is_missing is None:
        crashes.refuse(sizes == 0, "is zero throughout")
        fault = "ends in zeros (if those are real, set `zero_is_missing: false`)"
        refuse_runs(source, design, table.stopped & ~design.is_trusted, fault, "Check the files.")
    partial = ~empty & (table.counts < (1 - MOST_MISSING) * np.median(table.counts))
    empty &= ~design.is_trusted
    faults = {"is all missing or zero, as after a crash": empty, "is partly missing": partial}
    fault = ", or ".join(words for words, runs in faults.items() if runs.any())
    if table.nans[empty | partial].min(initial=1) > table.nans.min():
        fault = "holds NaN where other runs have values"
    refuse_runs(source, design, empty | partial, fault, "Check `variable` and the years asked for.")


def _check_range(table: _Table, source: Source, design: Design, atlas_quantity: str | None) -> None:
    """Refuse seawater far outside the ocean's range, or at all outside it beside the atlas."""
    quantity = atlas_quantity or (table.quantity if table.is_ocean else "")
    if not quantity:
        return
    low, high = units.OCEAN_RANGE[quantity]
    is_outside = ((table.lowest < low) | (table.highest > high)) & ~design.is_trusted
    extremes = np.append(table.lowest[is_outside], table.highest[is_outside])
    is_refused = bool(atlas_quantity) or units.is_far_from_seawater(extremes, quantity)
    fault = f"leaves the ocean's range of {low:g} to {high:g}"
    if 2 * is_outside.sum() > len(is_outside):
        fault = units.beyond_seawater(extremes, quantity, source)
        if is_refused:
            raise source.fault(fault)
        source.warn(fault)
    elif is_refused:
        refuse_runs(source, design, is_outside, fault, "")
    elif runs := design.where(is_outside):
        source.warn(f"in the run {listing(runs)}, {source.variable} {fault}. {leave_out(runs)}")


def _check_zeros(table: _Table, source: Source, design: Design) -> None:
    """Refuse or warn of a part of a run that was never written, as a Zarr chunk may be."""
    excess = excess_zeros(*table.zero_counts.T)
    come_and_go = not table.is_ocean and np.median(excess) > 0
    if source.zero_is_missing is not None or come_and_go or not excess.any():
        return
    fault = f"is stored as 0 in up to {excess.max():,} cells in which other runs have values"
    fix = f"Say with `zero_is_missing` under `{source.setting}` whether zeros are missing or real."
    is_interior = table.is_ocean and "depth" in table.first.grid
    if is_interior and excess.max() > MANY_ZEROS * table.counts.max():
        refuse_runs(source, design, excess > 0, f"{fault}, as if it had not all been written", fix)
    runs = design.where(excess > 0)
    source.warn(f"in the run {listing(runs)}, {source.variable} {fault}. {leave_out(runs)} {fix}")


def _settle_cells(table: _Table, source: Source) -> None:
    inside = table.inside
    if lacking := int((table.incomplete & inside).sum()):
        source.warn(f"{lacking:,} cells of {source.variable} that lack a time step are dropped.")
    if lost := int((table.anywhere & inside & ~table.known & ~table.incomplete).sum()):
        dropped = f"{lost:,} cells of {source.variable} that some runs lack are dropped."
        if table.first.grid.on_pressure_levels and lost < NEAR_THE_GROUND * inside.sum():
            logs.explain(f"{source.path}: {dropped}")
        else:
            source.warn(dropped)
    if zeros_are_land(table.zeros[inside], table.known[inside], source, table.quantity, True):
        table.known &= ~table.zeros
    if not table.known.any():
        raise source.fault(f"no cell of {source.variable} is in every run. Check the files.")
    if count := int((table.untransformable & table.known[table.kept_cells]).sum()):
        raise refusal(source, source.transform or NONE, f"in {count:,} cells")


class FieldOfRuns(NamedTuple):
    """What `read_field_of_runs` returns."""

    runs: Runs
    overview: Overview


def read_field_of_runs(
    source: Source, design: Design, domain: Domain, atlas_field: str = ""
) -> FieldOfRuns:
    """Return the runs at the cells of the domain that all of them have.

    `atlas_field` names what the field is compared with, if that comes from the atlas.
    """
    quantity, table = atlas_field.rpartition("_")[2] or None, None
    for row, reading, of_run in read_runs(replace(source, quantity=quantity), design):
        if table is None:
            if atlas_field:
                _check_kind(reading, of_run, atlas_field)
            _check_tolerance(reading, source)
            table = _Table(reading, source, len(design.runs), domain)
        table.add(row, reading)
        if not reading.is_series:
            table.spans[row] = reading.span
    assert table is not None
    _check_alike(table, source, design)
    _check_domain(table, source, domain)
    _check_complete(table, source, design)
    _check_range(table, source, design, quantity)
    _check_zeros(table, source, design)
    check_same_years(source, design, table.spans, source.years_setting)
    _settle_cells(table, source)
    anomalies = table.packed()
    shift = anomalies.mean(axis=0, dtype=float)
    anomalies -= shift
    if not anomalies.any():
        raise source.fault(f"{source.variable} is the same in every run. Check the files.")
    label = CELSIUS if quantity == "temperature" else max(table.units, key=table.units.count)
    cells = Cells(
        source.name or source.variable, label, table.first.grid, table.known, table.first.kind
    )
    if source.transform:
        transformed = FieldTransform(source.transform, label)
        cells = replace(cells, units=units_after(transformed), transformed=transformed)
    mean = table.origin[table.known[table.kept_cells]] + shift
    if table.is_ocean and not table.is_series:
        refuse_filled_land(in_own_units(cells.field(mean)), source)
    for warning in screening.faulty_runs(
        design, source.variable, source.paths_by_wave, mean, anomalies
    ):
        logs.warn(warning)
    return FieldOfRuns(Runs(cells, mean, anomalies), table.overview())
