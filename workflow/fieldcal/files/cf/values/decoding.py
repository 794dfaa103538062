"""A variable's numbers, unpacked, and without whatever stands for "missing"."""

import re
from functools import cached_property
from typing import Any

import netCDF4
import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.errors import HugeValueError
from fieldcal.files.cf.source import Source
from fieldcal.files.netcdf import ABSURD, blank, numbers, packing, text

MISSING_ATTRIBUTES = ("_FillValue", "missing_value", "FillValue", "fill_value")
# Numbers that files use for "missing" without saying so, and that no measurement hits exactly.
UNDECLARED = (1e20, -1e20, -1e10, -99999.0, -9999.0, -9999.9, -999.0, -999.9, -999.99, -99.999)
# Numbers that are flags if they also lie far from all the others.
_FLAG = re.compile(r"-?9{2,}(\.9+)?|-9(\.9+)?|-?8{3,}|-?3276[678]|65535|-?10{4,}|-?[12]e\+\d+")
# A model that blows up may write so large a number, which is beyond any transport in m3/s.
HUGE = 1e9
# A valid range that rules out this share of the distinct values cuts through real data.
CUTS_DATA = 0.02
# A marker may have been written in another precision than the values.
MARKER_SLACK = 2e-7
# So many values, and what is worked out from them, stay in a processor's own cache.
TILE = 2**16


