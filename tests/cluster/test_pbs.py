"""The PBS profile, on a stand-in: neither Debian nor conda-forge has a PBS server."""

import os
import re
import subprocess
import time
from pathlib import Path

import pytest
import yaml

from fieldcal.common import paths
from stand_in_model import StandInModel
from support import BIN, command, snakemake

TARGET = "results/summary.csv"
ON_PBS = [BIN / "fieldcal", "run", "--pbs", "--seconds-between-status-checks", "1"]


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


@pytest.mark.cluster
@pytest.mark.parametrize(
    ("nodes", "asked"),
    [
        (None, ["select=4:ncpus=2:mpiprocs=1:ompthreads=2:mem=1024mb", "walltime=60:00"]),
        (
            2,
            [
                "select=2:ncpus=4:mpiprocs=2:ompthreads=2:mem=2048mb",
                "walltime=60:00",
                "place=scatter",
            ],
        ),
    ],
)
def test_mpirun_starts_the_tasks_that_were_asked_for(ocean, submitted, nodes, asked):
    ocean.describe("mpirun", tasks=4, threads=2, nodes=nodes)
    ocean.design(0.5)
    Path(os.environ["PBS_STAND_IN"], "full").touch()
    assert "The queue takes no more jobs for now" in ocean.simulate(*ON_PBS[2:])
    assert ocean.output("r1") == [4, 2, 2.0]
    assert [job["l"] for job in submitted()] == [asked]
