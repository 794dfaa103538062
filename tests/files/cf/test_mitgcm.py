"""MITgcm's own files, from a real ensemble."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import yaml

from fieldcal import InputError
from fieldcal.cli import main
from fieldcal.files.cf.source import Source
from fieldcal.files.inputs.observed import observed_dates, read_field
from fieldcal.opening.reading import read_study
from formulas import checked, opened

pytestmark = pytest.mark.usefixtures("in_tmp")


@pytest.fixture
def folder(outside):
    return outside / "mitgcm"


@pytest.fixture
def run(folder):
    return xr.load_dataset(folder / "default/TS.nc", decode_timedelta=False)


def source_of(data, folder, variable="THETA", **keys):
    data.to_netcdf("TS.nc")
    return Source("TS.nc", variable, grid=[str(folder / "grid.nc")], **keys)


def test_the_ensemble_is_drafted_weighted_and_checked_without_a_setting(folder, monkeypatch):
    files = ["--design", folder / "wave1.csv", "--fields", folder / "runs/{run}/TS.nc"]
    variables = ["--variable", "THETA", "--variable", "SALT", "--grid", folder / "grid.nc"]
    assert not main(["init", "study", *map(str, files + variables)])
    monkeypatch.chdir("study")
    config = Path("config.yaml").read_text()
    assert yaml.safe_load(config)["ensemble"]["failed"] == [
        f"wave1_0{x:02d}" for x in (2, 4, 5, 10)
    ]
    assert "1 without output; 3 where THETA holds NaN" in config
    said = checked()
    assert said.count("96.1% of the model's volume is compared") == 2
    assert "THETA drifts: over the years that are averaged, the runs change by 0.23 °C" in said
    assert "taken as land" not in said
    temperature, salinity = read_study(opened())[0].runs
    assert (temperature.cells.kind, salinity.cells.kind) == ("potential", "salinity")
    grid = xr.load_dataset(folder / "grid.nc")
    volumes = (grid.hFacC * grid.drF * grid.rAc).values[temperature.cells.used]
    found = temperature.cells.grid.volumes()[temperature.cells.used]
    np.testing.assert_allclose(found / found.sum(), volumes / volumes.sum(), rtol=1e-5)


@pytest.mark.parametrize("levels", [[0, 1, 2, 3], [2, 5, 9, 14], list(range(14, -1, -1)), [3]])
def test_only_some_levels_take_their_own_depths_and_land(folder, run, levels):
    part = (
        run.isel(Zmd000015=levels).rename_dims(Zmd000015="k").rename_dims(k=f"Zmd{len(levels):06d}")
    )
    field, whole = (read_field(source_of(each, folder)) for each in (part, run))
    np.testing.assert_array_equal(field.values, whole.values[sorted(levels)].squeeze())
    depths = field.grid["depth"].centres if levels[1:] else [field.grid.level]
    np.testing.assert_array_equal(depths, whole.grid["depth"].centres[sorted(levels)])


@pytest.mark.parametrize("days", [360, 365])
def test_seconds_are_the_models_years_and_end_their_means(folder, run, days):
    run["T"] = "T", 86400.0 * days * np.array([41, 42]), run["T"].attrs
    assert observed_dates(source_of(run, folder)).years == (41, 42)
    field = read_field(source_of(run, folder, years=(42, 42)))
    np.testing.assert_array_equal(np.nan_to_num(field.values), run.THETA[1])


def test_seconds_of_a_real_calendar_need_their_origin(folder, run):
    run["T"] = "T", 86400.0 * np.array([366, 731]), run["T"].attrs
    with pytest.raises(InputError, match="set `time_units`"):
        read_field(source_of(run, folder))
    dates = observed_dates(source_of(run, folder, time_units="seconds since 1992-01-01"))
    assert dates.years == (1992, 1993)


@pytest.mark.parametrize(
    ("variable", "description", "kind"),
    [
        ("THETA", "Conservative Temperature", "conservative"),
        ("SALT", "Absolute Salinity", "absolute_salinity"),
    ],
)
def test_a_description_says_that_a_run_is_under_teos_10(folder, run, variable, description, kind):
    run[variable].attrs["description"] = description
    assert read_field(source_of(run, folder, variable)).kind == kind


@pytest.mark.parametrize(
    ("path", "advice"),
    [
        ("tiles/TS.0000000000.t002.nc", "tile 2 of MITgcm's domain.*gluemncbig"),
        ("tiles/TS.*.nc", "tile 1 of MITgcm's domain.*gluemncbig"),
        ("mds/TS.0000000720.001.001.data", r"binary output \(MDS\).*xmitgcm"),
        ("mds/TS.*", r"binary output \(MDS\).*xmitgcm"),
    ],
)
def test_tiles_and_binary_files_are_recognised(folder, path, advice):
    with pytest.raises(InputError, match=advice):
        read_field(Source(str(folder / path), "THETA"))
