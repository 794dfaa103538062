"""Calibrate with an emulator."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import xarray as xr

from fieldcal import logs
from fieldcal.analysis import calibration
from fieldcal.analysis.basis import Basis
from fieldcal.analysis.design import design_warnings, resolve_parameters
from fieldcal.analysis.discrepancy import DiscrepancySettings, checked_members
from fieldcal.analysis.draws import bound_warnings, combine, convergence_warning
from fieldcal.analysis.runs import observed_at
from fieldcal.analysis.screening import far_observations
from fieldcal.api import exchange
from fieldcal.api.emulator import Emulator, Fitted
from fieldcal.data.public import save_draws
from fieldcal.data.store import Provenance
from fieldcal.errors import InputError
from fieldcal.ocean.grid import Field
from fieldcal.records import build
from fieldcal.stats.priors import VariancePrior
from fieldcal.stats.sampler import Sampling
from fieldcal.stats.seeds import generator


def _as_setting(name: str, given: Any) -> dict[str, Any]:
    if isinstance(given, Mapping):
        return {**given, "name": name}
    return {"name": name, "fixed" if np.ndim(given) == 0 else "range": np.asarray(given).tolist()}


def _where_observed(fitted: Fitted, fields: list[Field]) -> Basis:
    tracers = []
    for patterns, mean, field in zip(fitted.basis.tracers, fitted.means, fields, strict=True):
        used = np.isfinite(field.values)
        keep = used[np.isfinite(mean.values)]
        if not keep.all():
            if patterns.cells.grid.names != field.grid.names:
                raise InputError(
                    "This emulator's means take in cells that have no observation. Fit it again "
                    "with `observed=`."
                )
            cells = replace(patterns.cells, used=used)
            patterns = replace(
                patterns, cells=cells, mean=patterns.mean[keep], vectors=patterns.vectors[keep]
            )
        tracers.append(patterns)
    return replace(fitted.basis, tracers=tracers)


@logs.once_each()
def calibrate(
    emulator: Emulator,
    observed: exchange.Observed,
    parameters: Mapping[str, Any] | None = None,
    *,
    discrepancy_components: int,
    discrepancy: Mapping[str, Any] | None = None,
    priors: Sequence[Mapping[str, Any]] | None = None,
    sampler: Mapping[str, Any] | None = None,
    seed: int | None = None,
    reading: Mapping[str, Any] | None = None,
) -> xr.DataTree:
    """The posterior under all priors combined, laid out as the workflow's posterior files.

    `observed` is a DataArray on any grid, or one for each tracer by name. In `parameters` a number
    fixes a parameter, a pair is a uniform range, and a dict is an entry of the config's
    `parameters`; those left out are free over the design's range. The other arguments are the
    config's sections of the same names; `discrepancy["examples"]` may also be an xarray object.
    `reading` holds the observations' other config keys, such as `units` or `missing_value`.
    """
    fitted, given = emulator._fitted, parameters or {}
    if unknown := set(given) - set(fitted.design.names):
        raise InputError(
            f"No parameter {', '.join(unknown)}: use {', '.join(fitted.design.names)}."
        )
    discrepancy = dict(discrepancy or {})
    examples = discrepancy.pop("examples", None)
    config = exchange.checked(
        parameters=[
            _as_setting(name, given.get(name, {}))
            for name in dict.fromkeys([*emulator.parameters, *given])
        ],
        levels=[
            {
                "name": fitted.level,
                "components": 1,
                "discrepancy_components": discrepancy_components,
            }
        ],
        discrepancy=discrepancy,
        priors=priors,
        sampler=sampler,
        seed=seed,
    )
    used = config.model_dump(include={"parameters", "discrepancy", "priors", "sampler", "seed"})
    resolved = resolve_parameters(fitted.design, used["parameters"])
    years = emulator._provenance.settings.get("years")
    fields = exchange.observed_on(fitted.means, observed, reading)
    settings = replace(build(DiscrepancySettings, used["discrepancy"]), domain=fitted.domain)
    known, inputs = None, emulator._provenance.inputs
    if examples is not None:
        if settings.method != "structural":
            raise InputError(
                '`examples` serve only the structural method: add "method": "structural".'
            )
        known, checksums = exchange.examples_on(fitted.means, fields, examples, years)
        inputs = inputs | checksums
    basis, values = _where_observed(fitted, fields), observed_at(fields, fitted.level)
    for warning in far_observations(basis, values):
        logs.warn(warning)
    known = known and known.aggregated(fitted.level)
    members = checked_members(basis, values, settings, discrepancy_components, fitted.level, known)
    problem = fitted.processes, members, [field.name for field in fields], resolved
    sampling = build(Sampling, used["sampler"])
    draws = combine(
        [
            calibration.calibrate(
                *problem,
                prior,
                sampling,
                generator(config.seed, "observed", fitted.level, prior.name),
            )
            for prior in build(list[VariancePrior], used["priors"])
        ]
    )
    what = f"Level {fitted.level}"
    unconverged = convergence_warning(draws, what, config.sampler.max_rhat, config.sampler.min_ess)
    for warning in (
        *filter(None, [unconverged]),
        *design_warnings(fitted.design, used["parameters"]),
        *bound_warnings(draws, what),
    ):
        logs.warn(warning)
    said = list(dict.fromkeys([*emulator._provenance.warnings, *logs.warnings_so_far()]))
    with TemporaryDirectory() as folder:
        path = Path(folder, "posterior.nc")
        save_draws(path, draws, Provenance(used, inputs, said))
        with xr.open_datatree(path, engine="netcdf4") as tree:
            return tree.load()
