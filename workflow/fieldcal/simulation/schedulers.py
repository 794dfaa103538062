"""Asking Slurm or PBS what has become of a job."""

import re
import shutil
import subprocess
from collections.abc import Mapping
from typing import Literal

# A job that has "exited" was ended by its own commands, and not by the scheduler.
Fate = Literal["active", "exited", "killed", "memory", "time", "unknown"]
SECONDS_FOR_AN_ANSWER = 60
SLURM_ENDINGS: dict[str, Fate] = {
    "OUT_OF_MEMORY": "memory",
    **dict.fromkeys(("TIMEOUT", "DEADLINE"), "time"),
    **dict.fromkeys(("CANCELLED", "PREEMPTED", "NODE_FAIL", "BOOT_FAIL"), "killed"),
    **dict.fromkeys(("COMPLETED", "FAILED"), "exited"),
}
# JOB_EXEC_KILL_VMEM, _MEM, _CPUT and _WALLTIME in PBS's job.h.
_PBS_LIMITS: dict[int, Fate] = {-26: "memory", -27: "memory", -28: "time", -29: "time"}
# What Slurm and PBS add to a job's output when a process is killed for its memory.
OUT_OF_MEMORY = re.compile(
    r"Detected \d+ oom.kill event|srun: error: .*Out Of Memory|StepId=\S+ exceeded memory limit"
    r"|Cgroup mem\w* limit exceeded"
)


def own_job(environment: Mapping[str, str]) -> tuple[str, str] | None:
    """Return the scheduler and the id of the job that has an environment."""
    for scheduler, variable in (("Slurm", "SLURM_JOB_ID"), ("PBS", "PBS_JOBID")):
        if variable in environment:
            return scheduler, environment[variable]
    return None


def _answer(*command: str) -> str:
    """Return what a command prints; nothing if it is missing, fails or hangs."""
    if not shutil.which(command[0]):
        return ""
    try:
        answer = subprocess.run(
            command, capture_output=True, errors="replace", timeout=SECONDS_FOR_AN_ANSWER
        )
    except subprocess.TimeoutExpired:
        return ""
    return "" if answer.returncode else answer.stdout


def _slurm_states(job: str, *command: str) -> dict[str, str]:
    """Return the states of a job and its steps by their ids, without words such as "by 1000"."""
    lines = re.findall(r"(?m)^([\w.+]+)\|(\w+)", _answer(*command, "--noheader", "-j", job))
    return {name: state for name, state in lines if name.partition(".")[0] == job}


def _slurm_fate(job: str) -> Fate:
    """Only the queue knows that a job was requeued, and only the accounts know its steps."""
    queued = _slurm_states(job, "squeue", "--states=all", "--format=%A|%T").get(job)
    if queued and queued not in SLURM_ENDINGS:
        return "active"
    accounted = _slurm_states(job, "sacct", "--parsable2", "--format=JobIDRaw,State")
    if job in accounted and accounted[job] not in SLURM_ENDINGS:
        # The accounts can lag behind the queue.
        return "unknown" if queued else "active"
    if "OUT_OF_MEMORY" in accounted.values():
        return "memory"
    if "NODE_FAIL" in accounted.values():
        return "killed"
    return SLURM_ENDINGS.get(queued or accounted.get(job, ""), "unknown")


def _pbs_fate(job: str) -> Fate:
    """A server that keeps no history refuses `-x`, and forgets a job when it ends."""
    answer = _answer("qstat", "-x", "-f", job) or _answer("qstat", "-f", job)
    if not answer:
        return "unknown"
    if not re.search(r"job_state = [FX]", answer):
        return "active"
    ending = re.search(r"Exit_status = (-?\d+)", answer)
    status = int(ending[1]) if ending else -1
    # PBS adds 256 to the number of a signal, and has negative numbers for its own reasons.
    return "exited" if 0 <= status < 256 else _PBS_LIMITS.get(status, "killed")


def fate_of(job: tuple[str, str]) -> Fate:
    """Return what has become of a job, as its scheduler tells it."""
    scheduler, job_id = job
    return _slurm_fate(job_id) if scheduler == "Slurm" else _pbs_fate(job_id)
