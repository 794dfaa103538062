"""A view of the run for people, in place of Snakemake's own output, which stays in its log."""

import atexit
import logging
import os
import re
import sys
import time
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from fieldcal.common.labels import duration

FULL_OUTPUT, QUIET_JOBS = "FIELDCAL_FULL_OUTPUT", "FIELDCAL_QUIET_JOBS"
STARTED_IN = "FIELDCAL_STARTED_IN"
# By the first words of a rule's name. Any other rule is a check.
STAGES = {
    "download": "Downloading the atlas",
    "potential|regrid|mask|examples": "Reading the observations",
    "design|box_weights|reduce|ensemble|aggregate": "Reading the runs",
    "projection_series|default_run|metrics": "Reading the runs",
    "basis|count_|fit|emulator|projection_emulator": "Fitting the emulator",
    "discrepancy|calibrate|combine": "Calibrating",
    "tuning|reach|history": "Tuning",
    "project|summary|curve": "Projecting",
    "figure|report": "Drawing the report",
}
_JOB_EVENTS = {
    "job_info",
    "job_started",
    "job_finished",
    "progress",
    "run_info",
    "resources_info",
    "shellcmd",
    "workflow_started",
    "group_info",
    "job_error",
    "group_error",
}
_PREAMBLE = (
    r"Building DAG|Using shell|host: |Assuming unrestricted|Conda environments|Rules claiming"
)
# Without a terminal, a line is printed at so many points of the run.
LINES = 8


def stage_of(rule: str) -> str:
    return next((x for form, x in STAGES.items() if re.match(form, rule)), "Checking the answer")


def last_note(log: str) -> str:
    """What a sampler has last said of its progress."""
    with suppress(OSError), open(log, "rb") as file:
        file.seek(max(0, os.path.getsize(log) - 300))
        found = re.findall(
            r" INFO ((?:warm|drawn|going on).*)", file.read().decode(errors="replace")
        )
        return found[-1] if found else "starting"
    return "starting"


class Terminal(logging.Filter):
    """A filter on Snakemake's screen handler, which follows the events that it holds back.

    `expected` has the seconds that one job of each rule is likely to take.
    """

    def __init__(self, expected: Mapping[str, float]) -> None:
        super().__init__()
        self.expected, self.started = expected, 0.0
        self.planned: Counter[str] = Counter()
        self.finished: Counter[str] = Counter()
        self.running: dict[int, tuple[str, str, float]] = {}
        self.logs: list[str] = []
        self.failed_logs: list[str] = []
        self.errors: list[str] = []
        self.total, self.printed, self.spent, self.ended = 0, 0, 0.0, False
        self.live: Any = None

    def filter(self, record: logging.LogRecord) -> bool:
        event, about = str(getattr(record, "event", "")), vars(record)
        if event == "run_info":
            self.planned = Counter(
                {k: x for k, x in about.get("stats", {}).items() if k != "total"}
            )
            self.total = self.planned.total()
        elif event == "job_info":
            log = next(iter(about["log"]), "")
            self.running[about["jobid"]] = about["rule_name"], log, time.monotonic()
        elif event == "job_finished" and (job := self.running.pop(about["job_id"], None)):
            self.finished[job[0]] += 1
            self.spent += time.monotonic() - job[2]
            self.logs.append(job[1])
        elif event == "progress":
            self.total = about["total"]
            self._print_progress()
        elif event == "job_error":
            self.failed_logs.append(self.running.pop(about["jobid"], ("", "", 0.0))[1])
        elif self.started and record.levelno >= logging.ERROR:
            self.errors.append(record.getMessage())
        return not (self.started or event in _JOB_EVENTS or re.match(_PREAMBLE, str(record.msg)))

    def _work(self, jobs: Mapping[str, int]) -> float:
        return sum(self.expected.get(rule, 0.1) * count for rule, count in jobs.items())

    def status(self) -> tuple[str, float, str]:
        """The stage, the share of the work that is done, and the counts and times."""
        now, running = time.monotonic(), list(self.running.values())
        pace = (self.spent + 10) / (self._work(self.finished) + 10)
        begun = sum(min((now - x) / pace, 0.9 * self.expected.get(k, 0.1)) for k, _, x in running)
        done, left = (
            self._work(self.finished) + begun,
            self._work(self.planned - self.finished) - begun,
        )
        elapsed, left = now - self.started, max(left, 0.0)
        rate = elapsed / done if done > 10 else pace / max(len(running), 1)
        rule = running[-1][0] if running else next(reversed(self.finished), "design")
        counts = f"{self.finished.total()} of {self.total} jobs, {duration(elapsed)} gone"
        return (
            stage_of(rule),
            done / (done + left + 1e-9),
            f"{counts}, about {duration(left * rate)} left",
        )

    def _print_progress(self) -> None:
        stage, share, counts = self.status()
        if self.live is None and self.printed < int(share * LINES) and share < 0.99:
            self.printed = int(share * LINES)
            print(f"{share:>4.0%} {stage}: {counts}", file=sys.stderr, flush=True)

    def _view(self) -> Any:
        from rich.console import Group
        from rich.progress_bar import ProgressBar
        from rich.text import Text

        stage, share, counts = self.status()
        jobs = [
            f"  {rule} {Path(log).stem.replace('_', ' ') * (Path(log).stem != rule)}".rstrip()
            + (f": {last_note(log)}" if rule == "calibrate" else "")
            for rule, log, _ in list(self.running.values())[:6]
        ]
        lines = (Text(line, "dim", no_wrap=True, overflow="ellipsis") for line in jobs)
        return Group(
            Text.assemble((stage, "bold"), f"  {counts}"),
            ProgressBar(1.0, share, 60),
            Text(),
            *lines,
        )

    def start(self) -> None:
        self.started = time.monotonic()
        atexit.register(self._at_exit)
        if sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
            from rich.console import Console
            from rich.live import Live

            self.live = Live(
                console=Console(stderr=True), get_renderable=self._view, transient=True
            )
            self.live.start()
        else:
            print(
                f"Running {self.total} job{'s' * (self.total != 1)}.", file=sys.stderr, flush=True
            )

    def stop(self) -> None:
        self.ended = True
        if self.live is not None:
            self.live.stop()

    def _at_exit(self) -> None:
        """Snakemake calls no hook when it is interrupted, or fails outside a job."""
        if not self.ended:
            self.stop()
            print(
                *self.errors[-1:],
                "Stopped. The same command goes on from here.",
                sep="\n",
                file=sys.stderr,
            )


def take_over(workflow: Any, expected: Mapping[str, float]) -> Terminal | None:
    """Unless the full output is asked for, or nothing is to be run."""
    output, handlers = workflow.output_settings, logging.getLogger("snakemake.logging").handlers
    screen = [each for each in handlers if each.name == "DefaultStreamHandler"]
    asked = os.environ.get(FULL_OUTPUT) or output.verbose or output.printshellcmds or output.quiet
    if asked or output.dryrun or not screen or not workflow.is_main_process:
        return None
    terminal = Terminal(expected)
    screen[0].filters.insert(0, terminal)
    os.environ[QUIET_JOBS] = "1"
    return terminal
