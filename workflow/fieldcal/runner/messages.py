"""What the workflow says as it starts and ends."""

import gc
import logging
import os
import re
import shutil
import sys
import textwrap
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TextIO

from fieldcal.common.errors import InputError
from fieldcal.common.logs import tolerate_any_terminal
from fieldcal.runner.terminal import STARTED_IN, Terminal
from fieldcal.study.loading import with_defaults
from fieldcal.study.study import Study
from fieldcal.study.survey import open_study

_STARTED = time.time()
WARNING, MOST_WARNINGS = "WARNING: ", 8


def study_or_exit(config: Mapping[str, Any], config_files: Sequence[Any]) -> Study:
    # The jobs read the same files, and give any warning then.
    logging.getLogger("fieldcal").addHandler(logging.NullHandler())
    # Looking for garbage among all that Snakemake has imported would take a fifth of the start.
    gc.freeze()
    gc.set_threshold(200_000)
    try:
        return open_study(with_defaults(config), config_files, folder=Path())
    except InputError as error:
        sys.exit(f"fieldcal: {error}")


def _fresh(path: str | Path) -> bool:
    return Path(path).exists() and Path(path).stat().st_mtime >= _STARTED


def _from_here(path: str) -> str:
    """As seen from where the command was typed, which `fieldcal run STUDY` has left."""
    start = os.environ.get(STARTED_IN)
    return os.path.relpath(path, start) if start and path and not os.path.isabs(path) else path


def _entries(log: str | Path, levels: str) -> list[str]:
    with suppress(OSError):
        text = Path(log).read_text(encoding="utf-8", errors="replace")
        return re.findall(rf"(?ms)^\S+ \S+ (?:{levels}) (.*?)\n(?=\d{{4}}-\d\d-\d\d |\Z)", text)
    return []


def _say(lines: Iterable[str], file: TextIO) -> None:
    """Wrapped between words on a terminal. Control characters in users' text do nothing."""
    for line in lines:
        line = "".join(each if each.isprintable() else " " for each in line)
        if file.isatty() and not line.startswith(" "):
            width = shutil.get_terminal_size().columns
            line = textwrap.fill(
                line, width, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
            )
        print(line, file=file, flush=True)


class Messages:
    """The workflow's hooks. Without a `terminal`, they stand among Snakemake's own output."""

    def __init__(self, study: Study, skipped: dict[str, str], terminal: Terminal | None) -> None:
        self.study, self.skipped, self.terminal = study, skipped, terminal

    def start(self) -> None:
        tolerate_any_terminal()
        lines = [f"The experiment {name} is skipped: {why}." for name, why in self.skipped.items()]
        _say([*_warning_lines(self.study.warnings, 3), *lines], sys.stderr)
        if self.terminal:
            self.terminal.start()

    def _jobs_warnings(self) -> list[str]:
        if not self.terminal:
            return []
        self.terminal.stop()
        return [each for log in self.terminal.logs for each in _entries(log, "WARNING")]

    def success(self) -> None:
        files, warnings, result = self.study.files, self._jobs_warnings(), []
        answers = {
            files.report: files.answer,
            files.table: files.result,
            files.tuned: files.tuning_text,
        }
        for made, text in answers.items():
            if _fresh(made) and Path(text).exists():
                lines = Path(text).read_text(encoding="utf-8").splitlines()
                warnings += [x.removeprefix(WARNING) for x in lines if x.startswith(WARNING)]
                result = [line for line in lines if not line.startswith(WARNING)]
                result = [
                    "",
                    *result,
                    f"See {_from_here(made)}, and the rest of {_from_here(files.root)}/",
                ]
                break
        said = _warning_lines(warnings, MOST_WARNINGS if self.terminal else len(warnings))
        unconverged = ["NOT CONVERGED: see the warnings above."] * any(
            "NOT CONVERGED" in x for x in warnings
        )
        _say([*[""] * bool(said), *said, *(result or ["Done."]), *unconverged], sys.stdout)

    def failure(self, snakemake_logs: Sequence[str]) -> None:
        """Ends with the causes, and where to read more."""
        _say(_warning_lines(self._jobs_warnings(), 3), sys.stderr)
        logs = sorted(map(str, filter(_fresh, Path(self.study.files.root, "logs").rglob("*.log"))))
        causes = {}
        for log in logs:
            for entry in _entries(log, "ERROR"):
                causes[entry.strip()] = log
            for entry in _entries(log, "CRITICAL"):
                causes[f"an unexpected failure: {entry.strip().splitlines()[-1]}"] = log
        if not causes and self.terminal:
            log = next(filter(None, self.terminal.failed_logs), "")
            said = [x for each in self.terminal.errors[:1] for x in each.splitlines()[:3]]
            killed = "a job ended without a word, as when it is killed for lack of memory or time."
            causes[killed if log else " ".join(said)[:400]] = log
        lines = [f"Snakemake's log: {each}" for each in snakemake_logs] * bool(self.terminal)
        for cause, log in list(causes.items())[:MOST_WARNINGS]:
            lines += [
                "",
                *f"fieldcal: {cause}".splitlines(),
                *[f"Log: {_from_here(log)}"] * bool(log),
            ]
        _say(lines, sys.stderr)


def _warning_lines(warnings: list[str], most: int) -> list[str]:
    """Those of convergence come first."""
    unique = sorted(dict.fromkeys(warnings), key=lambda each: "NOT CONVERGED" not in each)
    more = [f"... and {len(unique) - most} more warnings, in the report."] * (len(unique) > most)
    return [WARNING + each for each in unique[:most]] + more
