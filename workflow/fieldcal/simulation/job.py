"""One run of the model. Snakemake starts this, but never sees the run's folder."""

import json
import os
import signal
import subprocess
import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path

from fieldcal.common.records import build
from fieldcal.files.inputs.run_folders import (
    LOG,
    SCRIPT,
    SETTING,
    RunRecord,
    Setting,
    read_record,
    write_record,
)
from fieldcal.files.outputs.writing import locked, write_obstacle
from fieldcal.simulation.model import Simulator, filled_script, filled_template

# Beside the runs' folders: locks, Snakemake's own files, and attempts that came to nothing.
PRIVATE = ".fieldcal"
# What a scheduler, a user or a lack of memory sends. A model's own faults raise other signals.
STOPPING = (
    *(signal.SIGTERM, signal.SIGINT, signal.SIGHUP),
    *(signal.SIGXCPU, signal.SIGUSR1, signal.SIGUSR2),
)
KILLING = (*STOPPING, signal.SIGKILL)
# A model may catch a scheduler's signal and exit before the same signal arrives here.
SECONDS_FOR_A_SIGNAL = 0.2


@dataclass(frozen=True)
class RunOrder:
    """All that a job is told."""

    model: Simulator
    folder: str
    setting: Setting


def set_aside(folder: Path) -> None:
    """Move an attempt that came to nothing out of the way, with its log."""
    attempts = folder.parent / PRIVATE / "attempts" / folder.name
    attempts.mkdir(parents=True, exist_ok=True)
    earlier = [int(name) for name in os.listdir(attempts) if name.isdecimal()]
    folder.rename(attempts / str(max(earlier, default=0) + 1))


def _fill_folder(order: RunOrder, threads: int) -> None:
    model, folder = order.model, Path(order.folder)
    values: dict[str, object] = {
        "run": folder.name,
        "model_dir": model.folder,
        "threads": threads,
        "python": sys.executable,
        **order.setting,
    }
    (folder / SETTING).write_text(json.dumps(order.setting, indent=2) + "\n")
    (folder / SCRIPT).write_bytes(os.fsencode(filled_script(model.command, values)))
    for name, text in model.templates.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(os.fsencode(filled_template(text, values)))
        if name in model.executable_templates:
            (folder / name).chmod(0o755)


def _exit_status(folder: Path, lock: int) -> int | None:
    """Run a folder's script, and return its exit status; None if it was stopped from outside.

    The model inherits the lock, so no second attempt starts while any of its processes lives.
    """
    with (folder / LOG).open("wb") as log:
        model = subprocess.Popen(
            ["bash", SCRIPT],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            pass_fds=[lock],
        )
    received: list[int] = []

    def pass_on(number: int, _: object) -> None:
        received.append(number)
        model.send_signal(number)

    for number in STOPPING:
        # Under nohup, a hang-up is ignored and must stay so.
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, pass_on)
    status = model.wait()
    time.sleep(SECONDS_FOR_A_SIGNAL)
    was_killed = -status in KILLING or status - 128 in KILLING
    ran_out_of_room = status != 0 and write_obstacle(folder) is not None
    return None if received or was_killed or ran_out_of_room else status


def make_run(order: RunOrder, threads: int) -> bool:
    """Run the model, unless this run has ended before. Return whether it has ended now."""
    folder = Path(order.folder)
    with locked(folder.parent / PRIVATE / "locks" / folder.name) as lock:
        earlier = read_record(folder)
        if earlier and earlier.has_ended:
            return True
        if folder.exists() and (earlier is None or earlier.state == "started"):
            set_aside(folder)
        record = RunRecord("started", order.setting, [order.model.fingerprint()])
        write_record(folder, record)
        _fill_folder(order, threads)
        start = time.monotonic()
        status = _exit_status(folder, lock)
        if status is None:
            return False
        record = replace(record, exit_status=status, seconds=round(time.monotonic() - start, 1))
        write_record(folder, replace(record, state="failed" if status else "finished"))
        return True


if __name__ == "__main__":
    _order, _threads = sys.argv[1:]
    if not make_run(build(RunOrder, json.loads(Path(_order).read_bytes())), int(_threads)):
        sys.exit("The run was killed, or the disk is full.")
