"""Dataclasses from nested plain values, guided by their annotations."""

import dataclasses
import types
from typing import Any, get_args, get_origin, get_type_hints


class UnknownFieldError(TypeError):
    """Some values have a key that their dataclass lacks, as they would if a field were renamed."""


def build(kind: Any, value: Any) -> Any:
    """Return an instance of `kind`, which is a dataclass or containers of dataclasses.

    A field that the values omit takes its default. A key that is no field is refused, because its
    value would otherwise be lost.
    """
    origin, arguments = get_origin(kind), get_args(kind)
    if value is None:
        return value
    if origin is types.UnionType:
        return build(arguments[0], value)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        hints = get_type_hints(kind)
        if unknown := [name for name in value if name not in hints]:
            raise UnknownFieldError(f"{kind.__name__} has no field {', '.join(unknown)}")
        return kind(**{name: build(hints[name], each) for name, each in value.items()})
    if origin in (list, tuple):
        return origin(build(arguments[0], item) for item in value)
    if origin is dict:
        return {key: build(arguments[1], item) for key, item in value.items()}
    return value
