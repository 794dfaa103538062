"""A view of the run for people, in place of Snakemake's own output, which stays in its log."""

import atexit
import logging
import os
import sys
import time
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from snakemake_interface_logger_plugins.common import LogEvent

from fieldcal.common.wording import counted, duration
from fieldcal.files.outputs.writing import cannot_write, write_obstacle
from fieldcal.runner import internals
from fieldcal.runner.environment import FULL_OUTPUT, QUIET_JOBS
from fieldcal.runner.printing import WARNING, printable, say

# What Snakemake says before every run.
_PREAMBLE = (
    *("Building DAG", "Using shell", "host: ", "Assuming unrestricted"),
    *("Conda environments", "Rules claiming"),
)
# Without a terminal, a line is printed at so many points of the run.
LINES = 8
MOST_JOBS_SHOWN = 6
# By the first words of a rule's name. Any other rule is a check.
STAGES = {
    "Downloading the atlas": ("download",),
    "Reading the observations": ("potential", "regrid", "mask", "examples"),
    "Reading the runs": (
        *("design", "box_weights", "reduce", "ensemble", "aggregate"),
        *("projection_series", "default_run", "metrics", "drift"),
    ),
    "Fitting the emulator": (
        *("principal", "count_", "fit", "emulator", "projection_emulator"),
        *("metric_fit", "metric_emulator", "stored_emulator"),
    ),
    "Calibrating": ("discrepancy", "calibrate", "combine"),
    "Tuning": ("tuning", "reach", "history"),
    "Projecting": ("project", "summary", "curve"),
    "Drawing the report": ("figures", "report", "paper", "labelled"),
}
# Until so many expected seconds of work are done, this machine's own pace counts for little.
SETTLING = 10.0


def stage_of(rule: str) -> str:
    """The words for what a rule does."""
    stages = (stage for stage, starts in STAGES.items() if rule.startswith(starts))
    return next(stages, "Checking the answer")


def _last_note(log: str) -> str:
    """The last line that a job has logged since its first, without its time and level."""
    with suppress(OSError), open(log, "rb") as file:
        file.seek(max(0, os.path.getsize(log) - 500))
        if lines := file.read().decode(errors="replace").splitlines()[1:]:
            return lines[-1].split(" ", 3)[-1]
    return "starting"


@dataclass(frozen=True)
class RunningJob:
    """A job's rule, its log, and when it started by the monotonic clock."""

    rule: str
    log: str
    started: float

    def __str__(self) -> str:
        name, wildcards = self.rule, Path(self.log).stem
        if wildcards != self.rule:
            name = f"{self.rule} {wildcards.replace('_', ' ')}".rstrip()
        return f"{name}: {_last_note(self.log)}" if self.rule == "calibrate" else name


@dataclass(frozen=True)
class Status:
    """The stage, the share of the work that is done, and the counts and times in words."""

    stage: str
    share: float
    counts: str


class Progress:
    """`expected` has the seconds that one job of each rule is likely to take."""

    def __init__(self, expected: Mapping[str, float]) -> None:
        self.expected = expected
        self.planned: Counter[str] = Counter()
        self.finished: Counter[str] = Counter()
        self.running: dict[int, RunningJob] = {}
        self.total = 0
        self.started = 0.0
        self.job_seconds = 0.0

    def plan(self, counts: Mapping[str, int]) -> None:
        """Take note of how many jobs each rule has."""
        self.planned = Counter(counts)
        self.total = self.planned.total()

    def begin(self, job_id: int, rule: str, log: str) -> None:
        """Take note of a job that has started."""
        self.running[job_id] = RunningJob(rule, log, time.monotonic())

    def finish(self, job_id: int) -> str | None:
        """Count a job as done, and return its rule."""
        if (job := self.running.pop(job_id, None)) is None:
            return None
        self.finished[job.rule] += 1
        self.job_seconds += time.monotonic() - job.started
        return job.rule

    def _work(self, jobs: Mapping[str, int]) -> float:
        """The seconds that so many jobs of each rule are expected to take."""
        return sum(self.expected.get(rule, 0.1) * count for rule, count in jobs.items())

    def status(self) -> Status:
        """Return the stage, the share done and the time left, at the pace seen so far."""
        now, running = time.monotonic(), list(self.running.values())
        pace = (self.job_seconds + SETTLING) / (self._work(self.finished) + SETTLING)
        begun = sum(min((now - x.started) / pace, 0.9 * self._work({x.rule: 1})) for x in running)
        done = self._work(self.finished) + begun
        left = max(self._work(self.planned - self.finished) - begun, 0.0)
        elapsed = now - self.started
        rate = elapsed / done if done > SETTLING else pace / max(len(running), 1)
        rule = running[-1].rule if running else next(reversed(self.finished), "design")
        counts = (
            f"{self.finished.total()} of {self.total} jobs, {duration(elapsed)} gone, "
            f"about {duration(left * rate)} left"
        )
        return Status(stage_of(rule), done / (done + left + 1e-9), counts)


@dataclass(frozen=True)
class Failure:
    """A job that failed: what the cluster said of it, if anything, and the log to look in."""

    cause: str
    log: str


