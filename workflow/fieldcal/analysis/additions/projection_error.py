"""A projection's model error: from samples or a stated size, and from any observed series."""

from dataclasses import dataclass

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.ensemble.series import SeriesExamples, Years
from fieldcal.stats.model_error.projection_error import (
    ErrorDistribution,
    surprise,
    with_observed_level,
)


@dataclass(frozen=True)
class StatedError:
    """The stated standard deviations of the projected `value`, and of the baseline's `level`."""

    value: float
    level: float
    baseline: Years
    future: Years

    def value_patterns(self) -> Array:
        """Return each pattern's error in the value. An error of the level cancels in a change."""
        return np.array([self.value, 0.0])

    def curve_patterns(self, years: Array) -> Array:
        """Return (pattern, year) errors. A change's error grows linearly from the baseline."""
        steady = np.ones(len(years))
        if self.baseline is None or self.future is None:
            return np.array([self.value * steady, 0 * steady])
        start, end = np.mean(self.baseline), np.mean(self.future)
        growth = (years - start) / (end - start) if end != start else 0 * steady
        return np.array([self.value * growth, self.level * steady])


@dataclass(frozen=True)
class ObservedLevel:
    """An observed series' mean over `years`, minus its offset, and that mean's error."""

    years: Array
    level: float
    sd: float


@dataclass(frozen=True)
class ErrorModel:
    """The error comes from `examples`, or else is `stated`."""

    examples: SeriesExamples | None
    stated: StatedError | None
    observed: ObservedLevel | None

    @property
    def is_other_models(self) -> bool:
        """Whether the samples are other models' series, whose spread no calibration moves."""
        return self.examples is not None and self.examples.whole

    @property
    def basis(self) -> str:
        """Where the error comes from, in words."""
        if self.examples is None:
            error = "a stated standard deviation"
        elif self.examples.whole:
            error = f"the spread of {len(self.examples.names)} other models"
        else:
            error = f"{len(self.examples.names)} examples"
        if self.observed is None:
            return error
        years = self.observed.years
        return f"{error}, and the observed mean over {years[0]:g}-{years[-1]:g}"

    def _by_year(self, years: Array) -> Array:
        """Return the (sample or pattern, year) errors."""
        if self.examples:
            return self.examples.in_years(years)
        assert self.stated is not None
        return self.stated.curve_patterns(years)

    def _distribution(self, model: Array, columns: Array) -> ErrorDistribution:
        """Return the distribution of (sample or pattern, quantity) errors, and of any level's.

        We do not know which parameter values would make this model stand for another model. So
        another model's error is taken as its distance from the mean of the draws.
        """
        if self.observed:
            columns = np.column_stack([columns, self._by_year(self.observed.years).mean(axis=1)])
        if self.examples is None:
            return ErrorDistribution(np.zeros(columns.shape[1]), columns)
        if self.examples.whole:
            columns = columns - model.mean(axis=0)
        return ErrorDistribution.from_examples(columns)

    def _with_error(self, model: Array, columns: Array, rng: np.random.Generator) -> Array:
        errors, observed = self._distribution(model, columns), self.observed
        if observed is None:
            return np.asarray(model + errors.draw(len(model), rng))
        return with_observed_level(model, errors, observed.level, observed.sd, rng)[:, :-1]

    def _value_errors(self) -> Array:
        if self.examples:
            return self.examples.values[:, None]
        assert self.stated is not None
        return self.stated.value_patterns()[:, None]

    def values(self, model: Array, rng: np.random.Generator) -> Array:
        """Return `model` draws with error added. A second column holds any observed level."""
        return self._with_error(model, self._value_errors(), rng)[:, 0]

    def curves(self, model: Array, years: Array, rng: np.random.Generator) -> Array:
        """Return the model's (draw, year) curves with model error added."""
        if self.observed:
            levels = model[:, np.isin(years, self.observed.years)].mean(axis=1)
            model = np.column_stack([model, levels])
        return self._with_error(model, self._by_year(years), rng)

    def surprise(self, model: Array) -> float:
        """Return how many standard deviations any observed level lies from its prediction."""
        if self.observed is None:
            return 0.0
        errors = self._distribution(model, self._value_errors())
        return surprise(model, errors, self.observed.level, self.observed.sd)
