"""Hashes of the package's own code, by which a change to the code has work done again."""

import ast
import hashlib
import json
import os
import uuid
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.util import cache_from_source
from pathlib import Path
from typing import NamedTuple

from fieldcal.common.paths import PACKAGE

# A new version number changes no result.
_NOT_HASHED = "fieldcal.common.version"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


# Parsing the package takes longer than many jobs do, so the outcome is kept beside the bytecode.
# The name changes with the version of Python, and with this module.
KEPT = Path(cache_from_source(__file__)).with_suffix(
    f".{_digest(Path(__file__).read_bytes())}.json"
)


class Parsed(NamedTuple):
    """The hashes of a file's bytes and of its syntax tree, and the names that the file imports."""

    source_hash: str
    tree_hash: str
    imports: list[str]


@cache
def _file(module: str) -> str | None:
    """Return the name of a module's file in the package, if it is one of those that count."""
    if not module.startswith("fieldcal.") or module == _NOT_HASHED:
        return None
    base = module.removeprefix("fieldcal.").replace(".", "/")
    names = f"{base}.py", f"{base}/__init__.py"
    return next((name for name in names if os.path.isfile(f"{PACKAGE}/{name}")), None)


def _has_no_effect(node: ast.AST) -> bool:
    """Return whether a statement is a docstring, or is run only by a type checker."""
    if isinstance(node, ast.If):
        return isinstance(node.test, ast.Name) and node.test.id == "TYPE_CHECKING"
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _pruned_statements(node: ast.AST) -> Iterator[ast.AST]:
    """Remove the statements that have no effect from a syntax tree, and yield all the others."""
    for block in ("body", "orelse", "handlers", "finalbody", "cases"):
        statements = getattr(node, block, [])
        statements[:] = [each for each in statements if not _has_no_effect(each)]
        for statement in statements:
            yield statement
            yield from _pruned_statements(statement)


def _parsed(source: bytes) -> Parsed:
    """Return the hash of a source's syntax tree, and the names of all that the source imports."""
    tree, names = ast.parse(source), []
    for node in _pruned_statements(tree):
        if isinstance(node, ast.ImportFrom):
            names += [f"{node.module}", *(f"{node.module}.{alias.name}" for alias in node.names)]
    return Parsed(_digest(source), _digest(ast.dump(tree).encode()), names)


@cache
def _kept() -> dict[str, Parsed]:
    """Return what earlier commands parsed, by each file's name in the package."""
    with suppress(OSError, ValueError):
        return {name: Parsed(*each) for name, each in json.loads(KEPT.read_bytes()).items()}
    return {}


def _keep(parsed: dict[str, Parsed]) -> None:
    """Save what has been parsed, unless the package is installed where it cannot be written to."""
    partial = KEPT.with_name(f"{KEPT.name}.{uuid.uuid4().hex}")
    with suppress(OSError):
        KEPT.parent.mkdir(exist_ok=True)
        try:
            partial.write_text(json.dumps(parsed))
            partial.replace(KEPT)
        finally:
            partial.unlink(missing_ok=True)


@cache
def _hash_and_imports(name: str) -> tuple[str, list[str]]:
    """Return the hash of a file's syntax tree, and the package's files that the file imports."""
    source, kept = (PACKAGE / name).read_bytes(), _kept()
    if name not in kept or kept[name].source_hash != _digest(source):
        kept[name] = _parsed(source)
    return kept[name].tree_hash, [file for each in kept[name].imports if (file := _file(each))]


@cache
def code_hashes(*modules: str) -> dict[str, str]:
    """Return a hash for the file of each module, and of all that they import, by the file's name.

    Comments, docstrings, layout and the version number have no part in a hash. Every other text
    does, because a message may be stored with a result, and cannot be told from a key.
    """
    hashes: dict[str, str] = {}
    pending, known = [file for name in modules if (file := _file(name))], dict(_kept())
    while pending:
        if (file := pending.pop()) not in hashes:
            hashes[file], imported = _hash_and_imports(file)
            pending += imported
    if _kept() != known:
        _keep(_kept())
    return dict(sorted(hashes.items(), key=lambda item: item[0].split("/")))
