"""observations.nc, as other programs read it."""

import numpy as np
import pytest
import xarray as xr

from fieldcal.files.outputs import store
from fieldcal.files.outputs.labelled import save_fields
from fieldcal.ocean.grid import COLUMN, Axis, Field, Grid
from fieldcal.ocean.mesh import Mesh
from support import cf_faults

VOLUME = Grid(
    [
        Axis.from_centres(name, np.array(centres))
        for name, centres in (("depth", [5.0, 50]), ("lat", [-5.0, 5]), ("lon", [10.0, 20]))
    ]
)


YEARS = Grid([Axis.from_centres("time", np.array([1990.5, 1991.5]))])
MESH = Grid(
    [VOLUME["depth"], Axis.from_centres(COLUMN, np.arange(4.0))],
    Mesh.of(*VOLUME.places()),
    np.full((2, 4), 9.0),
)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "fields",
    [
        [
            Field("temp", "degC", VOLUME, np.full((2, 2, 2), 4.0), "potential"),
            Field("salt", "psu", VOLUME, np.full((2, 2, 2), np.nan), "salinity"),
        ],
        [Field("salt", "psu", MESH, np.full((2, 4), 35.0), "salinity")],
        [Field("amoc", "Sv", YEARS, np.array([17.0, 18]))],
    ],
)
def test_observations_pass_a_cf_checker_and_read_back(tmp_path, fields):
    path = str(tmp_path / "observations.nc")
    save_fields(path, fields, store.Provenance())
    assert not cf_faults(path)
    for loaded, field in zip(store.load(path, list[Field]), fields, strict=True):
        assert loaded.units == field.units
        assert loaded.grid.matches(field.grid)
        np.testing.assert_array_equal(loaded.grid.volumes(), field.grid.volumes())
    opened = xr.load_dataset(path)
    if "time" in opened:
        assert opened.time.dt.year.values.tolist() == [1990, 1991]
    else:
        assert opened.salt.standard_name == "sea_water_practical_salinity"
