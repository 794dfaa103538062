"""The settings that `fieldcal init` is told, by where they go."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import yaml

from fieldcal.common.errors import InputError
from fieldcal.study.loading import merge
from fieldcal.study.schema.config import Config
from fieldcal.study.schema.data import EnsembleSection, FieldSection

# Lists whose entries have names. A key there is for one of them by name, or else for all.
NAMED = ("metrics", "projections", "parameters")
# A parameter's keys that cannot stand beside a new one.
REPLACED_BY = {
    "fixed": ("range", "prior", "mean", "sd", "integer", "values"),
    "values": ("range", "integer"),
    "range": ("values", "fixed"),
}


@dataclass(frozen=True)
class StatedKeys:
    """Keys of every field, of the `ensemble`, and the `others` of the config."""

    tracer: dict[str, Any] = field(default_factory=dict)
    ensemble: dict[str, Any] = field(default_factory=dict)
    others: dict[str, Any] = field(default_factory=dict)


def _nested(word: str) -> dict[str, Any]:
    path, equals, text = word.partition("=")
    try:
        value: Any = yaml.safe_load(text)
    except yaml.YAMLError:
        equals = ""
    if not equals:
        raise InputError(f"--set {word}: write KEY=VALUE, with the value as in a config.")
    for key in reversed(path.split(".")):
        value = {key: value}
    return dict(value)


def stated_keys(words: list[str]) -> StatedKeys:
    """Return the keys of some words such as KEY.INNER=VALUE.

    A key may leave out the `tracers.` or `ensemble.` before it. One that both have is the field's.
    """
    given: dict[str, Any] = {}
    for word in words:
        ((key, value),) = _nested(word).items()
        if key in Config.model_fields:
            given = merge(given, {key: value})
        elif key in EnsembleSection.model_fields and key not in FieldSection.model_fields:
            given = merge(given, {"ensemble": {key: value}})
        else:
            given = merge(given, {"tracers": {key: value}})
    field, ensemble = given.pop("tracers", {}), given.pop("ensemble", {})
    if not (isinstance(field, dict) and isinstance(ensemble, dict)):
        raise InputError("--set: name a key of `tracers` or `ensemble`, as in ensemble.match=name.")
    for key in set(ensemble) & {"exclude", "failed", "trusted", "ignore_columns"}:
        listed = ensemble[key] if isinstance(ensemble[key], list) else str(ensemble[key]).split(",")
        ensemble[key] = list(map(str, listed))
    return StatedKeys(field, ensemble, given)


def with_keys(entries: list[dict[str, Any]], keys: Any) -> list[dict[str, Any]]:
    """Return some named entries with keys for all of them, and for each under its name."""
    if not isinstance(keys, Mapping):
        return list(keys or entries)
    names = [each["name"] for each in entries]
    for_all = {key: value for key, value in keys.items() if key not in names}
    changed = []
    for entry in entries:
        for_entry = keys.get(entry["name"], {})
        if not isinstance(for_entry, Mapping):
            raise InputError(
                f"--set: name a key of {entry['name']}, as in {entry['name']}.KEY=VALUE."
            )
        replaced = [old for key in for_entry for old in REPLACED_BY.get(key, ())]
        kept = {key: value for key, value in entry.items() if key not in replaced}
        changed.append(merge(merge(kept, for_all), for_entry))
    return changed


@dataclass(frozen=True)
class InitRequest:
    """Each of `projections` is a name, or NAME=PATH."""

    design: str
    fields: str | None
    observed: str | None = None
    variables: list[str] = field(default_factory=list)
    observed_variables: list[str] = field(default_factory=list)
    default: str | None = None
    grid: list[str] = field(default_factory=list)
    keys: StatedKeys = field(default_factory=StatedKeys)
    metrics: str | None = None
    targets: str | None = None
    parameters: str | None = None
    sheet: str | None = None
    all_runs: bool = False
    projections: list[str] = field(default_factory=list)
