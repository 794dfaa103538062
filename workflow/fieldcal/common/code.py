"""Hashes of the package's own code, which is how a change to it has work done again."""

import ast
import hashlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from fieldcal.common.paths import PACKAGE

# These only put things into words.
_WORDING = ("errors", "labels", "logs", "version")
FEWEST_WORDS = 4


@cache
def _file(module: str) -> Path | None:
    base = PACKAGE.parent.joinpath(*module.split("."))
    existing = (path for path in (base.with_suffix(".py"), base / "__init__.py") if path.is_file())
    return next(existing, None) if module.startswith("fieldcal.") else None


@cache
def _tree(path: Path) -> ast.Module:
    return ast.parse(path.read_bytes())


@cache
def _imports(path: Path) -> list[Path]:
    """The package's files that one imports anywhere, except for annotations alone."""
    names, pending = [], list(_tree(path).body)
    while pending:
        node = pending.pop()
        if isinstance(node, ast.ImportFrom):
            names += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
        elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
            pending += [
                child for child in ast.iter_child_nodes(node) if isinstance(child, ast.stmt)
            ]
    return [file for name in names if name and (file := _file(name))]


def _files_used(modules: Iterable[str]) -> list[Path]:
    """Those of some modules, and of all that they import in turn."""
    used: set[Path] = set()
    pending = [file for name in modules if (file := _file(name))]
    while pending:
        if (path := pending.pop()) not in used:
            used.add(path)
            pending += _imports(path)
    return sorted(used)


def _hash(texts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"\0".join(texts)).hexdigest()[:16]


@cache
def _digest(path: Path) -> str:
    return _hash([path.read_bytes()])


@cache
def code_digests(*modules: str) -> dict[str, str]:
    """Return a digest of each file of some modules, and of all that they import, by its name."""
    return {path.relative_to(PACKAGE).as_posix(): _digest(path) for path in _files_used(modules)}


def _is_prose(node: ast.AST) -> bool:
    """Whether a node is a docstring, or a text of several words that is no regular expression."""
    if isinstance(node, ast.Expr):
        return isinstance(node.value, ast.Constant)
    if not isinstance(node, ast.Constant | ast.JoinedStr):
        return False
    parts = node.values if isinstance(node, ast.JoinedStr) else [node]
    text = "".join(str(part.value) if isinstance(part, ast.Constant) else "x" for part in parts)
    return len(text.split()) >= FEWEST_WORDS and "|" not in text and "\\" not in text


def without_prose(tree: ast.AST) -> str:
    """A text that stands for some code, whatever its comments, docstrings and messages say."""
    words: list[str] = []
    pending: list[object] = [tree]
    while pending:
        item = pending.pop()
        if isinstance(item, list):
            words.append("]")
            pending += ["[", *item]
        elif not isinstance(item, ast.AST):
            words.append(ascii(item))
        elif not _is_prose(item):
            words.append(type(item).__name__)
            pending += [getattr(item, name, None) for name in item._fields]
    return " ".join(words)


@cache
def logic_hash(module: str) -> str:
    """Return a name that changes with a module or what it imports, but not with their wording."""
    wording = [_file(f"fieldcal.common.{name}") for name in _WORDING]
    paths = [path for path in _files_used([module]) if path not in wording]
    return _hash(without_prose(_tree(path)).encode() for path in paths)
