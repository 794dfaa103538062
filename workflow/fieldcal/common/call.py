"""A function with its files and settings, as it travels to a job."""

import inspect
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from typing import Any

# A function that names this setting gets the provenance of all its job's inputs.
PROVENANCE = "provenance"
# Paths, in nested lists and dicts.
Tree = dict[str, Any]


def leaves(tree: Any) -> Iterator[str]:
    """Yield every path in some nested lists and dicts."""
    if isinstance(tree, str):
        yield tree
    else:
        for branch in tree.values() if isinstance(tree, dict) else tree:
            yield from leaves(branch)


def parameters(function: Callable[..., Any], keyword_only: bool) -> dict[str, inspect.Parameter]:
    """Return a step's settings, which come after the `*` in its signature; or else its inputs."""
    in_signature = inspect.signature(function).parameters.items()
    return {
        n: p
        for n, p in in_signature
        if (p.kind == p.KEYWORD_ONLY) == keyword_only and n != PROVENANCE
    }


def check_names(
    function: Callable[..., Any], what: str, given: Collection[str], taken: dict[str, Any]
) -> None:
    """Raise `TypeError` unless the `given` names are those `taken`.

    `taken` has a false value for each name that may be left out.
    """
    faults = [f"takes no {what} {name}" for name in given if name not in taken]
    faults += [f"lacks the {what} {name}" for name in taken if taken[name] and name not in given]
    if faults:
        raise TypeError(f"{function.__module__}.{function.__name__} {', and '.join(faults)}")


def check_arguments(
    function: Callable[..., Any], inputs: Collection[str], settings: Collection[str]
) -> None:
    """Raise `TypeError` unless a step takes just these inputs and settings."""
    for what, given in (("input", inputs), ("setting", settings)):
        taken = parameters(function, what == "setting")
        check_names(function, what, given, {n: p.default is p.empty for n, p in taken.items()})


@dataclass(frozen=True)
class Call:
    """A setting may be a call too. A job makes it first, or passes it on as a `Callable`."""

    function: Callable[..., Any]
    inputs: Tree = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_arguments(self.function, self.inputs, self.settings)


def calls_in(value: Any) -> Iterator[Call]:
    """Yield the calls among some settings, however deep."""
    if isinstance(value, Call):
        yield value
        value = value.settings
    if isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from calls_in(each)


def files_in(value: Any) -> list[str]:
    """Return the inputs of the calls among some settings."""
    return [path for each in calls_in(value) for path in leaves(each.inputs)]
