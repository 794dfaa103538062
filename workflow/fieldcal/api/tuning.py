"""Find the setting that fits best."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas
import xarray as xr

from fieldcal.analysis.additions.drift import drift
from fieldcal.analysis.model_runs import Ensemble
from fieldcal.api import exchange
from fieldcal.api.arguments import ArgumentFiles, study_of_runs
from fieldcal.api.steps import emulate_metrics
from fieldcal.common import logs
from fieldcal.common.errors import InputError
from fieldcal.common.threads import one_thread
from fieldcal.ensemble.design import Design
from fieldcal.files.outputs.labelled import LabelledArray
from fieldcal.ocean.grid import Field
from fieldcal.stats.emulation.additive import can_leave_runs_out
from fieldcal.study.loading import merge
from fieldcal.study.seasons import Seasonal, of_season, shared_seasons
from fieldcal.study.study import Study
from fieldcal.tuning.answer import no_advice, printed, range_table, score_table, tuning_answer
from fieldcal.tuning.bias import Bias, biases
from fieldcal.tuning.default_run import compare
from fieldcal.tuning.evidence import Evidence, tuning_evidence
from fieldcal.tuning.misfits import Misfits, fit_part, misfit_emulator
from fieldcal.tuning.optimum import Tuned

Variable = str | Mapping[str, Any]


@dataclass(frozen=True, repr=False)
class Tuning:
    """What `tune` found. Printing it gives the answer in words.

    `setting`, `scores` and `ranges` are as in tuned.csv, scores.csv and tuning_ranges.csv.
    `recommended` is the tuned setting if that is expected to beat a rerun of the best run, and
    else that run's; or None, if the default run is as good as either.
    `bias` has each target's model minus observations: `before`, `after` and `lasting`.
    `rank_correlation` is that of the predicted and the actual misfit in left-out runs; NaN if
    the design has none to spare.
    """

    setting: dict[str, float]
    misfit: float
    misfit_sd: float
    recommended: dict[str, float] | None
    scores: pandas.DataFrame
    ranges: pandas.DataFrame
    bias: dict[str, xr.Dataset]
    rank_correlation: float
    warnings: list[str]
    summary: str

    def __repr__(self) -> str:
        return self.summary.rstrip()


def _fields(
    variables: list[Variable], observations: Any, files: dict[str, str]
) -> list[dict[str, Any]]:
    """The config's `tracers`, with one for each season that the files offer."""
    fields = []
    for variable in variables:
        keys = {"variable": variable} if isinstance(variable, str) else dict(variable)
        if "variable" not in keys:
            raise InputError('Each dict in `variables` needs a "variable".')
        name = exchange.name_of(observations, keys["variable"])
        observed = {"path": files["observed"], "variable": name}
        fields.append(merge({"observed": observed}, keys))
    sides = {name: Seasonal(files[name], f"`{name}`") for name in files}
    seasons, others = shared_seasons(list(sides.values()))
    if others:
        logs.warn(f"Not all the files have {', '.join(others)}, so those seasons are not used.")
    by_season = sides["fields"], sides["observed"], sides.get("default")
    return [of_season(x, season, *by_season) for x in fields for season in seasons] or fields


def tuning_of(
    design: Design,
    misfits: Misfits,
    tuned: Tuned,
    by_field: list[Bias],
    evidence: Evidence | None,
    warnings: list[str],
) -> Tuning:
    """Return what the steps of tuning found, as `tune` does. Refuse if they found nothing sound."""
    if not tuned.is_advice:
        verdict, *reasons = no_advice(tuned)
        raise InputError(f"{verdict}. {' '.join(reasons)}")
    bias = {}
    for each in by_field:
        fields = vars(each).items()
        arrays = [LabelledArray(name, name, x.units, x.values, (), x.grid) for name, x in fields]
        bias[each.after.name] = exchange.dataset_of(arrays)
    return Tuning(
        setting=tuned.setting,
        misfit=tuned.misfit,
        misfit_sd=tuned.sd,
        recommended=tuned.recommended,
        scores=exchange.frame_of(score_table(design, misfits, tuned)),
        ranges=exchange.frame_of(range_table(tuned)).set_index("parameter"),
        bias=bias,
        rank_correlation=evidence.correlation if evidence else math.nan,
        warnings=warnings,
        summary=printed(misfits, tuned),
    )


