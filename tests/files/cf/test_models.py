"""Each block of docs/models.md, on files in that model's form."""

import re
from pathlib import Path

import numpy as np
import pytest
import yaml

import models
from fieldcal import InputError
from fieldcal.common import logs, paths
from fieldcal.files.inputs.run_fields import read_field_of_runs
from fieldcal.ocean.aggregate import AGGREGATIONS, average_field
from fieldcal.ocean.grid import Domain
from support import advice, snakemake

PAGE = (paths.ROOT / "docs" / "models.md").read_text()
BLOCKS = {
    title: yaml.safe_load(block)
    for title, block in re.findall(r"## (.*)\n\n```yaml\n((?:.+\n)+?)```", PAGE)
}


def written(toy, model):
    toy.design = toy.design[:6]
    toy.write().configure(projections=[], ensemble={"years": [2000, 2001]})
    pairs = zip(toy.design.run, toy.design.a, strict=True)
    found = models.WRITERS[model]([(*pair, year) for pair in pairs for year in models.YEARS])
    toy.configure(**BLOCKS[model])
    return found


def runs_of(toy):
    study = toy.study()
    with logs.once_each():
        runs, _ = read_field_of_runs(
            study.sources.fields[0], study.design, Domain(), "potential_temperature"
        )
        return runs, [each for each in logs.warnings_so_far() if "left-out" not in each]


def test_every_model_on_the_page_is_tested():
    assert set(BLOCKS) == {*models.WRITERS, "MITgcm", "The AMOC from a streamfunction"}


@pytest.mark.slow
def test_mitgcms_real_runs_give_a_report_that_says_what_they_lack(outside, tmp_path):
    for name in ("runs", "grid.nc", "wave1.csv", "wave2.csv"):
        (tmp_path / name).symlink_to(outside / "mitgcm" / name)
    config = yaml.safe_load((outside / "mitgcm/parameters.yaml").read_text()) | BLOCKS["MITgcm"]
    config["ensemble"] = config["ensemble"] | {"design": "wave1.csv", "failed": ["wave1_002"]}
    config["waves"] = [{"design": "wave2.csv"}]
    config["levels"] = [{"name": "3d", "components": 3, "discrepancy_components": 20}]
    config["priors"] = [{"name": "only", "b_nu": 2, "b_z": 2}]
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    snakemake(tmp_path)
    answers, _, rest = (tmp_path / "results/report.html").read_text().partition("<main>")
    assert answers.count("The runs drift in THETA") == 2  # beside tuning and beside calibration
    assert "wave1_004, wave1_005, wave1_010, THETA holds NaN" in rest
    assert "THETA: 96.1% of the model" in rest
    assert "Bottom cells" in rest


@pytest.mark.parametrize("model", models.WRITERS)
def test_a_model_is_read_as_it_is_written(toy, model):
    lat, lon, areas, partial = written(toy, model)
    runs, warnings = runs_of(toy)
    assert not warnings
    grid, wet = runs.cells.grid, models.wet(lat, lon)
    assert runs.cells.count == wet.sum()
    found = runs.cells.field(runs.run(2))
    expected = models.temperature(toy.design.a[2], *grid.places())
    np.testing.assert_allclose(found.values[runs.cells.used], expected[runs.cells.used], atol=1e-5)

    volumes = wet * areas * (models.thickness(lat, lon) if partial else 1)
    values = models.temperature(toy.design.a[2], lat, lon)
    means = [np.average(level, weights=own) for level, own in zip(values, volumes, strict=True)]
    exact = model not in ("MPI-OM", "FESOM", "ICON")
    assert average_field(found, AGGREGATIONS["1d"]).values == pytest.approx(
        means, rel=1e-6 if exact else 1e-3
    )
    assert grid.areas()[runs.cells.used[0]].sum() == pytest.approx(areas[wet[0]].sum(), rel=0.01)


@pytest.mark.parametrize("model", ["ICON", "FESOM", "POP"])
def test_check_names_the_model(toy, model):
    written(toy, model)
    levels = [{"name": "3d", "components": 2, "discrepancy_components": 2}]
    assert f"read as written by {model}" in toy.configure(levels=levels).check()[0]


def test_a_setting_names_the_model(toy):
    written(toy, "ICON")
    right = runs_of(toy)[0].mean
    runs, warnings = runs_of(toy.configure(ensemble={"model": "none"}))
    assert "`time_stamps`" in warnings[0]
    np.testing.assert_allclose(runs.mean, right - 1, atol=1e-5)
    np.testing.assert_array_equal(runs_of(toy.tracer(model="ICON"))[0].mean, right)
    with pytest.raises(InputError, match="choose among nemo"):
        toy.tracer(model="hycom").study()


def test_a_mesh_is_compared_with_the_atlas_at_every_level(toy):
    written(toy, "MPAS-Ocean")
    levels = [{"name": name, "components": 2, "discrepancy_components": 2} for name in AGGREGATIONS]
    said = toy.configure(levels=levels).check()[0]
    assert "areas from areaCell; each cell's own thickness" in said
    assert "Aggregation 1d: 5 locations" in said


@pytest.mark.parametrize("model", ["FESOM", "MPAS-Ocean", "ICON", "MOM5", "MOM6"])
def test_the_grid_file_is_asked_for(toy, model):
    written(toy, model)
    with pytest.raises(InputError, match=r"runs/r01/.*(grid|mesh) file.* as `grid`"):
        toy.configure(ensemble={"grid": None}, domain={"latitude": [-90, 90]}).study()


def test_nominal_axes_still_serve_south_of_the_bend(toy):
    written(toy, "MOM6")
    _, (warning,) = runs_of(toy.configure(ensemble={"grid": None}))
    assert "as `grid`" in warning
    assert not runs_of(toy.tracer(**advice(warning)[0]))[1]


def test_the_wrong_grid_file_is_refused(toy):
    written(toy, "NEMO")
    models.fesom([])
    with pytest.raises(InputError, match=r"grid in fesom\.mesh\.diag\.nc .* does not fit thetao"):
        toy.configure(ensemble={"grid": "fesom.mesh.diag.nc"}).study()
    lat, lon = models.halo(models.LAT), models.halo(models.LON)
    models.save("other.nc", {"gphit": (("y", "x"), lat), "glamt": (("y", "x"), lon + 6)})
    with pytest.raises(InputError, match="from its own coordinates"):
        toy.configure(ensemble={"grid": "other.nc"}).study()
    Path("other.nc").unlink()
    with pytest.raises(InputError, match=r"other\.nc: the grid of thetao"):
        toy.study()
