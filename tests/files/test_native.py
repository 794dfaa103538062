"""Real files on curvilinear and unstructured grids. The counts are another implementation's."""

import numpy as np
import pytest
import xarray as xr

from fieldcal import InputError
from fieldcal.files.atlases.editions import QUANTITIES, named_atlas
from fieldcal.files.cf.source import Overturning, Source
from fieldcal.files.cf.variable import open_variable
from fieldcal.files.inputs.atlas import read_atlas
from fieldcal.files.inputs.comparing import on_model_grid
from fieldcal.files.inputs.observed import read_field
from fieldcal.ocean.grid import Cells, Domain
from fieldcal.ocean.mesh import Mesh

LEVITUS = [named_atlas("levitus", quantity, None) for quantity in QUANTITIES]


@pytest.fixture(scope="module")
def atlas():
    return read_atlas(*LEVITUS, ["potential_temperature"], "unesco")[0]


@pytest.fixture
def native(outside):
    def source(name, variable, grid=None, **more):
        grids = [str(outside / f"native/{grid}.nc")] * bool(grid)
        return Source(str(outside / f"native/{name}.nc"), variable, grid=grids, **more)

    return source


@pytest.mark.parametrize(
    ("given", "count", "error"),
    [
        (("fesom_temp3d_cdo", "temp"), 59029, 0.86),
        (("fesom_pi_ugrid_temp", "temp", "fesom_pi_ugrid_mesh"), 59029, None),
        (("cmip6_cesm2_pop_tos", "tos"), 73572, 2.34),
        (("nemo_eorca1_tos", "tos"), 55440, 2.17),
        (("nemo_eorca1_tos", "tos", "nemo_eorca1_masks"), 55440, 2.17),
        (("nemo_eorca1_masks", "tmask"), 3072505, None),
    ],
)
def test_cells_with_an_observation(native, atlas, given, count, error):
    field = read_field(native(*given, zero_is_missing=True))
    observed = on_model_grid(atlas, Cells.of(field), LEVITUS[0]).values
    misfit = (observed - field.values)[field.grid.within(Domain((-80, 60), 3000))]
    assert np.isfinite(misfit).sum() == pytest.approx(count, rel=0.001)
    if error:
        assert np.sqrt(np.nanmean(misfit**2)) == pytest.approx(error, abs=0.02)


def test_halos_and_the_fold_count_once(native):
    source = native("nemo_eorca1_masks", "tmask", mask=False, zero_is_missing=True)
    inner = xr.open_dataset(source.path).tmask[:, :-1, 1:-1]
    assert np.isfinite(read_field(source).values).sum() == inner.sum()


@pytest.mark.parametrize(
    ("given", "tolerance"),
    [
        (("pop_gx3v7_grid", "HT"), 0.02),
        (("mpas_qu240_monthly", "timeMonthly_avg_ssh", "mpas_qu240_mesh"), 0.02),
        (("fesom_pi_ugrid_temp", "temp", "fesom_pi_ugrid_mesh"), 0.1),
    ],
)
def test_areas_that_are_worked_out_are_near_the_models_own(native, given, tolerance):
    with open_variable(native(*given)) as variable:
        mesh = variable.grid.mesh
    assert mesh.areas_from in ("TAREA", "areaCell", "nod_area")
    ratios = Mesh.of(mesh.lat, mesh.lon).areas / mesh.areas
    assert np.median(np.abs(ratios - 1)) < tolerance


@pytest.mark.parametrize("model", ["mom5", "mom6"])
def test_a_grid_file_places_moms_nominal_cells(native, caplog, model):
    field = read_field(native(f"made_{model}_nominal_axes", "tos", "cmip6_iitm_mom4_tos"))
    true = read_field(native("cmip6_iitm_mom4_tos", "tos"))
    assert field.grid.matches(true.grid)
    np.testing.assert_array_equal(field.values, true.values)
    assert not caplog.messages


def test_nemos_mesh_mask_tells_land_from_zero(native, caplog):
    source = native("nemo_gyre_grid_T", "toce", "nemo_gyre_mesh_mask")
    wet = xr.open_dataset(source.grid[0], decode_times=False).tmask.values
    np.testing.assert_array_equal(np.isfinite(read_field(source).values), wet.reshape(4, -1))
    assert not caplog.messages


def test_dates_as_text_and_beside_a_bare_counter(native):
    with open_variable(native("mpas_qu240_monthly", "timeMonthly_avg_ssh", "mpas_qu240_mesh")) as x:
        assert x.steps.bounds[0] == pytest.approx([2, 2 + 31 / 365])
    with open_variable(native("nemo_eorca1_tos", "tos")) as x:
        assert x.steps.bounds[0] == pytest.approx([2015, 2015 + 1 / 12])


def test_roms_is_refused_but_for_one_level(native):
    with pytest.raises(InputError, match=r"terrain-following levels \(s_rho\)"):
        read_field(native("roms_nordic4km", "temp"))
    source = native("roms_nordic4km", "temp", select={"s_rho": {"index": -1}})
    sea = xr.open_dataset(source.path, decode_times=False).mask_rho > 0.5
    np.testing.assert_array_equal(np.isfinite(read_field(source).values), sea.values.ravel())


@pytest.mark.parametrize(("latitude", "flow"), [((26.5, 26.5), 20.63e9), ((0, 70), 26.80e9)])
def test_the_amoc_of_a_real_streamfunction(native, latitude, flow):
    where = Overturning(latitude, 500, 1025, basin="atlantic")
    field = read_field(native("cmip6_mpiesm_hr_msftmz", "msftmz", overturning=where))
    assert (field.units, field.values.item()) == ("Sv", pytest.approx(flow / 1025e6, abs=0.005))
