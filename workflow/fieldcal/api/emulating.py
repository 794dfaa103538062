"""Fit, save and load an emulator, and predict fields with it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from fieldcal.api import exchange
from fieldcal.api.threads import one_thread
from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.common.errors import InputError
from fieldcal.ensemble.design import Design, check_run_count, design_warnings, scale_warnings
from fieldcal.ensemble.runs import on_common_cells
from fieldcal.ensemble.screening import entangled_columns
from fieldcal.files.inputs.design_table import parameter_columns, read_design
from fieldcal.files.inputs.each_run import run_names, survey
from fieldcal.files.inputs.table import DesignSource
from fieldcal.files.inputs.tracers import read_tracer
from fieldcal.files.outputs import store
from fieldcal.ocean.grid import Domain, Field
from fieldcal.stages import truncation
from fieldcal.stages.components import Basis
from fieldcal.stages.components import basis as principal_basis
from fieldcal.stats.emulation import emulators
from fieldcal.stats.emulation.gp import Processes


@dataclass(frozen=True)
class Fitted:
    """What a saved emulator holds."""

    design: Design
    level: str
    domain: Domain
    means: list[Field]  # unaggregated, on the cells in use
    basis: Basis
    unexplained: list[Array]  # each location's variance beyond the components
    processes: Processes
    gaps: list[truncation.Gaps] = field(default_factory=list)


class Emulator:
    """Fields as functions of the parameters. Get one from `fit_emulator` or `load_emulator`."""

    def __init__(self, fitted: Fitted, provenance: store.Provenance) -> None:
        self._fitted, self._provenance = fitted, provenance

    def __repr__(self) -> str:
        fitted = self._fitted
        tracers = ", ".join(mean.name for mean in fitted.means)
        count = fitted.basis.components.count
        return f"<Emulator of {tracers} over {', '.join(self.parameters)}: {count} components>"

    @property
    def parameters(self) -> dict[str, tuple[float, float]]:
        """Each parameter that varies in the design, with its lowest and highest value there."""
        design = self._fitted.design
        return {
            name: (float(design.column(name).min()), float(design.column(name).max()))
            for name in design.varying
        }

    def _points(self, setting: Mapping[str, Any]) -> Array:
        design = self._fitted.design
        if not set(design.varying) <= set(setting) <= set(design.names):
            raise InputError(
                f"Give a value for each of {', '.join(design.varying)}, and nothing else."
            )
        columns = np.broadcast_arrays(
            *(np.asarray(setting[name], float) for name in design.varying)
        )
        if columns[0].ndim > 1 or not columns[0].size or not np.isfinite(columns).all():
            raise InputError("Give each parameter a finite number, or a list of them.")
        extremes = [
            {"name": name, "range": (x.min(), x.max())}
            for name, x in zip(design.varying, columns, strict=True)
        ]
        for warning in design_warnings(design, extremes):
            logs.warn(warning)
        return np.stack(columns, axis=-1)

    @one_thread()
    def predict(
        self, setting: Mapping[str, ArrayLike] | None = None, /, **values: ArrayLike
    ) -> xr.Dataset:
        """Each field, and its standard deviation as `<name>_sd`.

        Lists of values add a `point` dimension. The standard deviation covers the Gaussian
        processes' uncertainty and the variance that the components leave out.
        """
        fitted, points = self._fitted, self._points({**(setting or {}), **values})
        mean, variance = fitted.processes.predict(np.atleast_2d(points))
        parts = []
        for index, patterns in enumerate(fitted.basis.tracers):
            unexplained = fitted.unexplained[index] + sum(
                each.variance(fitted.design.inputs, np.atleast_2d(points), index)
                for each in fitted.gaps
            )
            cells, vectors = patterns.cells, (patterns.unit * patterns.vectors).T
            moments = {
                cells.name: patterns.mean + mean @ vectors,
                f"{cells.name}_sd": np.sqrt(variance @ vectors**2 + unexplained),
            }
            variables = {
                name: (
                    ("point", *cells.grid.titles),
                    [cells.field(row).values for row in rows],
                    {"units": cells.units},
                )
                for name, rows in moments.items()
            }
            parts.append(xr.Dataset(variables, exchange.coordinates(cells.grid)))
        settings = zip(fitted.design.varying, np.atleast_2d(points).T, strict=True)
        fields = xr.merge(parts, join="outer").assign_coords(
            {name: ("point", x) for name, x in settings}
        )
        return fields if points.ndim == 2 else fields.isel(point=0)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one netCDF file, which `load_emulator` reads in this and every later version."""
        store.save(os.fspath(path), self._fitted, self._provenance)


