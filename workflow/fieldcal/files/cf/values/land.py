"""Land that is not marked missing: told by a mask, by zeros, or by one value in many cells."""

import re
from typing import Any

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.wording import listing
from fieldcal.files.cf.grid.layout import Layout
from fieldcal.files.cf.models.known import NAMES, is_named
from fieldcal.files.cf.source import Source
from fieldcal.files.netcdf import coordinate, is_text, packing, text
from fieldcal.ocean.grid import Field

# A field with more exact zeros than this share may be using them for land.
MANY_ZEROS = 0.02
# Rounding makes 0 about as common as the values beside it, and truncation twice as common.
COMMONER = 3
# Seawater under ice sits at its freezing point in many cells.
FREEZING_POINTS = (-2.3, -1.5)
_SEA = r"sea_(binary_mask|area_fraction).*", "|".join(NAMES.sea_masks)
_LAND = r"land_(binary_mask|area_fraction).*", r"land_?mask|lsm"


def _marks(mask: Any) -> str:
    """What a value other than 0 stands for: sea, land, unknown; or empty, if this is no mask."""
    names = text(mask, "standard_name"), mask.name.lower()
    for side in (0, 1):
        for meaning, forms in (("sea", _SEA), ("land", _LAND)):
            if re.fullmatch(forms[side], names[side]):
                return meaning
    is_called_mask = "mask" in f"{names[1]} {text(mask, 'long_name').lower()}"
    return "unknown" if is_called_mask else ""


def _fits(mask: Any, layout: Layout) -> bool:
    long = {name for name, size in mask.sizes.items() if size > 1}
    spans = long >= set(layout.places.dimensions) if layout.places else len(long) > 1
    data = layout.data
    return mask is not data and spans and long <= set(data.dimensions) and not is_text(mask)


def _floor(mask: Any) -> int | None:
    """By how many its count of a column's levels exceeds the wet cells; None if it counts none."""
    if is_named(mask.name, NAMES.floors):
        return 0
    return 1 if is_named(mask.name, NAMES.floors_plus_one) else None


class Mask:
    """The mask that the user names, or else those at hand that plainly tell sea from land."""

    def __init__(self, layout: Layout, is_seawater: bool) -> None:
        self.layout, self.data, self.source = layout, layout.data, layout.source
        data, source, variables = layout.data, layout.source, layout.view.variables
        fitting = {name: each for name, each in variables.items() if _fits(each, layout)}
        self.masks: list[tuple[Any, str]] = []
        if isinstance(source.mask, str):
            if source.mask not in fitting:
                raise source.fault(
                    f"no mask {source.mask} on the grid of {source.variable}; there is "
                    f"{listing(list(fitting)) or 'none'}. Correct `mask` under `{source.setting}`."
                )
            self.masks = [(fitting[source.mask], "stated")]
        elif source.mask is None:
            linked = f"{text(data, 'ancillary_variables')} {text(data, 'coordinates')}".split()
            for name, mask in fitting.items():
                marks = _marks(mask)
                sure = is_seawater or mask.from_grid or (name in linked and marks == "sea")
                if marks and not (mask.from_grid and marks == "unknown"):
                    self.masks.append((mask, marks if sure else "unknown"))
            if layout.is_native:
                self._add_floor(fitting, is_seawater)

    def _add_floor(self, fitting: dict[str, Any], is_seawater: bool) -> None:
        """Keep the plain masks, with a count of wet levels if none of them is 3-D.

        Models write several masks. Beside a plain one, the others are for other points.
        """
        floors = [
            x for x in fitting.values() if _floor(x) is not None and (is_seawater or x.from_grid)
        ]
        plain = [(mask, marks) for mask, marks in self.masks if marks != "unknown"]
        spatial = {each.name for each in self.layout.spatial if each.size > 1}
        if not any(spatial <= set(mask.dimensions) for mask, _ in plain):
            plain += [(each, "floor") for each in floors[:1]]
        self.masks = plain or self.masks

    def _values(self, mask: Any, index: dict[str, slice]) -> Array:
        """The mask's part of a block, shaped to broadcast against it."""
        part = tuple(index[name] if size > 1 else 0 for name, size in mask.sizes.items())
        names = [name for name, size in mask.sizes.items() if size > 1]
        order = [names.index(name) for name in index if name in names]
        new = [axis for axis, name in enumerate(index) if name not in names]
        return np.expand_dims(coordinate(mask, part).transpose(order), tuple(new))

    def _land(self, mask: Any, marks: str, index: dict[str, slice]) -> Array:
        flags = self._values(mask, index)
        if marks == "floor":
            depth = self.layout.dimensions.get("depth")
            shape = [-1 if depth and name == depth.name else 1 for name in index]
            numbers = self.layout.level_numbers[index[depth.name] if depth else slice(None)]
            return ~(numbers.reshape(shape) < flags - (_floor(mask) or 0))
        if marks == "stated" and self.source.mask_keeps is not None:
            return np.asarray(flags != self.source.mask_keeps)
        # Packing leaves a trace of the 0 that it cannot hold.
        marked = np.abs(flags) > abs((packing(mask) or (0.0,))[0]) * 0.51
        if marks == "land":
            # A cell that is partly land is still sea.
            return np.asarray(marked & (flags == np.nanmax(flags, initial=1.0)))
        return np.asarray(~marked)

    def _land_of_grid(self, mask: Any, marks: str, index: dict[str, slice]) -> Array:
        """A grid file's mask serves every run and step, so its latest levels are kept."""
        depth, known = self.layout.dimensions.get("depth"), self.layout.shared.masks
        levels = index[depth.name] if depth else None
        key = f"{mask.name} {mask.shape} {self.data.dimensions} {self.layout.level_numbers}"
        if key not in known or known[key][0] != levels:
            known[key] = levels, self._land(mask, marks, index)
        return known[key][1]

    @property
    def variables(self) -> list[Any]:
        return [mask for mask, _ in self.masks]

    def apply(self, values: Array, positions: list[slice]) -> None:
        """Blank the land in the values that were read at those positions."""
        source = self.source
        index = dict(zip(self.data.dimensions, positions, strict=True))
        for mask, marks in self.masks:
            if marks == "unknown":
                flags = np.broadcast_to(self._values(mask, index), values.shape)[np.abs(values) > 0]
                if 1 < len(np.unique(flags)) <= 16:
                    source.warn(
                        f"{source.variable} has values on both sides of {mask.name}, which is not "
                        f"applied. Under `{source.setting}`, set `mask: {mask.name}` with "
                        "`mask_keeps` as its value in the cells to use; or `mask: false`."
                    )
                continue
            land = (
                self._land_of_grid(mask, marks, index)
                if mask.from_grid
                else self._land(mask, marks, index)
            )
            if marks != "stated" and (((values > 0) | (values < 0)) & land).any():
                source.warn(
                    f"{source.variable} has values where {mask.name} marks land, and they are "
                    f"dropped. `mask: false` under `{source.setting}` keeps them."
                )
            np.copyto(values, np.nan, where=land)


