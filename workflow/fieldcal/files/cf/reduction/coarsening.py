"""Averaging a variable over regular boxes as it is read, a slab of levels at a time."""

import hashlib
import math
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.errors import InputError
from fieldcal.files.cf.grid import levels as vertical
from fieldcal.files.cf.grid.columns import BoxWeights
from fieldcal.files.cf.grid.layout import Layout
from fieldcal.files.cf.grid.levels import has_vanished, refuse_moved_layers, refuse_unknown_layers
from fieldcal.files.cf.piece import ALL, Piece
from fieldcal.files.cf.reduction.trends import Trends
from fieldcal.files.cf.values.land import MANY_ZEROS, zeros_are_land
from fieldcal.files.cf.values.screening import sampled
from fieldcal.files.outputs import store
from fieldcal.files.outputs.writing import status
from fieldcal.ocean.boxes import boxes_around, shares_in_boxes
from fieldcal.ocean.cell_means import area_mean
from fieldcal.ocean.grid import Grid

# The most cells of a field that are held at once, unless one level has more.
SLAB_VALUES = 2**24


def coarse_grid(layout: Layout, degrees: float) -> Grid:
    """The grid of boxes over a variable's columns, with its own levels."""
    source, boxes = layout.source, boxes_around(*layout.centres(), degrees)
    columns = layout.stored_columns
    # A mesh of the sea alone has fewer columns than boxes of its own size.
    if math.prod(boxes.shape) > 2 * columns:
        raise source.fault(
            f"boxes of {degrees:g}° ({boxes}) are finer than the {columns:,} columns of "
            f"{source.variable}. Raise `coarsen`, or remove it."
        )
    levels = [layout.depth_axis] if layout.depth_axis else []
    grid = layout.described(Grid([*levels, *boxes.axes]))
    # The boxes are means by `regridding`, whatever the file's own cells were.
    return replace(grid, mean_over={k: x for k, x in grid.mean_over.items() if k == "depth"})


def _work_out_weights(layout: Layout, degrees: float) -> BoxWeights:
    columns, fine = layout.across()
    matrix = shares_in_boxes(fine, coarse_grid(layout, degrees).across)
    layout.forget_mesh()
    return BoxWeights(columns, fine.areas(), matrix.data, matrix.indices, matrix.indptr)


def box_weights(piece: Piece) -> BoxWeights:
    """The weights for a piece's columns. They are worked out once, and kept in its `store`."""
    layout, source, known = piece.layout, piece.source, piece.shared.box_weights
    assert piece.coarsen
    digest = hashlib.sha256(
        ascii([piece.coarsen, source.reader, *map(status, source.grid)]).encode()
    )
    for values in (*layout.centres(), *layout.orders_across()):
        digest.update(values.tobytes())
    name = digest.hexdigest()[:24]
    path = Path(source.store, "weights", f"{name}.nc")
    if name not in known and source.store:
        with suppress(InputError):
            known[name] = store.load(path, BoxWeights)
    if name not in known:
        known[name] = _work_out_weights(layout, piece.coarsen)
        if source.store:
            store.keep(path, known[name])
    return known[name]


