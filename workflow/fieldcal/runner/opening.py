"""Opening a study from a Snakefile, where a fault ends the run with one message."""

import atexit
import logging
import os
import re
import sys
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from fieldcal.common.errors import InputError
from fieldcal.files.outputs.writing import cannot_write, digest, locked, write_obstacle
from fieldcal.opening.screening import open_study
from fieldcal.runner.environment import HOLDS_RESULTS
from fieldcal.study.loading import merge, with_defaults
from fieldcal.study.study import Study

_WORDS = {"null": None, "~": None, "true": True, "false": False}


def _typed(value: Any) -> Any:
    """A value of `--config` as a config file would give it. Snakemake leaves inner ones as text.

    Other numbers than plain whole ones stay text, which the schema reads where it wants a number.
    """
    if isinstance(value, Mapping):
        return {key: _typed(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_typed(each) for each in value]
    if not isinstance(value, str):
        return value
    if re.fullmatch(r"0|-?[1-9][0-9]*", value):
        return int(value)
    return _WORDS.get(value.lower(), value)


def study_or_exit(config: Mapping[str, Any], command_line: Any) -> Study:
    """Open the study that a Snakefile's config describes, or leave with its fault.

    `command_line` is Snakemake's `config_settings`; None in a module, whose config is its own.
    """
    # The jobs read the same files, and give any warning then.
    logging.getLogger("fieldcal").addHandler(logging.NullHandler())
    files = command_line.configfiles if command_line else []
    if command_line:
        config = merge(dict(config), _typed(dict(command_line.config)))
    try:
        return open_study(with_defaults(config), files, folder=Path())
    except InputError as error:
        sys.exit(f"fieldcal: {error}")


def lock_of_results(output: str) -> Path:
    """Return the lock that keeps a workflow and `fieldcal iterate` from the same results."""
    return Path(".snakemake", "fieldcal", f"results-{digest(os.path.realpath(output), 8)}.lock")


def exit_if_iterating(output: str) -> None:
    """Leave if `fieldcal iterate` is at work on some results, and else keep it out from now on.

    Snakemake's own lock would not do, since a kill leaves that behind.
    """
    if HOLDS_RESULTS in os.environ:
        return
    held = ExitStack()
    atexit.register(held.close)
    try:
        held.enter_context(locked(lock_of_results(output), wait=False, shared=True))
    except BlockingIOError:
        sys.exit(
            f"fieldcal: {os.path.abspath(output)}: `fieldcal iterate` is at work on these results. "
            "Let it end first."
        )
    except OSError as error:
        sys.exit(f"fieldcal: {cannot_write(error) or error}")


def exit_unless_writable(folder: str) -> None:
    """Leave with the cause, if a folder is full or read-only."""
    if fault := cannot_write(write_obstacle(folder)):
        sys.exit(f"fieldcal: {fault}")


def start_again_on_exit() -> bool:
    """Have the command repeated once Snakemake has released its locks. Return whether it will be.

    It is not repeated if another program runs Snakemake in its own process.
    """
    program = Path(sys.argv[0])
    is_snakemake = "snakemake" in (program.name, program.parent.name)
    if is_snakemake:
        atexit.register(os.execv, sys.executable, sys.orig_argv)
    return is_snakemake
