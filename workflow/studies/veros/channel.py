"""A year of the ocean model Veros: a basin that opens on a southern channel, at 4 degrees.

It reads setting.json in the working folder, and writes the year's means to channel.averages.nc.
Each name there is one of Veros's own settings, or `viscosity`, a factor on the usual one.
"""

import json
from pathlib import Path
from typing import Any

from veros import veros_routine
from veros.core.operators import at, update
from veros.core.operators import numpy as backend
from veros.setups.acc_basic import ACCBasicSetup

HOUR = 3600
DAY = 24 * HOUR
YEAR = 360 * DAY
DEGREES = 4.0
METRES_A_DEGREE = 111e3
# Veros counts its layers from the bottom up.
THICKNESSES = [460.0, 400.0, 340.0, 280.0, 220.0, 160.0, 100.0, 60.0]
# In m²/s. As in Veros's own set-up, it grows with the cube of a cell's width.
USUAL_VISCOSITY = 2e-11 * (DEGREES * METRES_A_DEGREE) ** 3
FIXED = {
    "identifier": "channel",
    "nx": 15,
    "ny": 21,
    "nz": len(THICKNESSES),
    "runlen": YEAR,
    "dt_mom": 2 * HOUR,
    "dt_tracer": 2 * DAY,
    # Otherwise a built-in profile would hide kappaH_min.
    "enable_kappaH_profile": False,
    "restart_output_filename": "",
}


class Channel(ACCBasicSetup):
    """Veros's basic channel on a coarser grid, with one output."""

    @veros_routine
    def set_grid(self, state: Any) -> None:
        """Set the cells' widths and the layers' thicknesses."""
        variables = state.variables
        variables.dzt = backend.array(THICKNESSES)
        variables.dxt = update(variables.dxt, at[...], DEGREES)
        variables.dyt = update(variables.dyt, at[...], DEGREES)

    @veros_routine
    def set_diagnostics(self, state: Any) -> None:
        """Ask for the year's mean temperature, eastward flow and streamfunction."""
        means = state.diagnostics["averages"]
        means.sampling_frequency, means.output_frequency = 20 * DAY, YEAR
        means.output_variables = ("temp", "u", "psi")


if __name__ == "__main__":
    setting = json.loads(Path("setting.json").read_text())
    viscosity = USUAL_VISCOSITY * setting.pop("viscosity")
    ocean = Channel(override=FIXED | setting | {"A_h": viscosity})
    ocean.setup()
    ocean.run()
