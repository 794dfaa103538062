"""Seeing a design's runs to their end: following them, judging them, and trying them again."""

import os
import shutil
import subprocess
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from fieldcal.common import logs
from fieldcal.common.errors import InputError
from fieldcal.common.wording import counted, duration, listing
from fieldcal.files.inputs.run_folders import LOG, RunRecord, write_record
from fieldcal.files.outputs.writing import write_obstacle
from fieldcal.simulation.job import PRIVATE
from fieldcal.simulation.launching import JOB_ERROR, Launch, Round, last_lines
from fieldcal.simulation.ledger import FIRST_FEW, Ledger
from fieldcal.simulation.processes import is_kill
from fieldcal.simulation.request import Request
from fieldcal.simulation.schedulers import Fate, fate_of
from fieldcal.simulation.wrappers import REFUSED, WAITING, waiting_notice

ATTEMPTS = 3
# Runs are looked at ever less often, to spare a shared file system and the scheduler.
FIRST_PAUSE, FIRST_PAUSE_ON_A_CLUSTER, LONGEST_PAUSE, PAUSE_SHARE = 0.1, 2.0, 30.0, 0.01
# Told of each run as it ends.
Listener = Callable[[str, RunRecord], None]


def _judged(record: RunRecord, fate: Fate) -> RunRecord:
    """Return the record of an attempt that is over, given what the scheduler says of its job."""
    if fate == "memory" or fate == "time":
        return replace(record, cause=fate)
    if record.cause or record.exit_status is None or fate == "killed":
        return replace(record, cause=record.cause or "killed")
    # When a task aborts, Slurm kills the others, so there a kill's status proves nothing.
    is_slurm_sure = fate == "exited" and record.job is not None and record.job[0] == "Slurm"
    if is_kill(record.exit_status) and not is_slurm_sure:
        return replace(record, cause="killed")
    return replace(record, state="failed")