def _tuned(study: Study, read: Ensemble, observed: list[Field]) -> Tuning:
    design, seed = study.design, study.config.seed
    metrics = emulate_metrics(study)
    compared = compare(study, read, observed, metrics.metrics if metrics else [])
    runs, default, misfits = compared.runs, compared.default, compared.misfits
    fits = [fit_part(design, compared.basis)]
    emulator = misfit_emulator(compared.basis, fits, metrics)
    tuned = tuning_answer(
        design,
        misfits,
        emulator,
        drift(read.overviews, observed, sources=study.sources.observed),
        restrictions=study.restrictions,
        seed=seed,
        is_final=study.tuning_is_final,
    ).tuned
    by_field = biases(runs, observed, default, misfits, emulator, tuned, seed=seed).biases
    can_check = can_leave_runs_out(design.inputs)
    evidence = tuning_evidence(design, misfits, seed=seed) if can_check else None
    return tuning_of(design, misfits, tuned, by_field, evidence, logs.warnings_so_far())


@logs.once_each()
@one_thread()
def tune(
    design: Any,
    fields: exchange.Fields | None = None,
    observed: exchange.Fields | None = None,
    variables: Variable | Sequence[Variable] | None = None,
    *,
    default: exchange.Fields | None = None,
    parameters: Mapping[str, Any] | None = None,
    constraints: Sequence[str] | None = None,
    failures: Mapping[str, Any] | None = None,
    ensemble: Mapping[str, Any] | None = None,
    domain: Mapping[str, Any] | None = None,
    regridding: str | None = None,
    weights: str | None = None,
    seed: int | None = None,
    metrics: Any = None,
    targets: Any = None,
    waves: Sequence[Mapping[str, Any]] | None = None,
) -> Tuning:
    """The setting of least expected misfit, and how it compares with the runs.

    `design` is a file, a DataFrame or a dict of columns. `fields`, `observed` and `default` (the
    default run's output) are files or xarray objects. {season} in their paths, or a dimension
    `season`, makes a target of each season.

    `variables` names the targets; a DataArray needs none. Each is a name, or a dict of a field's
    config keys such as `name`, `weight`, `months`, `baseline` or `observed`. In `parameters` a
    number fixes a parameter and a pair is its range; those left out span the design. The other
    arguments are the config's keys, and `ensemble` holds such as `years`, `failed` and `grid`.

    `metrics`, `targets` and `waves` are as in `fit_emulator`. Metrics may stand alone.

    If the emulator fails its check for half of the misfit, `InputError` is raised.
    """
    listed = exchange.field_names(fields, variables)
    if listed and (fields is None or observed is None):
        raise InputError("To tune on fields, give both `fields` and `observed`.")
    if isinstance(default, xr.DataArray) and isinstance(fields, xr.DataArray):
        default = default.rename(fields.name)
    with ArgumentFiles() as files:
        given = {"design": design, "fields": fields, "metrics": metrics, "default": default}
        runs, entries = files.runs(given), []
        if listed:
            paths = {key: runs[key] for key in ("fields", "default") if key in runs}
            entries = _fields(
                listed, observed, paths | {"observed": files.path(observed, "observed")}
            )
            runs["fields"] = entries[0].get("path", runs["fields"])
            if "default" in entries[0]:
                runs.pop("default", None)
        settings = {
            "ensemble": {**(ensemble or {}), **runs},
            "waves": files.waves(waves),
            "tracers": entries,
            "metrics": files.targets(targets, metrics),
            "constraints": constraints,
            "failures": failures,
            "domain": domain,
            "regridding": regridding,
            "weights": weights,
            "seed": seed,
        }
        return _tuned(*study_of_runs(settings, parameters or {}))
