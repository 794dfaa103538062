"""All that fieldcal needs of Snakemake and that Snakemake has no public interface for.

`tests/runner/test_internals.py` fails if any of it changes. `pyproject.toml` bounds the version.
"""

import copy
import logging
from collections.abc import Callable
from functools import wraps
from typing import Any

from snakemake.iocontainers import InputFiles, Params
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


def rules_by_name(rules: Any) -> dict[str, Any]:
    """Return the rules behind a Snakefile's `rules`, by their names before any module's prefix."""
    return {name: proxy.rule for name, proxy in rules._rules.items()}


def files_as_they_stand(rule: Any) -> Callable[[dict[str, str]], tuple[Any, Any]]:
    """Return a function from wildcards to a job's inputs and outputs.

    It does not see inputs that the rule gets later, so those may call it.
    """
    frozen = copy.copy(rule)
    frozen._input = InputFiles(toclone=rule.input)
    return lambda wildcards: (frozen.expand_input(wildcards)[0], frozen.expand_output(wildcards)[0])


def replace_params(rule: Any, params: dict[str, Any]) -> None:
    """Give a parsed rule these params in place of its own."""
    rule._params = Params()
    rule.set_params(**params)


def add_input(rule: Any, path_or_function: Any) -> None:
    """Give a parsed rule one more input, whose path a module treats as it does the outputs'."""
    rule.input_modifier = rule.output_modifier
    rule.set_input(path_or_function)


def set_log_and_timings(rule: Any, log: str, timings: str) -> None:
    """Give a parsed rule its `log` and its `benchmark`."""
    rule.log_modifier = rule.benchmark_modifier = rule.output_modifier
    rule.set_log(log)
    rule.benchmark = timings


def set_defaults(rule: Any, priority: int, conda: str, resources: dict[str, Any]) -> None:
    """Give a parsed rule these, where neither it nor the command line has its own."""
    rule.priority = rule.priority or priority
    rule.conda_env = rule.conda_env or conda
    _, in_rule = rule.ruleinfo.resources or ((), {})
    on_command_line = rule.workflow.resource_settings.overwrite_resources.get(rule.name, ())
    stated = {*in_rule, *on_command_line}
    rule.resources.update({key: value for key, value in resources.items() if key not in stated})