class Overseer:
    """One call of a command, which goes on until each run of a ledger has finished or failed."""

    def __init__(self, ledger: Ledger, launch: Launch, listener: Listener) -> None:
        self.ledger, self.launch, self.listener = ledger, launch, listener
        self.runs = ledger.to_run()
        self.start = time.monotonic()
        self.requests = dict.fromkeys(self.runs, ledger.model.request)
        self.attempts: Counter[str] = Counter()
        self.ended: set[str] = set()
        self.in_doubt_since: dict[str, float] = {}
        self.fault: InputError | None = None
        self.job_error = ""
        self.path = os.path.abspath(ledger.folder)
        self.identity = os.stat(self.path)

    def _pause(self) -> float:
        first = FIRST_PAUSE_ON_A_CLUSTER if self.launch.is_submitted else FIRST_PAUSE
        return min(first + PAUSE_SHARE * (time.monotonic() - self.start), LONGEST_PAUSE)

    def _has_moved(self) -> bool:
        with suppress(OSError):
            return not os.path.samestat(os.stat(self.path), self.identity)
        return True

    def _is_over(self, run: str) -> bool:
        """Return whether no attempt at a run is alive, and if so, complete its record."""
        record = self.ledger.record(run)
        if record is None or record.state != "started" or record.cause == "set-up":
            return True
        fate = fate_of(record.job) if record.job else "unknown"
        if fate == "active" or self.ledger.is_locked(run):
            return False
        # The accounts may be late, and so may the record of a job that came to its own end.
        is_late = fate == "unknown" or (fate == "exited" and record.exit_status is None)
        is_old = record.cause is not None and not self.attempts[run]
        if record.job and is_late and not is_old:
            since = self.in_doubt_since.setdefault(run, time.monotonic())
            if time.monotonic() < since + self.launch.patience:
                return False
        if self.ledger.record(run) != record:
            return False
        write_record(self.ledger.folder / run, _judged(record, fate))
        return True

    def _take_ending(self, run: str) -> None:
        """Tell of a run whose attempt is over, and note any fault that all runs would have."""
        record = self.ledger.record(run)
        if record and record.has_ended and run not in self.ended:
            self.ended.add(run)
            self.listener(run, record)
            for warning in record.warnings:
                logs.warn(f"{self.ledger.model.file}: {warning}")
        elif record and record.cause == "set-up" and self.attempts[run] and not self.fault:
            self.fault = InputError(
                f"{self.ledger.model.file}: in the run {run}, {record.reason} No more runs were "
                "started. If the change cannot alter runs that have finished, pass --same-model."
            )

    def _follow(self, runs: list[str]) -> list[str]:
        """Take the endings of some runs' attempts, and return the runs that are not over yet."""
        pending = [run for run in runs if not self._is_over(run)]
        for run in runs:
            if run not in pending:
                self._take_ending(run)
        return pending

    def _read_notes(self, batch: Round) -> None:
        """Pass on what the scheduler has said of the round's submissions."""
        if waiting := batch.note(WAITING):
            logs.warn(waiting_notice(waiting))
        if (refusal := batch.note(REFUSED)) and not self.fault:
            self.fault = InputError(
                f"{self.ledger.model.file}: the scheduler refused a run. Change what this file or "
                f"the profile asks for. The scheduler said: {refusal}"
            )
        self.job_error = batch.note(JOB_ERROR) or self.job_error

    def _reason_to_stop(self) -> InputError | None:
        if self._has_moved():
            return InputError(
                f"{self.path} was moved, renamed or deleted while the model ran, so no more runs "
                "were started. Give the same command for the new place, and it goes on from there."
            )
        if not self.fault and self.ledger.is_suspect(self.runs):
            return self._suspect_command()
        return self.fault

    def _tell_if_waiting(self, process: subprocess.Popen[bytes], reason: InputError) -> None:
        """Give the reason for a halt now, if runs that may take hours are still under way."""
        records = filter(None, map(self.ledger.record, self.runs))
        is_running = any(x.state == "started" and x.exit_status is None for x in records)
        if process.returncode is None and (is_running or self._has_moved()):
            logs.warn(f"{reason}\nWaiting for the runs that are under way.")

    def _make_round(self, runs: list[str]) -> Round:
        """Have one attempt made at each of some runs."""
        for run in runs:
            self.ledger.enter(run)
            self.in_doubt_since.pop(run, None)
        self.attempts.update(runs)
        batch = Round(self.ledger, self.launch, {run: self.requests[run] for run in runs})
        unjudged: list[str] = []
        with batch.started() as process:
            while True:
                has_exited = process.poll() is not None
                if not self._has_moved():
                    unjudged = self._follow(unjudged + batch.newly_over())
                self._read_notes(batch)
                if not batch.is_halted and (reason := self._reason_to_stop()):
                    batch.halt(process)
                    self._tell_if_waiting(process, reason)
                if has_exited:
                    return batch
                with suppress(subprocess.TimeoutExpired):
                    process.wait(self._pause())

    def _clear_old_path(self) -> None:
        """Remove what Snakemake has made at the old path of a folder that was moved."""
        with suppress(OSError):
            if os.listdir(self.path) == [PRIVATE]:
                shutil.rmtree(Path(self.path, PRIVATE))
                os.removedirs(self.path)

    def _next_request(self, run: str) -> Request | None:
        """Return what the next attempt at a run asks for; None if no attempt could do better."""
        record, request = self.ledger.record(run), self.requests[run]
        if self.attempts[run] >= ATTEMPTS:
            return None
        if self.attempts[run] and record and record.cause in ("memory", "time"):
            raised = request.with_more(record.cause)
            return None if raised == request else raised
        return request

    def _suspect_command(self) -> InputError:
        run, count = self.runs[0], min(len(self.runs), FIRST_FEW)
        log, record = self.ledger.folder / run / LOG, self.ledger.record(run)
        failed = f"the first {count} runs all failed" if count > 1 else "the only run failed"
        fix = "The command starts in the run's folder, so name other files as {model_dir}/NAME."
        if record and record.reason:
            fix = (
                f"The run {run} ended with status 0, but {record.reason}. If its results are "
                "elsewhere, or in that log, name them under `outputs`."
            )
        return InputError(
            f"{self.ledger.model.file}: {failed}, so the command or a template is probably wrong. "
            f"{log} ends:\n{last_lines(log)}\n{fix} The same call tries these runs again. If the "
            "model truly fails there, pass --keep-going."
        )

    def _unfinished(self, runs: list[str]) -> InputError:
        folder, file = self.ledger.folder, self.ledger.model.file
        message = f"{folder}: {counted(len(runs), 'run')} did not end ({listing(runs, 4)})."
        causes = {x.cause: run for run in reversed(runs) if (x := self.ledger.record(run))}
        for cause, run in causes.items():
            request = self.requests[run]
            if cause in ("memory", "time"):
                had = (
                    f"{request.megabytes} MB"
                    if cause == "memory"
                    else duration(60 * request.minutes)
                )
                message += (
                    f" {run} ran out of {cause} with {had}. In {file}, raise `{cause}`, or raise "
                    f"`max_{cause}` to let another attempt ask for more."
                )
            elif cause:
                message += (
                    f" {run} was killed each time, which is no evidence against its parameter "
                    f"values. See {folder / run / LOG}, or remove its row from the design."
                )
        message += " The same command goes on from here."
        if None in causes and self.job_error:
            message += f" Snakemake said: {self.job_error}"
        elif None in causes and not self.launch.full_output:
            log = folder / PRIVATE / "snakemake.log"
            message += f" {log} ends:\n{last_lines(log)}"
        return InputError(message)

    def _after_round(self, batch: Round) -> None:
        """Do not count a turn that a halt took away, and give up if Snakemake started nothing."""
        unstarted = [x for x in batch.runs if (y := self.ledger.record(x)) and y.state == "waiting"]
        if batch.is_halted:
            self.attempts.subtract(unstarted)
        elif unstarted == batch.runs and not self.launch.is_submitted:
            self.attempts.update(dict.fromkeys(unstarted, ATTEMPTS))

    def _take_stock(self) -> list[str]:
        """Return the runs that are under way, unless there is a reason to stop."""
        under_way = []
        if self._has_moved():
            self._clear_old_path()
        else:
            under_way = self._follow([run for run in self.runs if run not in self.ended])
        if reason := self._reason_to_stop():
            raise reason
        if len(self.ended) < len(self.runs) and (obstacle := write_obstacle(self.ledger.folder)):
            raise obstacle
        return under_way

    def see_through(self) -> None:
        """Make rounds of attempts until every run has ended, or no attempt is left."""
        # Failures that are no evidence must not pass for this call's.
        for run in self.runs:
            if (record := self.ledger.record(run)) is None or record.has_ended:
                self.ledger.enter(run)
        while True:
            under_way = self._take_stock()
            if not (left := [run for run in self.runs if run not in self.ended]):
                return
            requests = {x: y for x in left if x not in under_way and (y := self._next_request(x))}
            if requests:
                self.ledger.check()
                self.requests |= requests
                self._after_round(self._make_round(list(requests)))
            elif under_way:
                if earlier := [run for run in under_way if not self.attempts[run]]:
                    logs.warn(f"Waiting for the run {earlier[0]}, which an earlier call started.")
                time.sleep(self._pause())
            else:
                raise self._unfinished(left)


def make_runs(ledger: Ledger, launch: Launch, listener: Listener) -> None:
    """Make the runs that are still to be made. On return, each has finished or failed."""
    ledger.check()
    ledger.check_command()
    if not ledger.to_run():
        ledger.keep_same_model()
        return
    if obstacle := write_obstacle(ledger.folder):
        raise obstacle
    ledger.folder.mkdir(parents=True, exist_ok=True)
    overseer = Overseer(ledger, launch, listener)
    ledger.keep_same_model()
    overseer.see_through()
