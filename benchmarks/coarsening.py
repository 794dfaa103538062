"""How far `coarsen` moves the answer: python -m benchmarks.coarsening

The example's runs are put on POP's and FESOM's grids, which FIELDCAL_OUTSIDE_DATA must hold, and
K_bg is calibrated against the atlas.
"""

import logging
import os
from pathlib import Path
from typing import Any

import numpy as np

import fieldcal
from benchmarks.example import example
from fieldcal.common import paths
from tests import regridded

FORMS: dict[str, tuple[Any, str]] = {
    "POP": (regridded.on_pop, "pop_gx3v7_grid.nc"),
    "FESOM": (regridded.on_fesom, "fesom_pi_ugrid_mesh.nc"),
}
BOXES = (None, 5, 10)
METHODS = ("paper", "structural")


def intervals(fields: Any, grid_file: str, degrees: float | None) -> list[str]:
    """The median and 95% interval of K_bg by each method, with the example's settings."""
    study, atlas = example(), fieldcal.load_atlas().potential_temperature
    level = study.levels["3d"]
    emulator = fieldcal.fit_emulator(
        paths.EXAMPLE / "design.csv",
        fields,
        components=level.components,
        method=study.config.emulator.method,
        domain={
            "latitude": study.config.domain.latitude,
            "max_depth": study.config.domain.max_depth,
        },
        observed=atlas,
        reading={"grid": grid_file, "coarsen": degrees},
        regridding="cell_means",
        weights="area",
    )
    cells = []
    for method in METHODS:
        posterior = fieldcal.calibrate(
            emulator,
            atlas,
            {each.name: each.low for each in study.parameters if not each.free},
            discrepancy_components=level.discrepancy_components,
            discrepancy={"method": method},
            priors=[each.model_dump() for each in study.config.priors],
            sampler={"draws": "auto"},
        ).posterior
        low, median, high = np.quantile(posterior.K_bg, [0.025, 0.5, 0.975])
        cells.append(f"{median:.3f} ({low:.3f} to {high:.3f})")
    return cells


def main() -> None:
    """Print the table of intervals in Markdown."""
    logging.getLogger("fieldcal").addHandler(logging.NullHandler())
    print("| Grid | `coarsen` |", " | ".join(METHODS), "|")
    for name, (write, file) in FORMS.items():
        grid_file = str(Path(os.environ["FIELDCAL_OUTSIDE_DATA"], "native", file))
        fields = write(regridded.example(), grid_file)
        for degrees in BOXES:
            row = [name, str(degrees or "none"), *intervals(fields, grid_file, degrees)]
            print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
