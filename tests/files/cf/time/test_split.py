"""Records in many files, Zarr stores, groups, and picked entries."""

import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from fieldcal import InputError
from fieldcal.files import patterns
from fieldcal.files.cf.source import Source
from fieldcal.files.inputs.observed import read_field
from support import advice, ocean, read_change, snakemake

BASE = ocean(0.5, 2)
MONTHS = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def stretch(name, start, end, bounded=True, data=BASE):
    """One step between two days from 1990, whose value rises with its date."""
    about = {"units": "days since 1990-01-01", "calendar": "noleap"}
    middle = (start + end) / 2
    file = (data + middle / 365).assign_attrs(data.attrs).expand_dims(time=[middle]).to_dataset()
    if bounded:
        file["time_bnds"] = ("time", "nb"), [[start, end]]
    file.time.attrs = about | {"bounds": "time_bnds"} if bounded else about
    file.to_netcdf(name)


def yearly(years, name=lambda year: f"t_{year}.nc", **options):
    for year in years:
        stretch(name(year), 365 * (year - 1990), 365 * (year - 1989), **options)


def offset(years):
    found = read_field(Source("t_*.nc", "temp", years=years))
    return np.nanmean(found.values - BASE.values)


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("bounded", [True, False])
@pytest.mark.parametrize(
    "name",
    [
        lambda year: f"t_{year}.nc",
        lambda year: f"t_{year}0101-{year + 1}0101.nc",
        lambda year: f"t_{year + 1}0101.nc",
        lambda year: f"t_{year - 1989:04d}.nc",
        lambda year: f"t_{'zqxbmcad'[year - 1990]}.nc",
    ],
    ids=["years", "spans", "ends", "counts", "letters"],
)
def test_files_are_ordered_by_their_dates_whatever_their_names(name, bounded):
    yearly(range(1990, 1998), name, bounded=bounded)
    assert offset((1992, 1994)) == pytest.approx(3.5)
    assert offset((1995, 1995)) == pytest.approx(5.5)
    assert offset(None) == pytest.approx(4)


@pytest.mark.parametrize("bounded", [True, False])
def test_a_file_a_month_is_weighted_by_its_length(bounded):
    for year in (1990, 1991):
        for month in range(12):
            days = 365 * (year - 1990) + MONTHS[month : month + 2]
            stretch(f"t_{year}-{month + 1:02d}.nc", *days, bounded)
    assert offset((1991, 1991)) == pytest.approx(1.5, abs=1e-9)
    Path("t_1991-05.nc").unlink()
    with pytest.raises(InputError, match=r"gap .* between t_1991-04\.nc and t_1991-06\.nc"):
        offset((1991, 1991))
    assert offset((1990, 1990)) == pytest.approx(0.5, abs=1e-9)


@pytest.mark.parametrize("bounded", [True, False])
def test_gaps_overlaps_and_short_records_are_refused(bounded):
    yearly([1990, 1991, 1993, 1994], bounded=bounded)
    for years in ((1991, 1993), None):
        with pytest.raises(InputError, match=r"gap .* between t_1991\.nc and t_1993\.nc"):
            offset(years)
    for years in ((1993, 1995), (1992, 1992), (1992, 1993), (1991, 1992)):
        with pytest.raises(InputError, match=r"does not cover|gap"):
            offset(years)
    yearly([1994], lambda _: "t_1994_again.nc", bounded=bounded)
    with pytest.raises(InputError, match=r"t_1994(_again)?\.nc overlap"):
        offset((1993, 1994))


def test_files_that_differ_are_refused():
    yearly([1990])
    for data, what in ((BASE.assign_attrs(units="K"), "units"), (BASE[:, ::-1], "grid")):
        yearly([1991], data=data)
        with pytest.raises(InputError, match=rf"t_1991\.nc: temp differs in its {what}"):
            offset((1990, 1991))
    BASE.to_netcdf("t_1991.nc")
    with pytest.raises(InputError, match="has no dates"):
        offset((1990, 1991))


def test_memory_does_not_grow_with_the_files():
    wide = BASE.interp(lon=np.linspace(15, 345, 800)).assign_attrs(BASE.attrs)
    yearly(range(1990, 2020), data=wide)
    peaks = []
    for years in ((1990, 1992), (1990, 1992), (1990, 2019)):
        tracemalloc.start()
        read_field(Source("t_*.nc", "temp", years=years))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 3 * wide.nbytes


