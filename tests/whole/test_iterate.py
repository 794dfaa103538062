"""`fieldcal iterate`, on a stand-in and on Veros."""

import json
import os
import re
import shutil
import signal
import subprocess
import time

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

from fieldcal.common import paths
from fieldcal.files.outputs.writing import locked
from fieldcal.runner.opening import lock_of_results
from stand_in_model import StandInModel
from support import BIN, command

pytestmark = pytest.mark.slow

# The stand-in's metrics at a = 0.6 and b = 2.
TARGETS = "metric,value,sd\nsum,2.708,0.002\nratio,0.8,0.002\nwave,0.984,0.002\n"
GROUPS = "data", "paper", "calibration", "traces", "tuning", "checks"
NO_FIGURES = ("--omit-from", *(f"figures_{group}" for group in GROUPS))
CONFIG = """\
# My study.
inherit: false
ensemble:
  design: wave1.csv  # the first
  metrics: runs/{run}/metrics.json
metrics:
  - {name: sum, value: 2.708, sd: 0.002}
  - {name: ratio, value: 0.8, sd: 0.002}
  - {name: wave, value: 0.984, sd: 0.002}
parameters: [{name: a, range: [0, 1]}, {name: b, range: [1, 3]}]
sampler: {draws: auto}
next_runs: 4  # they are dear
"""


@pytest.fixture
def model(tmp_path):
    (tmp_path / "config.yaml").write_text(CONFIG)
    model = StandInModel(tmp_path)
    model.fieldcal("design", "config.yaml", "--runs", "10", "--output", "wave1.csv")
    return model


def recommended_run(study, runs):
    """The recommended run's setting, once it is seen to be what was run."""
    row = pd.read_csv(study / "results/recommended.csv").iloc[0]
    setting = json.loads((runs / row.run / "setting.json").read_text())
    assert all(setting[name] == value for name, value in row.drop("run").items())
    return setting


def test_from_ranges_to_a_setting_that_was_run_though_it_is_killed_on_the_way(model):
    folder, words = model.folder, ("iterate", ".", "--waves", "3", "--min-gain", "0")
    design = pd.read_csv(folder / "wave1.csv").assign(
        scheme="-up", offset=-0.123456789012, drag=2.0, steps=100, start="0051"
    )
    design.to_csv(folder / "wave1.csv", index=False)
    assert "Up to 18 runs would start" in model.fieldcal(*words, "--dry-run")
    assert not model.calls

    model.also("wave2_002", "Path('metrics.json').rename('other.json')")
    model.also("wave2_003", "import time\nwhile (home / 'hold').exists(): time.sleep(0.05)")
    (folder / "hold").touch()
    killed = subprocess.Popen([BIN / "fieldcal", *words], cwd=folder, start_new_session=True)
    while "wave2_004" not in model.calls or model.state("wave2_004") != "finished":
        assert killed.poll() is None
        time.sleep(0.1)
    assert "another `fieldcal iterate`" in model.fieldcal(*words, ok=False)
    assert "`fieldcal iterate` is at work on these results" in model.fieldcal("run", ok=False)
    os.killpg(killed.pid, signal.SIGKILL)
    killed.wait()
    (folder / "hold").unlink()
    assert not (folder / "results/report.html").exists()

    shown = model.fieldcal(*words)
    assert re.findall(r"(?m)^Wave (\d): ", shown) == ["1", "2", "3"]
    assert [run for run in set(model.calls) if model.calls.count(run) > 1] == ["wave2_003"]
    text = (folder / "config.yaml").read_text()
    assert set(CONFIG.splitlines()) <= set(text.splitlines())
    config = yaml.safe_load(text)
    assert config["ensemble"]["failed"] == design.run[design.a > 0.9].tolist() != []
    assert config["waves"] == [
        {"design": "waves/wave2.csv", "failed": ["wave2_002"]},
        {"design": "waves/wave3.csv"},
    ]
    setting = recommended_run(folder, folder / "runs")
    assert (setting["a"], setting["b"]) == pytest.approx((0.6, 2), abs=0.005)
    assert (setting["scheme"], setting["offset"]) == ("-up", -0.123456789012)
    assert repr([setting[name] for name in ("drag", "steps", "start")]) == "[2.0, 100, '0051']"
    assert "wave2_002 ended without an error, but is a run without output" in shown
    assert len(set(model.calls)) <= 18

    calls, files = model.calls, model.files()
    assert "Nothing to be done" in model.fieldcal(*words)
    model.fieldcal("run", ".", "--delete-all-output")
    assert (model.calls, model.files()) == (calls, files)
    model.describe(command="{python} {model_dir}/ocean.py --faster")
    assert "the command changed" in model.fieldcal("iterate", ".", "--waves", "4", ok=False)


