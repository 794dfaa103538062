"""MITgcm's netCDF output. From its pkg/diagnostics/diagnostics_mnc_out.F and pkg/mnc."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.errors import InputError
from fieldcal.files.cf.models.habits import Clock, LevelNumbers, Model, Names, Signs

SECONDS_A_DAY = 86400
# Without its calendar package the model has no dates, and users give it months of these days.
MONTHS = {"360_day": 30.0, "noleap": 365 / 12}


def dating(units: str, times: Array) -> tuple[str, str] | None:
    """Return the units and calendar of seconds since the run began, if they are whole months."""
    if units != "s":
        return None
    for calendar, days in MONTHS.items():
        months = times / (days * SECONDS_A_DAY)
        if np.allclose(months, np.rint(months), rtol=0, atol=1e-6):
            return "seconds since 0001-01-01", calendar
    return None


def refuse_binary(path: str) -> None:
    """Refuse either file of a pair in the model's binary format."""
    stem, ending = os.path.splitext(path)
    if ending in (".data", ".meta") and os.path.isfile(f"{stem}.meta"):
        raise InputError(
            f"{path}: this is MITgcm's binary output (MDS), which fieldcal does not read. Convert "
            "each run to netCDF, as `xmitgcm.open_mdsdataset(FOLDER).to_netcdf(FILE)` does in "
            "Python; or run the model with `useMNC=.TRUE.`, and join its tiles with gluemncbig."
        )


def refuse_tile(path: str, attributes: Mapping[str, Any], variables: Mapping[str, Any]) -> None:
    """Refuse a file that holds one tile of the model's domain, which would pass for a region."""
    if not {"tile_number", "Nx", "Ny"} <= set(attributes):
        return
    whole = {"X": attributes["Nx"], "Y": attributes["Ny"]}
    of_tile = {"X": attributes.get("sNx"), "Y": attributes.get("sNy")}
    sizes = {name: variables[name].shape[0] for name in whole if name in variables}
    if sizes == of_tile != whole:
        raise InputError(
            f"{path}: this is tile {attributes['tile_number']} of MITgcm's domain alone. Join the "
            "tiles with the model's utils/python/MITgcmutils/scripts/gluemncbig, as in "
            "`gluemncbig -o TS.nc TS.*.t*.nc`, and give the joined file."
        )


MITGCM = Model(
    "mitgcm",
    "MITgcm",
    Signs(
        attributes={"source": "MITgcm", "MITgcm_version": ".*", "MITgcm_URL": ".*"},
        variables=("hFacC", "diag_levels"),
    ),
    Names(
        lat=("yc",),
        lon=("xc",),
        levels=(r"z[mlu]d\d{6}",),
        interfaces=("zp1",),
        level_thickness=("drf",),
        open_shares=("hfacc",),
        areas=("rac?",),
        sea_masks=("maskc", "hfacc"),
        counters=("diag_levels", "iter"),
    ),
    Clock(
        stamps_ends=True,
        units="s",
        dating=dating,
        summary="stamps a mean with its period's end",
    ),
    level_numbers=LevelNumbers("diag_levels", {"Zmd": "Z", "Zld": "Zl", "Zud": "Zu"}),
)