@pytest.mark.slow
def test_no_file_outside_the_years_is_opened_even_by_the_workflow(toy):
    toy.write()
    for run in toy.fields.run.values:
        Path("runs", run).mkdir(parents=True)
        field = toy.fields.temp.sel(run=run, drop=True)
        yearly([1990, 1991], lambda year, run=run: f"runs/{run}/t_{year}.nc", data=field)
        for year in (1989, 1992):
            Path(f"runs/{run}/t_{year}.nc").write_text("still being written")
    toy.configure(ensemble={"fields": "runs/{run}/t_*.nc", "years": [1990, 1991]})
    xr.testing.assert_allclose(toy.read(), toy.fields.temp.drop_attrs() + 1, atol=1e-5)
    snakemake(toy.folder, "results/work/ensemble.nc")
    hashed = xr.open_dataset("results/work/ensemble.nc").attrs["input_checksums"]
    assert "t_1991" in hashed
    assert "t_1992" not in hashed
    assert "Nothing to be done" in snakemake(toy.folder, "-n", "results/work/ensemble.nc")
    yearly([1991], lambda _: "runs/r03/t_1991.nc")
    assert "rule ensemble" in snakemake(toy.folder, "-n", "results/work/ensemble.nc")


def test_a_projection_opens_only_its_two_periods(toy):
    toy.write()
    expected = read_change(
        toy.study().sources.series["change"], toy.study().design, (1970, 1999), (2070, 2099)
    )
    for start in range(1950, 2100, 10):
        name = f"moc_{start}-{start + 9}.nc"
        if 1970 <= start < 2000 or start >= 2070:
            toy.series.sel(year=slice(start, start + 9)).to_netcdf(name)
        else:
            Path(name).write_text("not needed")
    toy.configure(projections=[toy.config["projections"][0] | {"path": "moc_*.nc"}])
    found = read_change(
        toy.study().sources.series["change"], toy.study().design, (1970, 1999), (2070, 2099)
    )
    np.testing.assert_allclose(found[0], expected[0])


def test_run_names_with_underscores_beside_a_star():
    for name in ("run_1_1990.nc", "run_1_1991.nc", "run_2_1990.nc"):
        Path(name).touch()
    assert patterns.matching_files("{run}_*.nc") == {"run_1": "run_1_*.nc", "run_2": "run_2_*.nc"}


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")
@pytest.mark.parametrize("version", [2, 3])
def test_a_zarr_store_is_read_as_netcdf_is(toy, version, monkeypatch):
    packed = {"temp": {"dtype": "i2", "scale_factor": 0.001, "_FillValue": -32000}}
    toy.write().fields.to_zarr("runs.zarr", zarr_format=version, encoding=packed)
    toy.observed.to_zarr("obs.zarr", group="atlas", zarr_format=version)
    clean = toy.observations()
    toy.configure(ensemble={"fields": "runs.zarr"})
    toy.tracer(observed={"path": "obs.zarr", "variable": "atlas/temp"})
    xr.testing.assert_allclose(toy.read(), toy.fields.temp.drop_attrs(), atol=6e-4)
    np.testing.assert_array_equal(toy.observations(), clean)
    chunk = max(x for x in Path("runs.zarr/temp").rglob("[0-9]*") if x.is_file())
    chunk.write_bytes(chunk.read_bytes()[:50])
    with pytest.raises(InputError, match=r"runs\.zarr: damaged"):
        toy.read()
    monkeypatch.setitem(sys.modules, "zarr", None)
    with pytest.raises(InputError, match="needs the extra `zarr`"):
        toy.read()


def test_a_group_sees_its_parents_coordinates(toy):
    groups = {"/": toy.fields.coords.to_dataset(), "ocean": toy.fields}
    toy.write()
    xr.DataTree.from_dict(groups).to_netcdf("fields.nc")
    with pytest.raises(InputError, match="it has ocean/temp"):
        toy.read()
    found = toy.tracer(variable="ocean/temp").read()
    xr.testing.assert_allclose(found, toy.fields.temp.drop_attrs(), atol=1e-5)


@pytest.mark.parametrize("entry", ["Mid", "mid ocean", 20, {"index": 1}, {"index": -2}])
def test_an_entry_is_picked_by_label_value_or_position(toy, entry):
    clean = toy.fields.temp
    coords = {"kind": [10, 20, 30], "title": ("kind", ["low", "mid ocean", "middling"])}
    toy.fields = (
        (clean + xr.DataArray([-1, 0, 1], coords, "kind"))
        .assign_attrs(clean.attrs)
        .to_dataset(name="temp")
    )
    found = toy.write().tracer(select={"kind": entry}).read()
    xr.testing.assert_allclose(found, clean.drop_attrs(), atol=1e-5)


def test_an_entry_that_is_not_there_is_refused(toy):
    toy.fields = toy.fields.expand_dims(kind=[10, 20, 30])
    with pytest.raises(InputError) as refusal:
        toy.write().read()
    assert toy.tracer(**advice(refusal.value)[0]).read().ndim == 4
    for select, message in (
        ({"kind": 1}, "it has 10, 20, 30"),
        ({"kind": 10, "sort": 1}, "no dimension sort"),
    ):
        with pytest.raises(InputError, match=message):
            toy.tracer(select=select).read()
