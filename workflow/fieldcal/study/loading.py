"""Merging config files over the defaults, and explaining what is wrong in them."""

import copy
import difflib
from collections.abc import Mapping
from functools import cache, reduce
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from fieldcal.common import paths
from fieldcal.common.errors import InputError
from fieldcal.files.inputs.config_files import read_file
from fieldcal.study.schema.config import Config
from fieldcal.study.schema.values import Section

_REQUIRED = ("design", "fields", "tracers", "parameters", "levels", "priors")
# Without a field there is nothing to aggregate, and no variance to give a prior.
_METRICS_ALONE = {
    "tracers": [],
    "levels": [{"name": "3d", "components": 1, "discrepancy_components": 0}],
    "priors": [{"name": "stated", "b_nu": 1, "b_z": 1}],
}
_PLACEHOLDERS = {
    "levels": [{"name": "3d", "components": 1, "discrepancy_components": 0}],
    "priors": [{"name": "any", "b_nu": 1, "b_z": 1}],
}


def known_keys(section: type[Section] = Section) -> set[str]:
    """Return every key of a section of the config, and of all that derive from it."""
    return set(section.model_fields).union(*map(known_keys, section.__subclasses__()))


def _explain(problem: Mapping[str, Any]) -> str:
    steps = [step for step in problem["loc"] if not str(step).startswith(("<", "["))]
    where = "".join(f"[{s}]" if isinstance(s, int) else f".{s}" for s in steps).lstrip(".")
    if problem["type"] == "extra_forbidden":
        near = difflib.get_close_matches(str(steps[-1]), known_keys() - {steps[-1]}, 1)
        return f"{where}: unknown key; " + (f"did you mean {near[0]}?" if near else "remove it")
    message = problem["msg"].removeprefix("Value error, ")
    if problem["type"] == "less_than_equal":
        message = f"the limit is {problem['ctx']['le']:,}; lower it"
    if problem["type"] == "missing":
        message = "missing; add it"
    elif not isinstance(problem["input"], dict):
        message += f" (found {problem['input']!r})"
    return f"{where}: {message}" if where else str(message)


def validate(settings: Mapping[str, Any], origin: str) -> Config:
    """Return the config that some settings make, or refuse them with every problem listed."""
    try:
        return Config.model_validate(dict(settings))
    except ValidationError as error:
        problems = "".join(f"\n  {_explain(problem)}" for problem in error.errors())
        raise InputError(f"{origin} cannot be used:{problems}") from None


def merge(base: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """As Snakemake merges config files: mappings key by key, anything else whole."""
    merged = dict(base)
    for key, value in changes.items():
        deep = isinstance(value, Mapping) and isinstance(merged.get(key), dict)
        merged[key] = merge(merged[key], value) if deep else value
    return merged


@cache
def _defaults(inherit: bool) -> dict[str, Any]:
    defaults = read_file(paths.DEFAULTS)
    if not inherit:
        defaults = merge(defaults, read_file(paths.STUDIES / "blank.yaml"))
        defaults = {key: x for key, x in defaults.items() if key not in _REQUIRED}
        defaults["ensemble"] = {k: x for k, x in defaults["ensemble"].items() if k not in _REQUIRED}
    return defaults


def _inherits(given: Mapping[str, Any]) -> Any:
    """Return a config's `inherit`. Unless it says, only a study of the example's design does."""
    stated = given.get("inherit", "auto")
    if stated != "auto":
        return False if stated in ("false", "False") else stated
    ensemble = given.get("ensemble")
    design = ensemble.get("design") if isinstance(ensemble, Mapping) else None
    return design is None or paths.is_bundled(paths.locate(str(design)))


def with_defaults(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return some settings over the example's; or, unless they `inherit`, over neutral ones."""
    inherit = _inherits(given)
    settings = merge(copy.deepcopy(_defaults(bool(inherit))), given) | {"inherit": inherit}
    if settings.get("metrics") and not settings.get("tracers"):
        settings = merge({"ensemble": {"fields": None}}, settings) | _METRICS_ALONE
    return settings


def left_to_choose(settings: Mapping[str, Any]) -> list[str]:
    """Return which of `levels` and `priors` are not given, and so are chosen from the runs."""
    return [key for key in _PLACEHOLDERS if settings.get(key) is None]


def with_placeholders(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return settings whose files can be read before their `levels` and `priors` are chosen."""
    return {**settings, **{key: _PLACEHOLDERS[key] for key in left_to_choose(settings)}}


def provisional(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return some settings over the defaults, with placeholders for all that is not yet chosen."""
    return with_placeholders(with_defaults({"parameters": [{"name": "any"}], **given}))


def with_failed(settings: Mapping[str, Any], runs: list[str]) -> dict[str, Any]:
    """Return settings in which some more runs are listed as failed."""
    return merge(dict(settings), {"ensemble": {"failed": [*settings["ensemble"]["failed"], *runs]}})


def read_settings(files: list[str | Path]) -> dict[str, Any]:
    """The files, merged in turn, over the defaults."""
    return with_defaults(reduce(merge, map(read_file, files), {}))
