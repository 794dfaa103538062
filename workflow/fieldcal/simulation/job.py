"""One attempt at one run of the model. Snakemake starts this, but never sees the run's folder.

The attempt enters the folder and then uses only relative paths. So if the folder is moved, the
attempt still writes only to its own record, and never makes the old folder anew.
"""

import json
import os
import signal
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from fieldcal.common.records import build
from fieldcal.common.wording import listing
from fieldcal.files.inputs.run_folders import (
    LOG,
    SCRIPT,
    SETTING,
    RunRecord,
    read_record,
    write_record,
)
from fieldcal.files.outputs.writing import locked, write_bytes, write_obstacle, write_text
from fieldcal.simulation.filling import DesignRow, filled_template
from fieldcal.simulation.inspection import Inspection
from fieldcal.simulation.model import Simulator
from fieldcal.simulation.processes import Leftovers, RunningScript, is_kill
from fieldcal.simulation.request import mpi_environment
from fieldcal.simulation.schedulers import OUT_OF_MEMORY, own_job
from fieldcal.simulation.shared_files import SharedFile

# Beside the runs' folders: locks, Snakemake's own files, and attempts that came to nothing.
PRIVATE = ".fieldcal"
# Beside the orders: what holds for all, a mark to start no more, and marks of jobs that are over.
CALL, HALT, OVER = "call.json", "halt", "over"
# The variable in which a job's SLURM_ variables are kept, since Snakemake's plugin removes them.
SLURM_VARIABLES = "FIELDCAL_SLURM_VARIABLES"
LOG_BYTES = 2**16
HERE = Path()


@dataclass(frozen=True)
class Orders:
    """What all jobs of one call are told.

    `patience` is the seconds to wait for a late file or process, and `same_model` vouches that no
    change of a shared file matters.
    """

    model: Simulator
    shared: list[SharedFile]
    is_submitted: bool
    patience: float
    same_model: bool = False


@dataclass(frozen=True)
class RunOrder:
    """What one job is told."""

    folder: str
    row: DesignRow


def keep_slurm_variables() -> None:
    """Keep a copy of the job's SLURM_ variables, by which `srun` and `mpirun` know their nodes."""
    variables = {name: x for name, x in os.environ.items() if name.startswith("SLURM_")}
    os.environ.setdefault(SLURM_VARIABLES, json.dumps(variables))


def lock_of(runs: Path, run: str) -> Path:
    """Return the lock that an attempt at a run holds for as long as its processes live."""
    return runs / PRIVATE / "locks" / run


def end_of_log(path: Path) -> str:
    """Return the last part of a log; nothing if the log is missing."""
    with suppress(OSError), path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - LOG_BYTES))
        return file.read().decode(errors="replace")
    return ""


def _file_system_time() -> float:
    """Return the time by the clock that dates the files here, which may be a file server's."""
    with tempfile.TemporaryFile(dir=HERE) as file:
        return os.fstat(file.fileno()).st_mtime


class RunAttempt:
    """An attempt in the working folder, which was at `order.folder` when it began."""

    def __init__(self, orders: Orders, order: RunOrder, cores: int) -> None:
        self.orders, self.order, self.model = orders, order, orders.model
        request = self.model.request
        self.threads = request.threads
        if not orders.is_submitted:
            self.threads = max(1, cores // (request.tasks or 1))
        name = Path(order.folder).name
        self.values = self.model.built_in_values(name, self.threads, sys.executable)
        self.values |= order.row.written
        self.script = self.model.script(self.values, name)
        self.given = {x: filled_template(y, self.values) for x, y in self.model.templates.items()}
        self.given[SETTING] = order.row.as_json()
        self.job = own_job(os.environ) if orders.is_submitted else None

    def _is_replaced(self) -> bool:
        """Return whether another attempt's folder now stands at this one's path."""
        with suppress(OSError):
            return not os.path.samefile(self.order.folder, HERE)
        return False

    def _write_own_files(self) -> None:
        """Replace the two files, which the command may have made links to another run's."""
        write_bytes(SCRIPT, os.fsencode(self.script))
        write_text(SETTING, self.given[SETTING])

    def _fill_folder(self) -> None:
        self._write_own_files()
        for name in self.model.templates:
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_bytes(os.fsencode(self.given[name]))
            if name in self.model.executable_templates:
                Path(name).chmod(0o755)

    def _start(self, scratch: Path, log: int, lock: int) -> RunningScript:
        """Bash reads a script as it goes, so it gets a copy that the model cannot write over."""
        (scratch / SCRIPT).write_bytes(os.fsencode(self.script))
        environment = dict(os.environ)
        environment |= json.loads(environment.pop(SLURM_VARIABLES, "{}"))
        hosts = None if self.orders.is_submitted else scratch / "hosts"
        environment |= mpi_environment(self.model.request.tasks, self.threads, environment, hosts)
        return RunningScript(scratch / SCRIPT, environment, log, lock)

    def _fault_of_set_up(self, found: Inspection, status: int, leftovers: Leftovers) -> str:
        """Return what is wrong with the way that the model is run, if anything, and the fix."""
        if replaced := found.replaced(list(self.order.row.written)):
            return (
                f"{listing(replaced)} no longer had the run's parameter values when the command "
                "ended. Where the command copies files in, leave that one out, as `cp -n` does."
            )
        changed = found.written_through_links()
        if changed or (not self.orders.same_model and (changed := found.changed_inputs()[0])):
            return (
                f"{listing(changed, 3)} changed while the model ran, though all runs share it. "
                "Restore it, and have the command give each run a copy, and not a link."
            )
        if status == 128 + signal.SIGPIPE:
            return (
                "the command ended with status 141: the end of a pipe, such as `head`, stopped "
                "reading early. Under `pipefail` that is an error, since it kills the program that "
                "writes. Use a reader that reads to the end, such as `sed -n 1p`."
            )
        is_at_work = leftovers.are_busy or (leftovers.names and found.has_late_results())
        if leftovers.has_failed or is_at_work:
            return (
                f"the command left {listing(leftovers.names) or 'a program'} running, which "
                f"{'was still at work' if is_at_work else 'then failed'}. Follow `PROGRAM &` with "
                "`wait $!`, or with `kill $!` if that program is not the model."
            )
        return ""

    def _warnings(self, found: Inspection) -> list[str]:
        warnings = []
        if edited := [name for name in found.edited() if name != SETTING]:
            warnings.append(f"the command has edited the template {listing(edited)}.")
        if changed := found.changed_inputs()[1]:
            warnings.append(f"{listing(changed, 3)} changed while the model ran. No input may.")
        return warnings

    def _missing_results(self, found: Inspection) -> str:
        """Wait for a slow file server, unless only this machine can have written here."""
        may_be_late = self.model.outputs or self.orders.is_submitted
        deadline = time.monotonic() + (self.orders.patience if may_be_late else 0)
        while (missing := found.missing_results()) and time.monotonic() < deadline:
            time.sleep(min(1, self.orders.patience))
        return missing

    def _judged(self, record: RunRecord, found: Inspection, leftovers: Leftovers) -> RunRecord:
        """Return the record of a command that came to its own end."""
        status = record.exit_status or 0
        if fault := self._fault_of_set_up(found, status, leftovers):
            return replace(record, cause="set-up", reason=fault)
        if self.job and OUT_OF_MEMORY.search(end_of_log(Path(LOG))):
            return replace(record, cause="memory")
        reason = "" if status else self._missing_results(found)
        if not status and not reason:
            return replace(
                record, state="finished", warnings=self._warnings(found), copied=found.copied()
            )
        if write_obstacle(HERE) or not os.path.exists(self.order.folder):
            return replace(record, cause="killed")
        if self.job:
            # Only the scheduler can tell a crash from a kill, and it is asked once the job is over.
            return replace(record, reason=reason)
        if is_kill(status):
            return replace(record, cause="killed")
        return replace(record, state="failed", reason=reason)

    def make(self, log: int, lock: int) -> RunRecord:
        """Run the model, and return the record that was written."""
        record = RunRecord(
            "started", self.order.row.setting, [self.model.fingerprint()], job=self.job
        )
        write_record(HERE, record)
        self._fill_folder()
        with tempfile.TemporaryDirectory(prefix="fieldcal-") as scratch:
            start, clock = _file_system_time(), time.monotonic()
            processes = self._start(Path(scratch), log, lock)
            try:
                status = processes.wait_for_script(self._is_replaced)
                seconds = round(time.monotonic() - clock, 1)
                end = _file_system_time()
                leftovers = processes.wait_for_the_rest(0 if status else self.orders.patience)
            finally:
                processes.stop_the_rest()
        record = replace(record, exit_status=status, seconds=seconds)
        found = Inspection(self.model, self.values, self.given, self.orders.shared, start, end)
        if not processes.was_signalled:
            record = self._judged(record, found, Leftovers() if status else leftovers)
        if processes.was_signalled and record.state != "finished":
            record = replace(record, state="started", cause="killed", reason="")
        with suppress(OSError):
            self._write_own_files()
        write_record(HERE, record)
        return record


def set_aside(folder: Path) -> None:
    """Move an attempt that came to nothing out of the way, with its log."""
    attempts = folder.parent / PRIVATE / "attempts" / folder.name
    attempts.mkdir(parents=True, exist_ok=True)
    earlier = [int(name) for name in os.listdir(attempts) if name.isdecimal()]
    folder.rename(attempts / str(max(earlier, default=0) + 1))


def make_run(orders: Orders, order: RunOrder, cores: int) -> RunRecord | None:
    """Run the model and return the attempt's record; None if another attempt has the run.

    Whichever attempt creates the log has the run. That holds between nodes, where a lock may not.
    """
    folder = Path(order.folder)
    attempt, earlier = RunAttempt(orders, order, cores), read_record(folder)
    if earlier and earlier.state == "started" and earlier.job and earlier.job == attempt.job:
        # The scheduler has put this very job back in the queue, and started it again.
        set_aside(folder)
        write_record(folder, RunRecord("waiting", order.row.setting))
    elif not earlier or earlier.state != "waiting":
        return None
    os.chdir(folder)
    try:
        log = os.open(LOG, os.O_WRONLY | os.O_APPEND | os.O_CREAT | os.O_EXCL, 0o666)
    except FileExistsError:
        return None
    with locked(lock_of(Path(".."), folder.name)) as lock:
        return attempt.make(log, lock)


def main(order_file: Path, cores: int) -> int:
    """Follow an order, and return the job's exit status."""
    if order_file.with_name(HALT).exists():
        return 0
    orders = build(Orders, json.loads(order_file.with_name(CALL).read_bytes()))
    order = build(RunOrder, json.loads(order_file.read_bytes()))
    record = make_run(orders, order, cores)
    with suppress(OSError):
        if record and record.cause == "set-up":
            # The next run would have started by the time that this record is read.
            order_file.with_name(HALT).touch()
        (order_file.with_name(OVER) / order_file.stem).touch()
    return 0 if record is None or record.has_ended else 1


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]).absolute(), int(sys.argv[2])))
