"""Dataclasses from nested plain values, guided by their annotations."""

import dataclasses
import types
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

T = TypeVar("T")


def build(kind: type[T], value: Any) -> T:
    """An instance of `kind`: a dataclass, or containers of them. Extra keys are ignored."""
    built: T = _build(kind, value)
    return built


def _build(kind: Any, value: Any) -> Any:
    origin, arguments = get_origin(kind), get_args(kind)
    if value is None:
        return None
    if origin is types.UnionType:
        return _build(arguments[0], value)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        hints = get_type_hints(kind)
        return kind(**{name: _build(hints[name], value[name]) for name in hints if name in value})
    if origin in (list, tuple):
        return origin(_build(arguments[0], item) for item in value)
    if origin is dict:
        return {key: _build(arguments[1], item) for key, item in value.items()}
    return value
