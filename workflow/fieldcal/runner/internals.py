"""All that fieldcal needs of Snakemake and that Snakemake has no public interface for.

`tests/runner/test_internals.py` fails if any of it changes. `pyproject.toml` bounds the version.
"""

import logging
from functools import wraps
from typing import Any

from snakemake.jobs import GroupJob

LOGGER = logging.getLogger("snakemake.logging")
# The attribute of a log record that holds what a cluster said of a failed group of jobs.
GROUP_CAUSE = "group_cause"


def screen_handler() -> logging.Handler | None:
    """The handler that writes Snakemake's own output to the terminal.

    A logger plugin could replace it, but only if `--logger` named it on every command line.
    """
    return next((each for each in LOGGER.handlers if each.name == "DefaultStreamHandler"), None)


def log_causes_of_groups() -> None:
    """Log what the executor says of a failed group. Snakemake does so only for a single job."""
    log_error = GroupJob.log_error
    if hasattr(log_error, "__wrapped__"):
        return

    @wraps(log_error)
    def with_cause(group: Any, msg: str | None = None, *others: Any, **options: Any) -> None:
        log_error(group, msg, *others, **options)
        if msg:
            logs = options.get("aux_logs") or []
            LOGGER.error(msg, extra={GROUP_CAUSE: msg, "aux_logs": logs})

    GroupJob.log_error = with_cause