def _cuts_data(values: Array, outside: Array) -> bool:
    sample = slice(None, None, max(1, values.size // 200_000))
    values, outside = values.ravel()[sample], outside.ravel()[sample]
    lost, kept = (np.unique(values[each]) for each in (outside, ~outside & np.isfinite(values)))
    return not kept.size or lost.size > max(4, CUTS_DATA * kept.size)


class Decoder:
    """How the valid range is meant is decided once, by the first values that it bears on."""

    def __init__(self, variable: Any, source: Source) -> None:
        self.variable, self.source = variable, source
        self.scale, self.offset = packing(variable) or (1.0, 0.0)
        packed = variable.dtype.kind in "iu" and numbers(variable, "scale_factor")
        self.resolution = abs(self.scale) if packed else 0.0
        ends = numbers(variable, "valid_range")
        low = (numbers(variable, "valid_min") or ends[:1] or [-np.inf])[0]
        high = (numbers(variable, "valid_max") or ends[1:] or [np.inf])[0]
        self.unsigned = text(variable, "_Unsigned").lower() == "true"
        if self.unsigned and high < low:
            high += 2.0 ** (8 * variable.dtype.itemsize)
        # CF gives the range in packed units, but many files give it unpacked.
        in_packed = sorted((self.scale * low + self.offset, self.scale * high + self.offset))
        readings = dict.fromkeys([(in_packed[0], in_packed[1]), (low, high)])
        self.ranges = list(readings) if np.isfinite([low, high]).any() else []
        self.decided = False

    def _outside(self, values: Array, ends: tuple[float, float]) -> Array:
        low, high = (
            end + side * (self.resolution / 2 + 2e-7 * abs(end))
            for end, side in zip(ends, (-1, 1), strict=True)
        )
        return np.asarray((values < low) | (values > high))

    def _apply_valid_range(self, values: Array) -> None:
        if not self.decided and self._outside(values, self.ranges[0]).any():
            self.decided = True
            self.ranges = [
                e for e in self.ranges if not _cuts_data(values, self._outside(values, e))
            ]
            if not self.ranges:
                self.source.warn(
                    f"the valid range of {self.source.variable} rules out ordinary values, as when "
                    "it is left over from packing or from other units. It is ignored."
                )
                return
        if (outside := self._outside(values, self.ranges[0])).any():
            self.source.warn(
                f"values of {self.source.variable} outside its valid range are taken as missing."
            )
            values[outside] = np.nan

    @cached_property
    def markers(self) -> list[float]:
        """The stored numbers that the file or the user says are missing."""
        variable, dtype = self.variable, self.variable.dtype
        declared = [number for name in MISSING_ATTRIBUTES for number in numbers(variable, name)]
        if dtype.itemsize > 1 and "_FillValue" not in variable.ncattrs():
            declared.append(float(netCDF4.default_fillvals.get(dtype.str[1:], np.inf)))
        return declared + (self.source.missing_value or [])

    @property
    def changes_numbers(self) -> bool:
        """Whether a value that is not missing may differ from its stored number."""
        return self.variable.dtype.kind != "f" or self.unsigned or bool(packing(self.variable))

    def _blank_floats(self, values: Array) -> None:
        """A tile at a time, since most markers lie outside any one tile's range."""
        flat = values.reshape(-1)
        for start in range(0, flat.size, TILE):
            tile = flat[start : start + TILE]
            np.copyto(tile, np.nan, where=np.abs(tile) >= ABSURD)
            blank(tile, [*self.markers, *UNDECLARED], MARKER_SLACK)

    def __call__(self, raw: Array) -> Array:
        """Stored numbers as values in double precision, NaN where missing."""
        variable, stated = self.variable, self.source.missing_value or []
        values = np.array(raw, dtype=float, order="C")
        if raw.dtype.kind == "f":
            self._blank_floats(values)
        else:
            blank(values, self.markers, 0.0)
        if self.unsigned:
            values %= 2.0 ** (8 * raw.itemsize)
        if packing(variable):
            values = np.asarray(values * self.scale + self.offset)
            blank(values, stated, MARKER_SLACK)
        if self.ranges:
            self._apply_valid_range(values)
        return values

    def markers_between(self, low: float, high: float) -> list[tuple[float, float]]:
        """The ranges of stored floats, within those ends, that stand for "missing"."""
        slacks = ((each, MARKER_SLACK * abs(each)) for each in {*self.markers, *UNDECLARED})
        return [(x - slack, x + slack) for x, slack in slacks if low - slack <= x <= high + slack]

    def is_plain_range(self, low: float, high: float, usual: tuple[float, float] | None) -> bool:
        """Whether floats with these extremes are all valid, and neither extreme may be a flag."""
        if not -ABSURD < low <= high < ABSURD:
            return False
        if self.ranges and self._outside(np.array([low, high]), self.ranges[0]).any():
            return False
        return not (self._may_be_flag(low, usual) or self._may_be_flag(high, usual))

    def _looks_like_flag(self, value: float) -> bool:
        stored = (value - self.offset) / self.scale
        return any(_FLAG.fullmatch(f"{each:.6g}") for each in (value, stored))

    def _may_be_flag(self, extreme: float, usual: tuple[float, float] | None) -> bool:
        if self.source.missing_value == [] or not abs(extreme) > self.resolution / 2:
            return False
        return not usual[0] <= extreme <= usual[1] if usual else self._looks_like_flag(extreme)

    def refuse_flags(
        self, values: Array, positions: list[int], usual: tuple[float, float] | None
    ) -> None:
        """Refuse an undeclared marker: an extreme value that stands apart from all the others.

        The first axis of `values` holds the runs at `positions`.
        """
        for extreme in (np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)):
            if not self._may_be_flag(extreme, usual):
                continue
            telling = self._looks_like_flag(extreme)
            repeats = int((values == extreme).sum())
            if not telling and repeats < max(10, 0.01 * values.size):
                continue
            rest = values[(values != extreme) & (np.abs(values) > self.resolution / 2)]
            share = 0.1 if usual and repeats >= 10 else 0.5
            if rest.size > 1 and np.abs(rest - extreme).min() > share * np.ptp(rest):
                known = ", ".join(f"{x:.8g}" for x in (*(self.source.missing_value or []), extreme))
                fault = self.source.fault(
                    f"{self.source.variable} holds {extreme:.6g}, far from its other values "
                    f"({rest.min():.4g} to {rest.max():.4g}). If that marks land or a gap, set "
                    f"`missing_value: [{known}]` under `{self.source.setting}`; if it is real, "
                    "set `missing_value: []`."
                )
                if abs(extreme) < HUGE:
                    raise fault
                holders = [x for x, run in zip(positions, values, strict=True) if extreme in run]
                raise HugeValueError(fault, float(extreme), holders)
