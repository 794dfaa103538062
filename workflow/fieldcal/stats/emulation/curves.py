"""An emulator of whole curves through time, and how it does on runs that it has not seen."""

from dataclasses import dataclass

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.emulation import emulators
from fieldcal.stats.emulation.basis import principal_components
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.emulation.holdout import fixed_folds
from fieldcal.stats.emulation.tabulate import predict_draws
from fieldcal.stats.intervals import ALPHA

VARIANCE = 0.9999
MOST_COMPONENTS = 6
VALIDATION_DRAWS = 400


def _basis(curves: Array) -> tuple[Array, Array, Array]:
    """The mean, the (component, step) patterns and the (run, component) scores."""
    mean = curves.mean(axis=0)
    components = principal_components((curves - mean) @ (curves - mean).T, VARIANCE)
    count = min(components.count, MOST_COMPONENTS, max(1, len(curves) // 5))
    return mean, components.weights[:, :count].T @ (curves - mean), components.scores[:, :count]


def _beyond(curves: Array) -> Array:
    """What a basis made without each run misses of it, such as its internal variability."""
    missed = np.empty(curves.shape)
    for rows in fixed_folds(len(curves)):
        mean, patterns, _ = _basis(np.delete(curves, rows, axis=0))
        anomalies = curves[rows] - mean
        missed[rows] = anomalies - anomalies @ np.linalg.pinv(patterns) @ patterns
    return missed


@dataclass(frozen=True)
class CurveEmulator:
    """A curve is `mean` plus emulated scores times (component, step) `patterns`.

    `beyond` is what those miss of each run.
    """

    mean: Array
    patterns: Array
    processes: Processes
    beyond: Array  # (run, step)

    @classmethod
    def fit(cls, design: Array, curves: Array) -> "CurveEmulator":
        """Fit the emulator to (run, step) curves at a (run, input) design."""
        mean, patterns, scores = _basis(curves)
        return cls(mean, patterns, emulators.fit("validated", design, scores), _beyond(curves))

    def draw(self, points: Array, rng: np.random.Generator, copies: int = 1) -> Array:
        """(point x copy, step) curves. What the components miss is drawn as a whole curve too."""
        mean, variance = (
            each.repeat(copies, axis=0) for each in predict_draws(self.processes, points)
        )
        beyond = rng.choice(self.beyond, len(mean)) * rng.choice([-1, 1], (len(mean), 1))
        return np.asarray(self.mean + rng.normal(mean, np.sqrt(variance)) @ self.patterns + beyond)


def share_covered(
    design: Array, curves: Array, groups: list[Array], rng: np.random.Generator
) -> float:
    """Return the share of left-out runs' steps that lie in the emulator's 95% band.

    Each group of rows is predicted by an emulator that was made without it.
    """
    shares = []
    for rows in groups:
        emulator = CurveEmulator.fit(*(np.delete(each, rows, axis=0) for each in (design, curves)))
        for row in rows:
            drawn = emulator.draw(design[[row]], rng, VALIDATION_DRAWS)
            low, high = np.quantile(drawn, [ALPHA / 2, 1 - ALPHA / 2], axis=0)
            shares.append(np.mean((low <= curves[row]) & (curves[row] <= high)))
    return float(np.mean(shares))


def chance_of_passing(curves: Array, threshold: float, falling: bool) -> Array:
    """Return the share of (draw, step) curves that have been beyond a threshold by each step."""
    beyond = curves < threshold if falling else curves > threshold
    return np.asarray(np.logical_or.accumulate(beyond, axis=1).mean(axis=0))
