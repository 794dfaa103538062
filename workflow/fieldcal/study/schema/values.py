"""The kinds of value that several sections of the config take."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from fieldcal.common import limits
from fieldcal.files.cf.source import located


def _ascending(pair: tuple[Any, Any]) -> tuple[Any, Any]:
    if pair[0] > pair[1] or (pair[0] == pair[1] and isinstance(pair[0], float)):
        raise ValueError("give the lower end first, then a higher one")
    return pair


def _pattern(path: str) -> str:
    path = located(path)
    if not path or re.search("[{}]", path.replace("{run}", "")):
        raise ValueError(
            "a path cannot be empty or have braces, except for {run} in the runs' files; "
            "`fieldcal init` turns {season} into a target for each"
        )
    return path


def _path(path: str) -> str:
    if "{run}" in path:
        raise ValueError("only the runs' files and the examples may have {run} in their path")
    return _pattern(path)


def as_list(value: Any) -> Any:
    """Return a lone value as a list of one."""
    return value if value is None or isinstance(value, list | tuple) else [value]


def up_to(limit: int, least: int = 1) -> Any:
    """Return the constraint that a number lies from `least` to a `limit`."""
    return Field(ge=least, le=limit)


def _file_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w.-]{0,79}", name):
        raise ValueError("this name becomes a file's, so use only letters, digits, _, . and -")
    return name


def path_alone(given: Any) -> Any:
    """Return a bare path as the keys of a file."""
    return {"path": given} if isinstance(given, str | list) else given


Years = Annotated[tuple[int, int], AfterValidator(_ascending)]


Span = Annotated[tuple[float, float], AfterValidator(_ascending)]


FilePath = Annotated[str, AfterValidator(_path)]


RunsPath = Annotated[str, AfterValidator(_pattern)]


Name = Annotated[str, AfterValidator(_file_name)]


Names = Annotated[list[str], BeforeValidator(as_list)]


Repeats = Annotated[int, up_to(limits.REPEATS)]


AggregationName = Literal["1d", "2d", "3d"]


class Section(BaseModel):
    """A part of the config. It takes no unknown key, and docs/configuration.md has each one."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )
