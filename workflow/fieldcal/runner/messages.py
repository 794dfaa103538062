"""What the workflow says as it starts, as the answer becomes known, and as it ends."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path

from fieldcal.common.labels import EXAMPLE_NOTICE, PAPER_FIGURES
from fieldcal.common.logs import Answer, tolerate_any_terminal
from fieldcal.common.wording import listing
from fieldcal.files.outputs import store
from fieldcal.files.outputs.writing import cannot_write, status, write_obstacle
from fieldcal.opening.screening import keep_late_crashes
from fieldcal.runner import internals
from fieldcal.runner.environment import STARTED_IN
from fieldcal.runner.job import JobOutcome, load_outcome
from fieldcal.runner.opening import start_again_on_exit
from fieldcal.runner.printing import WARNING, say
from fieldcal.runner.terminal import Terminal
from fieldcal.study.outputs import OUTCOMES, fill
from fieldcal.study.study import Study

FEW_WARNINGS, MOST_WARNINGS, MOST_CAUSES = 3, 8, 8
_KILLED = "a job ended without a word, as when it is killed for lack of memory or time."


def _from_here(path: str) -> str:
    """A path as seen from where the command was typed, which `fieldcal run STUDY` has left."""
    start = os.environ.get(STARTED_IN)
    return os.path.relpath(path, start) if start and not os.path.isabs(path) else path


def _lines_by_folder(written: list[str]) -> list[str]:
    """Return a line for each folder, which names the files that were written there."""
    by_folder: dict[Path, list[str]] = {}
    for path in (Path(_from_here(each)) for each in written):
        by_folder.setdefault(path.parent, []).append(path.name)
    return [
        f"Wrote in {folder}/: {listing(names)}" if names[1:] else f"Wrote {folder / names[0]}"
        for folder, names in by_folder.items()
    ]


class Messages:
    """The workflow's hooks. Without a `terminal`, they stand among Snakemake's own output."""

    def __init__(
        self,
        study: Study,
        skipped: dict[str, str],
        paper_figures: list[str],
        terminal: Terminal | None,
    ) -> None:
        self.study, self.files, self.skipped, self.terminal = study, study.files, skipped, terminal
        self.paper_figures = {x: fill(self.files.paper_pdf, number=x) for x in paper_figures}
        self.at_start: dict[str, str] = {}

    @property
    def _answers(self) -> dict[str, str]:
        """The file with the words for each chief result, from the fullest down."""
        files = self.files
        return {
            files.report: files.answer,
            files.table: files.result,
            files.tuned: files.tuning_answer,
        }

    def _is_fresh(self, path: str) -> bool:
        """Whether this run has written a file. Its date cannot tell, since clocks may differ."""
        return os.path.exists(path) and status(path) != self.at_start.get(path)

    def _outcome_files(self) -> list[str]:
        return sorted(map(str, Path(self.files(OUTCOMES)).rglob("*.json")))

    def _outcomes(self) -> list[JobOutcome]:
        """Those of this run's jobs."""
        return [load_outcome(path) for path in self._outcome_files() if self._is_fresh(path)]

    def _warning_lines(self, warnings: list[str], most: int) -> list[str]:
        """The lines for up to `most` warnings: each once."""
        unique = list(dict.fromkeys(warnings))
        lines = [WARNING + each for each in unique[:most]]
        if len(unique) > most:
            lines.append(f"... and {len(unique) - most} more warnings, in the report.")
        return lines

    def start(self) -> None:
        """Say what the study warns of and skips, and start the terminal's view."""
        tolerate_any_terminal()
        watched = [*self._answers, *self._outcome_files()]
        self.at_start = {path: status(path) for path in watched}
        internals.log_causes_of_groups()
        lines = [f"The experiment {name} is skipped: {why}." for name, why in self.skipped.items()]
        if self.study.sources.labels.is_example:
            lines.append(EXAMPLE_NOTICE)
        say([*self._warning_lines(self.study.warnings, FEW_WARNINGS), *lines], sys.stderr)
        if self.terminal:
            self.terminal.on_finish = self._first_answer
            self.terminal.start()

    def _first_answer(self, rule: str) -> None:
        """Show the calibration in the live view once it is known, if the report is to come."""
        assert self.terminal
        if rule == "summary" and self.terminal.progress.planned["report_page"]:
            answer = store.load(self.files.result, Answer)
            say(
                [f"{_from_here(self.files.table)} is ready; checks and figures follow."], sys.stdout
            )
            self.terminal.preview = answer.text.splitlines()

    def _end_view(self) -> list[str]:
        """Stop the terminal's view, and return the jobs' warnings that it kept from the screen."""
        if not self.terminal:
            return []
        self.terminal.stop()
        return [str(notice) for outcome in self._outcomes() for notice in outcome.warnings]

    def _paper_lines(self, written: list[str]) -> list[str]:
        """Say which of the paper's figures the study cannot make, if this run made any."""
        lacking = [f"Figure {each}" for each in PAPER_FIGURES if each not in self.paper_figures]
        if not lacking or not set(written) & set(self.paper_figures.values()):
            return []
        return [
            f"This study cannot make {', '.join(lacking)}. Figure 6 needs a projection, and every "
            "other figure needs a field. Figure 4 also needs the runs that `pseudo_observations` "
            "names, and Figure A5 the aggregation 3d."
        ]

    def _places(self, written: list[str]) -> set[str]:
        """Return the files and folders directly under `output` that hold some `written` files."""
        root = Path(self.files.root)
        inside = [Path(x).relative_to(root).parts for x in written if Path(x).is_relative_to(root)]
        return {f"{first}/" if rest else first for first, *rest in inside} - {"work/"}

    def success(self, asked_for: list[str], others: list[str]) -> None:
        """End with the fullest answer that this run has made, and the files that it wrote.

        Those files are either `asked_for` by the command's targets, or `others`.
        """
        files, warnings, result = self.files, self._end_view(), []
        for made, path in self._answers.items():
            if self._is_fresh(made) and os.path.exists(path):
                answer = store.load(path, Answer)
                warnings += answer.warnings
                where = f"See {_from_here(made)}, and the rest of {_from_here(files.root)}/"
                result = ["", *answer.text.splitlines(), where]
                asked_for = [each for each in asked_for if each != made]
                break
        if warnings:
            most = MOST_WARNINGS if self.terminal else len(warnings)
            say(["", *self._warning_lines(warnings, most)], sys.stdout)
        named = _lines_by_folder(asked_for) + self._paper_lines(asked_for)
        if not result and (places := self._places(others) - self._places(asked_for)):
            named.append(f"Also wrote in {_from_here(files.root)}/: {', '.join(sorted(places))}")
        say(result + named or ["Done."], sys.stdout)

    def _causes(self) -> dict[str, str]:
        """Why the run failed, each with its log: in a job's words, the cluster's or Snakemake's."""
        if faults := {each.fault: each.log for each in self._outcomes() if each.fault}:
            return faults
        # On a full disk, a job cannot even leave its outcome.
        if fault := cannot_write(write_obstacle(self.files.root)):
            return {fault: ""}
        if not self.terminal:
            return {}
        failures = self.terminal.failures
        if of_cluster := [each for each in failures if each.cause]:
            return {of_cluster[-1].cause: of_cluster[-1].log}
        if failures:
            return {_KILLED: failures[0].log}
        lines = [line for error in self.terminal.errors[:1] for line in error.splitlines()[:3]]
        return {" ".join(lines)[:400]: ""}

    def failure(self, snakemake_logs: Sequence[str]) -> None:
        """End with the causes, and where to read more; or go on without runs that crashed."""
        lines = self._warning_lines(self._end_view(), FEW_WARNINGS)
        crashes = [each.crash for each in self._outcomes() if each.crash]
        if keep_late_crashes(self.study, crashes) and start_again_on_exit():
            say(["Some runs have crashed, so the workflow starts again without them."], sys.stderr)
            return
        if self.terminal:
            lines += [f"Snakemake's log: {each}" for each in snakemake_logs]
        for cause, log in list(self._causes().items())[:MOST_CAUSES]:
            lines += ["", *f"fieldcal: {cause}".splitlines()]
            if log:
                lines.append(f"Log: {_from_here(log)}")
        say(lines, sys.stderr)
