"""All that fieldcal needs of Snakemake and that Snakemake has no public interface for.

`tests/runner/test_internals.py` fails if any of it changes. `pyproject.toml` bounds the version.
"""

import argparse
import io
import logging
from collections.abc import Callable, Iterator
from contextlib import redirect_stderr, suppress
from functools import wraps
from pathlib import Path
from typing import Any

import snakemake.api  # noqa: F401 (the others import one another, and work only after it)
from snakemake.cli import parse_args
from snakemake.dag import DAG
from snakemake.exceptions import CliException, UndefinedPathvarException, WorkflowError
from snakemake.iocontainers import Params
from snakemake.jobs import GroupJob, Reason
from snakemake.pathvars import Pathvars

from fieldcal.common.errors import InputError

LOGGER = logging.getLogger("snakemake.logging")
# The attribute of a log record that holds what a cluster said of a failed group of jobs.
GROUP_CAUSE = "group_cause"
# So many jobs in so many seconds.
DEFAULT_RATE_LIMIT = 100, 1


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


def keep_job_errors(path: Path) -> None:
    """Write to a file what the executor says of each job that fails, without the job's command."""

    def keep(record: logging.LogRecord) -> bool:
        if message := getattr(record, "rule_msg", None):
            with suppress(OSError):
                path.write_text(message.partition("\n    ")[0].partition("For further error")[0])
        return True

    LOGGER.addFilter(keep)


def drop_default_rate_limit(workflow: Any) -> None:
    """Remove the command line's default limit of 100 jobs a second, but not a user's own limit.

    No option can remove the limit. Under it, every finished job adds a timer that wakes the
    scheduler once a second for as long as any job waits, which took 6% of the example's time.
    """
    limit = workflow.scheduler.job_rate_limiter
    if limit and (limit.max_jobs, limit.timespan) == DEFAULT_RATE_LIMIT:
        workflow.scheduler.job_rate_limiter = None


def parsed_options(options: list[str]) -> argparse.Namespace:
    """Return Snakemake's options as it would take them, with those of any profile."""
    # A profile is announced on the terminal, but so is a fault in the options.
    with redirect_stderr(io.StringIO()) as said:
        try:
            return parse_args(options)[1]
        except (SystemExit, WorkflowError, CliException) as error:
            fault = (
                said.getvalue().strip().rpartition("\n")[2] if type(error) is SystemExit else error
            )
            raise InputError(f"Snakemake refused its options. Correct them: {fault}") from error


def submits_jobs(workflow: Any) -> bool:
    """Return whether a workflow that has started hands its jobs to a cluster."""
    return bool(workflow.non_local_exec)


def rules_by_name(rules: Any) -> dict[str, Any]:
    """Return the rules behind a Snakefile's `rules`, by their names before any module's prefix."""
    return {name: proxy.rule for name, proxy in rules._rules.items()}


class _Explained(Reason):  # type: ignore[misc]
    """A job's reason to run, in our own words."""

    __slots__ = ("why",)
    why: str

    def get_names(self) -> Iterator[str]:
        yield "settings, code or inputs differ from the job's record"

    def __str__(self) -> str:
        return self.why


class _UpToDate(Reason):  # type: ignore[misc]
    """The reason of a job that matches its record, in which dates and paths count for nothing."""

    __slots__ = ()

    def __bool__(self) -> bool:
        is_needed = self.forced or self.missing_output or self.updated_input_run
        return bool(is_needed) and not self.finished


def rerun_stale_jobs(why_stale: Callable[[Any], str | None]) -> None:
    """Have a job run again if `why_stale` gives a reason, and not if it gives an empty one.

    Where `why_stale` returns None, Snakemake decides as it usually does.
    """
    update_needrun = DAG.update_needrun
    judged: set[Any] = set()

    async def with_stale_jobs(dag: Any, *given: Any, **options: Any) -> None:
        for job in set(dag.jobs) - judged:
            # One that waits for a checkpoint comes again, with its real inputs.
            if any(each.flags.get("checkpoint_target") for each in job.input):
                continue
            judged.add(job)
            why = None if dag.finished(job) else why_stale(job)
            if why:
                dag.forcefiles.update(job.output)
                dag._reason[job] = _Explained()
                dag._reason[job].why = why
            elif why is not None:
                dag._reason[job] = _UpToDate()
        await update_needrun(dag, *given, **options)

    DAG.update_needrun = with_stale_jobs


def ignore_clock_skew(is_ours: Callable[[Any], bool]) -> None:
    """Keep Snakemake from refusing our jobs' outputs for being older than their inputs."""
    check = DAG.check_output_mtime

    async def of_others(dag: Any, job: Any, outputs: Any) -> None:
        if not is_ours(job):
            await check(dag, job, outputs)

    DAG.check_output_mtime = of_others


def after_deleting_all_output(action: Callable[[bool], None]) -> None:
    """Have `--delete-all-output` end with an action, which is told whether it is a dry run."""
    clean = DAG.clean

    async def with_action(dag: Any, only_temp: bool = False, dryrun: bool = False) -> None:
        await clean(dag, only_temp=only_temp, dryrun=dryrun)
        if not only_temp:
            action(dryrun)

    DAG.clean = with_action


def forced_rules(workflow: Any) -> set[str]:
    """Return the names of the rules that are about to run under `--forceall`; none without it."""
    jobs = workflow.dag.needrun_jobs() if workflow.dag_settings.forceall else []
    return {job.rule.name for job in jobs}


def written_files(workflow: Any) -> tuple[list[str], list[str]]:
    """Return the files that this run wrote: those that its targets ask for, and the others.

    The rule `all` counts as asking for none.
    """
    dag = workflow.dag
    targets = [job for job in dag.targetjobs if job.rule.name != "all"]
    asked_for = {str(path) for job in targets for path in job.output or job.input}
    written = {str(path) for job in dag.finished_jobs for path in job.output}
    return sorted(written & asked_for), sorted(written - asked_for)


class _LenientPathvars(Pathvars):  # type: ignore[misc]
    def apply(self, path: str) -> str:
        try:
            return super().apply(path)
        except UndefinedPathvarException:
            return path


def allow_angle_brackets(workflow: Any) -> None:
    """Let the rules that follow have <text> in a path, which Snakemake takes for a variable."""
    workflow.modifier.pathvars = _LenientPathvars.from_other(workflow.modifier.pathvars)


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
