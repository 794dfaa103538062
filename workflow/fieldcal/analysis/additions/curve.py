"""A projection's curve under the prior and under the posterior."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fieldcal.analysis.additions.projection_error import ErrorModel
from fieldcal.analysis.draws import Draws
from fieldcal.analysis.projection import Projection
from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.holdout import holdout_trials
from fieldcal.ensemble.series import Curves, Series, Threshold
from fieldcal.files.outputs.writing import Csv
from fieldcal.stats.emulation.curves import CurveEmulator, chance_of_passing, share_covered
from fieldcal.stats.intervals import ALPHA, Interval
from fieldcal.stats.priors import Parameter
from fieldcal.stats.seeds import generator

DRAWS = 4000
QUANTILES = {"q2.5": ALPHA / 2, "q50": 0.5, "q97.5": 1 - ALPHA / 2}


@dataclass(frozen=True)
class FittedCurve:
    """`held` is the share of left-out years in the emulator's band, by what was left out."""

    runs: Curves
    observed: Curves | None
    emulator: CurveEmulator
    held: dict[str, float]


@dataclass(frozen=True)
class Bands:
    """The (quantile, year) values of a curve, under the prior and under the posterior.

    `chances` are those of having passed the threshold by each year. If the bands have model error,
    the entry `model` is the posterior without it. If the threshold is a change, `baseline` is the
    posterior median of the value that it changes from.
    """

    quantiles: dict[str, Array]
    chances: dict[str, Array]
    threshold: float | None
    falling: bool
    baseline: float | None = None

    @property
    def FORMAT_VERSION(self) -> int:
        return 1 if self.baseline is None else 4

    @property
    def has_error(self) -> bool:
        return "model" in self.quantiles


class Drawn(NamedTuple):
    """The outputs of `curve_bands`."""

    bands: Bands
    table: Csv


def fit_curve(
    design: Design, series: Series, *, label: str, parameter: Parameter, seed: int
) -> FittedCurve:
    """Fit the emulator of a projection's curves, and test its band on left-out runs."""
    assert series.curves is not None
    runs, rng = replace(series.curves, name=label), generator(seed, "curve")
    coverage = {
        name: share_covered(design.inputs, runs.values, groups, rng)
        for name, groups in holdout_trials(design, parameter).items()
    }
    for name, share in coverage.items():
        logs.info(f"With {name} left out, the 95% band covers {share:.0%} of their years")
    return FittedCurve(
        runs, series.observed, CurveEmulator.fit(design.inputs, runs.values), coverage
    )


def curve_columns(runs: Curves, bands: Bands) -> dict[str, Array]:
    """Return the columns of a curve's table by name, each with a value for every year."""
    columns = {"runs_min": runs.values.min(axis=0), "runs_max": runs.values.max(axis=0)}
    for name, quantiles in bands.quantiles.items():
        columns |= {f"{name}_{level}": x for level, x in zip(QUANTILES, quantiles, strict=True)}
    columns |= {f"{name}_chance_passed": x for name, x in bands.chances.items()}
    return columns


def _table(fitted: FittedCurve, bands: Bands) -> Csv:
    columns = {"year": fitted.runs.years, **curve_columns(fitted.runs, bands)}
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    if fitted.observed:
        observed = dict(zip(fitted.observed.years, fitted.observed.values[0], strict=True))
        rows = [row | {"observed": observed.get(row["year"], "")} for row in rows]
    return Csv(rows)


def bands_of(
    fitted: FittedCurve,
    error: ErrorModel | None,
    posterior: Draws,
    threshold: Threshold | None,
    seed: int,
) -> Bands:
    """Return the curve's 95% bands under the prior and the posterior, and any chances of passing.

    A threshold is passed in the direction in which it lies from the first year's median.
    """
    rng, years = generator(seed, "bands"), fitted.runs.years
    values = {
        "prior": posterior.allowed.prior_draws(DRAWS, rng),
        "posterior": rng.choice(posterior.points(), DRAWS),
    }
    curves = {name: fitted.emulator.draw(points, rng) for name, points in values.items()}
    if error:
        curves = {
            "prior": replace(error, observed=None).curves(curves["prior"], years, rng),
            "posterior": error.curves(curves["posterior"], years, rng),
            "model": curves["posterior"],
        }
    quantiles = {k: np.quantile(x, list(QUANTILES.values()), axis=0) for k, x in curves.items()}
    if threshold is None:
        return Bands(quantiles, {}, None, False)
    measured = {name: threshold.measured(each, years) for name, each in curves.items()}
    falling = bool(threshold.value < np.median(measured["posterior"][:, 0]))
    chances = {k: chance_of_passing(x, threshold.value, falling) for k, x in measured.items()}
    baseline = None
    if threshold.since:
        baseline = float(np.median((curves["posterior"] - measured["posterior"])[:, 0]))
    return Bands(quantiles, chances, threshold.value, falling, baseline)


def curve_bands(
    fitted: FittedCurve, projection: Projection, series: Series, posterior: Draws, *, seed: int
) -> Drawn:
    """Return a projection's bands, and their table."""
    bands = bands_of(fitted, projection.error, posterior, series.stated.threshold, seed)
    for name, quantiles in bands.quantiles.items():
        logs.info(f"{name}, in the year {fitted.runs.years[-1]:g}: {Interval(*quantiles[:, -1])}")
    return Drawn(bands, _table(fitted, bands))