def zeros_stand_out(values: Array, zeros: Array) -> bool:
    """Return whether more cells are exactly 0 °C than the rounding of real values explains."""
    if not zeros.any():
        return False
    _, counts = np.unique(values[(np.abs(values) < 1) & ~zeros], return_counts=True)
    return bool(zeros.sum() > COMMONER * counts.max(initial=0))


def zeros_are_land(
    zeros: Array, known: Array, source: Source, quantity: str, is_no_chance: bool
) -> bool:
    """Return whether cells that hold exactly zero are land. Raise where only the user can tell.

    Even a few zeros of a temperature are land if it `is_no_chance` that they are there.
    """
    if source.zero_is_missing is not None or not zeros.any():
        return bool(source.zero_is_missing)
    many = zeros.sum() > MANY_ZEROS * known.sum()
    if quantity:
        if land := bool(many or is_no_chance or quantity == "salinity"):
            zero = "0 °C" if quantity == "temperature" else "0"
            source.warn(
                f"{zeros.sum():,} cells in which {source.variable} is exactly {zero} are "
                f"taken as land. Set `zero_is_missing` under `{source.setting}` to confirm or deny "
                "that."
            )
        return land
    if many and known.all():
        raise source.fault(
            f"{zeros.mean():.0%} of {source.variable} is exactly 0 and nothing is marked missing, "
            f"so 0 may stand for land. Set `zero_is_missing` to true or false under "
            f"`{source.setting}`."
        )
    return False


def refuse_filled_land(field: Field, source: Source) -> None:
    """Refuse a field whose land seems to be filled with a likely value.

    Seawater never has one value in many cells of a level and other values in the rest.
    """
    levels = field.values.reshape(len(field.values) if "depth" in field.grid else 1, -1)
    for level in levels[:: max(1, len(levels) // 8)]:
        values, counts = np.unique(level[np.isfinite(level)], return_counts=True)
        if len(values) < 10 or source.missing_value == [] or source.is_difference:
            continue
        value, (second, first) = values[counts.argmax()], np.sort(counts)[-2:]
        plausible = value == 0 or FREEZING_POINTS[0] <= value <= FREEZING_POINTS[1]
        if first >= max(10, 0.05 * counts.sum(), 5 * second) and not plausible:
            raise source.fault(
                f"{source.variable} is exactly {value:.6g} {field.units} in "
                f"{first / counts.sum():.0%} of the cells of a level, as if land had been "
                f"filled. If so, give a `mask`, or that `missing_value` in the file's own units, "
                f"under `{source.setting}`. `missing_value: []` says that the value is real."
            )
