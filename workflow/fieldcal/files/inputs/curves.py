"""A projected quantity year by year, in every run and as observed."""

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.ensemble.series import Curves
from fieldcal.files.cf.reduction.readings import Reading
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.values import units
from fieldcal.files.inputs.observed import conversion_to, read_observed
from fieldcal.files.inputs.series import written
from fieldcal.files.patterns import Period
from fieldcal.ocean.grid import Axis

# An observed year counts if this share of it has values. A run's must be whole.
OBSERVED_SHARE, WHOLE = 0.7, 0.99


def yearly_means(
    axis: Axis, values: Array, least: float, periods: list[Period] | None = None
) -> dict[float, float]:
    """The mean of each year, within any `periods`, of which at least the share `least` is known.

    Shorter steps are averaged over each year. A longer one stands at its middle year.
    """
    known = np.isfinite(values)
    if periods:
        ((first, last),) = periods
        known &= (axis.centres >= first) & (axis.centres < last + 1)
    years, places = np.unique(np.floor(axis.centres[known]), return_inverse=True)
    lengths = np.bincount(places, axis.sizes[known])
    means = np.bincount(places, (axis.sizes * values)[known]) / lengths
    return dict(zip(years[lengths >= least].tolist(), means[lengths >= least], strict=True))


def curves_of(readings: list[Reading], source: Source) -> Curves:
    """The runs' series, in those of the source's years that every run has."""
    by_run = [
        yearly_means(each.field.grid["time"], written(each, source), WHOLE, source.series_years)
        for each in readings
    ]
    shared = sorted(set.intersection(*map(set, by_run)))
    values = np.array([[of_run[year] for year in shared] for of_run in by_run])
    if not shared or not np.ptp(values, axis=0).any():
        raise source.fault(
            f"the runs share no whole year in which {source.variable} differs between them. "
            "Correct `curve` under `projections`, or set it to false."
        )
    if lost := len(set().union(*by_run)) - len(shared):
        source.warn(f"the curve of {source.variable} leaves out {lost} years that some runs lack.")
    return Curves(source.variable, readings[-1].field.units, np.array(shared), values)


def read_observed_curve(source: Source, wanted_units: str) -> tuple[Curves, units.Conversion]:
    """Return an observed series' yearly means in the runs' units, and how differences got there."""
    reading = read_observed(source)
    field = reading.field
    if field.grid.names != ("time",):
        raise source.fault(
            f"{source.variable} ({field.grid}) is not a time series. Give one as `observed` under "
            "`projections`."
        )
    values = units.in_units(field.values, field.units, wanted_units, source)
    by_year = yearly_means(field.grid["time"], values, OBSERVED_SHARE, source.series_years)
    if not by_year:
        raise source.fault(f"{source.variable} covers no year well enough to draw. Give more.")
    curve = Curves(field.name, wanted_units, np.array([*by_year]), np.array([[*by_year.values()]]))
    return curve, conversion_to(wanted_units, reading, source)
