"""An emulator of one number a run, and posteriors pushed through it."""

from dataclasses import dataclass

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.labels import COMBINED
from fieldcal.ensemble.design import Design
from fieldcal.files.cf.source import Source
from fieldcal.files.inputs.series import Years, read_change
from fieldcal.stages.draws import Draws, Mixing
from fieldcal.stats import emulators
from fieldcal.stats.diagnostics import ess_and_rhat
from fieldcal.stats.gp import Processes
from fieldcal.stats.seeds import generator

PLUGIN = "_plugin"
# Along one parameter, the emulator is interpolated between this many points.
TABLE = 2000


@dataclass(frozen=True)
class Projection:
    name: str
    label: str
    units: str
    centre: float
    process: Processes

    @property
    def values(self) -> Array:
        return np.asarray(self.centre + self.process.outputs[:, 0])

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation at each point."""
        moving = np.flatnonzero(np.ptp(points, axis=0))
        if len(moving) == 1 and len(points) > TABLE:
            along = points[:, moving[0]]
            table = np.linspace(points.min(axis=0), points.max(axis=0), TABLE)
            mean, sd = (np.interp(along, table[:, moving[0]], x) for x in self.predict(table))
            return mean, sd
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


def _project(projection: Projection, draws: Draws, rng: np.random.Generator) -> Projected:
    full, plugin = (
        each.reshape(draws.member.shape) for each in projection.draw(draws.points(), rng)
    )
    quantities = {projection.name: full, projection.name + PLUGIN: plugin}
    return Projected(quantities, {name: Mixing(*ess_and_rhat(x)) for name, x in quantities.items()})


def _mixture(parts: list[Projected]) -> Projected:
    names = parts[0].quantities
    return Projected(
        {name: np.hstack([part.quantities[name] for part in parts]) for name in names},
        {name: Mixing.of_mixture([part.mixing[name] for part in parts]) for name in names},
    )


def projection_emulator(
    design: Design,
    *,
    source: Source,
    baseline: Years,
    future: Years,
    name: str,
    label: str,
    method: str,
) -> Projection:
    values, units = read_change(source, design, baseline, future)
    centre = float(values.mean())
    return Projection(
        name, label, units, centre, emulators.fit(method, design.inputs, values[:, None] - centre)
    )


def project(
    projection: Projection,
    posteriors: list[Draws],
    *,
    priors: list[str],
    seed: int,
    data: str,
    level: str,
) -> dict[str, Projected]:
    """By prior, with their mixture last."""
    projected = {
        prior: _project(projection, draws, generator(seed, projection.name, data, level, prior))
        for prior, draws in zip(priors, posteriors, strict=True)
    }
    return {**projected, COMBINED: _mixture(list(projected.values()))}
