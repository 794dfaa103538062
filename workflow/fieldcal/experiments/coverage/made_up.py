"""Made-up model errors as large as the real one, which know nothing of any truth."""

from dataclasses import dataclass

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.ocean import sphere
from fieldcal.ocean.grid import Axis, Cells, Grid
from fieldcal.ocean.mesh import Mesh
from fieldcal.ocean.regrid import filled, regrid

# Real errors sit where the model is sensitive, so these are the hard cases.
IN_PLACE = ("unturned", "rescaled", "nudged")
# One round of cases. A turned residual is shifted in longitude, and a flipped one mirrored too.
ROUND = (
    *("unturned", "turned", "drawn", "nudged", "flipped", "turned"),
    *("drawn", "rescaled", "turned", "drawn", "nudged", "flipped"),
)
WHITE_SHARE = 0.1
# For a mesh, smooth noise is drawn on this many latitudes and longitudes.
LATTICE = 64


@dataclass(frozen=True)
class _Change:
    factor: float
    turn: float  # a share of the last axis
    nudge: int  # cells


def _smooth(grid: Grid, rng: np.random.Generator) -> Array:
    from scipy import ndimage  # slow to import

    if grid.mesh:
        box = grid.extent
        lat = Axis.from_centres("lat", np.linspace(box.south - 1e-3, box.north + 1e-3, LATTICE))
        lon = Axis.from_centres("lon", np.linspace(box.west, box.east, LATTICE, not box.periodic))
        lattice = Grid([*grid.axes[:-1], lat, lon])
        return np.nan_to_num(regrid(_smooth(lattice, rng), lattice, grid))
    lengths = np.exp(rng.uniform(np.log(0.03), np.log(0.2), len(grid.shape))) * grid.shape
    modes = ["wrap" if axis.periodic else "reflect" for axis in grid.axes]
    return np.asarray(ndimage.gaussian_filter(rng.standard_normal(grid.shape), lengths, mode=modes))


def _drawn(cells: Cells, size: float, rng: np.random.Generator) -> Array:
    """Return noise with a squared-exponential covariance, which no discrepancy method has."""
    smooth = _smooth(cells.grid, rng)
    smooth = smooth[cells.used] * np.sqrt((1 - WHITE_SHARE) / np.mean(smooth[cells.used] ** 2))
    return np.asarray(size * (smooth + np.sqrt(WHITE_SHARE) * rng.standard_normal(cells.count)))


def _origins(mesh: Mesh, family: str, change: _Change) -> Array:
    """Return, for each column of a mesh, the column that it takes its value from."""
    box = mesh.extent
    span = box.east - box.west
    far = change.turn * span
    shift = {"nudged": change.nudge * mesh.spacing, "turned": far, "flipped": far}.get(family, 0)
    lat = box.south + box.north - mesh.lat if family == "flipped" else mesh.lat
    lon = ((mesh.lon - box.west) % 360 - shift) % span + box.west
    return np.asarray(mesh.tree.query(sphere.vectors(lat, lon))[1])


def _moved(cells: Cells, whole: Array, family: str, change: _Change) -> Array:
    if mesh := cells.grid.mesh:
        return np.asarray(change.factor * whole[..., _origins(mesh, family, change)][cells.used])
    if family == "flipped":
        names = cells.grid.names
        whole = np.flip(whole, names.index("lat") if "lat" in names else -1)
    far = round(change.turn * whole.shape[-1])
    shift = {"nudged": change.nudge, "turned": far, "flipped": far}.get(family, 0)
    return np.asarray(change.factor * np.roll(whole, shift, axis=-1)[cells.used])


def model_errors(
    cells: list[Cells],
    residuals: list[Array],
    count: int,
    rng: np.random.Generator,
    cycle: tuple[str, ...] = ROUND,
) -> tuple[list[str], list[Array]]:
    """Return each case's family, and each field's (location, case) errors of either sign."""
    families = [cycle[case % len(cycle)] for case in range(count)]
    changes = [
        _Change(
            (-1) ** (case + case // len(ROUND))
            * (rng.uniform(0.5, 1.5) if family == "rescaled" else 1),
            rng.uniform(0.1, 0.9),
            int(rng.choice([-2, -1, 1, 2])),
        )
        for case, family in enumerate(families)
    ]
    errors = []
    for field, residual in zip(cells, residuals, strict=True):
        whole, size = filled(field, residual), float(np.sqrt(np.mean(residual**2)))
        columns = [
            _drawn(field, size, rng) if family == "drawn" else _moved(field, whole, family, change)
            for family, change in zip(families, changes, strict=True)
        ]
        errors.append(np.column_stack(columns))
    return families, errors
