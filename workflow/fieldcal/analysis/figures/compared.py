"""How much of the model's ocean is compared with observations, and where the rest lies."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.call import Call
from fieldcal.common.wording import listing
from fieldcal.ensemble.runs import Overview
from fieldcal.ocean.grid import Domain, Field, Grid
from fieldcal.report.parts import Findings, Part, Question, Table

if TYPE_CHECKING:
    from fieldcal.study.study import Study

# The layers that ocean heat content is usually given for, in m.
DEPTHS = (0, 700, 2000, 4000, np.inf)
LATITUDES = {
    "south of 60°S": (-np.inf, -60),
    "between 60°S and 30°S": (-60, -30),
    "between 30°S and 30°N": (-30, 30),
    "between 30°N and 60°N": (30, 60),
    "north of 60°N": (60, np.inf),
}
# A table of more fields would be too wide to read.
MOST_COLUMNS = 6


def _between(grid: Grid, direction: str, low: float, high: float) -> Array:
    places = grid.coordinate(direction)
    return np.broadcast_to((places >= low) & (places < high), grid.shape)


def _layers(grid: Grid) -> dict[str, Array]:
    if not grid.resolves("depth") or grid.on_pressure_levels:
        return {}
    layers = {}
    for top, bottom in pairwise(DEPTHS):
        name = f"between {top:,} and {bottom:,} m" if np.isfinite(bottom) else f"below {top:,} m"
        layers[name] = _between(grid, "depth", top, bottom)
    return layers


def _bands(grid: Grid) -> dict[str, Array]:
    if not grid.resolves("lat"):
        return {}
    return {name: _between(grid, "lat", *ends) for name, ends in LATITUDES.items()}


class ShareCompared:
    """The sizes of a field's cells that are compared, and of the rest of the model's cells."""

    def __init__(self, observed: Field, sea: Array, domain: Domain) -> None:
        grid = observed.grid
        self.name, self.grid = observed.name, grid
        self.sizes = grid.volumes() * sea
        self.rest = self.sizes * np.isnan(observed.values)
        self.is_outside = ~grid.within(domain)
        self.layers, self.bands = _layers(grid), _bands(grid)
        self.is_bottom = np.zeros(grid.shape, bool)
        if self.layers:
            self.is_bottom = sea & ~np.concatenate([sea[1:], np.zeros_like(sea[:1])])

    def share(self, cells: Array | None = None) -> float:
        """Return the share that is compared of some cells' size, or of the whole."""
        where = True if cells is None else cells
        return float(1 - self.rest.sum(where=where) / self.sizes.sum(where=where))

    def _share_of_rest(self, cells: Array) -> float:
        return float(self.rest[cells].sum() / self.rest.sum())

    def __str__(self) -> str:
        measure = "volume" if self.grid.resolves("depth") else "area"
        if not self.rest.any():
            return f"The whole of the model's {measure} is compared."
        places = {"outside the `domain`": self.is_outside, "in bottom cells": self.is_bottom}
        for regions in filter(None, (self.layers, self.bands)):
            name = max(regions, key=lambda each: self._share_of_rest(regions[each]))
            places[name] = regions[name]
        shares = {name: self._share_of_rest(cells) for name, cells in places.items()}
        parts = [f"{share:.0%} lies {name}" for name, share in shares.items() if share >= 0.005]
        rest = f" Of the rest, {', '.join(parts)}." if parts else ""
        return f"{min(self.share(), 0.999):.1%} of the model's {measure} is compared.{rest}"


def _table(fields: list[ShareCompared]) -> Table:
    """Return the share that is compared of each region, with a column for each field."""
    shares: dict[str, list[str]] = {}
    for index, each in enumerate(fields):
        for name, cells in ({"bottom cells": each.is_bottom} | each.layers | each.bands).items():
            if each.sizes[cells].any():
                shares.setdefault(name, ["–"] * len(fields))[index] = f"{each.share(cells):.1%}"
    rows = [[name[0].upper() + name[1:], *row] for name, row in shares.items()]
    return Table(["Share that is compared", *(each.name for each in fields)], rows)


def words(observed: list[Field], overviews: list[Overview], *, domain: Domain) -> Findings:
    """Return the share of each field that is compared, in all and by region."""
    pairs = zip(observed, overviews, strict=True)
    fields = [
        ShareCompared(field, each.sea, domain) for field, each in pairs if "time" not in field.grid
    ]
    names_by_text: dict[str, list[str]] = {}
    for each in fields:
        names_by_text.setdefault(str(each), []).append(each.name)
    blocks: list[str | Table | Question] = [
        f"{listing(names)}: {text}" for text, names in names_by_text.items()
    ]
    if partial := [each for each in fields if each.rest.any() and (each.layers or each.bands)]:
        blocks.append(_table(partial[:MOST_COLUMNS]))
    return Findings({"Data": blocks})


def plan(study: Study) -> Part:
    """Return the words on what is compared."""
    inputs = {"observed": study.files.observations, "overviews": study.files.overviews}
    return Part(words=Call(words, inputs, {"domain": study.sources.domain}))