def test_iterate_is_refused_while_a_workflow_writes_the_results(model, monkeypatch):
    monkeypatch.chdir(model.folder)
    with locked(lock_of_results("results"), shared=True):
        assert "`fieldcal run` is at work here" in model.fieldcal("iterate", ".", ok=False)
    assert not model.calls


def test_a_wave_that_was_simulated_but_not_added_is_not_run_again(model):
    folder, words = model.folder, ("iterate", ".", "--waves", "2", "--min-gain", "0")
    design = pd.read_csv(folder / "wave1.csv").query("a < 0.9")
    design.to_csv(folder / "wave1.csv", index=False)
    model.simulate(design="wave1.csv")
    model.fieldcal("run", "results/next_runs.csv")
    wave = pd.read_csv(folder / "results/next_runs.csv")
    wave.loc[1, "b"] = 1.5
    wave.to_csv(folder / "mine.csv", index=False)
    model.simulate(design="mine.csv")
    (folder / "runs").rename(folder / "moved")
    assert "files that are not there" in model.fieldcal(*words, ok=False)
    (folder / "moved").rename(folder / "runs")
    before = model.calls
    model.fieldcal(*words, *NO_FIGURES)
    assert set(model.calls[len(before) :]) - {"wave2_final"} == {"wave2_002_v2"}


def test_a_first_wave_made_by_hand_goes_on_and_stops_when_little_is_to_gain(model):
    folder = model.folder
    table = pd.read_csv(folder / "wave1.csv").query("a < 0.9")
    table.to_csv(folder / "wave1.csv", index=False)
    a, b = table.a, table.b
    metrics = {"run": table.run, "sum": a + b + 0.3 * a * a, "ratio": (1 + a) / b}
    pd.DataFrame(metrics | {"wave": a * b - a**3}).to_csv(folder / "by_hand.csv", index=False)
    (folder / "targets.csv").write_text(TARGETS)
    files = "--design", "wave1.csv", "--metrics", "by_hand.csv", "--targets", "targets.csv"
    model.fieldcal("init", "study", *files)
    words = "iterate", "study", "--waves", "9", "--min-gain", "5"
    assert "with --metrics 'runs/{run}/metrics.json'" in model.fieldcal(*words, ok=False)
    shown = model.fieldcal(*words, "--metrics", "runs/{run}/metrics.json", *NO_FIGURES)
    assert "Stopping early: that gain is under --min-gain 5." in shown
    assert model.calls == ["wave2_final"]
    assert recommended_run(folder / "study", folder / "runs")["a"] == pytest.approx(0.6, abs=0.05)
    assert "nan" not in re.findall(r"\w+", shown.lower())


def test_veros_is_run_and_tuned(tmp_path, outside):
    folder = shutil.copytree(paths.STUDIES / "veros", tmp_path / "ocean")

    def fieldcal(*words):
        return command([BIN / "fieldcal", *words], folder)

    fieldcal("design", "parameters.yaml", "--runs", "20", "--output", "wave1.csv")
    # All but one that is sound and one that crashes have been run before.
    earlier = pd.read_csv(outside / "veros/wave1.csv").to_numpy()
    design = pd.read_csv(folder / "wave1.csv")
    assert (design.to_numpy() == earlier).all()
    design.iloc[[0, 14]].to_csv(folder / "few.csv", index=False)
    assert "1 run finished, and 1 failed: wave1_015." in fieldcal("simulate", "few.csv")
    made, known = (
        xr.load_dataset(path, decode_times=False).temp
        for path in (
            folder / "runs/wave1_001/channel.averages.nc",
            outside / "veros/runs/wave1_001/acc_basic.averages.nc",
        )
    )
    np.testing.assert_allclose(made, known, atol=1e-4)

    fieldcal(
        *("init", ".", "--design", "wave1.csv", "--parameters", "parameters.yaml"),
        *("--fields", outside / "veros/runs/{run}/acc_basic.averages.nc", "--variable", "temp"),
        *("--observed", outside / "veros/truth.nc", "--set", "next_runs=3"),
        *("--set", "levels=[{name: 3d, components: 8, discrepancy_components: 50}]"),
        *("--set", "priors=[{name: small, b_nu: 2.5e-6, b_z: 2.5e-6}]"),
    )
    # The chains under other discrepancies can take minutes, and the waves do not use them.
    omitted = *NO_FIGURES, "check_ranges", "results/posterior/alternative/3d/small.nc"
    later = "later/{run}/channel.averages.nc"
    fieldcal("iterate", ".", "--waves", "2", "--fields", later, *omitted)
    assert recommended_run(folder, folder / "later")["K_gm_0"] == pytest.approx(1400, rel=0.1)
    progress = pd.read_csv(folder / "results/waves.csv")
    assert progress.runs.tolist() == [18, 3]
    assert progress.best_so_far[1] < progress.best_so_far[0] / 2
