"""The emulator of one number for each run, which serves both metrics and projections."""

from dataclasses import dataclass

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.emulation import emulators
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.emulation.tabulate import predict_draws
from fieldcal.stats.emulation.transforms import AUTO, NONE, Transform


@dataclass(frozen=True)
class ValueEmulator:
    """A Gaussian process of one number for each run.

    The process is of the scores that `transformed` gives, or else of the values minus `centre`.
    """

    centre: float
    process: Processes
    transformed: Transform | None = None

    @classmethod
    def fit(
        cls,
        method: str,
        inputs: Array,
        values: Array,
        transform: str = AUTO,
        standardise: bool = False,
    ) -> "ValueEmulator":
        """Fit the emulator to each run's value at (run, parameter) inputs.

        The scores have a variance of 1 if there is a transform, or if they are to `standardise`.
        """
        centre = float(values.mean())
        transform = emulators.transform_for(method, inputs, values, transform)
        transformation = (
            Transform.of(transform, values) if standardise or transform != NONE else None
        )
        outputs = transformation.scores(values) if transformation else values - centre
        return cls(centre, emulators.fit(method, inputs, outputs[:, None]), transformation)

    @property
    def transformation(self) -> Transform:
        return self.transformed or Transform(centre=self.centre)

    @property
    def values(self) -> Array:
        return self.transformation.values(self.process.outputs[:, 0])

    def scores(self, points: Array) -> tuple[Array, Array]:
        """Return the process's mean and standard deviation at each point."""
        mean, variance = predict_draws(self.process, points)
        return mean[:, 0], np.sqrt(variance[:, 0])

    def quantiles(self, points: Array) -> Array:
        """Return the (3, point) 2.5% points, medians and 97.5% points."""
        return self.transformation.quantiles(*self.scores(points))

    def draw(self, points: Array, rng: np.random.Generator, copies: int = 1) -> tuple[Array, Array]:
        """Return a value at each point with the emulator's uncertainty, and one without."""
        mean, sd = (each.repeat(copies) for each in self.scores(points))
        return self.transformation.values(
            mean + sd * rng.standard_normal(len(mean))
        ), self.transformation.values(mean)
