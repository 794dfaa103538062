"""The Slurm profile, on the one-node cluster that `with-slurm` starts."""

import os
import re
import shutil
import signal
import subprocess
import time
from contextlib import contextmanager, suppress

import numpy as np
import pytest
import yaml

from fieldcal.common import paths
from fieldcal.ensemble.runs import Runs
from fieldcal.files.inputs.run_fields import read_field_of_runs
from fieldcal.files.outputs import store
from stand_in_model import StandInModel
from support import BIN, command, snakemake

pytestmark = pytest.mark.cluster

TARGET = "results/summary.csv"
OFTEN = ["--slurm-init-seconds-before-status-checks", "1", "--seconds-between-status-checks", "1"]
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
        *OFTEN,
    ]


@pytest.fixture(autouse=True)
def earlier():
    """The jobs of other tests."""
    assert os.environ.get("FIELDCAL_TEST_SLURM"), "Run this with `make test-cluster`."
    while queue("running,completing"):
        time.sleep(0.1)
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


@contextmanager
def simulating(folder, design="design.csv"):
    """Start `fieldcal simulate --slurm`, and yield it with a function that waits."""
    words, log = [BIN / "fieldcal", "simulate", design, "--slurm", *OFTEN], folder / "log"
    with (
        log.open("w") as output,
        subprocess.Popen(
            words, cwd=folder, stdout=output, stderr=output, start_new_session=True
        ) as running,
    ):

        def wait_until(condition):
            while not condition():
                assert running.poll() is None, log.read_text()
                time.sleep(0.1)

        try:
            yield running, wait_until
        finally:
            with suppress(ProcessLookupError):
                os.killpg(running.pid, signal.SIGKILL)


def requests(earlier):
    jobs = [x for x in queue("all") if x["id"] not in earlier]
    return [(x["state"], x["cpus"], x["memory"], x["limit"]) for x in jobs]


def test_a_run_of_veros_that_is_cancelled_is_made_again_with_the_same_request(tmp_path, earlier):
    folder = shutil.copytree(paths.STUDIES / "veros", tmp_path / "ocean")
    model, of_run = folder / "model.yaml", folder / "runs/truth/fieldcal.log"
    model.write_text(model.read_text().replace("threads: 1", "threads: 2\nmax_time: 1h"))
    with simulating(folder, "truth.csv") as (running, wait_until):
        # By now Veros catches the signal, and exits as it would after a crash.
        wait_until(lambda: of_run.exists() and "iteration" in of_run.read_text())
        command(["scancel", victim := queue("running")[0]["id"]], ".")
        assert running.wait(600) == 0, (folder / "log").read_text()
    assert "CANCELLED by 0" in command(["sacct", "-XPn", "--format=State", "-j", victim], ".")
    assert "Integration done" in of_run.read_text()
    assert requests(earlier) == [
        ("CANCELLED", "2", "1G", "10:00"),
        ("COMPLETED", "2", "1G", "10:00"),
    ]


@pytest.mark.parametrize("launcher", ["srun", "mpirun"])
def test_a_model_under_mpi_gets_its_tasks_and_an_abort_is_a_failure(ocean, earlier, launcher):
    ocean.describe(launcher, tasks=2, threads=2, nodes=1, memory="2GB")
    ocean.design(0.5, 2.0)
    assert "1 run finished, and 1 failed: r2." in ocean.simulate("--slurm", *OFTEN)
    assert ocean.output("r1") == [2, 2, 1.0]
    assert sorted(requests(earlier)) == [
        ("COMPLETED", "4", "512M", "1:00:00"),
        ("FAILED", "4", "512M", "1:00:00"),
    ]


def test_a_copied_profile_cuts_no_run_down_and_a_full_queue_is_waited_for(tmp_path, earlier):
    profile = yaml.safe_load((paths.PROFILES / "slurm/config.yaml").read_text())
    profile |= {"cores": 2, "default-resources": {"qos": "one_at_a_time"}}
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/config.yaml").write_text(yaml.safe_dump(profile))
    model = StandInModel(tmp_path)
    model.describe(command="srun echo {a} {b} {threads} $OMP_NUM_THREADS > out", threads=8)
    model.design(0.1, 0.2)
    assert "QOSMaxSubmitJobPerUserLimit" in model.simulate("--profile", "mine", *OFTEN)
    assert (tmp_path / "runs/r2/out").read_text() == "0.2 2 8 8\n"
    assert requests(earlier) == [("COMPLETED", "8", "2G", "1:00:00")] * 2

    model.design(0.3, first=3)
    shown = model.simulate("--slurm", "--default-resources", "qos=short", *OFTEN, ok=False)
    assert "The scheduler said: sbatch: error: QOSMaxWallDurationPerJobLimit" in shown
    shown = model.simulate("--slurm", "--default-resources", "slurm_account=x", *OFTEN, ok=False)
    assert "The given account x appears to be invalid" in shown


def test_a_run_survives_a_requeue_a_preemption_and_a_second_call(tmp_path, earlier):
    model = StandInModel(tmp_path)
    model.describe(threads=8)
    model.design(0.1)
    model.also("r1", "import time\nwhile (home / 'hold').exists(): time.sleep(0.05)")
    (tmp_path / "hold").touch()
    with simulating(tmp_path) as (_, wait_until):
        wait_until(lambda: len(model.calls) == 1)
        command(["scontrol", "requeue", job := queue("running")[0]["id"]], ".")
        wait_until(lambda: queue("pending"))
        # Slurm refuses to start a job in the second in which it revoked the job's credential.
        time.sleep(2)
        command(["scontrol", "update", f"job={job}", "StartTime=now"], ".")
        wait_until(lambda: len(model.calls) == 2)
        command(["sbatch", "-p", "urgent", "--mem=1G", "--wrap", "true"], tmp_path)
        wait_until(lambda: len(model.calls) == 3)
    # As on a file system whose locks hold only within a node.
    shutil.rmtree(tmp_path / "runs/.fieldcal/locks")
    with simulating(tmp_path) as (running, wait_until):
        wait_until(lambda: "Waiting for the run r1" in (tmp_path / "log").read_text())
        (tmp_path / "hold").unlink()
        assert running.wait(600) == 0
    assert (model.calls, model.state("r1")) == (["r1"] * 3, "finished")
    assert [state for state, *_ in requests(earlier)][:2] == ["PREEMPTED", "COMPLETED"]
    assert len(requests(earlier)) == 3


def test_a_run_that_meets_its_time_limit_gets_more_time_and_no_more_memory(tmp_path, earlier):
    model = StandInModel(tmp_path)
    model.describe(time="2h", max_time="3h", max_memory="8GB")
    model.design(0.1)
    model.also("r1", "import time\nif (home / 'calls').read_text() == 'r1\\n': time.sleep(600)")
    with simulating(tmp_path) as (running, wait_until):
        wait_until(lambda: model.calls)
        command(["scontrol", "update", f"job={queue('running')[0]['id']}", "EndTime=now+1"], ".")
        assert running.wait(600) == 0, (tmp_path / "log").read_text()
    first, second = requests(earlier)
    assert (first[0], second) == ("TIMEOUT", ("COMPLETED", "1", "2G", "3:00:00"))
