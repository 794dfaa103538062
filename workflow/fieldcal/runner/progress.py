"""How far a run has come, and how long the rest will take."""

import os
import time
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from fieldcal.common.wording import duration

# By the first words of a rule's name. Any other rule is a check.
STAGES = {
    "Downloading the atlas": ("download",),
    "Reading the observations": ("potential", "regrid", "mask", "examples"),
    "Reading the runs": (
        *("design", "box_weights", "reduce", "ensemble", "aggregate"),
        *("projection_series", "default_run", "metrics"),
    ),
    "Fitting the emulator": (
        *("principal", "count_", "fit", "emulator", "projection_emulator"),
        *("metric_fit", "metric_emulator", "stored_emulator"),
    ),
    "Calibrating": ("discrepancy", "metric_likelihood", "calibrate", "combine"),
    "Tuning": ("tuning", "reach", "history"),
    "Projecting": ("project", "summary", "curve"),
    "Drawing the report": ("figure", "report", "paper", "labelled"),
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
