"""What is made of a scheduler's answers, in words that Slurm 22.05 and OpenPBS use."""

import os
import signal
import subprocess
import time
from pathlib import Path

import pytest

from fieldcal import InputError
from fieldcal.files.inputs.run_folders import RunRecord, read_record, write_record
from fieldcal.simulation import overseeing, wrappers
from fieldcal.simulation.filling import DesignRow
from fieldcal.simulation.launching import Launch, Round
from fieldcal.simulation.ledger import Ledger
from fieldcal.simulation.model import read_model
from fieldcal.simulation.schedulers import fate_of

ASKED_BY_THE_PLUGIN = ["sacct", "-X", "--format=JobIdRaw,State", "--name", "call"]


@pytest.fixture
def answers(tmp_path, monkeypatch):
    """Return a function that says what each command prints. Given None, a command fails."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")

    def set_answers(**texts):
        for name, text in texts.items():
            body = "exit 1" if text is None else f"cat <<EOF\n{text}\nEOF"
            Path(name).write_text(f"#!/bin/sh\n{body}\n")
            Path(name).chmod(0o755)

    return set_answers


@pytest.mark.parametrize(
    ("squeue", "sacct", "fate"),
    [
        (None, "7|CANCELLED by 1000\n7.batch|CANCELLED", "killed"),
        ("7|PREEMPTED", "7|PREEMPTED", "killed"),
        ("7|PENDING", "7|PREEMPTED", "active"),
        ("7|FAILED", "7|FAILED\n7.batch|FAILED\n7.0|CANCELLED by 1000", "exited"),
        ("7|FAILED", "7|FAILED\n7.batch|FAILED\n7.0|OUT_OF_MEMORY", "memory"),
        ("7|FAILED", "7|RUNNING\n7.0|RUNNING", "unknown"),
        ("7|TIMEOUT", None, "time"),
        (None, "70|OUT_OF_MEMORY", "unknown"),
    ],
)
def test_slurm_is_asked_what_happened(answers, squeue, sacct, fate):
    answers(squeue=squeue, sacct=sacct)
    assert fate_of(("Slurm", "7")) == fate


@pytest.mark.parametrize(
    ("status", "fate"), [(1, "exited"), (271, "killed"), (-27, "memory"), (-29, "time")]
)
def test_pbs_is_asked_what_happened(answers, status, fate):
    answers(qstat=f"Job Id: 7.server\n    job_state = F\n    Exit_status = {status}")
    assert fate_of(("PBS", "7.server")) == fate


@pytest.mark.parametrize(
    ("squeue", "sacct", "told"),
    [
        (None, "7|CANCELLED by 1000\n8|RUNNING", "7|CANCELLED\n8|RUNNING\n"),
        ("", "7|PREEMPTED", "7|CANCELLED\n"),
        ("7|PENDING", "7|PREEMPTED", "7|PENDING\n"),
        ("7|PREEMPTED\n8|COMPLETED", None, "7|CANCELLED\n8|COMPLETED\n"),
        (None, None, ""),
    ],
)
def test_the_plugin_is_told_only_states_that_it_knows(answers, squeue, sacct, told):
    answers(squeue=squeue, sacct=sacct)
    wrappers.install(Path("call"))
    assert subprocess.check_output(ASKED_BY_THE_PLUGIN, text=True) == told


def test_after_an_interrupt_no_job_that_waited_is_submitted(answers):
    answers(sbatch="")
    Path("sbatch").write_text("#!/bin/sh\necho QOSMaxSubmitJobPerUserLimit >&2; exit 1")
    wrappers.install(Path("call"))
    with subprocess.Popen(
        ["sbatch"], preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as waiting:
        while not Path("call", wrappers.WAITING).exists():
            assert waiting.poll() is None
            time.sleep(0.02)
        waiting.send_signal(signal.SIGINT)
    answers(sbatch="7")
    assert subprocess.run(["sbatch"], capture_output=True).stdout == b""


@pytest.mark.parametrize(
    ("status", "step", "megabytes", "outcome"),
    [
        (137, "CANCELLED", [1024], "failed"),
        (1, "OUT_OF_MEMORY", [1024, 2048, 3072], "a ran out of memory with 3072 MB"),
        (1, "NODE_FAIL", [1024] * 3, "a was killed each time"),
    ],
)
def test_the_scheduler_and_not_the_status_decides(
    answers, monkeypatch, status, step, megabytes, outcome
):
    answers(squeue="7|FAILED", sacct=f"7|FAILED\n7.0|{step}")
    Path("model.yaml").write_text("command: srun ocean\nmemory: 1GB\nmax_memory: 3GB\nmax_time: 9h")
    model, asked = read_model(Path("model.yaml")), []

    def submit(batch):
        asked.append(batch.requests["a"])
        write_record(
            Path("runs/a"), RunRecord("started", {}, exit_status=status, job=("Slurm", "7"))
        )
        return subprocess.Popen(["true"])

    monkeypatch.setattr(Round, "started", submit)
    ledger = Ledger(Path("runs"), {"a": DesignRow({}, {}, [])}, model, keep_going=True)
    try:
        overseeing.make_runs(ledger, Launch([], "slurm", 0), lambda *_: None)
        said = read_record(Path("runs/a")).state
    except InputError as error:
        said = str(error)
    assert outcome in said
    assert [(each.megabytes, each.minutes) for each in asked] == [(x, 60) for x in megabytes]
