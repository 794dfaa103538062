"""Run one step: load its arguments and save its results, as its annotations say."""

import importlib
import inspect
import json
import logging
import os
import sys
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, get_args, get_origin, get_type_hints

from fieldcal.common import logs
from fieldcal.common.call import PROVENANCE
from fieldcal.common.errors import Crash, CrashedRunsError, InputError
from fieldcal.common.logs import Notice
from fieldcal.common.records import build
from fieldcal.files.outputs import store
from fieldcal.files.outputs.writing import Csv, cannot_write, write_bytes, write_csv, write_text
from fieldcal.runner.environment import QUIET_JOBS
from fieldcal.runner.freshness import recording

logger = logging.getLogger("fieldcal")

INTERRUPTED = "interrupted, or out of time. The same command goes on from here."
_PLAIN_WRITERS: dict[type, Callable[[str, Any], None]] = {
    str: write_text,
    bytes: write_bytes,
    Csv: write_csv,
}


@dataclass(frozen=True)
class JobOutcome:
    """A job's log, its warnings, and the `fault` that stopped it, if one did.

    A fault may be a `crash` of some of the model's runs.
    """

    log: str
    warnings: list[Notice] = field(default_factory=list)
    fault: str = ""
    crash: Crash | None = None


def save_outcome(path: str, outcome: JobOutcome) -> None:
    """Write what a job had to say."""
    write_text(path, json.dumps(asdict(outcome)))


def load_outcome(path: str) -> JobOutcome:
    """Return what a job had to say."""
    return build(JobOutcome, json.loads(Path(path).read_bytes()))


def _annotation(function: Callable[..., Any], name: str) -> Any:
    """The type of one of a function's arguments.

    The others are not looked at, since they may name what is imported only for type checkers.
    """
    hint = function.__annotations__[name]
    return eval(hint, vars(inspect.getmodule(function))) if isinstance(hint, str) else hint


def _load(kind: Any, tree: Any) -> Any:
    """Return what the files of one input hold. A dataclass may take a path for each field."""
    if get_origin(kind) is UnionType:
        # An optional input is a list of one path or none, unless it is a group of inputs.
        given = tree[0] if tree and isinstance(tree, list) else tree
        return _load(get_args(kind)[0], given) if given else None
    if isinstance(tree, str):
        if kind is bytes:
            with open(tree, "rb") as file:
                return file.read()
        return store.load(tree, kind)
    if get_origin(kind) is dict:
        return {key: _load(get_args(kind)[1], branch) for key, branch in dict(tree).items()}
    if isinstance(tree, dict):
        hints = get_type_hints(kind)
        return kind(**{name: _load(hints[name], branch) for name, branch in tree.items()})
    return [_load(get_args(kind)[0], branch) for branch in tree]


def _setting(kind: Any, value: Any, inputs: list[str]) -> Any:
    if isinstance(value, dict) and "$call" in value:
        made = partial(_make, value, inputs)
        return made if get_origin(kind) is Callable else made()
    if get_origin(kind) is list:
        return [_setting(get_args(kind)[0], item, inputs) for item in value]
    return int(value) if kind is int else build(kind, value)


def _function(call: dict[str, Any]) -> Callable[..., Any]:
    module, name = call["$call"].split(":")
    function: Callable[..., Any] = getattr(importlib.import_module(module), name)
    return function


def _make(call: dict[str, Any], inputs: list[str]) -> Any:
    function = _function(call)
    given = {
        name: _load(_annotation(function, name), tree) for name, tree in call["inputs"].items()
    }
    for name, value in call["settings"].items():
        given[name] = _setting(_annotation(function, name), value, inputs)
    if PROVENANCE in function.__annotations__:
        given[PROVENANCE] = {
            path: store.provenance_of(path) for path in inputs if path.endswith(".nc")
        }
    return function(**given)


def output_kinds(function: Callable[..., Any]) -> dict[str, Any] | None:
    """Return the type of each of a step's outputs by name; None if it has a lone one."""
    kind = _annotation(function, "return")
    return get_type_hints(kind, include_extras=True) if hasattr(kind, "_fields") else None


def _save(path: str | list[str], value: Any, kind: Any, provenance: store.Provenance) -> None:
    """Write one output, or a list of them.

    `Annotated[T, writer]` names a writer other than that of plain records.
    """
    if isinstance(path, list):
        for each_path, each_value in zip(path, value, strict=True):
            _save(each_path, each_value, get_args(kind)[0], provenance)
        return
    if plain := _PLAIN_WRITERS.get(type(value)):
        plain(path, value)
    else:
        (get_args(kind)[1] if get_origin(kind) is Annotated else store.save)(
            path, value, provenance
        )
    logger.info(f"Wrote {path}")


def _run(job: dict[str, Any], checksums: dict[str, str]) -> None:
    call = job["call"]
    function, result = _function(call), _make(call, job["inputs"])
    provenance = store.Provenance(call["settings"], checksums, logs.warnings_so_far())
    kinds = output_kinds(function)
    for name, path in job["outputs"].items():
        if kinds:
            _save(path, getattr(result, name), kinds[name], provenance)
        else:
            _save(path, result, _annotation(function, "return"), provenance)


def _start_logging(path: str) -> None:
    """Send everything to the log, and warnings also to a terminal that shows all output."""
    log, terminal = logging.FileHandler(path, "w", encoding="utf-8"), logging.StreamHandler()
    log.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    terminal.setFormatter(logging.Formatter("%(levelname)s: %(message)s"))
    terminal.addFilter(lambda record: record.levelno >= logging.WARNING)
    logger.addHandler(log)
    # A log that no longer fits on the disk must not bury the cause under tracebacks.
    logging.raiseExceptions = False
    if not os.environ.get(QUIET_JOBS):
        logger.addHandler(terminal)
    logger.setLevel(logging.INFO)


def _attempt(job: dict[str, Any]) -> tuple[str, Crash | None]:
    """Run a job. Return the fault that stopped it, if one did, and any crash behind that."""
    try:
        with recording(job) as checksums:
            _run(job, checksums)
    except CrashedRunsError as error:
        logger.error(str(error.crash))
        return str(error), error.crash
    except InputError as error:
        logger.error(str(error))
        return str(error), None
    except SystemExit:
        logger.error(INTERRUPTED)
        return INTERRUPTED, None
    except Exception as error:
        logger.critical("unexpected failure", exc_info=True)
        fault = cannot_write(error) or f"an unexpected failure: {type(error).__name__}: {error}"
        return fault, None
    logger.info("done")
    return "", None


def main(step: str, description: str, log: str) -> int:
    """Run the job that a file describes, and return its exit status."""
    job = json.loads(Path(description).read_bytes())
    try:
        Path(job["outcome"]).unlink(missing_ok=True)
        _start_logging(log)
        logger.info(f"{step} started")
        with logs.once_each():
            fault, crash = _attempt(job)
            if fault or logs.notices_so_far():
                save_outcome(job["outcome"], JobOutcome(log, logs.notices_so_far(), fault, crash))
    except OSError as error:
        print(f"fieldcal: {cannot_write(error) or error}", file=sys.stderr)
        return 1
    # The others in its folder described this job under earlier settings.
    for other in set(Path(description).parent.glob("*.json")) - {Path(description)}:
        other.unlink(missing_ok=True)
    return 1 if fault else 0
