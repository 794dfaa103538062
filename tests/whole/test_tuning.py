"""Tuning through the workflow: a toy, and two published studies."""

import pandas as pd
import pytest

import fieldcal
from benchmarks.tuning import Published, scored
from fieldcal.common.seasons import SEASONS
from fieldcal.stats.emulation.misfit import run_errors
from support import BIN, command, ocean, snakemake, summary

pytestmark = pytest.mark.slow


def test_the_tuned_setting_waits_for_no_calibration_and_is_pythons_too(toy):
    ocean(0.3, 1.5).to_netcdf("default.nc")
    toy.write().configure(ensemble={"default": "default.nc"})
    assert "better than the default" in " ".join(snakemake(toy.folder, "results/tuned.csv").split())
    assert not (toy.folder / "results/posterior").exists()
    files = "design.csv", "fields.nc", "observed.nc"
    found = fieldcal.tune(*files, "temp", default="default.nc", parameters={"b": 2.0})
    assert pd.read_csv("results/tuned.csv", index_col="run").loc["tuned"].to_dict() == (
        pytest.approx(found.setting, rel=1e-5)
    )
    scores = pd.read_csv("results/scores.csv")
    assert scores.misfit.tolist() == pytest.approx(found.scores.misfit.tolist(), rel=1e-5)


@pytest.mark.parametrize(
    ("name", "season", "variables", "calibrates"),
    [("e3sm", "_{season}", ("T", "U", "RELHUM"), False), ("clm5", "", ("GPP", "LHF"), True)],
)
def test_published_studies_are_tuned_unedited(
    outside, tmp_path, name, season, variables, calibrates
):
    folder = outside / "tuning" / name
    words = [BIN / "fieldcal", "init", "s", "--design", folder / "design.csv"]
    for flag, stem in (("--fields", "runs"), ("--observed", "observed"), ("--default", "default")):
        words += [flag, folder / f"{stem}{season}.nc"]
    command([*words, *(word for each in variables for word in ("--variable", each))], tmp_path)
    targets = ["results/tuned.csv", "results/summary.csv"] if calibrates else ["results/tuned.csv"]
    command([BIN / "fieldcal", "run", "s", *targets, "--cores", "2"], tmp_path)
    study = Published(folder, tuple(f"_{x}" for x in SEASONS) if season else ("",), variables)
    misfits = run_errors(study.grams()).mean(axis=1)
    scores = pd.read_csv(tmp_path / "s/results/scores.csv")
    scores = scores.query("kind == 'run' and target == 'combined'")
    assert scores.misfit.tolist() == pytest.approx(sorted(misfits), abs=2e-3)
    tuned = pd.read_csv(tmp_path / "s/results/tuned.csv", index_col="run")
    (misfit,) = scored(study.design(), run_errors(study.grams()), tuned.values.tolist())
    assert misfit < pd.Series(misfits).quantile(0.1)
    if calibrates:
        assert summary(tmp_path / "s/results").rhat.max() <= 1.01
