"""Telling whether the runs drift, or follow a forced trend that the observations share."""

from dataclasses import replace
from itertools import zip_longest

import numpy as np

from fieldcal.analysis.comparing import on_model_grid, read_comparable
from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.common.errors import InputError
from fieldcal.ensemble.drift import CommonTrend, Drift
from fieldcal.ensemble.runs import Overview
from fieldcal.files.cf.source import Source
from fieldcal.files.inputs.observed import observed_dates
from fieldcal.files.inputs.transforming import in_own_units
from fieldcal.ocean.grid import Cells, Field
from fieldcal.ocean.weights import misfit_weights


def _observed_rate(source: Source, model: Cells) -> Array | None:
    """Return the observations' change a year, from the two halves of their record; if any."""
    dates = observed_dates(source)
    if not dates.can_pick_years or not dates.years:
        return None
    first, last = source.years or dates.years
    if not (half := (last - first + 1) // 2):
        return None
    halves = []
    for years in ((first, first + half - 1), (last - half + 1, last)):
        of_half = replace(source, years=years)
        halves.append(on_model_grid(read_comparable(of_half, model), model, of_half).values)
    return np.asarray((halves[1] - halves[0]) / (last - half + 1 - first))


def _shared_part(trend: CommonTrend, weights: Array, model: Cells, source: Source) -> float | None:
    """Return the share of the runs' trend that the observations have, if they are a record.

    With the runs' trend m, the observed trend o and the weights w, that is Σ w o m / Σ w m². The
    observations' own variability adds nothing to it on average.
    """
    try:
        with logs.withheld([]):  # the whole record has given its warnings
            rate = _observed_rate(source, model)
    except InputError:
        return None  # half of the record has too many gaps
    if rate is None:
        return None
    observed = trend.years * rate.ravel()[trend.cells]
    weights = weights * np.isfinite(observed)
    if not (size := weights @ trend.change**2):
        return None
    return float(np.clip(weights @ (np.nan_to_num(observed) * trend.change) / size, 0, 1))


def _drift(trend: CommonTrend, observed: Field, source: Source | None) -> Drift | None:
    model = Cells.of(in_own_units(observed))
    weights = np.nan_to_num(model.field(misfit_weights(model, "auto")).values.ravel()[trend.cells])
    if not weights.any():
        return None
    change, spread = trend.sizes(weights)
    logs.info(f"{model.name}: the runs change by {change:.3g}, and spread by {spread:.3g}")
    if change <= spread:
        return None
    shared = _shared_part(trend, weights, model, source) if source else None
    if shared and (1 - shared) * change <= spread:
        return None
    return Drift(model.name, model.units, change, spread, shared)


def drift(
    overviews: list[Overview], observed: list[Field], *, sources: list[Source]
) -> list[Drift]:
    """Return the fields whose runs change by more than they spread, and warn of each.

    The change is the runs' common trend over the years that are averaged, less any part of it that
    the observations share. Both sizes are root mean squares over the volume that is compared.
    """
    drifts = []
    for overview, field, source in zip_longest(overviews, observed, sources):
        if overview.trend and (found := _drift(overview.trend, field, source)):
            logs.warn(str(found))
            drifts.append(found)
    return drifts
