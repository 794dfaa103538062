"""Fit, save and load an emulator, and predict with it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from fieldcal.analysis.additions import prediction
from fieldcal.analysis.additions.drift import drift
from fieldcal.analysis.additions.emulator_checks import failures
from fieldcal.analysis.additions.stored_emulator import FieldReading, StoredEmulator
from fieldcal.api import exchange, steps
from fieldcal.api.arguments import ArgumentFiles, study_of_runs
from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.common.errors import InputError
from fieldcal.common.threads import one_thread
from fieldcal.files.outputs import store

_SPELLING = {
    "tracers": "reading",
    "tracers.years": "years",
    "ensemble.years": "years",
    "observed": "observed_reading",
    "observed.years": "observed_reading",
}


class Emulator:
    """The model as a function of its parameters, from `fit_emulator` or `load_emulator`."""

    def __init__(self, stored: StoredEmulator, provenance: store.Provenance) -> None:
        self._stored, self._provenance = stored, provenance

    def __repr__(self) -> str:
        stored = self._stored
        names = [each.name for each in stored.means]
        names += [each.goal.name for each in stored.metrics.metrics] if stored.metrics else []
        names += [each.name for each in stored.projections]
        size = f": {stored.basis.components.count} components" if stored.basis else ""
        return f"<Emulator of {', '.join(names)} over {', '.join(self.parameters)}{size}>"

    @property
    def parameters(self) -> dict[str, tuple[float, float]]:
        """Each parameter that varies in the design, with its lowest and highest value there."""
        design = self._stored.design
        return {
            name: (float(design.column(name).min()), float(design.column(name).max()))
            for name in design.varying
        }

    def _columns(self, setting: Mapping[str, Any]) -> dict[str, Array]:
        """Each parameter's values, all of one shape."""
        design = self._stored.design
        if not set(design.varying) <= set(setting) <= set(design.names):
            raise InputError(
                f"Give a value for each of {', '.join(design.varying)}, and nothing else."
            )
        columns = np.broadcast_arrays(*(np.asarray(each, float) for each in setting.values()))
        if columns[0].ndim > 1 or not columns[0].size or not np.isfinite(columns).all():
            raise InputError("Give each parameter a finite number, or a list of them.")
        return dict(zip(setting, columns, strict=True))

    @one_thread()
    def predict(
        self, setting: Mapping[str, ArrayLike] | None = None, /, **values: ArrayLike
    ) -> xr.Dataset:
        """Each field, metric and projection, and its standard deviation as `<name>_sd`.

        Lists of values add a `point` dimension. The standard deviation covers the Gaussian
        processes' uncertainty and the variance that the components leave out. Projections are the
        model's own.
        """
        stored, given = self._stored, self._columns({**(setting or {}), **values})
        first = next(iter(given.values()))
        columns = {name: np.atleast_1d(each) for name, each in given.items()}
        points = prediction.points_of(stored.design, columns, list(map(str, range(first.size))))
        prediction.warn_of_failed_checks(stored)
        predicted = prediction.predicted_fields(stored, points)
        predicted += prediction.predicted_numbers(stored, points)
        result = exchange.dataset_of([x for each in predicted for x in each.moments])
        result = result.assign_coords(
            {name: (prediction.POINT, columns[name]) for name in stored.design.varying}
        )
        return result if first.ndim else result.isel({prediction.POINT: 0})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one netCDF file, which `load_emulator` reads in this and every later version."""
        _refuse_other_file(os.fspath(path))
        store.save(os.fspath(path), self._stored, self._provenance)


def _refuse_other_file(path: str) -> None:
    """Refuse to save an emulator over anything but an earlier one, such as over its own runs."""
    if not os.path.exists(path) or not os.path.getsize(path):
        return
    try:
        store.load(path, StoredEmulator)
    except InputError as error:
        raise InputError(
            f"{path}: this file is no emulator, and would be overwritten. Choose another path."
        ) from error


def load_emulator(path: str | os.PathLike[str]) -> Emulator:
    """Read a study's results/emulator.nc, or what `Emulator.save` wrote."""
    stored = store.load(os.fspath(path), StoredEmulator)
    provenance = store.provenance_of(os.fspath(path))
    if not stored.regridding:
        years, regridding = (provenance.settings.get(key) for key in ("years", "regridding"))
        stored = replace(stored, years=years and tuple(years), regridding=regridding or "centres")
    return Emulator(stored, provenance)


