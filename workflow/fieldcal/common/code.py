"""Hashes of the package's own code, by which a change to the code has work done again."""

import ast
import hashlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from fieldcal.common.paths import PACKAGE

# A new version number changes no result.
_NOT_HASHED = "fieldcal.common.version"


@cache
def _file(module: str) -> Path | None:
    """Return the file of a module, if it is one of the package's own and counts."""
    if not module.startswith("fieldcal.") or module == _NOT_HASHED:
        return None
    base = PACKAGE.parent.joinpath(*module.split("."))
    return next(filter(Path.is_file, (base.with_suffix(".py"), base / "__init__.py")), None)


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


@cache
def _hash_and_imports(path: Path) -> tuple[str, list[Path]]:
    """Return the hash of a file's syntax tree, and the package's files that the file imports."""
    tree, names = ast.parse(path.read_bytes()), []
    for node in _pruned_statements(tree):
        if isinstance(node, ast.ImportFrom):
            names += [f"{node.module}", *(f"{node.module}.{alias.name}" for alias in node.names)]
    imported = [file for name in names if (file := _file(name))]
    return hashlib.sha256(ast.dump(tree).encode()).hexdigest()[:16], imported


@cache
def code_hashes(*modules: str) -> dict[str, str]:
    """Return a hash for the file of each module, and of all that they import, by the file's name.

    Comments, docstrings, layout and the version number have no part in a hash. Every other text
    does, because a message may be stored with a result, and cannot be told from a key.
    """
    hashes: dict[Path, str] = {}
    pending = [file for name in modules if (file := _file(name))]
    while pending:
        if (path := pending.pop()) not in hashes:
            hashes[path], imported = _hash_and_imports(path)
            pending += imported
    return {path.relative_to(PACKAGE).as_posix(): hashes[path] for path in sorted(hashes)}
