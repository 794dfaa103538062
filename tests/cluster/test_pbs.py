"""The PBS profile, on a stand-in: neither Debian nor conda-forge has a PBS server."""

import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import pytest
import yaml

from fieldcal.common import paths
from stand_in_model import StandInModel
from support import BIN, command, snakemake

TARGET = "results/summary.csv"
ON_PBS = [BIN / "fieldcal", "run", "--pbs", "--seconds-between-status-checks", "1"]


@pytest.fixture
def submitted(tmp_path_factory, monkeypatch):
    """Put the stand-in on the path. Return a function that lists its jobs."""
    folder = tmp_path_factory.mktemp("pbs")
    for name in ("qsub", "qstat", "qdel"):
        stand_in = Path(__file__).with_name("pbs_stand_in.py")
        (folder / name).write_text(f'#!/bin/sh\nexec "{sys.executable}" "{stand_in}" {name} "$@"\n')
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("PBS_STAND_IN", str(folder))

    def jobs():
        files = sorted(folder.glob("*.json"), key=lambda path: int(path.name.partition(".")[0]))
        return [json.loads(path.read_text()) | {"id": path.stem} for path in files]

    return jobs


def test_both_profiles_group_jobs_alike():
    slurm, pbs = (
        yaml.safe_load((paths.PROFILES / name / "config.yaml").read_text())
        for name in ("slurm", "pbs")
    )
    assert all(slurm[key] == pbs[key] for key in ("groups", "group-components", "retries"))


@pytest.mark.cluster
def test_pbs_gives_the_local_result_though_a_job_is_deleted(toy, submitted):
    snakemake(toy.write().folder, "local/summary.csv", "--config", "output=local")
    words = [*ON_PBS, TARGET, "--default-resources", "pbs_options='-A project -q main'"]
    log = toy.folder / "log"
    with log.open("w") as output, subprocess.Popen(words, stdout=output, stderr=output) as running:
        try:
            while not list(toy.folder.glob("results/logs/calibrate/*.log")):
                assert running.poll() is None, log.read_text()[-5000:]
                time.sleep(0.05)
            (victim,) = [job for job in submitted() if "calibrate:" in job["text"]]
            command(["qdel", victim["id"]], ".")
            assert running.wait(600) == 0, log.read_text()[-5000:]
        finally:
            running.kill()
    assert Path(TARGET).read_text() == Path("local/summary.csv").read_text()
    jobs = submitted()
    assert {(job["A"], job["q"]) for job in jobs} == {("project", "main")}
    assert len(jobs) <= 8
    deleted, retried = (" ".join(job["l"]) for job in jobs if "calibrate:" in job["text"])
    cpus, memory, minutes, _ = map(int, re.findall(r"\d+", deleted)[1:])
    assert retried == f"select=1:ncpus={cpus}:mem={2 * memory}mb walltime={2 * minutes}:00"


@pytest.mark.cluster
def test_a_server_without_history_serves_too_and_a_refusal_is_shown(toy, submitted, monkeypatch):
    monkeypatch.setenv("PBS_STAND_IN_FORGETS", "1")
    words = [*ON_PBS, "results/work/design.nc", "--retries", "0"]
    refused = [*words, "--default-resources", "pbs_options='-q nonesuch'"]
    shown = command(refused, toy.write().folder, ok=False)
    assert "qsub: Unknown queue" in shown
    assert "lack of memory" not in shown
    command(words, toy.folder)
    assert Path("results/work/design.nc").exists()


@pytest.mark.cluster
def test_a_model_gets_more_cores_than_a_group_of_small_jobs(tmp_path, submitted):
    model = StandInModel(tmp_path)
    model.describe(threads=32, memory="3GB", time="2h")
    model.design(0.1, 0.95)
    assert "1 run finished, and 1 failed" in model.simulate(*ON_PBS[2:])
    assert [job["l"] for job in submitted()] == [
        ["select=1:ncpus=32:mem=3072mb", "walltime=120:00"]
    ] * 2
