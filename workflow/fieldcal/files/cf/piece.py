"""One variable of one open file, in blocks of runs and time steps."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fieldcal.common import limits
from fieldcal.common.arrays import Array
from fieldcal.files.cf import netcdf, units
from fieldcal.files.cf.axes import air_pressure_factor
from fieldcal.files.cf.land import Mask
from fieldcal.files.cf.layout import Layout, Shared
from fieldcal.files.cf.names import is_outside_the_ocean
from fieldcal.files.cf.opening import open_view
from fieldcal.files.cf.screening import Measures, measure
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.stamps import Stamps, read_stamps
from fieldcal.files.cf.values import Decoder
from fieldcal.files.cf.views import Item, View

BLOCK_VALUES = 2**23
_SEA_NAMES = r"\b(sea|ocean|sst|sss|tos|sos|thetao|salinity|salt)\b"


@dataclass(frozen=True)
class Block:
    """The (run, step, cell) values of some steps, with the cells as they are stored."""

    steps: Array
    values: Array
    measures: Measures


class Piece:
    """`quantity` is temperature, salinity or empty; left as None, it is taken from the metadata."""

    def __init__(
        self,
        view: View,
        data: Item,
        source: Source,
        has_runs: bool,
        quantity: str | None,
        shared: Shared,
    ) -> None:
        self.data, self.source, self.shared = data, source, shared
        self.layout = Layout(view, data, source, has_runs, shared)
        self.dimensions = self.layout.dimensions
        self.units = source.units or netcdf.text(data, "units")
        self.kind = source.kind or units.kind_of(data)
        self.quantity = units.quantity_of(self.units, self.kind) if quantity is None else quantity
        self.cells = math.prod(each.size for each in self.layout.spatial)
        if self.cells > limits.FIELD_VALUES:
            raise source.fault(
                f"{source.variable} has {self.cells:,} cells, and the limit is "
                f"{limits.FIELD_VALUES:,}. Remap it to a coarser grid."
            )
        self.is_outside_the_ocean = is_outside_the_ocean(data) and not source.kind
        self.is_seawater = self._is_seawater()
        self.decode = Decoder(data, source)
        self.mask = Mask(self.layout, self.is_seawater)

    def _is_seawater(self) -> bool:
        """Whether it is a temperature or a salinity that should lie in the ocean's range."""
        data, levels = self.data, self.dimensions.get("depth")
        if not self.quantity or self.is_outside_the_ocean:
            return False
        if levels and air_pressure_factor(levels.coordinate, self.source):
            return False
        names = " ".join(netcdf.text(data, each) for each in ("standard_name", "long_name"))
        marine = re.search(_SEA_NAMES, f"{data.name} {names}".lower().replace("_", " "))
        deep = levels and (self.cells > 1 or "time" not in self.dimensions)
        return bool(marine or self.kind or deep)

    @cached_property
    def stamps(self) -> Stamps:
        time = self.dimensions["time"]
        if time.coordinate is None:
            raise self.source.fault(
                f"the dimension {time.name} has no times. Add a variable {time.name} with them."
            )
        return read_stamps(time.coordinate, self.source)

    def conversion(self, values: Array) -> units.Conversion:
        """Decided by the source's first values that are not all missing or zero."""
        label, known = units.canonical(self.units), self.shared.conversions
        if label in known:
            return known[label]
        if not netcdf.has_values(values):
            return units.Conversion(self.units)
        return known.setdefault(
            label, units.conversion(values, self.units, self.quantity, self.source)
        )

    def _in_order(self, array: Array) -> Array:
        """As (run, time, component, cell)."""
        leading = [self.dimensions.get(role) for role in ("run", "time", "component")]
        positions = [each.position for each in (*leading, *self.layout.spatial) if each]
        shape = [array.shape[each.position] if each else 1 for each in leading]
        return np.moveaxis(array, positions, range(len(positions))).reshape(*shape, -1)

    def block(self, runs: slice, times: slice) -> Block:
        index = [slice(None)] * self.data.ndim
        for role, part in (("run", runs), ("time", times)):
            if role in self.dimensions:
                index[self.dimensions[role].position] = part
        stored = self.data[tuple(index) or ...]
        values = self.decode(stored)
        self.mask.apply(values, index)
        conversion, usual = self.conversion(values), None
        if self.quantity and conversion.is_absolute:
            low, high = map(conversion.undo, units.OCEAN_RANGE[self.quantity])
            usual = low, high
        self.decode.refuse_flags(values, usual)
        values = self._in_order(values)
        values = values.sum(axis=2) if "component" in self.dimensions else values[:, :, 0]
        steps = np.arange(values.shape[1]) + (times.start or 0)
        return Block(steps, values, measure(self._in_order(stored)[:, :, 0], values))

    def blocks(self, runs: slice, wanted: Array) -> Iterator[Block]:
        """The wanted time steps, a few at a time."""
        span = max(1, BLOCK_VALUES // self.cells)
        turns = np.flatnonzero(np.diff(wanted, prepend=False, append=False))
        for first, last in turns.reshape(-1, 2):
            for start in range(first, last, span):
                yield self.block(runs, slice(start, min(start + span, last)))


@contextmanager
def open_piece(
    source: Source, has_runs: bool, quantity: str | None, shared: Shared
) -> Iterator[Piece]:
    with open_view(source) as (view, data):
        yield Piece(view, data, source, has_runs, quantity, shared)
