"""`fieldcal init` on other people's files and on made-up ones."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest
import xarray as xr
import yaml

import models
from fieldcal import InputError
from fieldcal.cli import main
from fieldcal.files.inputs.design_table import read_design
from fieldcal.files.inputs.table import DesignSource
from fieldcal.study.loading import read_settings, validate

TOY = ["--design", "design.csv", "--fields", "fields.nc", "--observed", "observed.nc"]


@pytest.fixture
def init(tmp_path, monkeypatch, capsys):
    """The settings written, once `check` has passed them unedited; or the refusal."""

    def run(*words):
        monkeypatch.chdir(tmp_path)
        capsys.readouterr()
        if main(["init", "a study", *map(str, words)]):
            assert not Path("a study").exists()
            return capsys.readouterr().err
        assert main(["check", "a study"]) == 0, capsys.readouterr()
        assert "A first run takes roughly" in capsys.readouterr().out
        return yaml.safe_load(Path("config.yaml").read_text())

    return run


def test_the_examples_own_files(init):
    found = init("--design", "example:design.csv", "--fields", "example:fields.nc")
    assert found["tracers"] == [{"variable": "temp", "observed": "potential_temperature"}]
    assert [each["name"] for each in found["levels"]] == ["1d", "2d", "3d"]
    assert found["parameters"][0] == {"name": "K_bg", "range": [0.05, 0.6]}
    config = validate(read_settings(["config.yaml"]), "")
    assert (config.projections, config.experiments, config.discrepancy.examples) == ([], [], None)
    assert (config.emulator.method, config.discrepancy.method) == ("validated", "structural")


def test_famous(init, outside):
    files = (outside / f"famous_{name}" for name in ("design.csv", "broadleaf.nc", "observed.nc"))
    found = init(*(x for pair in zip(TOY[::2], files, strict=True) for x in pair))
    assert len(found["parameters"]) == 7
    assert found["domain"]["latitude"][1] > 60


@pytest.mark.slow
def test_pism_keeps_greenland_and_leaves_out_the_absent_runs(init, outside):
    names = ("design.csv", "runs_every4th.nc", "observed_every4th.nc")
    files = (outside / f"native/pism_{name}" for name in names)
    found = init(*(x for pair in zip(TOY[::2], files, strict=True) for x in pair))
    assert found["ensemble"]["failed"] == ["17", "337", "338", "379"]
    assert found["domain"] == {"latitude": [61, 82]}
    assert found["discrepancy"]["surface_range"] < 2000


@pytest.mark.slow
def test_jules_asks_for_the_variable_and_leaves_out_failed_runs(init, outside, tmp_path):
    design, series = (outside / f"native/jules_{name}" for name in ("design.csv", "series.nc"))
    xr.load_dataset(series).sel(run="P0100", drop=True).to_netcdf(tmp_path / "left_out.nc")
    words = ["--design", design, "--fields", series]
    assert "--variable NAME" in init(*words, "--observed", "left_out.nc")
    assert "--observed PATH" in init(*words, "--variable", "runoff")
    found = init(*words, "--observed", "left_out.nc", "--variable", "runoff")
    assert len(found["parameters"]) == 32
    # Five runs hold 999 and three are zero.
    # Another 33 repeat a run, and where it is unclear which run is the original, both go.
    kept = xr.load_dataset(series).runoff.drop_sel(run=found["ensemble"]["failed"])
    assert len(np.unique(kept, axis=0)) == len(kept)
    assert 5 + 3 + 33 <= len(found["ensemble"]["failed"]) <= 5 + 3 + 2 * 33
    assert found["ensemble"]["exclude"] == ["P0100"]


def test_a_models_own_files_with_their_grid_and_years(init, toy):
    toy.write()
    pairs = zip(toy.design.run, toy.design.a, strict=True)
    models.fesom([(*pair, year) for pair in pairs for year in models.YEARS])
    words = ["--design", "design.csv", "--fields", "runs/{run}/temp.fesom.*.nc"]
    assert "--grid PATH" in init(*words)
    found = init(*words, "--grid", "fesom.mesh.diag.nc")
    assert found["ensemble"]["years"] == [1999, 2001]
    assert found["ensemble"]["grid"] == ["../fesom.mesh.diag.nc"]


def test_the_priors_follow_the_field_and_odd_names_stay_text(init, toy):
    name = "a: {b} #\u6df7"
    toy.design = toy.design.rename(columns={"a": name}).assign(
        note="x", rate=np.logspace(-4, 0, 20)
    )
    toy.design["rate"] = np.random.default_rng(0).permutation(toy.design.rate)
    toy.observed["temp"] = (toy.observed.temp + 0.5).fillna(-99).assign_attrs(units="degC")
    toy.write()
    assert "--set observed.KEY=VALUE" in init(*TOY)
    found = init(*TOY, "--set", "observed.missing_value=-99")
    assert [(p["name"], p.get("prior")) for p in found["parameters"]] == [
        (name, None),
        ("b", None),
        ("rate", "log_uniform"),
    ]
    runs, observed = toy.fields.temp.values.reshape(20, -1), toy.observed.temp.values.ravel()
    is_ocean = np.isfinite(runs[0])
    mean = runs[:, is_ocean].mean(axis=0)
    vectors = np.linalg.svd(runs[:, is_ocean] - mean)[2][: found["levels"][-1]["components"]]
    misfit = observed[is_ocean] - mean
    beyond = np.mean((misfit - vectors.T @ (vectors @ misfit)) ** 2)
    assert found["priors"][0]["b_z"] == pytest.approx(beyond, rel=0.05)


def test_a_study_that_inherits_nothing_must_name_its_own(tmp_path):
    (tmp_path / "own.yaml").write_text("inherit: false")
    with pytest.raises(InputError) as refusal:
        validate(read_settings([tmp_path / "own.yaml"]), "own.yaml")
    for key in ("ensemble.design", "ensemble.fields", "tracers", "parameters", "levels", "priors"):
        assert f"{key}: missing" in str(refusal.value)


def test_a_workbook_with_a_title_and_other_sheets(init, toy):
    book = openpyxl.Workbook()
    book.active.append(["Notes", 1])
    sheet = book.create_sheet("design")
    for row in (["Our ensemble"], [], list(toy.write().design), *toy.design.values.tolist()):
        sheet.append(row)
    book.save("design.xlsx")
    design = read_design(DesignSource("design.xlsx", ["a", "b"]))
    np.testing.assert_array_equal(design.values, toy.design[["a", "b"]])
    found = init("--design", "design.xlsx", *TOY[2:])
    assert [each["name"] for each in found["parameters"]] == ["a", "b"]
    sheet["B5"] = "=1+1"
    book.save("../design.xlsx")
    with pytest.raises(InputError, match="the column a has formulas whose values were never"):
        read_design(DesignSource("../design.xlsx", ["a", "b"]))
    Path("cut.xlsx").write_bytes(Path("../design.xlsx").read_bytes()[:900])
    with pytest.raises(InputError, match="damaged workbook"):
        read_design(DesignSource("cut.xlsx", ["a"]))


def test_decimal_commas_and_a_row_of_totals(init, toy):
    table = toy.write().design.set_index("run")
    table.loc["Total"] = table.sum()
    table.to_csv("design.csv", sep=";", decimal=",")
    found = init(*TOY)
    assert found["ensemble"]["exclude"] == ["Total"]
    assert found["parameters"][0] == {
        "name": "a",
        "range": [toy.design.a.min(), toy.design.a.max()],
    }
