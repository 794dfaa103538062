"""What a step is given: its files and its settings."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeVar, get_args

from fieldcal import logs
from fieldcal.data import store
from fieldcal.records import build

T = TypeVar("T")


def leaves(tree: Any) -> Iterator[str]:
    """The paths in nested lists and dicts of them."""
    if isinstance(tree, str):
        yield tree
    else:
        for branch in tree.values() if isinstance(tree, dict) else tree:
            yield from leaves(branch)


def _load(kind: Any, tree: Any) -> Any:
    if isinstance(tree, str):
        return store.load(tree, kind)
    if isinstance(tree, dict):
        return {key: _load(get_args(kind)[1], branch) for key, branch in tree.items()}
    return [_load(get_args(kind)[0], branch) for branch in tree]


@dataclass
class Job:
    """Each named input is a path or a pattern, or nested lists and dicts of them."""

    input: dict[str, Any]
    output: dict[str, str]
    settings: dict[str, Any]
    checksums: dict[str, str]

    def load(self, name: str, kind: type[T]) -> T:
        loaded: T = _load(kind, self.input[name])
        return loaded

    def setting(self, name: str, kind: type[T]) -> T:
        return build(kind, self.settings[name])

    @property
    def provenance(self) -> store.Provenance:
        return store.Provenance(self.settings, self.checksums, logs.warnings_so_far())

    def save(self, name: str, record: Any) -> None:
        store.save(self.output[name], record, self.provenance)