def load_emulator(path: str | os.PathLike[str]) -> Emulator:
    """Read what `Emulator.save` wrote."""
    return Emulator(store.load(os.fspath(path), Fitted), store.provenance_of(os.fspath(path)))


@logs.once_each()
@one_thread()
def fit_emulator(
    design: Any,
    fields: exchange.Fields,
    variables: str | Sequence[str] | None = None,
    *,
    components: float = 0.999,
    method: str = "paper",
    parameters: Sequence[str] | None = None,
    level: str = "3d",
    domain: Mapping[str, Any] | None = None,
    years: tuple[int, int] | None = None,
    observed: exchange.Observed | None = None,
    reading: Mapping[str, Any] | None = None,
    observed_reading: Mapping[str, Any] | None = None,
    match: str | None = None,
    regridding: str | None = None,
    weights: str | None = None,
) -> Emulator:
    """Emulate an ensemble's fields.

    `design` is a CSV file, a DataFrame or a dict of columns; `parameters` picks some of its
    columns. `fields` is a file, a pattern with {run}, or an xarray object; `variables` names its
    fields, and a DataArray needs none. `components` is a count or a variance fraction. `method`
    is paper, or validated, whose variance is fitted to left-out runs. `domain`
    and `years` are as in the config, but keep everything by default. `observed` drops the cells
    without observations first, as the workflow does. `reading` holds a field's other config
    keys, such as `units` or `zero_is_missing`, and `observed_reading` those of `observed`. `match`
    is the config's `ensemble.match`. `regridding`, which `calibrate` follows too, and `weights` are
    the config's keys.
    """
    if variables is None:
        if not isinstance(fields, xr.DataArray):
            raise InputError("Name the fields to emulate in `variables`.")
        variables = str(fields.name or exchange.UNNAMED)
    names = [variables] if isinstance(variables, str) else list(variables)
    settings = exchange.checked(
        levels=[{"name": level, "components": components, "discrepancy_components": 0}],
        domain={"latitude": [-90, 90], "max_depth": None, **(domain or {})},
        ensemble={"years": years, "match": match},
        emulator={"method": method},
        regridding=regridding,
        weights=weights,
        tracers=[{**(reading or {}), "variable": name, "observed": "salinity"} for name in names],
    )
    years = settings.ensemble.years
    region, level_settings = settings.region, settings.levels[0]
    with exchange.as_file(design, "design") as table, exchange.as_file(fields, "fields") as path:
        sources = [
            each.source(path, "reading", years_setting="years", **each.periods({"years": years}))
            for each in settings.tracers
        ]
        columns = parameter_columns(DesignSource(table, []), lambda: run_names(sources[0]))
        chosen = DesignSource(
            table, list(parameters or columns), ignore_columns=columns, match=match
        )
        runs = read_design(chosen, lambda: run_names(sources[0]))
        check_run_count(runs, level_settings.components, "`components`")
        survey(sources[0], runs, region)
        whole = [read_tracer(source, runs, region) for source in sources]
        inputs = exchange.checksums_of((design, table), (fields, path), periods=sources[0].periods)
    means = [each.cells.field(each.mean) for each in whole]
    masks = (
        means
        if observed is None
        else exchange.observed_on(means, observed, observed_reading, settings.regridding)
    )
    whole = on_common_cells(
        whole, masks, [each.scale for each in settings.tracers], settings.weights
    )
    tracers = [each.aggregated(level) for each in whole]
    basis = principal_basis(tracers, components=level_settings.components, level=level).basis
    for warning in (*scale_warnings(runs, method), *entangled_columns(runs)):
        logs.warn(warning)
    processes = emulators.fit(method, runs.inputs, basis.components.scores)
    if method == "validated":
        unexplained, gaps = truncation.left_out(tracers, basis.components.count, runs.inputs)
    else:
        unexplained, gaps = truncation.in_sample(tracers, basis), []
    means = [each.cells.field(each.mean) for each in whole]
    fitted = Fitted(runs, level, region, means, basis, unexplained, processes, gaps)
    used = {
        "level": level,
        "method": method,
        "components": level_settings.components,
        "years": years,
        "domain": asdict(region),
        "regridding": settings.regridding,
        "weights": settings.weights,
    }
    return Emulator(fitted, store.Provenance(used, inputs, logs.warnings_so_far()))
