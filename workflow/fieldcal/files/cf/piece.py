"""One variable of one open file, in blocks of runs and time steps."""

import copy
import hashlib
import math
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fieldcal.common import limits, logs
from fieldcal.common.arrays import Array
from fieldcal.common.errors import InputError
from fieldcal.files import netcdf
from fieldcal.files.cf.grid.axes import air_pressure_factor
from fieldcal.files.cf.grid.layout import Layout, Shared
from fieldcal.files.cf.grid.names import is_outside_the_ocean
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.storage.opening import open_view
from fieldcal.files.cf.storage.views import Item, View
from fieldcal.files.cf.time.stamps import Stamps, read_stamps
from fieldcal.files.cf.values import units
from fieldcal.files.cf.values.decoding import Decoder
from fieldcal.files.cf.values.land import Mask
from fieldcal.files.cf.values.screening import Measures, measure, sampled

BLOCK_VALUES = 2**23
# A field of at least so many cells is read a step at a time.
LARGE_FIELD = 2**16
ALL = slice(None)
_SEA_NAMES = r"\b(sea|ocean|sst|sss|tos|sos|thetao|salinity|salt)\b"


@dataclass(frozen=True)
class Raw:
    """The stored numbers of some of a file's `steps`, and the `index` that they were read at.

    They hold the wanted runs, which are at some ascending `positions`, and any runs between those.
    """

    positions: list[int]
    steps: Array
    index: list[slice]
    numbers: Array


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
        self.has_real_zeros = view.model.marks_land and "_FillValue" in data.ncattrs()
        self.layout = Layout(view, data, source, has_runs, shared)
        self.dimensions = self.layout.dimensions
        # After a factor, the file's own label no longer holds.
        self.units = source.units or ("" if source.factor else netcdf.text(data, "units"))
        self.kind = source.kind or units.kind_of(data)
        self.quantity = units.quantity_of(self.units, self.kind) if quantity is None else quantity
        self.cells = math.prod(each.size for each in self.layout.spatial)
        self.coarsen = source.coarsen if self.layout.is_map else None
        if self.cells > limits.FIELD_VALUES and not self.coarsen:
            raise source.fault(
                f"{source.variable} has {self.cells:,} cells, and the limit is "
                f"{limits.FIELD_VALUES:,}. Average it onto a coarser grid with `coarsen: DEGREES` "
                f"under `{source.setting}`."
            )
        self.is_outside_the_ocean = is_outside_the_ocean(data) and not source.kind
        self.is_seawater = self._is_seawater()
        self.decode = Decoder(data, source)
        self.mask = Mask(self.layout, self.is_seawater)
        self._guesses: dict[str, units.Conversion] = {}

    def _is_seawater(self) -> bool:
        """Whether it is a temperature or a salinity that should lie in the ocean's range."""
        data, levels = self.data, self.dimensions.get("depth")
        if not self.quantity or self.is_outside_the_ocean:
            return False
        if levels and air_pressure_factor(levels.coordinate, self.source):
            return False
        marine = re.search(_SEA_NAMES, netcdf.name_words(data))
        deep = levels and (self.cells > 1 or "time" not in self.dimensions)
        return bool(marine or self.kind or deep)

    @property
    def stamps(self) -> Stamps:
        time = self.dimensions["time"]
        if time.coordinate is None:
            raise self.source.fault(
                f"the dimension {time.name} has no times. Add a variable {time.name} with them."
            )
        return read_stamps(time.coordinate, self.source)

    @property
    def has_steady_land(self) -> bool:
        """Whether no mask changes in time."""
        time = self.dimensions.get("time")
        return not (time and any(time.name in each.dimensions for each in self.mask.variables))

    def _digest(self, view: View, data: Item) -> str:
        """Of all in a file that says how its stored numbers are to be read, but for their dates."""
        time = self.dimensions.get("time")
        sizes = {name: size for name, size in data.sizes.items() if not time or name != time.name}
        attributes = {name: np.asarray(data.getncattr(name)).tolist() for name in data.ncattrs()}
        names = sorted(name for name, each in view.variables.items() if not each.from_grid)
        digest = hashlib.sha1(ascii([names, data.names, sizes, data.dtype, attributes]).encode())
        masks = self.mask.variables if self.has_steady_land else []
        for name in (
            each.name for each in (*self.layout.coordinates, *masks) if not each.from_grid
        ):
            if (item := view.variables.get(name)) is None:
                continue
            digest.update(ascii([netcdf.text(item, x) for x in ("units", "positive")]).encode())
            if netcdf.is_text(item):
                digest.update(ascii(netcdf.labels(item)).encode())
            else:
                digest.update(item[...].tobytes())
        return digest.hexdigest()

    @cached_property
    def signature(self) -> str:
        """Files with the same one, and the same grid files, store their values alike."""
        return self._digest(self.layout.view, self.data)

    def _follower(self, view: View, data: Item, source: Source, for_values: bool) -> "Piece | None":
        """Another file's piece that takes this one's grid, masks and decoding; if it can."""
        if data.names != self.data.names:
            return None
        if for_values and not (self.has_steady_land and self._digest(view, data) == self.signature):
            return None
        follower = copy.copy(self)
        follower.data, follower.source = data, source
        view.model = self.layout.view.model
        if time := self.dimensions.get("time"):
            dates = time.coordinate and view.variables.get(time.coordinate.name)
            if not dates or dates.dimensions != time.coordinate.dimensions:
                return None
            its_time = replace(time, size=data.sizes[time.name], coordinate=dates)
            follower.dimensions = self.dimensions | {"time": its_time}
        return follower

    @contextmanager
    def open_next(self, path: str, for_values: bool) -> Iterator["Piece"]:
        """Yield the piece in another file of the same record, for its values or only its dates.

        Most are written just as this one is, and need no grid of their own.
        """
        source = replace(self.source, path=path)
        with ExitStack() as stack:
            follower = None
            with suppress(InputError):  # said below, if the grid files do not mend it
                view, data = stack.enter_context(open_view(replace(source, grid=[])))
                follower = self._follower(view, data, source, for_values)
            has_runs = "run" in self.dimensions
            yield follower or stack.enter_context(
                open_piece(source, has_runs, self.quantity, self.shared)
            )

    def likely_conversion(self, values: Array) -> units.Conversion:
        """The units that this record's first values suggest, for telling flags and land.

        The values themselves are converted later, by one guess for the whole source.
        """
        if self.units not in self._guesses:
            flat = values.reshape(-1)
            some = sampled(flat) if netcdf.has_values(sampled(flat)) else flat
            if not self.quantity or not netcdf.has_values(some):
                return units.Conversion(self.units)
            with logs.withheld([]):
                guess = units.conversion(some, self.units, self.quantity, self.source)
            self._guesses[self.units] = guess
        return self._guesses[self.units]

    def usual_range(self, values: Array) -> tuple[float, float] | None:
        """The ocean's range in the file's units, if the values are a temperature or a salinity."""
        if not self.quantity or not (conversion := self.likely_conversion(values)).is_absolute:
            return None
        low, high = sorted(map(conversion.undo, units.OCEAN_RANGE[self.quantity]))
        return low, high

    def in_order(self, array: Array) -> Array:
        """As (run, time, component, cell)."""
        leading = [self.dimensions.get(role) for role in ("run", "time", "component")]
        positions = [each.position for each in (*leading, *self.layout.spatial) if each]
        shape = [array.shape[each.position] if each else 1 for each in leading]
        return np.moveaxis(array, positions, range(len(positions))).reshape(*shape, -1)

    def raw(self, positions: list[int], times: slice, levels: slice = ALL) -> Raw:
        """Read the stored numbers of some runs, time steps and levels."""
        index, runs = [ALL] * self.data.ndim, slice(positions[0], positions[-1] + 1)
        for role, part in (("run", runs), ("time", times), ("depth", levels)):
            if role in self.dimensions:
                index[self.dimensions[role].position] = part
        steps = np.arange(times.start, times.stop)
        return Raw(positions, steps, index, self.data[tuple(index) or ...])

    def raws(self, positions: list[int], wanted: Array, levels: slice = ALL) -> Iterator[Raw]:
        """The wanted time steps, a few at a time."""
        span = 1 if self.cells >= LARGE_FIELD else BLOCK_VALUES // self.cells
        turns = np.flatnonzero(np.diff(wanted, prepend=False, append=False))
        for first, last in turns.reshape(-1, 2):
            for start in range(first, last, span):
                yield self.raw(positions, slice(start, min(start + span, last)), levels)

    def blank_missing_zeros(self, values: Array) -> None:
        """Where the user has said that zeros are missing, keep them out of a time mean."""
        if self.source.zero_is_missing:
            values[np.abs(values) <= self.decode.resolution / 2] = np.nan

    def decoded(self, raw: Raw) -> Block:
        """The values without land or markers, and their measures."""
        values = self.decode(raw.numbers)
        self.mask.apply(values, raw.index)
        values = self.in_order(values)
        rows = np.subtract(raw.positions, raw.positions[0])
        wanted = values if len(rows) == len(values) else values[rows]
        self.decode.refuse_flags(wanted, raw.positions, self.usual_range(wanted))
        values = values.sum(axis=2) if "component" in self.dimensions else values[:, :, 0]
        return Block(raw.steps, values, measure(self.in_order(raw.numbers)[:, :, 0], values))


@contextmanager
def open_piece(
    source: Source, has_runs: bool, quantity: str | None, shared: Shared
) -> Iterator[Piece]:
    """Yield a source's variable in its one file."""
    with open_view(source) as (view, data):
        yield Piece(view, data, source, has_runs, quantity, shared)
