"""One variable of an open file, read onto a grid in standard order and units."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fieldcal import limits
from fieldcal.arrays import Array
from fieldcal.data import netcdf, units
from fieldcal.data.axes import read_axis, read_bounds
from fieldcal.data.roles import find_dimensions
from fieldcal.data.source import Source, listing
from fieldcal.data.times import Steps, read_steps
from fieldcal.ocean.grid import AXES, Axis, Field, Grid

BLOCK_VALUES = 2**23
# A field with more exact zeros than this share may be using them for land.
MANY_ZEROS = 0.02


@dataclass(frozen=True)
class Reading:
    """A field, and where the file held an exact zero."""

    field: Field
    zeros: Array


class Variable:
    """A field is averaged over time; a variable with no other axis stays a series.

    `quantity` is temperature, salinity or empty; left as None, it is taken from the metadata.
    """

    def __init__(
        self, dataset: Any, source: Source, has_runs: bool = False, quantity: str | None = None
    ) -> None:
        self.source = source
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

    @cached_property
    def steps(self) -> Steps:
        time = self.dimensions["time"]
        if time.coordinate is None:
            raise self.source.fault(
                f"the dimension {time.name} has no times. Add a variable {time.name} with them."
            )
        return read_steps(time.coordinate, read_bounds(time.coordinate), self.source)

    @property
    def is_climatology(self) -> bool:
        """Whether the time axis is one mean or a nominal year, with no years to choose."""
        time = self.dimensions.get("time")
        if time is None or time.size == 1 or time.coordinate is None:
            return True
        marked = netcdf.text(time.coordinate, "climatology")
        return bool(marked or self.steps.bounds.max() < 2.01)

    def _time_weights(self, years: tuple[int, int] | None) -> Array:
        time = self.dimensions["time"]
        if years is None and (time.size == 1 or time.coordinate is None):
            return np.full(time.size, 1 / time.size)
        return self.steps.weights(years, self.source, self.source.years_setting)

    def _block(self, runs: slice, times: slice) -> Array:
        """(run, time, depth, lat, lon) values in the file's order along each axis."""
        index = [slice(None)] * self.data.ndim
        for role, part in (("run", runs), ("time", times)):
            if role in self.dimensions:
                index[self.dimensions[role].position] = part
        values = netcdf.decode(self.data, tuple(index) or ...)
        present = [self.dimensions.get(role) for role in ("run", *AXES)]
        positions = [dimension.position for dimension in present if dimension]
        shape = [values.shape[dimension.position] if dimension else 1 for dimension in present]
        return np.moveaxis(values, positions, range(len(positions))).reshape(shape)

    def _time_mean(self, runs: slice, years: tuple[int, int] | None) -> Array:
        if self.is_series or "time" not in self.dimensions:
            return self._block(runs, slice(None))
        weights = self._time_weights(years)
        needed, span = np.flatnonzero(weights), max(1, BLOCK_VALUES // self.cells)
        total: Any = 0.0
        for start in range(needed[0], needed[-1] + 1, span):
            times = slice(start, min(start + span, needed[-1] + 1))
            block, used = self._block(runs, times), weights[times] > 0
            # A step of nothing but zeros was never written, and must not dilute the mean.
            if self.quantity:
                block[~np.nan_to_num(block).any(axis=(2, 3, 4))] = np.nan
            total = total + np.tensordot(weights[times][used], block[:, used], (0, 1))
        return np.asarray(total)

    def read(
        self, wanted: list[int], years: tuple[int, int] | None
    ) -> Iterator[tuple[int, Reading]]:
        """The runs at the wanted positions, in the file's order; position 0 if there are none."""
        per_run = math.prod(d.size for role, d in self.dimensions.items() if role != "run")
        span, remaining = max(1, BLOCK_VALUES // per_run), sorted(wanted)
        while remaining:
            batch = [position for position in remaining if position < remaining[0] + span]
            remaining = remaining[len(batch) :]
            block = self._time_mean(slice(batch[0], batch[-1] + 1), years)
            for position in batch:
                yield position, self._reading(block[position - batch[0]])

    def _reading(self, values: Array) -> Reading:
        values = values.reshape([self.dimensions[name].size for name in self.grid.names])
        for axis, order in enumerate(self.orders):
            if not np.array_equal(order, np.arange(values.shape[axis])):
                values = values.take(order, axis=axis)
        zeros = np.asarray(np.abs(values) <= netcdf.resolution(self.data) / 2)
        values, label = units.standardise(values, self.units, self.quantity, self.source)
        field = Field(self.source.variable, label, self.grid, np.asarray(values), self.kind)
        return Reading(field, zeros)


def _find_variable(dataset: Any, source: Source) -> Any:
    names = [name for name in dataset.variables if name == source.variable] or [
        name for name in dataset.variables if name.lower() == source.variable.lower()
    ]
    if len(names) != 1 or netcdf.is_text(dataset[names[0]]):
        fields = sorted(dataset.variables, key=lambda name: -dataset[name].ndim)
        raise source.fault(
            f"no numeric variable '{source.variable}'; it has {listing(fields, 12)}. "
            f"Set `variable` under `{source.setting}`."
        )
    variable = dataset[names[0]]
    if dataset.data_model.startswith("NETCDF4"):
        # Compressed chunks may span many runs, and would otherwise be unpacked for each.
        variable.set_var_chunk_cache(2**28)
    return variable


def zeros_are_land(zeros: Array, known: Array, variable: Variable, in_every_run: bool) -> bool:
    """Whether cells that hold exactly zero are land. Raises where only the user can tell."""
    source = variable.source
    if source.zero_is_missing is not None:
        return source.zero_is_missing
    if variable.is_series or not zeros.any():
        return False
    many = zeros.sum() > MANY_ZEROS * known.sum()
    if variable.quantity:
        return bool(many or in_every_run or variable.quantity == "salinity")
    if many and known.all():
        raise source.fault(
            f"{zeros.mean():.0%} of {source.variable} is exactly 0 and nothing is marked missing, "
            f"so 0 may stand for land. Set `zero_is_missing` to true or false under "
            f"`{source.setting}`."
        )
    return False
