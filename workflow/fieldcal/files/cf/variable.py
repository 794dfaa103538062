"""One variable of an open file, read onto a grid in standard order and units."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fieldcal.common import limits
from fieldcal.common.arrays import Array
from fieldcal.common.labels import listing
from fieldcal.files.cf import netcdf, units
from fieldcal.files.cf.axes import read_axis
from fieldcal.files.cf.land import Mask
from fieldcal.files.cf.roles import find_dimensions, nominal_reason
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.times import Steps, cycle_steps, read_steps
from fieldcal.files.cf.values import Decoder
from fieldcal.ocean.grid import AXES, Axis, Field, Grid

BLOCK_VALUES = 2**23
# Tripolar grids keep to latitude and longitude up to about here.
BENT_NORTH_OF = 65.0
_SEA_NAMES = r"\b(sea|ocean|sst|sss|tos|sos|thetao|salinity|salt)\b"


@dataclass(frozen=True)
class Reading:
    """A field, where it is exactly zero, and where it is missing for lack of some time steps.

    `is_ocean` says that it should lie within the ocean's range of temperature or salinity.
    """

    field: Field
    zeros: Array
    incomplete: Array
    is_ocean: bool


class Variable:
    """A field is averaged over time; a variable with no other axis stays a series.

    `quantity` is temperature, salinity or empty; left as None, it is taken from the metadata.
    The files of one source share their `conversions`, by label, so that none gets its own guess.
    """

    def __init__(
        self,
        dataset: Any,
        source: Source,
        has_runs: bool = False,
        quantity: str | None = None,
        conversions: dict[str, units.Conversion] | None = None,
    ) -> None:
        self.source = source
        self.conversions = {} if conversions is None else conversions
        self.data = _find_variable(dataset, source)
        self.dimensions = find_dimensions(dataset, self.data, source, has_runs)
        self.units = source.units or netcdf.text(self.data, "units")
        self.kind = source.kind or units.kind_of(self.data)
        salty = "salinity" in self.kind or units.canonical(self.units) == units.PRACTICAL
        own = "temperature" if units.is_temperature(self.units) else "salinity" * salty
        self.quantity = own if quantity is None else quantity
        spatial = [role for role in AXES[1:] if role in self.dimensions]
        self.cells = math.prod(self.dimensions[role].size for role in spatial)
        if self.cells > limits.FIELD_VALUES:
            raise source.fault(
                f"{source.variable} has {self.cells:,} cells, and the limit is "
                f"{limits.FIELD_VALUES:,}. Remap it to a coarser grid."
            )
        self.is_series = self.cells == 1 and "time" in self.dimensions
        if self.is_series:
            order = np.argsort(self.steps.bounds[:, 0])
            bounds = self.steps.bounds[order]
            found = {"time": (Axis("time", bounds.mean(axis=1), bounds), order)}
        else:
            found = {role: read_axis(role, self.dimensions[role], source) for role in spatial}
        self.grid = Grid([axis for axis, _ in found.values()])
        self.orders = [order for _, order in found.values()]
        names = " ".join(netcdf.text(self.data, each) for each in ("standard_name", "long_name"))
        marine = re.search(_SEA_NAMES, f"{self.data.name} {names}".lower().replace("_", " "))
        self.is_seawater = bool(self.quantity and (marine or self.kind or "depth" in self.grid))
        self.decode = Decoder(self.data, source)
        self.mask = Mask(dataset, self.data, source, self.is_seawater)
        self.misplaced = self._misplaced(dataset)

    def _misplaced(self, dataset: Any) -> Array:
        """The cells whose coordinates cannot be trusted."""
        source, nowhere = self.source, np.zeros((), bool)
        if self.is_series or source.nominal_axes is False:
            return nowhere
        reason = nominal_reason(dataset, self.data, self.dimensions)
        if not (reason or source.nominal_axes) or "lat" not in self.grid:
            return nowhere
        bent = self.grid.along("lat", self.grid["lat"].centres > BENT_NORTH_OF)
        if source.nominal_axes is None:
            dropped = f", so those north of {BENT_NORTH_OF:g}°N are dropped" * bool(bent.any())
            source.warn(
                f"the latitudes and longitudes of {source.variable} may be only nominal, since "
                f"{reason}. A tripolar grid would misplace cells{dropped}. Remap it with its true "
                f"coordinates, or set `nominal_axes: false` under `{source.setting}` if the grid "
                "is regular."
            )
        return bent

    @cached_property
    def cycle(self) -> Steps | None:
        return cycle_steps(self.dimensions["time"], self.source)

    @cached_property
    def steps(self) -> Steps:
        time = self.dimensions["time"]
        if self.cycle:
            return self.cycle
        if time.coordinate is None:
            raise self.source.fault(
                f"the dimension {time.name} has no times. Add a variable {time.name} with them."
            )
        return read_steps(time.coordinate, self.source)

    def time_weights(self, years: tuple[int, int] | None) -> Array:
        time = self.dimensions["time"]
        if self.cycle:
            if np.ptp(self.cycle.bounds) < 0.99:
                self.source.warn(f"{time.name} covers only part of the year, in {time.size} steps.")
            years = None
        elif years is None and (time.size == 1 or time.coordinate is None):
            return np.full(time.size, 1 / time.size)
        return self.steps.weights(years, self.source, self.source.years_setting)

    def _conversion(self, values: Array) -> units.Conversion:
        """Decided by the first values that are not all missing or zero."""
        label = units.canonical(self.units)
        if label in self.conversions:
            return self.conversions[label]
        if not np.nan_to_num(values).any():
            return units.Conversion(self.units)
        found = units.conversion(values, self.units, self.quantity, self.source)
        return self.conversions.setdefault(label, found)

    def _block(self, runs: slice, times: slice) -> Array:
        """(run, time, depth, lat, lon) values in the file's order along each axis."""
        index = [slice(None)] * self.data.ndim
        for role, part in (("run", runs), ("time", times)):
            if role in self.dimensions:
                index[self.dimensions[role].position] = part
        values = self.decode(tuple(index) or ...)
        self.mask.apply(values, index)
        conversion, usual = self._conversion(values), None
        if self.quantity and conversion.is_absolute:
            low, high = map(conversion.undo, units.OCEAN_RANGE[self.quantity])
            usual = low, high
        self.decode.refuse_flags(values, usual)
        present = [self.dimensions.get(role) for role in ("run", *AXES)]
        positions = [dimension.position for dimension in present if dimension]
        shape = [values.shape[dimension.position] if dimension else 1 for dimension in present]
        return np.moveaxis(values, positions, range(len(positions))).reshape(shape)

    def _time_mean(self, runs: slice, years: tuple[int, int] | None) -> tuple[Array, Array]:
        """Also where some of the steps have a value."""
        if self.is_series or "time" not in self.dimensions:
            block = self._block(runs, slice(None))
            return block, np.zeros(block.shape, bool)
        weights = self.time_weights(years)
        needed, span = np.flatnonzero(weights), max(1, BLOCK_VALUES // self.cells)
        total: Any = 0.0
        seen: Any = False
        for start in range(needed[0], needed[-1] + 1, span):
            times = slice(start, min(start + span, needed[-1] + 1))
            block, used = self._block(runs, times), weights[times] > 0
            # A step of nothing but zeros was never written, and must not dilute the mean.
            if self.quantity and not self.source.is_difference:
                block[~np.nan_to_num(block).any(axis=(2, 3, 4))] = np.nan
            block = block if used.all() else block[:, used]
            total = total + np.tensordot(weights[times][used], block, (0, 1))
            seen = seen | np.isfinite(block).any(axis=1)
        return np.asarray(total), np.asarray(seen)

    def read(
        self, wanted: list[int], years: tuple[int, int] | None
    ) -> Iterator[tuple[int, Reading]]:
        """The runs at the wanted positions, in the file's order; position 0 if there are none."""
        per_run = math.prod(d.size for role, d in self.dimensions.items() if role != "run")
        span, remaining = max(1, BLOCK_VALUES // per_run), sorted(wanted)
        while remaining:
            batch = [position for position in remaining if position < remaining[0] + span]
            remaining = remaining[len(batch) :]
            block, seen = self._time_mean(slice(batch[0], batch[-1] + 1), years)
            for position in batch:
                yield position, self._reading(block[position - batch[0]], seen[position - batch[0]])

    def _ordered(self, values: Array) -> Array:
        values = values.reshape([self.dimensions[name].size for name in self.grid.names])
        for axis, order in enumerate(self.orders):
            if not np.array_equal(order, np.arange(values.shape[axis])):
                values = values.take(order, axis=axis)
        return values

    def _reading(self, values: Array, seen: Array) -> Reading:
        values, conversion = self._ordered(values), self._conversion(values)
        incomplete = self._ordered(seen) & np.isnan(values)
        if self.misplaced.any():
            values = np.where(self.misplaced, np.nan, values)
        slack = self.decode.resolution / 2
        zeros = np.asarray(np.abs(values) <= slack)
        if conversion.offset and not zeros.any():
            # Land that was 0 °C before the file was converted. Single precision rounds it.
            zeros = np.asarray(np.abs(values - conversion.undo(0.0)) <= slack + 2e-5)
        field = Field(
            self.source.variable, conversion.units, self.grid, conversion(values), self.kind
        )
        return Reading(field, zeros, incomplete, self.is_seawater and conversion.is_absolute)


def _find_variable(dataset: Any, source: Source) -> Any:
    names = [name for name in dataset.variables if name == source.variable] or [
        name for name in dataset.variables if name.lower() == source.variable.lower()
    ]
    if len(names) != 1 or netcdf.is_text(dataset[names[0]]):
        fields = sorted(dataset.variables, key=lambda name: -dataset[name].ndim)
        raise source.fault(
            f"no numeric variable '{source.variable}'; it has "
            f"{listing(fields, 12) or 'none outside groups'}. Set `variable` under "
            f"`{source.setting}`."
        )
    variable = dataset[names[0]]
    if dataset.data_model.startswith("NETCDF4"):
        # Compressed chunks may span many runs, and would otherwise be unpacked for each.
        variable.set_var_chunk_cache(2**28)
    return variable