@logs.once_each()
@one_thread()
def fit_emulator(
    design: Any,
    fields: exchange.Fields | None = None,
    variables: str | Sequence[str] | None = None,
    *,
    components: float | None = None,
    method: str = "validated",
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
    metrics: Any = None,
    targets: Any = None,
    waves: Sequence[Mapping[str, Any]] | None = None,
    failed: Sequence[str] = (),
    trusted: Sequence[str] = (),
) -> Emulator:
    """Emulate an ensemble's fields, its metrics, or both.

    `design` is a CSV file, a DataFrame or a dict of columns; `parameters` picks some of its
    columns. `fields` is a file, a pattern with {run}, or an xarray object; `variables` names its
    fields, and a DataArray needs none. `components` is a count or a variance fraction, and by
    default is chosen as `fieldcal init` does. `method` is validated, whose variance is fitted to
    left-out runs, or paper. `domain` and `years` are as in the config. `observed` drops the cells
    without observations first, as the workflow does, and the runs are then averaged over the years
    and months that they share with it. `reading` holds a field's other config
    keys, such as `units` or `zero_is_missing`, and `observed_reading` those of `observed`. `match`
    is the config's `ensemble.match`. `regridding`, which `calibrate` follows too, and `weights` are
    the config's keys.

    `metrics` is a table with a row a run. `targets` says which to use and what they should be: as
    their config keys by name, such as {"amoc": {"value": 17, "sd": 1}}, or as a table with a row a
    metric. Each of `waves` is a dict of a later wave's `design`, `fields` and `metrics`. `failed`
    names the runs that crashed. Any others that plainly did are left out too, unless `trusted`
    names them.
    """
    names = exchange.field_names(fields, variables)
    with ArgumentFiles() as files:
        runs = files.runs({"design": design, "fields": fields, "metrics": metrics, "match": match})
        # Where the runs' period is given, the observations serve only to choose the cells.
        periods = {"years": years, **(reading or {})}
        as_they_are = {key: None for key in ("years", "months") if periods.get(key)}
        compared = files.observed(names, observed, {**as_they_are, **(observed_reading or {})})
        settings = {
            "ensemble": runs | {"years": years, "failed": list(failed), "trusted": list(trusted)},
            "waves": files.waves(waves),
            "tracers": [
                {**(reading or {}), "variable": name, "observed": each}
                for name, each in zip(names, compared, strict=True)
            ],
            "metrics": files.targets(targets, metrics),
            "levels": [
                {
                    "name": level,
                    "components": 1 if components is None else components,
                    "discrepancy_components": 0,
                }
            ],
            "domain": domain,
            "emulator": {"method": method},
            "regridding": regridding,
            "weights": weights,
        }
        study, read, on_cells = study_of_runs(settings, {}, parameters, _SPELLING)
        drift(read.overviews, on_cells, sources=study.sources.observed)  # warns
        stored = steps.fit_emulator(study, read, on_cells, components)
        for failure in failures(stored.checks):
            logs.warn(failure)
        inputs = files.checksums([study.sources.design, *study.sources.of_runs])
    used = asdict(FieldReading.of(study)) | {
        "method": method,
        "components": components or (stored.basis and stored.basis.components.count),
        "weights": study.config.weights,
    }
    return Emulator(stored, store.Provenance(used, inputs, logs.warnings_so_far()))
