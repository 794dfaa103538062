"""What adds model error to a projection: examples or a stated size, and any observations."""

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
    """Standard deviations: of the projected value, and for a change, of the baseline's level."""

    value: float
    level: float
    baseline: Years
    future: Years

    def value_patterns(self) -> Array:
        """(pattern,) errors of the value. An error of the level cancels in a change."""
        return np.array([self.value, 0.0])

    def curve_patterns(self, years: Array) -> Array:
        """(pattern, year) errors. That of a change grows evenly from the baseline to the future."""
        steady = np.ones(len(years))
        if self.baseline is None or self.future is None:
            return np.array([self.value * steady, 0 * steady])
        start, end = np.mean(self.baseline), np.mean(self.future)
        growth = (years - start) / (end - start) if end != start else 0 * steady
        return np.array([self.value * growth, self.level * steady])


@dataclass(frozen=True)
class ObservedLevel:
    """An observed series' mean over `years`, less its offset; and the error of that mean."""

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
        """Whether the result is other models' spread, which no calibration of this one moves."""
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
        """(example or pattern, year) errors."""
        if self.examples:
            return self.examples.in_years(years)
        assert self.stated is not None
        return self.stated.curve_patterns(years)

    def _distribution(self, model: Array, columns: Array) -> ErrorDistribution:
        """The distribution of some (example or pattern, quantity) errors, and any observed level's.

        Nothing says at which of its parameters this model would stand for another. So another
        model's error is its distance from the mean of the draws.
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
        """Values with error, for (draw, 1) of the model's own; (draw, 2) with an observed level."""
        return self._with_error(model, self._value_errors(), rng)[:, 0]

    def curves(self, model: Array, years: Array, rng: np.random.Generator) -> Array:
        """(draw, year) curves with error, for the model's own."""
        if self.observed:
            levels = model[:, np.isin(years, self.observed.years)].mean(axis=1)
            model = np.column_stack([model, levels])
        return self._with_error(model, self._by_year(years), rng)

    def surprise(self, model: Array) -> float:
        """In standard deviations, how far any observed level is from the draws' prediction."""
        if self.observed is None:
            return 0.0
        errors = self._distribution(model, self._value_errors())
        return surprise(model, errors, self.observed.level, self.observed.sd)
