"""The Slurm profile, on the one-node cluster that `with-slurm` starts."""

import os
import re
import shutil
import subprocess
import time

import numpy as np
import pytest

from fieldcal.common import paths
from fieldcal.ensemble.runs import Runs
from fieldcal.files.inputs.run_fields import read_field_of_runs
from fieldcal.files.outputs import store
from support import BIN, command, snakemake

pytestmark = pytest.mark.cluster

TARGET = "results/summary.csv"
WITHOUT_ACCOUNTING = [
    *("--slurm-no-account", "--slurm-status-command", "squeue"),
    *("--slurm-init-seconds-before-status-checks", "1", "--seconds-between-status-checks", "1"),
]
REDUCED = """
levels: [{name: 3d, components: 4, discrepancy_components: 50}]
priors: [{name: a, b_nu: 2, b_z: 2}, {name: b, b_nu: 100, b_z: 2}]
sampler: {draws: 4000, chains: 8, warmup: 200}
experiments: []
"""


def queue(states):
    lines = command(
        [
            "squeue",
            "--noheader",
            "--states",
            states,
            "--sort",
            "i",
            "--format",
            "%i %T %C %m %l %P %k",
        ],
        ".",
    )
    names = ("id", "state", "cpus", "memory", "limit", "partition", "rules")
    return [dict(zip(names, line.split(), strict=True)) for line in lines.splitlines()]


def on_slurm(resource, targets=(TARGET,)):
    return [
        *(
            BIN / "snakemake",
            *targets,
            "--configfile",
            "config.yaml",
            "--snakefile",
            paths.SNAKEFILE,
        ),
        *("--profile", paths.PROFILES / "slurm", "--default-resources", resource),
        *WITHOUT_ACCOUNTING,
    ]


@pytest.fixture(autouse=True)
def earlier():
    """The jobs of other tests."""
    assert os.environ.get("FIELDCAL_TEST_SLURM"), "Run this with `make test-cluster`."
    return {job["id"] for job in queue("all")}


def test_reading_is_spread_over_jobs(toy, earlier):
    toy.write().split().configure(
        ensemble={"batch_gb": 0.0015},
        metrics=[
            {"name": "amoc", "path": "series.nc", "years": [2000, 2009], "value": 17, "sd": 1}
        ],
    )
    targets = "results/work/ensemble.nc", "results/work/metrics.nc"
    command(on_slurm("slurm_partition=chosen", targets), toy.folder)
    reading = [x for x in queue("all") if x["id"] not in earlier and "reduce" in x["rules"]]
    assert [(job["state"], job["cpus"]) for job in reading] == [("COMPLETED", "1")] * 3
    (runs,) = store.load(targets[0], list[Runs])
    here, _ = read_field_of_runs(
        toy.study().sources.fields[0], toy.study().design, toy.study().sources.domain
    )
    np.testing.assert_array_equal(runs.anomalies, here.anomalies)


@pytest.mark.parametrize("batch_gb", [1, 0.0015], ids=["in a group", "alone"])
@pytest.mark.parametrize(
    ("resource", "cause"),
    [
        ("qos=nonesuch", "Invalid qos specification"),
        ("slurm_partition=nonesuch", "Invalid partition name"),
    ],
)
def test_a_refusal_by_sbatch_is_shown_and_logged(toy, batch_gb, resource, cause):
    toy.write().split().configure(ensemble={"batch_gb": batch_gb})
    shown = command([*on_slurm(resource), "--retries", "0"], toy.folder, ok=False)
    ending = shown[shown.index("\nfieldcal: ") :]
    assert cause in ending
    assert "lack of memory" not in shown
    (log,) = toy.folder.glob(".snakemake/log/*.log")
    assert cause in log.read_text()


def test_the_cluster_gives_the_local_result_though_a_job_is_cancelled(tmp_path, earlier):
    local, cluster = tmp_path / "local", tmp_path / "cluster"
    for folder in (local, cluster):
        folder.mkdir()
        (folder / "config.yaml").write_text(REDUCED)
    snakemake(local, TARGET)
    words = on_slurm("slurm_partition=chosen")
    log = tmp_path / "log"
    with (
        log.open("w") as output,
        subprocess.Popen(words, cwd=cluster, stdout=output, stderr=output) as running,
    ):
        try:
            while not list(cluster.glob("results/logs/calibrate/*.log")):
                assert running.poll() is None, log.read_text()[-5000:]
                time.sleep(0.1)
            (victim,) = [job for job in queue("running") if "calibrate" in job["rules"]]
            command(["scancel", victim["id"]], ".")
            assert running.wait(600) == 0, log.read_text()[-5000:]
        finally:
            running.kill()
    assert (cluster / TARGET).read_text() == (local / TARGET).read_text()

    assert "Nothing to be done" in snakemake(cluster, TARGET)

    assert re.search(r"WARNING: .*CANCELLED", log.read_text())
    jobs = [job for job in queue("all") if job["id"] not in earlier]
    cancelled, retried = (job for job in jobs if "calibrate" in job["rules"])
    assert (cancelled["state"], retried["state"]) == ("CANCELLED", "COMPLETED")
    assert int(retried["memory"][:-1]) == 2 * int(cancelled["memory"][:-1])
    assert int(retried["limit"].split(":")[0]) == 2 * int(cancelled["limit"].split(":")[0])
    assert [job["cpus"] for job in jobs if "fit" in job["rules"]] == ["4"]
    assert {job["partition"] for job in jobs} == {"chosen"}
    assert len(jobs) <= 8


def test_a_run_of_veros_that_slurm_cancels_is_made_again_with_more(tmp_path, earlier):
    folder = shutil.copytree(paths.STUDIES / "veros", tmp_path / "ocean")
    model = folder / "model.yaml"
    model.write_text(model.read_text().replace("threads: 1", "threads: 2"))
    words = [BIN / "fieldcal", "simulate", "truth.csv", "--slurm", *WITHOUT_ACCOUNTING]
    log, of_run = tmp_path / "log", folder / "runs/truth/fieldcal.log"
    with (
        log.open("w") as output,
        subprocess.Popen(words, cwd=folder, stdout=output, stderr=output) as running,
    ):
        try:
            # By now Veros catches the signal, and exits as it would after a crash.
            while not (of_run.exists() and "iteration" in of_run.read_text()):
                assert running.poll() is None, log.read_text()
                time.sleep(0.1)
            command(["scancel", queue("running")[0]["id"]], ".")
            assert running.wait(600) == 0, log.read_text()
        finally:
            running.kill()
    assert "1 run finished." in log.read_text()
    assert "Integration done" in of_run.read_text()
    jobs = [x for x in queue("all") if x["id"] not in earlier]
    assert [(x["state"], x["cpus"], x["memory"], x["limit"]) for x in jobs] == [
        ("CANCELLED", "2", "1G", "10:00"),
        ("COMPLETED", "2", "2G", "20:00"),
    ]
