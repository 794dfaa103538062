"""Whether a new study's runs must be coarsened as they are read, and to what boxes."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

from fieldcal.common import limits
from fieldcal.common.errors import InputError
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.variable import open_variable
from fieldcal.files.patterns import RUN, matching_files
from fieldcal.ocean.boxes import boxes_around
from fieldcal.study.discover import MOST_TRIED

BOX_SIZES = (0.05, 0.1, 0.25, 0.5, 1.0, 2.0, 3.0, 5.0, 10.0)
# A field of more cells takes tens of GB to analyse, however few the runs.
MOST_CELLS = 50_000_000
# The boxes are the finest that leave no more cells than a global 1° grid of 75 levels has.
WANTED_CELLS = 5_000_000


@dataclass(frozen=True)
class _Sizes:
    """A tracer's runs and its stored cells, and the cells that each size of box would leave."""

    runs: int
    cells: int
    cells_in_boxes: dict[float, int]


def _sizes_in(source: Source, path: str, runs: int) -> _Sizes | None:
    # With any boxes, no field is too large to be opened.
    of_run = replace(source, path=path, pattern=source.path, coarsen=BOX_SIZES[-1])
    with open_variable(of_run, has_runs=RUN not in source.path) as variable:
        layout, cells = variable.layout, variable.first.cells
        if "run" in layout.dimensions:
            runs = layout.dimensions["run"].size
        if not layout.is_map or _fits(cells, runs, MOST_CELLS):
            return None
        levels, places = cells // layout.stored_columns, layout.centres()
        boxes = {size: math.prod(boxes_around(*places, size).shape) for size in BOX_SIZES}
        return _Sizes(runs, cells, {size: levels * count for size, count in boxes.items()})


def _fits(cells: int, runs: int, most_cells: int) -> bool:
    return cells <= most_cells and runs * cells <= limits.ENSEMBLE_VALUES


def _sizes_if_too_fine(source: Source) -> _Sizes | None:
    paths = list(matching_files(source.path).values())
    for path in paths[:MOST_TRIED]:
        with suppress(InputError):  # reported when the runs are read
            return _sizes_in(source, path, len(paths))
    return None


def propose_boxes(tracers: list[Source]) -> tuple[float, str] | None:
    """The degrees for `ensemble.coarsen` and the reason; None if the runs will do as they are."""
    too_fine = [sizes for source in tracers if (sizes := _sizes_if_too_fine(source))]
    if not too_fine:
        return None
    sizes = max(too_fine, key=lambda each: each.cells)
    options = sizes.cells_in_boxes.items()
    fitting = [degrees for degrees, cells in options if _fits(cells, sizes.runs, WANTED_CELLS)]
    degrees = min(fitting, default=BOX_SIZES[-1])
    return degrees, (
        f"{sizes.runs} runs of {sizes.cells:,} cells are too large to hold, so each is averaged "
        f"over boxes of {degrees:g}° as it is read"
    )