class Terminal(logging.Filter):
    """A filter on Snakemake's screen handler, which follows the events that it holds back.

    `on_finish` is called with the rule of each job that ends well. `errors` are Snakemake's own.
    `preview` has lines for the live view alone, which leaves the screen when the run ends.
    """

    def __init__(self, expected: Mapping[str, float]) -> None:
        super().__init__()
        self.progress = Progress(expected)
        self.on_finish: Callable[[str], None] = lambda rule: None
        self.failures: list[Failure] = []
        self.errors: list[str] = []
        self.preview: list[str] = []
        self.warned: set[str] = set()
        self.lines_printed = 0
        self.has_ended = False
        self.live: Any = None

    def filter(self, record: logging.LogRecord) -> bool:
        """Take note of a record, and return whether Snakemake should print it."""
        event, about = getattr(record, "event", None), vars(record)
        if event not in (None, LogEvent.ERROR):
            self._follow(event, about)
            return False
        if not self.progress.started:
            return not str(record.msg).startswith(_PREAMBLE)
        if internals.GROUP_CAUSE in about:
            self._note_failure(about[internals.GROUP_CAUSE], about["aux_logs"])
        elif record.levelno >= logging.ERROR:
            self.errors.append(record.getMessage())
        elif record.levelno >= logging.WARNING:
            self._warn(record.getMessage())
        return False

    def _follow(self, event: LogEvent, about: dict[str, Any]) -> None:
        progress = self.progress
        if event == LogEvent.RUN_INFO:
            progress.plan({k: x for k, x in about.get("stats", {}).items() if k != "total"})
        elif event == LogEvent.JOB_INFO:
            progress.begin(about["jobid"], about["rule_name"], next(iter(about["log"]), ""))
        elif event == LogEvent.JOB_FINISHED:
            if rule := progress.finish(about["job_id"]):
                self.on_finish(rule)
        elif event == LogEvent.PROGRESS:
            progress.total = about["total"]
            self._print_progress()
        elif event == LogEvent.JOB_ERROR:
            job = progress.running.pop(about["jobid"], None)
            # A cluster's own log comes after the job's.
            self._note_failure(about.get("rule_msg"), [job.log if job else "", *about["log"][1:]])

    def _note_failure(self, message: str | None, logs: list[str]) -> None:
        """Keep and show what an executor said of a failed job, without its command."""
        cause = " ".join((message or "").partition("\n    ")[0].split())
        log = next((each for each in reversed(logs) if os.path.exists(each)), "")
        self.failures.append(Failure(cause, log))
        self._warn(cause)

    def _warn(self, message: str) -> None:
        message = " ".join(message.split())
        if message and message not in self.warned:
            self.warned.add(message)
            say([WARNING + message], sys.stderr)

    def _print_progress(self) -> None:
        status = self.progress.status()
        due = int(status.share * LINES)
        if self.live is None and self.lines_printed < due and status.share < 0.99:
            self.lines_printed = due
            say([f"{status.share:>4.0%} {status.stage}: {status.counts}"], sys.stderr)

    def _view(self) -> Any:
        from rich.console import Group
        from rich.progress_bar import ProgressBar
        from rich.text import Text

        status, jobs = self.progress.status(), list(self.progress.running.values())
        return Group(
            Text.assemble((status.stage, "bold"), f"  {status.counts}"),
            ProgressBar(1.0, status.share, 60),
            Text(),
            *(
                Text(f"  {x}", "dim", no_wrap=True, overflow="ellipsis")
                for x in jobs[:MOST_JOBS_SHOWN]
            ),
            *(Text(printable(line)) for line in self.preview),
        )

    def start(self) -> None:
        """Start the live view; or without a terminal, say how many jobs there are."""
        self.progress.started = time.monotonic()
        atexit.register(self._at_exit)
        if not sys.stderr.isatty() or os.environ.get("TERM") == "dumb":
            say([f"Running {counted(self.progress.total, 'job')}."], sys.stderr)
            return
        from rich.console import Console
        from rich.live import Live

        self.live = Live(
            console=Console(stderr=True),
            get_renderable=self._view,
            transient=True,
            redirect_stdout=sys.stdout.isatty(),
        )
        self.live.start()

    def stop(self) -> None:
        """Take the live view off the screen."""
        self.has_ended = True
        if self.live is not None:
            self.live.stop()

    def _at_exit(self) -> None:
        """Say that the run stopped.

        Snakemake calls no hook when interrupted, or failing outside a job.
        """
        if not self.has_ended:
            self.stop()
            lines = [line for error in self.errors[-1:] for line in error.splitlines()]
            if fault := cannot_write(write_obstacle(".")):
                lines = [f"fieldcal: {fault}"]
            say([*lines, "Stopped. The same command goes on from here."], sys.stderr)


def take_over(workflow: Any, expected: Mapping[str, float]) -> Terminal | None:
    """Put a `Terminal` in place, unless the full output is asked for, or nothing is to be run."""
    output, screen = workflow.output_settings, internals.screen_handler()
    asked = os.environ.get(FULL_OUTPUT) or output.verbose or output.printshellcmds or output.quiet
    if asked or output.dryrun or screen is None or not workflow.is_main_process:
        return None
    terminal = Terminal(expected)
    screen.filters.insert(0, terminal)
    os.environ[QUIET_JOBS] = "1"
    return terminal
