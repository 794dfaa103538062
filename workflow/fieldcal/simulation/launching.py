"""Having Snakemake make a design's runs, and following them by their records."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from fieldcal.common import paths
from fieldcal.common.errors import InputError
from fieldcal.common.wording import counted, listing
from fieldcal.files.inputs.run_folders import LOG, RunRecord
from fieldcal.files.outputs.writing import write_obstacle, write_text
from fieldcal.simulation.job import PRIVATE, RunOrder
from fieldcal.simulation.ledger import FIRST_FEW, Ledger

SNAKEFILE = paths.ROOT / "workflow" / "rules" / "simulate.smk"
RETRIES = 2
LOG_LINES, LOG_BYTES = 15, 4000
# Records are looked at ever less often, to spare a shared file system.
FIRST_PAUSE, LONGEST_PAUSE, PAUSE_SHARE = 0.1, 10.0, 0.005
# Told of each run as it ends.
Listener = Callable[[str, RunRecord], None]


@dataclass(frozen=True)
class Launch:
    """Snakemake's `options`, and whether its own output is shown."""

    options: list[str]
    full_output: bool = False


def end_of_log(path: Path) -> str:
    """Return a log's last lines, indented, and without control characters."""
    with suppress(OSError), path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - LOG_BYTES))
        lines = file.read().decode(errors="replace").splitlines()[-LOG_LINES:]
        shown = ("".join(x if x.isprintable() else " " for x in line) for line in lines)
        return "\n".join(f"    {line}" for line in shown) or "    (empty)"
    return "    (missing)"


@contextmanager
def snakemake_process(command: list[str], log: Path | None) -> Iterator[subprocess.Popen[bytes]]:
    """Start Snakemake. If we are interrupted, it starts no more jobs, and is waited for."""
    if log:
        log.parent.mkdir(parents=True, exist_ok=True)
    with open(log or os.devnull, "wb") as file:
        output = file if log else None
        process = subprocess.Popen(command, stdout=output, stderr=output)
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield process
    finally:
        signal.signal(signal.SIGTERM, before)
        # A terminal's interrupt reaches it too, and it then cancels its jobs.
        with suppress(subprocess.TimeoutExpired):
            process.wait(1)
        process.terminate()
        process.wait()


def _write_orders(ledger: Ledger, runs: list[str]) -> Path:
    """Write each job's description, and return the path of the workflow's config.

    Each call has a folder of its own, since an earlier one's jobs may still be in a queue.
    """
    model, call = ledger.model, ledger.folder / PRIVATE / f"call-{uuid.uuid4().hex[:8]}"
    for number, run in enumerate(runs):
        order = RunOrder(model, os.path.abspath(ledger.folder / run), ledger.settings[run])
        write_text(str(call / f"{number}.json"), json.dumps(asdict(order)))
    requests = {"threads": model.threads, "megabytes": model.megabytes, "minutes": model.minutes}
    config = {"call": call.name, "runs": len(runs), "retries": RETRIES, **requests}
    write_text(str(call / "config.json"), json.dumps(config))
    return call / "config.json"


def _launch(ledger: Ledger, runs: list[str], launch: Launch, listener: Listener) -> bool:
    """Run Snakemake to its end. Return whether it was halted because the first runs failed."""
    config, private = _write_orders(ledger, runs), ledger.folder / PRIVATE
    command = [
        *(sys.executable, "-P", "-m", "snakemake", "--configfile", os.path.abspath(config)),
        # Each run has a lock of its own, which a kill cannot leave behind.
        *("--directory", os.path.abspath(private), "--nolock", "--keep-going"),
        *("--scheduler", "greedy", "--snakefile", str(SNAKEFILE), *launch.options),
    ]
    awaited, is_halted, start = list(runs), False, time.monotonic()
    log = None if launch.full_output else private / "snakemake.log"
    with snakemake_process(command, log) as process:
        while True:
            has_exited = process.poll() is not None
            for run in list(awaited):
                if (record := ledger.record(run)) and record.has_ended:
                    awaited.remove(run)
                    listener(run, record)
            if has_exited:
                break
            if awaited and not is_halted and ledger.is_suspect(runs):
                is_halted = True
                process.terminate()
            pause = FIRST_PAUSE + PAUSE_SHARE * (time.monotonic() - start)
            with suppress(subprocess.TimeoutExpired):
                process.wait(min(pause, LONGEST_PAUSE))
    shutil.rmtree(config.parent, ignore_errors=True)
    return is_halted


def _suspect_command(ledger: Ledger, runs: list[str]) -> InputError:
    log, count = ledger.folder / runs[0] / LOG, min(len(runs), FIRST_FEW)
    failed = f"the first {count} runs all failed" if count > 1 else "the only run failed"
    return InputError(
        f"{ledger.model.file}: {failed}, so the command is probably wrong. {log} ends:\n"
        f"{end_of_log(log)}\n"
        "It starts in the run's folder, so name files beside it as {model_dir}/NAME. The same "
        "call tries these runs again. If the model truly fails there, pass --keep-going."
    )


def _unfinished(ledger: Ledger, runs: list[str], launch: Launch) -> InputError:
    message = f"{ledger.folder}: {counted(len(runs), 'run')} did not end ({listing(runs, 4)})."
    if killed := ledger.runs_in("started"):
        message += (
            f" {killed[0]} was killed each time, which is no evidence against its setting: see "
            f"{ledger.folder / killed[0] / LOG}, and raise `memory` or `time` in "
            f"{ledger.model.file}, or remove its row from the design."
        )
    message += " The same command goes on from here."
    if not launch.full_output:
        log = ledger.folder / PRIVATE / "snakemake.log"
        message += f" {log} ends:\n{end_of_log(log)}"
    return InputError(message)


def make_runs(ledger: Ledger, launch: Launch, listener: Listener) -> None:
    """Make the runs that are still to be made. On return, each has finished or failed."""
    ledger.check()
    runs = ledger.to_run()
    if runs and (obstacle := write_obstacle(ledger.folder)):
        raise obstacle
    ledger.enter(runs)
    left = runs
    while left:
        was_halted = _launch(ledger, left, launch, listener)
        if ledger.is_suspect(left):
            raise _suspect_command(ledger, left)
        ledger.check()
        ended = {*ledger.runs_in("finished"), *ledger.runs_in("failed")}
        left = [run for run in runs if run not in ended]
        # After a halt, a run that was under way has finished, and shown that the command works.
        if left and not was_halted:
            raise write_obstacle(ledger.folder) or _unfinished(ledger, left, launch)
