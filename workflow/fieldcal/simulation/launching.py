"""Having Snakemake start some runs, once each."""

import json
import os
import shutil
import signal
import subprocess
import sys
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import IO

from fieldcal.common import paths
from fieldcal.files.outputs.writing import write_text
from fieldcal.simulation.job import CALL, HALT, OVER, PRIVATE, Orders, RunOrder, end_of_log
from fieldcal.simulation.ledger import Ledger
from fieldcal.simulation.request import Request
from fieldcal.simulation.shared_files import shared_files
from fieldcal.simulation.wrappers import STOPPED

SNAKEFILE = paths.ROOT / "workflow" / "rules" / "simulate.smk"
# The file in a round's folder that has what Snakemake's executor said of a job that failed.
JOB_ERROR = "error"
SECONDS_TO_HALT = 10
LOG_LINES, LINE_LENGTH = 15, 300


@dataclass(frozen=True)
class Launch:
    """Snakemake's `options`, the `executor` that they choose, and whether its output is shown.

    `patience` is the seconds to wait for a file server, or for a scheduler's accounts.
    """

    options: list[str]
    executor: str
    patience: float
    full_output: bool = False

    @property
    def is_submitted(self) -> bool:
        return self.executor != "local"


def last_lines(log: Path) -> str:
    """Return a log's last lines, indented, and without control characters."""
    lines = [line[:LINE_LENGTH] for line in end_of_log(log).splitlines()[-LOG_LINES:]]
    shown = ("".join(x if x.isprintable() else " " for x in line) for line in lines)
    return "\n".join(f"    {line}" for line in shown) or "    (empty)"


@contextmanager
def snakemake_process(
    command: list[str], log: Path | None, locks: Sequence[int] = ()
) -> Iterator[subprocess.Popen[bytes]]:
    """Start Snakemake, with our `locks`. If we are interrupted, it is stopped and waited for."""
    if log:
        log.parent.mkdir(parents=True, exist_ok=True)
    with open(log or os.devnull, "wb") as file:
        output: IO[bytes] | None = file if log else None
        process = subprocess.Popen(command, stdout=output, stderr=output, pass_fds=locks)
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


class Round:
    """One call of Snakemake, which makes an attempt at each run that has a request.

    Each round has a folder of its own, since an earlier round's jobs may still be in a queue.
    """

    def __init__(self, ledger: Ledger, launch: Launch, requests: dict[str, Request]) -> None:
        self.ledger, self.launch, self.requests = ledger, launch, requests
        self.runs = list(requests)
        self.folder = ledger.folder / PRIVATE / f"call-{uuid.uuid4().hex[:8]}"
        self.log = None if launch.full_output else ledger.folder / PRIVATE / "snakemake.log"
        self.is_halted = False

    def write_orders(self) -> None:
        """Write what the workflow and each of its jobs are told."""
        ledger, launch, model = self.ledger, self.launch, self.ledger.model
        shared = shared_files(model.folder, model.texts.values(), ledger.folder)
        orders = Orders(model, shared, launch.is_submitted, launch.patience, ledger.same_model)
        write_text(str(self.folder / CALL), json.dumps(asdict(orders)))
        for number, run in enumerate(self.runs):
            order = RunOrder(os.path.abspath(ledger.folder / run), ledger.rows[run])
            (self.folder / f"{number}.json").write_text(json.dumps(asdict(order)))
        requests = [request.resources(launch.executor) for request in self.requests.values()]
        write_text(str(self.folder / "requests.json"), json.dumps(requests))
        config = {"call": self.folder.name, "is_local": not launch.is_submitted}
        write_text(str(self.folder / "config.json"), json.dumps(config))
        (self.folder / OVER).mkdir()

    @contextmanager
    def started(self) -> Iterator[subprocess.Popen[bytes]]:
        """Start the round, and yield Snakemake's process."""
        self.write_orders()
        folder = self.folder.absolute()
        command = [
            *(sys.executable, "-P", "-m", "snakemake", "--configfile", str(folder / "config.json")),
            # Each run has a lock of its own, which a kill cannot leave behind.
            *("--directory", str(folder.parent), "--nolock", "--keep-going"),
            *("--scheduler", "greedy", "--snakefile", str(SNAKEFILE), *self.launch.options),
            # Only the run's record and the scheduler can tell what another attempt should ask for.
            *("--retries", "0"),
        ]
        with snakemake_process(command, self.log) as process:
            yield process
        shutil.rmtree(self.folder, ignore_errors=True)

    def newly_over(self) -> list[str]:
        """Return the runs whose jobs have said that they are over, since this was last asked."""
        marks = sorted((self.folder / OVER).glob("*"), key=lambda mark: int(mark.name))
        for mark in marks:
            mark.unlink(missing_ok=True)
        return [self.runs[int(mark.name)] for mark in marks]

    def note(self, name: str) -> str:
        """Return the words that the workflow or a wrapper has left under a name, if any."""
        return " ".join(end_of_log(self.folder / name).split())

    def halt(self, process: subprocess.Popen[bytes]) -> None:
        """Start no more runs, even if they are in a queue, and give the rest a moment to end."""
        self.is_halted = True
        with suppress(OSError):
            (self.folder / HALT).touch()
            (self.folder / STOPPED).touch()
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(SECONDS_TO_HALT)
