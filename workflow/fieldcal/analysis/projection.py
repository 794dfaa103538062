"""An emulator of one number a run, and posteriors pushed through it."""

from dataclasses import dataclass

import numpy as np

from fieldcal.analysis.draws import Draws, Mixing
from fieldcal.arrays import Array
from fieldcal.stats import emulators
from fieldcal.stats.diagnostics import ess_and_rhat
from fieldcal.stats.gp import Processes

PLUGIN = "_plugin"


@dataclass(frozen=True)
class Projection:
    name: str
    label: str
    units: str
    centre: float
    process: Processes

    @classmethod
    def fit(
        cls, name: str, label: str, units: str, inputs: Array, values: Array, method: str = "paper"
    ) -> "Projection":
        centre = float(values.mean())
        return cls(
            name, label, units, centre, emulators.fit(method, inputs, values[:, None] - centre)
        )

    @property
    def values(self) -> Array:
        return np.asarray(self.centre + self.process.outputs[:, 0])

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation at each point."""
        mean, variance = self.process.predict(points)
        return self.centre + mean[:, 0], np.sqrt(variance[:, 0])

    def draw(self, points: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """A value at each point with the emulator's uncertainty, and one without."""
        mean, sd = self.predict(points)
        return mean + sd * rng.standard_normal(len(mean)), mean


@dataclass(frozen=True)
class Projected:
    """(chain, draw) values under one prior: the projection, then its plug-in version."""

    quantities: dict[str, Array]
    mixing: dict[str, Mixing]


def project(projection: Projection, draws: Draws, rng: np.random.Generator) -> Projected:
    full, plugin = (
        each.reshape(draws.member.shape) for each in projection.draw(draws.points(), rng)
    )
    quantities = {projection.name: full, projection.name + PLUGIN: plugin}
    return Projected(quantities, {name: Mixing(*ess_and_rhat(x)) for name, x in quantities.items()})


def mixture(parts: list[Projected]) -> Projected:
    names = parts[0].quantities
    return Projected(
        {name: np.hstack([part.quantities[name] for part in parts]) for name in names},
        {name: Mixing.of_mixture([part.mixing[name] for part in parts]) for name in names},
    )
