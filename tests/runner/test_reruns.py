"""What is run again, and the reason that is given, where dates cannot be trusted."""

import os
import shlex
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from fieldcal.ensemble.runs import Runs
from fieldcal.files.outputs import store
from fieldcal.files.outputs.writing import status
from fieldcal.runner.freshness import recording, why_stale
from support import command, snakemake

TARGET = "results/work/ensemble.nc"


def mean():
    return float(store.load(TARGET, list[Runs])[0].mean.mean())


def kept():
    return {(x, x.stat().st_mtime_ns) for x in Path("results/work/reduced").glob("*/*/*.nc")}


def job(**changes):
    call = {"$call": "a:b", "inputs": {}, "settings": {"problem": {"seed": 1, "priors": [2, 3]}}}
    files = {"inputs": ["input"], "read": [], "outputs": {"out": "out"}, "record": "record.json"}
    return {"call": call, "code": {"a.py": "1", "b.py": "2"}, **files, **changes}


def test_the_reason_names_the_setting_the_code_or_the_input(toy):
    Path("input").write_text("old")
    assert "no record" in why_stale(job())
    with recording(job()):
        pass
    assert why_stale(job()) == ""
    other = job()
    other["call"]["settings"]["problem"]["seed"] = 7
    assert why_stale(other) == "Changed settings: seed from 1 to 7"
    assert why_stale(job(code={"a.py": "1", "b.py": "3"})) == "Changed code: b.py"
    Path("input").chmod(0o600)
    assert why_stale(job()) == ""
    Path("input").write_text("new")
    assert why_stale(job()) == "Changed inputs: input"
    Path("input").unlink()
    assert why_stale(job()) == "Changed inputs: input (gone)"


def test_a_store_has_the_status_of_what_its_links_lead_to(tmp_path):
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "store").mkdir()
    (tmp_path / "store/temp").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "elsewhere/loop").symlink_to(tmp_path)
    (tmp_path / "elsewhere/back").symlink_to(tmp_path / "store")
    (tmp_path / "elsewhere/0.0").write_text("old")
    before = status(str(tmp_path / "store"))
    (tmp_path / "elsewhere/0.0").write_text("newer")
    assert status(str(tmp_path / "store")) != before


@pytest.mark.slow
def test_results_outlast_a_fast_clock_and_new_permissions_but_give_way_to_a_new_run(toy):
    snakemake(toy.write().split().folder, TARGET)
    before, ahead = mean(), time.time() + 3600
    for path in Path("results").rglob("*"):
        os.utime(path, (ahead, ahead))
    command(["chmod", "-R", "g+w", "runs"], ".")
    assert "Nothing to be done" in snakemake(toy.folder, TARGET)
    changed = toy.fields.sel(run="r01", drop=True).copy(deep=True)
    changed.temp.values += 0.2
    changed.to_netcdf("runs/r01/t.nc")
    assert "reason: Changed inputs: runs/r01/t.nc" in snakemake(toy.folder, TARGET, "--dry-run")
    snakemake(toy.folder, TARGET)
    assert mean() == pytest.approx(before + 0.2 / len(toy.design))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_a_linked_zarr_array_is_followed_and_what_was_kept_can_be_forced_or_deleted(toy):
    toy.write().fields.to_zarr("fields.zarr")
    Path("fields.zarr/temp").rename("elsewhere")
    Path("fields.zarr/temp").symlink_to("../elsewhere")
    snakemake(toy.configure(ensemble={"fields": "fields.zarr"}).folder, TARGET)
    before = mean()
    import zarr

    zarr.open_array("elsewhere")[:] = toy.fields.temp.values + 1
    snakemake(toy.folder, TARGET)
    assert mean() == pytest.approx(before + 1)
    first = kept()
    snakemake(toy.folder, TARGET, "--forceall", "--dry-run")
    snakemake(toy.folder, TARGET, "--delete-all-output", "--dry-run")
    assert kept() == first
    snakemake(toy.folder, TARGET, "--forceall")
    assert kept()
    assert not kept() & first
    snakemake(toy.folder, TARGET, "--delete-all-output")
    assert not kept()


@pytest.mark.slow
def test_a_command_is_short_leaves_pythons_path_alone_and_runs_under_a_debugger(toy):
    names = [f"{number:03d}" + "x" * 200 for number in range(20)]
    toy.design["run"], toy.fields = names, toy.fields.assign_coords(run=names)
    toy.write().split().configure(ensemble={"batch_gb": 0.0001}, projections=[])
    planned = snakemake(toy.folder, TARGET, "-np")
    commands = [x.removeprefix("Shell command: ") for x in planned.splitlines() if "launch.py" in x]
    assert len(commands) == 22
    assert "PYTHONPATH" not in planned
    assert max(map(len, commands)) < 300 + 2 * len(sys.executable) + len(__file__)
    words = shlex.split(next(each for each in commands if "model_runs.design" in each))
    script = words[words.index("-P") + 1 :]
    Path(script[-1]).parent.mkdir(parents=True)
    subprocess.run([sys.executable, "-m", "pdb", "-c", "continue", *script], check=True)
    assert Path("results/work/design.nc").exists()


@pytest.mark.slow
def test_angle_brackets_in_a_folder_and_null_on_the_command_line(toy):
    Path("<b>x").mkdir()
    toy.write()
    Path("fields.nc").rename("<b>x/fields.nc")
    toy.configure(output="<b>x/out", ensemble={"fields": "<b>x/fields.nc"}, projections=[])
    overrides = "ensemble={years: null}", "domain={max_depth: null, latitude: [0, 90]}"
    snakemake(toy.folder, "<b>x/out/observations.nc", "--config", *overrides)
    observed = xr.load_dataset("<b>x/out/observations.nc").temp
    np.testing.assert_array_equal(observed.dropna("lat", how="all").lat, [5, 15, 30, 42, 55])
