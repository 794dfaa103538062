"""Real files on curvilinear and unstructured grids.

The counts of cells and the means are reference values from another implementation.
"""

import numpy as np
import pytest
import xarray as xr
from scipy.interpolate import RegularGridInterpolator

from fieldcal import InputError
from fieldcal.analysis.comparing import on_model_grid
from fieldcal.files.atlases.editions import QUANTITIES, named_atlas
from fieldcal.files.cf.source import Overturning, Source
from fieldcal.files.cf.storage.opening import open_view
from fieldcal.files.cf.variable import open_variable
from fieldcal.files.inputs.observed import read_field
from fieldcal.ocean.grid import Axis, Cells, Domain, Grid
from fieldcal.ocean.mesh import Mesh
from fieldcal.ocean.regrid import regrid
from support import converted_atlas

LEVITUS = [named_atlas("levitus", quantity, None) for quantity in QUANTITIES]


@pytest.fixture(scope="module")
def atlas():
    return converted_atlas(*LEVITUS, ["potential_temperature"])[0]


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
        (("nemo_eorca1_tos", "tos"), 56067, 2.195),
        (("nemo_eorca1_tos", "tos", "nemo_eorca1_masks"), 56067, 2.195),
    ],
)
def test_cells_with_an_observation(native, atlas, given, count, error):
    """`count` cells have a Levitus value from 80°S to 60°N and above 3,000 m.

    `error` is their RMS difference from that atlas, in °C. The counts may differ by 0.1%, because
    interpolation in another implementation need not keep the same cells beside a coast.
    """
    field = read_field(native(*given, zero_is_missing=True))
    observed = on_model_grid(atlas, Cells.of(field), LEVITUS[0]).values
    misfit = (observed - field.values)[field.grid.within(Domain((-80, 60), 3000))]
    assert np.isfinite(misfit).sum() == pytest.approx(count, rel=0.001)
    if error:
        assert np.sqrt(np.nanmean(misfit**2)) == pytest.approx(error, abs=0.02)


@pytest.mark.parametrize(
    ("given", "count", "mean"),
    [
        (("cmip6_access_tos", "tos"), 642, None),
        (("temp.fesom.*", "temp", "fesom.mesh.diag"), 80280, 6.077),
    ],
)
def test_cells_with_an_observation_on_the_whole_globe(native, atlas, given, count, mean):
    """`count` cells have a Levitus value, and `mean` is the atlas's plain mean there, in °C."""
    field = read_field(native(*given, zero_is_missing=True))
    observed = on_model_grid(atlas, Cells.of(field), LEVITUS[0]).values
    in_both = np.isfinite(observed - field.values)
    assert in_both.sum() == count
    if mean:
        assert observed[in_both].mean() == pytest.approx(mean, abs=0.0005)


def test_columns_keep_what_scipy_does_on_the_atlas(native, atlas):
    """With any gap that has weight. eORCA1 has many columns exactly on the atlas's longitudes."""
    field = read_field(native("nemo_eorca1_masks", "tmask", zero_is_missing=True))
    top = Grid([Axis.from_centres("depth", np.zeros(1)), field.grid.axes[1]], field.grid.mesh)
    found = np.isfinite(regrid(atlas.values, atlas.grid, top)[0])
    east = atlas.grid["lon"].centres
    axes = atlas.grid["lat"].centres, np.append(east, east[0] + 360)
    gaps = 1.0 * np.isnan(atlas.values[0]).take(np.r_[: len(east), 0], axis=1)
    lat, lon = top.places()
    share = RegularGridInterpolator(axes, gaps, bounds_error=False)(
        (lat, (lon - east[0]) % 360 + east[0])
    )
    assert (found != (share < 1e-4)).sum() < 1e-3 * found.sum()


def test_fesom_dates_its_years_by_their_last_step(native):
    """The files hold the yearly means of 1986, 1948 and 1949, and the first day of a leap year."""
    with open_variable(native("fesom_temp3d_cdo", "temp")) as variable:
        assert variable.steps.bounds[0] == pytest.approx([1986, 1987])
    with open_variable(native("temp.fesom.*", "temp", "fesom.mesh.diag")) as variable:
        assert variable.steps.bounds.ravel() == pytest.approx([1948, 1949, 1949, 1950])
    with open_variable(native("fesom_pi_ugrid_temp", "temp", "fesom_pi_ugrid_mesh")) as variable:
        assert variable.steps.bounds[0] == pytest.approx([1948, 1948 + 1 / 366])


@pytest.mark.parametrize(
    ("name", "variable", "model"),
    [
        ("temp.fesom.1948", "temp", "fesom"),
        ("fesom_temp3d_cdo", "temp", "fesom"),
        ("nemo_gyre_grid_T", "toce", "nemo"),
        ("pop_gx3v7_grid", "HT", "pop"),
        ("cmip6_cesm2_pop_tos", "tos", "cmip"),
        ("made_mom5_nominal_axes", "tos", "mom5"),
        ("made_mom6_nominal_axes", "tos", "mom6"),
        ("mpas_qu240_monthly", "timeMonthly_avg_ssh", "mpas"),
        ("mitgcm_4deg", "THETA", "mitgcm"),
        ("roms_nordic4km", "temp", "roms"),
        ("sst_hadley_oi", "SST", "none"),
        ("woa18_5deg_fesom", "temp", "none"),
    ],
)
def test_the_model_is_recognised(native, name, variable, model):
    with open_view(native(name, variable)) as (view, _):
        assert view.model.key == model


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
    """FESOM's areas are thirds of its triangles, which differ more from ours than cells do."""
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
    assert not [each for each in caplog.messages if "nominal" in each]


def test_nemos_mesh_mask_tells_land_from_zero(native, caplog):
    source = native("nemo_gyre_grid_T", "toce", "nemo_gyre_mesh_mask")
    wet = xr.open_dataset(source.grid[0], decode_times=False).tmask.values
    np.testing.assert_array_equal(np.isfinite(read_field(source).values), wet.reshape(4, -1))
    assert not caplog.messages


def test_dates_as_text_and_beside_a_bare_counter(native):
    """These are January of the year 2 in a 365-day calendar, and January 2015 in a 360-day one."""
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


@pytest.mark.parametrize("latitude", [(26.5, 26.5), (0, 70)])
def test_the_amoc_of_a_real_streamfunction(native, caplog, latitude):
    depth, density = 500, 1025
    where = Overturning(latitude, depth, density, basin="atlantic")
    source = native("cmip6_mpiesm_hr_msftmz", "msftmz", overturning=where)
    file = xr.load_dataset(source.path)
    (atlantic,) = np.flatnonzero(np.char.startswith(file.sector.values.astype(str), "atlantic"))
    mean = file.msftmz.isel(basin=atlantic).weighted(file.time.dt.days_in_month).mean("time")
    kg_a_second = mean.sel(lat=slice(*latitude), lev=slice(depth, None)).max().item()
    field, sverdrups = read_field(source), kg_a_second / density / 1e6
    assert (field.units, field.values.item()) == ("Sv", pytest.approx(sverdrups, abs=0.005))
    assert not caplog.messages
