"""A projected quantity in memory: each run's value and curve, and what is known of their error."""

from dataclasses import dataclass, field, replace

import numpy as np

from fieldcal.common.arrays import Array

Years = tuple[int, int] | None


@dataclass(frozen=True)
class Curves:
    """One quantity's value in each year, for each run or for the observations."""

    name: str
    units: str
    years: Array
    values: Array  # (run, year)


@dataclass(frozen=True)
class SeriesExamples:
    """Each sample's projected value and curve: errors, or if `whole`, other models' own.

    The curves of anomalies are changes from the baseline.
    """

    names: list[str]
    whole: bool
    values: Array
    years: Array  # none, if the projection has no curve
    curves: Array  # (example, year)
    settings: dict[str, Array]  # the parameters' values, where the files give them

    def without(self, rows: list[int]) -> "SeriesExamples":
        """Return the samples but for some rows."""
        kept = np.delete(np.arange(len(self.names)), rows)
        return replace(
            self,
            names=[self.names[row] for row in kept],
            values=self.values[kept],
            curves=self.curves[kept],
            settings={name: values[kept] for name, values in self.settings.items()},
        )

    def in_years(self, years: Array) -> Array:
        """Return the (sample, year) values, for years that the samples have."""
        return self.curves[:, np.searchsorted(self.years, years)]


@dataclass(frozen=True)
class Threshold:
    """A value of the series; or a change from its mean over the years `since`.

    It `is_plain` if the user has said which, or if there is no baseline to change from.
    """

    value: float
    since: tuple[int, int] | None
    is_plain: bool

    def measured(self, curves: Array, years: Array) -> Array:
        """(curve, year) values as they are compared with it."""
        return curves - _mean_over(curves, years, self.since) if self.since else curves


def _mean_over(curves: Array, years: Array, period: tuple[int, int]) -> Array:
    return np.asarray(curves[:, (years >= period[0]) & (years <= period[1])].mean(1, keepdims=True))


@dataclass(frozen=True)
class StatedNumbers:
    """The numbers that the config gives a projection, each None if it gives none."""

    error: float | None = None
    level_error: float | None = None
    observed_error: float | None = None
    observed_offset: float = 0.0
    threshold: Threshold | None = None


@dataclass(frozen=True)
class Series:
    """Each run's projected value, and whatever else the projection has, all in its `units`."""

    values: Array
    units: str
    curves: Curves | None
    observed: Curves | None
    examples: SeriesExamples | None
    stated: StatedNumbers = field(default_factory=StatedNumbers)

    def of_runs(self, rows: Array) -> "Series":
        """Return the series of some of the runs."""
        curves = self.curves and replace(self.curves, values=self.curves.values[rows])
        return replace(self, values=self.values[rows], curves=curves)
