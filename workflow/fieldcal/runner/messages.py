"""What the workflow says as it starts and ends."""

import logging
import re
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fieldcal.common.errors import InputError
from fieldcal.common.logs import tolerate_any_terminal
from fieldcal.study.loading import merge, read_settings
from fieldcal.study.outputs import Files
from fieldcal.study.study import Study
from fieldcal.study.survey import open_study

_STARTED = time.time()


def study_or_exit(config: Mapping[str, Any], config_files: Sequence[Any]) -> Study:
    # The jobs read the same files, and give any warning then.
    logging.getLogger("fieldcal").addHandler(logging.NullHandler())
    try:
        return open_study(merge(read_settings([]), config), config_files)
    except InputError as error:
        sys.exit(f"fieldcal: {error}")


def _fresh(path: str | Path) -> bool:
    return Path(path).exists() and Path(path).stat().st_mtime >= _STARTED


def announce(study: Study, skipped: dict[str, str]) -> None:
    for warning in study.warnings:
        print(f"WARNING: {warning}", file=sys.stderr)
    for name, reason in skipped.items():
        print(f"The experiment {name} is skipped: {reason}.", file=sys.stderr)


def print_result(files: Files) -> None:
    for made, text in ((files.report, files.answer), (files.table, files.result)):
        if _fresh(made) and Path(text).exists():
            tolerate_any_terminal()
            print("\n" + Path(text).read_text(encoding="utf-8"), end="")
            print(f"See {made}, and the rest of {files.root}/")
            return


def print_errors(files: Files) -> None:
    """Repeat this run's input errors, which Snakemake's own output has pushed off the screen."""
    logs = filter(_fresh, Path(files.root, "logs").rglob("*.log"))
    found = [
        re.search(r"(?ms)^\S+ \S+ ERROR (.*)", log.read_text(encoding="utf-8")) for log in logs
    ]
    for message in sorted({match[1].strip() for match in found if match}):
        print(f"\nfieldcal: {message}", file=sys.stderr)
