"""How a rule calls its step. Settings and paths travel as quoted JSON, so they stay text."""

import ast
import hashlib
import json
import shlex
import sys
from collections.abc import Callable
from dataclasses import asdict, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any

from fieldcal.paths import PACKAGE

# One BLAS thread a job keeps the results the same at any --cores.
_ONE_THREAD = "OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 VECLIB_MAXIMUM_THREADS=1"


def shell_command(uses_conda: bool) -> str:
    """Every rule's command. It runs this copy of the package, in our Python or conda's."""
    python = "python" if uses_conda else shlex.quote(sys.executable)
    start = f"{_ONE_THREAD} {python} -P {shlex.quote(str(PACKAGE / 'launch.py'))}"
    literal = start.replace("{", "{{").replace("}", "}}")
    return (
        "FIELDCAL_THREADS={threads} "
        + literal
        + " {params.step:q} {params.files:q} {log:q} {params.record:q}"
    )


def _file(module: str) -> Path | None:
    path = PACKAGE.parent.joinpath(*module.split(".")).with_suffix(".py")
    return path if module.startswith("fieldcal.") and path.is_file() else None


@cache
def _imports(module: str) -> list[str]:
    path = _file(module)
    names = []
    for node in ast.walk(ast.parse(path.read_bytes() if path else b"")):
        if isinstance(node, ast.ImportFrom) and node.module:
            names += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
        elif isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
    return [name for name in names if _file(name)]


@cache
def code_hash(*modules: str) -> str:
    """Changes when any of the modules does, or anything of the package that they import."""
    seen: set[str] = set()
    pending = list(modules)
    while pending:
        if (module := pending.pop()) not in seen:
            seen.add(module)
            pending += _imports(module)
    sources = [path.read_bytes() for module in sorted(seen) if (path := _file(module))]
    return hashlib.sha256(b"\0".join(sources)).hexdigest()[:16]


def digest(value: Any) -> str:
    """Stands in the settings for what is too long for a command line."""
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:16]


def _plain(value: Any) -> Any:
    return (
        asdict(value) if is_dataclass(value) and not isinstance(value, type) else value.model_dump()
    )


def step(
    name: str, settings: Callable[[Any], dict[str, Any]] | None = None
) -> Callable[[Any], str]:
    """A rule's `step` parameter: Snakemake reruns the job when its settings or its code change."""

    def parameter(wildcards: Any) -> str:
        code = code_hash("fieldcal.steps.__main__", f"fieldcal.steps.{name}")
        chosen = settings(wildcards) if settings else {}
        return json.dumps({"name": name, "code": code, "settings": chosen}, default=_plain)

    return parameter


def files_as(tree: Callable[[Any], dict[str, Any]] | None = None) -> Callable[..., str]:
    """A rule's `files` parameter: its named inputs, or a nested `tree` of them; and its outputs.

    A tree may also give a pattern in place of every run's file, which no command line would hold.
    """

    def parameter(wildcards: Any, input: Any, output: Any) -> str:
        named = tree(wildcards) if tree else dict(input.items())
        return json.dumps({"input": named, "output": dict(output.items())})

    return parameter
