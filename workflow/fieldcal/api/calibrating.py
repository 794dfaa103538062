"""Calibrate with an emulator."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import xarray as xr

from fieldcal.analysis.additions.stored_emulator import StoredEmulator
from fieldcal.analysis.draws import save_draws
from fieldcal.api import exchange
from fieldcal.api.arguments import ArgumentFiles, Settings, study_with
from fieldcal.api.emulating import Emulator
from fieldcal.api.steps import posterior_of
from fieldcal.common import logs
from fieldcal.common.errors import ConvergenceError, InputError
from fieldcal.common.threads import one_thread
from fieldcal.files.outputs.store import Provenance

_SPELLING = {"observed": "reading", "observed.years": "reading"}


def _goals(stored: StoredEmulator, targets: list[Settings]) -> list[Settings]:
    """The config's `metrics`: the emulator's own, under any keys that are given anew."""
    goals = {
        x.goal.name: asdict(x.goal) for x in (stored.metrics.metrics if stored.metrics else [])
    }
    for keys in targets:
        if keys["name"] not in goals:
            raise InputError(
                f"The emulator has no metric {keys['name']}. Give it to `fit_emulator` first."
            )
        goals[keys["name"]] |= keys
    return [each | {"default": None} for each in goals.values()]


def _discrepancy(given: Mapping[str, Any], first_field: str, files: ArgumentFiles) -> Settings:
    """The config's `discrepancy`, with a path for any examples."""
    if (examples := given.get("examples")) is None:
        return dict(given)
    if given.get("method", "structural") != "structural":
        raise InputError('`examples` serve only the structural method: remove "method", or them.')
    keys = dict(examples) if exchange.is_keys(examples) else {"path": examples}
    if isinstance(keys.get("path"), xr.DataArray):
        keys["path"] = keys["path"].rename(first_field)
    return {**given, "examples": files.described(keys, "examples")}


@logs.once_each()
@one_thread()
def calibrate(
    emulator: Emulator,
    observed: exchange.Observed | None = None,
    parameters: Mapping[str, Any] | None = None,
    *,
    discrepancy_components: int | None = None,
    discrepancy: Mapping[str, Any] | None = None,
    priors: Sequence[Mapping[str, Any]] | None = None,
    sampler: Mapping[str, Any] | None = None,
    seed: int | None = None,
    reading: Mapping[str, Any] | None = None,
    targets: Any = None,
    constraints: Sequence[str] | None = None,
    failures: Mapping[str, Any] | None = None,
) -> xr.DataTree:
    """The posterior under all priors combined, laid out as the workflow's posterior files.

    `observed` is a DataArray on any grid, or one for each field by name. In `parameters` a number
    fixes a parameter, a pair is a uniform range, and a dict is an entry of the config's
    `parameters`; those left out are free over the design's range. The other arguments are the
    config's sections of the same names; `discrepancy["examples"]` may also be an xarray object.
    `reading` holds the observations' other config keys, such as `units` or `missing_value`.

    The emulator's metrics count too. `targets` may change what they should be, and is as in
    `fit_emulator`. Metrics alone need no `observed`.

    The defaults are those of a config of one's own runs: the structural discrepancy, draws that go
    on until the chains converge, and `priors` and `discrepancy_components` that suit the data. If
    the chains do not converge, the `ConvergenceError` has their `draws`.
    """
    stored = emulator._stored
    names = [each.name for each in stored.means]
    if names and observed is None:
        raise InputError("This emulator has fields: give `observed`.")
    if observed is not None and not names:
        raise InputError(
            "This emulator has no fields. Give what its metrics should be as `targets`."
        )
    if (reading or {}).get("error") is not None:
        raise InputError(
            "An `error` weights the emulator's components too. Give it to `fit_emulator` instead, "
            "in `observed_reading`."
        )
    level = {
        "name": stored.level,
        "components": 1,
        "discrepancy_components": discrepancy_components or 0,
    }
    with ArgumentFiles() as files:
        pairs = zip(names, files.observed(names, observed, reading or {}), strict=True)
        settings = {
            "tracers": [{"variable": name, "observed": keys} for name, keys in pairs],
            "metrics": _goals(stored, files.targets(targets)),
            "levels": [level],
            "discrepancy": _discrepancy(discrepancy or {}, names[0], files) if names else None,
            "priors": priors,
            "sampler": sampler,
            "seed": seed,
            "constraints": constraints,
            "failures": failures,
        }
        study = study_with(stored, settings, parameters or {}, _SPELLING)
        for warning in study.warnings:
            logs.warn(warning)
        draws, used_priors = posterior_of(study, stored, discrepancy_components, priors is not None)
        examples = study.sources.examples
        inputs = emulator._provenance.inputs | files.checksums(examples.tracers if examples else [])
    used = study.config.model_dump(
        include={
            "parameters",
            "metrics",
            "discrepancy",
            "sampler",
            "seed",
            "constraints",
            "failures",
        },
        exclude={"discrepancy": {"examples"}},
    )
    used["priors"] = [asdict(each) for each in used_priors]
    warnings = list(dict.fromkeys([*emulator._provenance.warnings, *logs.warnings_so_far()]))
    with TemporaryDirectory() as folder:
        path = Path(folder, "posterior.nc")
        save_draws(path, draws, Provenance(used, inputs, warnings))
        posterior = exchange.tree_in(path)
    if draws.unconverged:
        error = ConvergenceError(f"{draws.unconverged} This error's `draws` has them.")
        error.draws = posterior
        raise error
    return posterior
