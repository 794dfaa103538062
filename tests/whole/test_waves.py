"""Metrics, stated errors and waves through the workflow."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from benchmarks import waves
from fieldcal.common import paths
from support import BIN, TRUTH, command, snakemake, summary

pytestmark = pytest.mark.slow


def test_the_page_takes_a_reader_from_no_runs_to_a_second_wave(tmp_path):
    blocks = re.findall(r"```sh\n(.*?)```", (paths.ROOT / "docs/waves.md").read_text(), re.DOTALL)
    output = command(["bash", "-euc", "\n".join(blocks)], tmp_path)
    results = tmp_path / "study/results"
    second = pd.read_csv(tmp_path / "wave2.csv")
    assert (second.run[0], second.purpose[0]) == ("wave2_001", "tuned")
    assert set(second.purpose[1:]) == {"improve", "settle"}
    tuned = pd.read_csv(tmp_path / "wave2_metrics.csv").iloc[0]
    assert tuned.net_flux == pytest.approx(0.7, abs=0.2)
    assert tuned.amoc == pytest.approx(17, abs=1)
    progress = pd.read_csv(results / "waves.csv")
    assert progress.runs.tolist() == [20, 10]
    assert progress.best_so_far[1] < progress.best_so_far[0]
    assert pd.read_csv(results / "next_runs.csv").run[0] == "wave3_001"
    assert "of its 30 metric values" in (results / "report.html").read_text()
    assert "is not clearly better" in " ".join(output.split())
    assert "WARNING" not in output
    assert (results / "figures/not_ruled_out.png").exists()


def test_icon_is_tuned_though_its_cloud_cover_is_out_of_reach(outside, tmp_path):
    folder = outside / "tuning/icon"
    files = ["--design", folder / "ppe1_design.csv", "--metrics", folder / "ppe1_metrics.csv"]
    command([BIN / "fieldcal", "init", "s", *files, "--targets", folder / "targets.csv"], tmp_path)
    output = command([BIN / "fieldcal", "run", "s", "results/next_runs.csv"], tmp_path)
    assert "No setting reaches clt" in output
    results = tmp_path / "s/results"
    design, values = waves.icon_tables("ppe1", "ppe2")
    tuned = pd.read_csv(results / "tuned.csv")[design.columns].values.tolist()
    assert waves.scored(design, values[["net_toa"]].values, tuned)[0] == pytest.approx(0.5, abs=1)
    table = pd.read_csv(results / "implausibility.csv")
    assert (table.implausibility_clt > 3).mean() > 0.99
    assert 0.1 < (table.implausibility <= 3).mean() < 0.6


def test_icons_second_waves_are_held(outside):
    held = pd.concat([waves.held_in_second_wave(*pair) for pair in waves.PAIRS[:2]])
    assert held.size == 295
    assert held.values.mean() >= 0.92


def test_a_field_with_stated_errors_and_a_metric_in_two_waves(toy):
    """The field's north is wrong, and says so. The metric is the product of the parameters."""
    north = toy.observed.lat > 20
    toy.observed["temp"] = (toy.observed.temp + 3.0 * north).assign_attrs(units="degC")
    toy.observed["error"] = (0 * toy.observed.temp + xr.where(north, 30, 0.1)).assign_attrs(
        units="K"
    )
    later = slice(14, None)
    toy.design[later].to_csv("later.csv", index=False)
    toy.fields.isel(run=later).to_netcdf("later.nc")
    toy.series.isel(run=later).to_netcdf("later_series.nc")
    toy.design, toy.fields = toy.design[:14], toy.fields.isel(run=slice(14))
    toy.series = toy.series.isel(run=slice(14))
    metric = {"name": "amoc", "path": "series.nc", "years": [2000, 2000], "sd": 0.01}
    wave = {"design": "later.csv", "fields": "later.nc", "files": {"series.nc": "later_series.nc"}}
    toy.write().tracer(observed={"error": "error"}).configure(
        parameters=[{"name": "a"}, {"name": "b"}],
        metrics=[metric | {"value": 18 - TRUTH["a"] * TRUTH["b"]}],
        waves=[wave],
        priors=toy.config["priors"][:1],
    )
    snakemake(toy.folder)
    table = summary("results").loc["observed", "3d", "combined"]
    assert table.q50[["a", "b"]].tolist() == pytest.approx(list(TRUTH.values()), rel=0.05)
    # The change is -2ab, so the metric pins it to twice its own error.
    assert table.sd["change"] < 0.025
    assert pd.read_csv("results/tuned.csv").loc[0, ["a", "b"]].tolist() == pytest.approx(
        list(TRUTH.values()), rel=0.05
    )
    assert pd.read_csv("results/waves.csv").runs.tolist() == [14, 6]
    assert pd.read_csv("results/ruled_out.csv").reachable.tolist() == ["yes", "yes"]
    assert (toy.folder / "results/figures/tuning_trade_offs.png").exists()
    errors = xr.load_dataset("results/observations.nc").temp_stated_error
    assert [np.nanmin(errors), np.nanmax(errors)] == pytest.approx([0.1, 30])


def test_the_example_calibrates_its_field_together_with_the_amoc(tmp_path):
    (tmp_path / "config.yaml").write_text((paths.STUDIES / "amoc_metric.yaml").read_text())
    snakemake(tmp_path, "results/amoc_metric/summary.csv", "results/amoc_metric/ruled_out.csv")
    results = tmp_path / "results/amoc_metric"
    found = summary(results).loc["observed", "3d", "combined", "K_bg"]
    assert found["q97.5"] - found["q2.5"] < 0.35
    assert found.rhat < 1.05
    assert pd.read_csv(results / "ruled_out.csv").target.tolist() == ["amoc"]