class Coarsener:
    """Takes the slabs of one variable's time mean in turn, and leaves out all that is not sea."""

    def __init__(self, piece: Piece) -> None:
        from scipy import sparse  # slow to import

        assert piece.coarsen
        self.piece, self.layout, self.source = piece, piece.layout, piece.source
        self.weights = weights = box_weights(piece)
        shape = len(weights.row_starts) - 1, len(weights.areas)
        self.shares = sparse.csr_array((weights.shares, weights.indices, weights.row_starts), shape)
        self.depth = piece.dimensions.get("depth")
        self.stored_columns = piece.layout.stored_columns
        self.sampled_thickness: list[Array] = []

    @property
    def slabs(self) -> list[slice]:
        """Of the stored levels."""
        if self.depth is None:
            return [ALL]
        count = max(1, SLAB_VALUES // self.stored_columns)
        return [slice(start, start + count) for start in range(0, self.depth.size, count)]

    def _vanished(self, levels: slice) -> Array:
        """The (level, column) cells of a slab that have no thickness."""
        layout, axis, nowhere = self.layout, self.layout.depth_axis, np.zeros((), bool)
        if self.depth is None or axis is None or axis.is_pressure:
            return nowhere
        dimensions = tuple(each.name for each in layout.spatial)
        stated = vertical.size_variable(layout.view, layout.data, dimensions)
        if stated is None:
            refuse_unknown_layers(self.depth.coordinate, self.source)
        if stated is None or stated[0] == "share":
            return nowhere
        sizes = vertical.sizes_in(stated[1].part({self.depth.name: levels}), dimensions)
        metres = self.weights.columns.gather(sizes.reshape(len(sizes), -1))
        if stated[0] == "volume":
            metres /= self.weights.areas
        self.sampled_thickness.append(sampled(metres).copy())
        return has_vanished(metres, axis.sizes[layout.level_numbers[levels], None])

    def _land_zeros(self, layers: Array) -> Array:
        """The zeros to leave out. A box can spare a real 0 °C, but not take in land."""
        piece, source = self.piece, self.source
        zeros = piece.likely_conversion(layers).zeros(layers, piece.decode.resolution)
        if source.zero_is_missing is not None or not piece.quantity:
            return zeros & zeros_are_land(zeros, np.isfinite(layers), source, "", False)
        if zeros.sum() > MANY_ZEROS * np.isfinite(layers).sum():
            source.warn(
                f"the cells in which {source.variable} is exactly 0 are taken as land. Set "
                f"`zero_is_missing` under `{source.setting}` to confirm or deny that."
            )
        return zeros

    def average(self, stored: Array, incomplete: Array, levels: slice) -> Array:
        """The (run, level, box) means of a slab's (run, cell) values."""
        source, columns = self.source, self.weights.columns
        if incomplete.any():
            source.warn(f"cells of {source.variable} that lack a time step are left out of boxes.")
        vanished, means = self._vanished(levels), []
        for run in stored.reshape(len(stored), -1, self.stored_columns):
            columns.doubts(run, source)
            layers = columns.gather(run)
            np.copyto(layers, np.nan, where=vanished | self.layout.misplaced_columns)
            np.copyto(layers, np.nan, where=self._land_zeros(layers))
            means.append([area_mean(self.shares, layer) for layer in layers])
        return np.array(means)

    @cached_property
    def _box_of_column(self) -> Array:
        """The box that each stored column lies in, or -1."""
        weights, boxes = self.weights, self.shares.shape[0]
        box_of_column = np.full(self.stored_columns, -1)
        box_of_entry = np.arange(boxes).repeat(np.diff(weights.row_starts))
        box_of_column[weights.columns.positions[weights.indices]] = box_of_entry
        return box_of_column

    def in_boxes(self, trends: Trends, levels: slice) -> Trends:
        """Return the trends at some stored cells of a slab, each standing for its box."""
        level, column = np.divmod(trends.cells, self.stored_columns)
        box = self._box_of_column[column]
        cells = self.layout.level_numbers[levels][level] * self.shares.shape[0] + box
        # Land that is stored as 0 has no trend, and no part in its box.
        is_placed = (box >= 0) & trends.changes.any(axis=0)
        return Trends(cells[is_placed], trends.changes[:, is_placed], trends.years)

    def joined(self, slabs: list[Array]) -> Array:
        """The (run, cell) values on the coarse grid, from all the slabs' means."""
        from_top, axis = np.argsort(self.layout.level_numbers), self.layout.depth_axis
        if axis and self.sampled_thickness and not self.source.depths:
            metres = np.vstack(self.sampled_thickness)[from_top]
            refuse_moved_layers(metres, axis, self.source)
        return np.hstack(slabs)[:, from_top].reshape(len(slabs[0]), -1)
