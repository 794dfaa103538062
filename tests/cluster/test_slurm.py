"""The Slurm profile, on the one-node cluster that `with-slurm` starts."""

import os
import subprocess
import time

import pytest

from fieldcal.common import paths
from support import BIN, command, snakemake

pytestmark = pytest.mark.cluster

TARGET = "results/summary.csv"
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


def test_the_cluster_gives_the_local_result_though_a_job_is_cancelled(tmp_path):
    assert os.environ.get("FIELDCAL_TEST_SLURM"), "Run this with `make test-cluster`."
    local, cluster = tmp_path / "local", tmp_path / "cluster"
    for folder in (local, cluster):
        folder.mkdir()
        (folder / "config.yaml").write_text(REDUCED)
    snakemake(local, TARGET)
    words = [
        *(BIN / "snakemake", TARGET, "--configfile", "config.yaml", "--snakefile", paths.SNAKEFILE),
        *("--profile", paths.PROFILES / "slurm", "--default-resources", "slurm_partition=chosen"),
        *("--slurm-no-account", "--slurm-status-command", "squeue"),
        *("--slurm-init-seconds-before-status-checks", "1", "--seconds-between-status-checks", "1"),
    ]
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

    jobs = queue("all")
    cancelled, retried = (job for job in jobs if "calibrate" in job["rules"])
    assert (cancelled["state"], retried["state"]) == ("CANCELLED", "COMPLETED")
    assert int(retried["memory"][:-1]) == 2 * int(cancelled["memory"][:-1])
    assert int(retried["limit"].split(":")[0]) == 2 * int(cancelled["limit"].split(":")[0])
    assert [job["cpus"] for job in jobs if "fit" in job["rules"]] == ["4"]
    assert {job["partition"] for job in jobs} == {"chosen"}
    assert len(jobs) <= 8
