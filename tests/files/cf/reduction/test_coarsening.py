"""Runs that are averaged over boxes as they are read."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
import yaml

import models
import regridded
from fieldcal import InputError, cli
from fieldcal.common import limits
from fieldcal.files.cf.reduction import coarsening
from fieldcal.files.cf.source import Source
from fieldcal.files.inputs.observed import read_field
from support import COORDS, ocean

FINE = COORDS | {
    "lat": ("lat", np.arange(-59.0, 60, 2), {"units": "degrees_north"}),
    "lon": ("lon", np.arange(1.0, 360, 2), {"units": "degrees_east"}),
}


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def in_boxes(field, **keys):
    field.to_netcdf("fine.nc")
    return read_field(Source("fine.nc", "temp", **{"coarsen": 10.0} | keys))


def by_xarray(field):
    """Area means over 5 by 5 cells, where half of the area has values."""
    areas = np.cos(np.radians(field.lat)) * xr.ones_like(field)
    total, wet, whole = (
        each.coarsen(lat=5, lon=5).sum().transpose(*field.dims)
        for each in (field * areas, areas.where(field.notnull()), areas)
    )
    return (total / wet).where(wet > whole / 2).values


@pytest.mark.parametrize(
    "stored",
    [
        lambda field: field,
        lambda field: field.isel(depth=slice(None, None, -1), lat=slice(None, None, -1)),
        lambda field: field.roll(lon=37, roll_coords=True).transpose("lon", "depth", "lat"),
        regridded.with_halos,
        lambda field: field.fillna(0),
        lambda field: (field + 273.15).assign_attrs(units="K"),
    ],
    ids=["plain", "reversed", "turned", "halos", "zeros on land", "kelvin"],
)
@pytest.mark.parametrize("slab", [1, 2**24])
def test_boxes_hold_the_area_means_however_a_field_is_stored(stored, slab, monkeypatch):
    monkeypatch.setattr(coarsening, "SLAB_VALUES", slab)
    field = ocean(0.5, 2, FINE)
    np.testing.assert_allclose(in_boxes(stored(field)).values, by_xarray(field), atol=1e-9)


def test_the_same_cells_as_a_shuffled_list_give_nearly_the_same_boxes():
    field = ocean(0.5, 2, FINE)
    found, expected = in_boxes(regridded.as_list(field)).values, by_xarray(field)
    np.testing.assert_array_equal(np.isnan(found), np.isnan(expected))
    np.testing.assert_allclose(found, expected, atol=0.02)


def test_memory_follows_a_slab(monkeypatch):
    levels = ("depth", np.arange(5.0, 2000, 10), {"units": "m", "positive": "down"})
    field = ocean(0.5, 2, FINE | {"depth": levels}).astype("f4")
    in_boxes(field)
    monkeypatch.setattr(coarsening, "SLAB_VALUES", 20_000)
    tracemalloc.start()
    read_field(Source("fine.nc", "temp", coarsen=10.0))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < field.nbytes / 2


def test_weights_are_worked_out_once(monkeypatch):
    field = regridded.as_list(ocean(0.5, 2, FINE))
    first = in_boxes(field, store="kept")
    monkeypatch.setattr(coarsening, "shares_in_boxes", None)
    np.testing.assert_array_equal(in_boxes(field, store="kept").values, first.values)


def test_boxes_finer_than_the_grid_are_refused():
    with pytest.raises(InputError, match=r"finer than the 10,800 columns .* Raise `coarsen`"):
        in_boxes(ocean(0.5, 2, FINE), coarsen=0.5)


def test_a_size_that_does_not_fill_the_globe_is_refused(toy):
    with pytest.raises(InputError, match=r"ensemble.coarsen: give degrees that go into 180"):
        toy.write().configure(ensemble={"coarsen": 7}).study()


def test_nemos_own_files_are_coarsened_to_their_true_means(toy):
    toy.write()
    models.nemo([(run, a, 2000) for run, a in zip(toy.design.run, toy.design.a, strict=True)])
    toy.tracer(variable="thetao").configure(
        ensemble={"fields": "runs/{run}/*_grid_T.nc", "grid": "mesh_mask.nc", "years": None}
    )
    found = toy.configure(ensemble={"coarsen": 15}).read().isel(run=0)
    lon, lat = np.meshgrid(found.lon, found.lat)
    misses = found.values - models.temperature(toy.design.a[0], lat, lon, 2000)
    assert np.isfinite(misses).mean() > 0.5
    assert np.nanmedian(np.abs(misses)) < 0.1


@pytest.mark.parametrize(
    ("name", "variable"),
    [("nemo_eorca1_tos", "tos"), ("cmip6_cesm2_pop_tos", "tos"), ("cmip6_iitm_mom4_tos", "tos")],
)
def test_real_grids_give_the_means_of_the_cells_in_each_box(outside, name, variable):
    source = Source(str(outside / "native" / f"{name}.nc"), variable)
    fine, coarse = read_field(source), read_field(replace(source, coarsen=10.0))
    mesh, has_value = fine.grid.mesh, np.isfinite(fine.values.ravel())
    boxes = coarse.grid.locate(mesh.lat, mesh.lon)[has_value]
    areas, size = fine.grid.areas()[has_value], coarse.values.size
    with np.errstate(invalid="ignore"):
        means = np.bincount(boxes, areas * fine.values.ravel()[has_value], size)
        means /= np.bincount(boxes, areas, size)
    misses = np.abs(coarse.values.ravel() - means)
    # A cell on a box's edge is shared with its neighbour, and here it is not.
    assert np.isfinite(misses).sum() > 50
    assert np.nanmedian(misses) < 0.1


def test_init_proposes_boxes_for_a_study_beyond_the_limit(toy, monkeypatch, capsys):
    rows = toy.design[["a", "b"]].values
    toy.fields = xr.concat([ocean(*row, FINE) for row in rows], toy.fields.run).to_dataset()
    toy.observed = ocean(0.6, 2, FINE).to_dataset()
    toy.write()
    monkeypatch.setattr(limits, "ENSEMBLE_VALUES", 20 * 10_000)
    monkeypatch.setattr("fieldcal.drafting.fields.WANTED_CELLS", 10_000)
    with pytest.raises(InputError, match=r"`ensemble.coarsen: DEGREES`"):
        toy.study()
    files = ["--design", "design.csv", "--fields", "fields.nc", "--observed", "observed.nc"]
    assert cli.main(["init", "new", *files]) == 0
    settings = yaml.safe_load((toy.folder / "new/config.yaml").read_text())
    assert (settings["ensemble"]["coarsen"], settings["regridding"]) == (5, "cell_means")
    assert "20 runs of 54,000 cells are too large" in capsys.readouterr().out
