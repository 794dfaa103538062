"""What a run asks for, and how Slurm, PBS and MPI are told of it."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from fieldcal.common.errors import InputError
from fieldcal.simulation.schedulers import own_job

REQUEST_KEYS = ("tasks", "nodes", "threads", "memory", "time", "max_memory", "max_time")
MEGABYTES = {"m": 1, "mb": 1, "g": 1024, "gb": 1024, "t": 1024**2, "tb": 1024**2}
MINUTES = {"s": 1 / 60, "m": 1, "min": 1, "h": 60, "d": 24 * 60}
# What the bundled PBS profile asks for, and so what its copies do.
PBS_ONE_TASK = "select=1:ncpus={threads}"
_HOST_FILES = "OMPI_MCA_orte_default_hostfile", "PRTE_MCA_prte_default_hostfile", "HYDRA_HOST_FILE"
_TASKS_A_LINE = "OMPI_MCA_orte_set_default_slots", "PRTE_MCA_prte_set_default_slots"
_BINDINGS = "OMPI_MCA_hwloc_base_binding_policy", "PRTE_MCA_hwloc_default_binding_policy"


@dataclass(frozen=True)
class Request:
    """`threads` are for each task, and `megabytes` for the whole run. Only MPI has `tasks`."""

    tasks: int | None
    nodes: int | None
    threads: int
    megabytes: int
    minutes: int
    most_megabytes: int
    most_minutes: int

    @property
    def cores(self) -> int:
        return (self.tasks or 1) * self.threads

    @property
    def pbs_chunks(self) -> int:
        """Without `nodes`, each task is a chunk, which PBS places where it has room."""
        return self.nodes or self.tasks or 1

    def with_more(self, what: str) -> "Request":
        """Return the request with twice the "memory" or the "time", within the user's limit."""
        if what == "memory":
            return replace(self, megabytes=min(2 * self.megabytes, self.most_megabytes))
        return replace(self, minutes=min(2 * self.minutes, self.most_minutes))

    def resources(self, executor: str) -> dict[str, Any]:
        """Return Snakemake's `threads` and `resources` for a run under one of its executors."""
        resources: dict[str, Any] = {"runtime": self.minutes, "mem_mb": self.megabytes}
        if executor == "local":
            return resources | {"threads": self.cores}
        tasks = self.tasks or 1
        layout = {"threads": self.threads, "tasks": self.tasks, "nodes": self.nodes}
        resources |= {name: count for name, count in layout.items() if count}
        if executor == "slurm":
            # Given any `mpi`, the plugin starts no step of its own, so the command's `srun` is
            # free to. It refuses a launcher's name there for one task.
            resources["mpi"] = "srun" if tasks > 1 else ""
            if tasks > 1:
                resources["mem_mb_per_cpu"] = math.ceil(self.megabytes / self.cores)
        elif executor == "cluster-generic":
            resources["threads"] = self.cores // self.pbs_chunks
            resources["mem_mb"] = math.ceil(self.megabytes / self.pbs_chunks)
        return resources

    def pbs_command(self, command: str, file: str) -> str:
        """Return a profile's command for submitting one task, made to ask for all the tasks."""
        if not self.tasks or "{resources.tasks}" in command:
            return command
        if PBS_ONE_TASK not in command:
            raise InputError(
                f"{file}: the profile cannot ask for `tasks`. Its command for submitting a job "
                f"needs {PBS_ONE_TASK}, as the bundled one for PBS has, or {{resources.tasks}}."
            )
        if self.tasks % self.pbs_chunks:
            raise InputError(f"{file}: on PBS, `tasks` must be a multiple of `nodes`. Change one.")
        select = (
            f"select={self.pbs_chunks}:ncpus={{threads}}:mpiprocs={self.tasks // self.pbs_chunks}"
            f":ompthreads={self.threads}"
        )
        place = " -l place=scatter" if self.nodes and "place=" not in command else ""
        return command.replace(PBS_ONE_TASK, select) + place


def mpi_environment(
    tasks: int | None, threads: int, environment: Mapping[str, str], local_hosts: Path | None
) -> dict[str, str]:
    """Return the variables by which a plain `srun` or `mpirun` starts a run's tasks and threads.

    A run that no scheduler was asked for has its list of hosts written to `local_hosts`. Names
    with OMPI are for Open MPI 4, with PRTE for Open MPI 5, and with HYDRA for MPICH.
    """
    # Snakemake has set these to the cores of the whole run.
    variables = {f"{name}_NUM_THREADS": str(threads) for name in ("OMP", "OPENBLAS", "MKL")}
    if threads > 1:
        # Some versions of Slurm do not hand a job's CPUs for each task on to its steps.
        variables["SRUN_CPUS_PER_TASK"] = str(threads)
    if not tasks:
        return variables
    variables["SLURM_NTASKS"] = str(tasks)
    hosts = environment.get("PBS_NODEFILE")
    if local_hosts and not own_job(environment):
        local_hosts.write_text("localhost\n" * tasks)
        hosts = str(local_hosts)
    if hosts:
        variables |= dict.fromkeys(_HOST_FILES, hosts) | dict.fromkeys(_TASKS_A_LINE, "1")
    if local_hosts or threads > 1:
        # Open MPI would put a task's threads on one core, and runs side by side on the same cores.
        variables |= {name: environment.get(name, "none") for name in _BINDINGS}
    return variables


def _count(keys: Mapping[str, Any], key: str, file: Path) -> int | None:
    if key in keys and (type(keys[key]) is not int or keys[key] < 1):
        raise InputError(f"{file}: give `{key}` as a whole number of 1 or more.")
    return keys.get(key)


def _amount(keys: Mapping[str, Any], key: str, file: Path) -> int | None:
    """Return megabytes or minutes, rounded up. A bare number is refused, as it is ambiguous."""
    if key not in keys:
        return None
    is_memory = key.endswith("memory")
    units, examples = (MEGABYTES, "500MB or 16GB") if is_memory else (MINUTES, "90min, 12h or 2d")
    match = re.fullmatch(r"(\d+(?:\.\d*)?) ?([a-z]+)", str(keys[key]).lower())
    if not match or match[2] not in units or not float(match[1]):
        raise InputError(f"{file}: give `{key}` with its unit, such as {examples}.")
    return math.ceil(float(match[1]) * units[match[2]])


def read_request(keys: Mapping[str, Any], file: Path) -> Request:
    """Return what the keys of a model.yaml ask for."""
    tasks, nodes = _count(keys, "tasks", file), _count(keys, "nodes", file)
    if (nodes or 0) > (tasks or 1):
        raise InputError(
            f"{file}: each of the `nodes` needs a task. Give at least as many `tasks`."
        )
    megabytes = _amount(keys, "memory", file) or 1024 * max(2, tasks or 1)
    minutes = _amount(keys, "time", file) or 60
    most_megabytes = _amount(keys, "max_memory", file) or megabytes
    most_minutes = _amount(keys, "max_time", file) or minutes
    if most_megabytes < megabytes or most_minutes < minutes:
        key = "memory" if most_megabytes < megabytes else "time"
        raise InputError(f"{file}: `max_{key}` is less than `{key}`. Raise it, or leave it out.")
    threads = _count(keys, "threads", file) or 1
    return Request(tasks, nodes, threads, megabytes, minutes, most_megabytes, most_minutes)
