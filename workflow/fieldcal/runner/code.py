"""A hash of the code that a job runs, which is how a change to it reruns the job."""

import ast
import hashlib
from functools import cache
from pathlib import Path

from fieldcal.common.paths import PACKAGE


@cache
def _file(module: str) -> Path | None:
    base = PACKAGE.parent.joinpath(*module.split("."))
    found = (path for path in (base.with_suffix(".py"), base / "__init__.py") if path.is_file())
    return next(found, None) if module.startswith("fieldcal.") else None


@cache
def _imports(path: Path) -> list[Path]:
    """Wherever they stand, except those for annotations alone."""
    names, pending = [], list(ast.parse(path.read_bytes()).body)
    while pending:
        node = pending.pop()
        if isinstance(node, ast.ImportFrom):
            names += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
        elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
            pending += [
                child for child in ast.iter_child_nodes(node) if isinstance(child, ast.stmt)
            ]
    return [file for name in names if name and (file := _file(name))]


@cache
def code_hash(module: str) -> str:
    """Changes when the module does, or anything of the package that it or a job's start imports."""
    seen: set[Path] = set()
    pending = [file for name in (module, "fieldcal.runner.job") if (file := _file(name))]
    while pending:
        if (path := pending.pop()) not in seen:
            seen.add(path)
            pending += _imports(path)
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in sorted(seen))).hexdigest()[:16]
