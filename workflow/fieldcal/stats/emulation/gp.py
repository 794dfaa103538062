"""Prediction from independent Gaussian processes on one design."""

from dataclasses import astuple, dataclass, replace
from functools import cached_property

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.emulation.additive import AdditiveModel
from fieldcal.stats.emulation.forms import DistinctValues, Forms, Scales, exponents

SQUARED_EXPONENTIAL = 2
EXPONENTIAL = 1
BLOCK_VALUES = 2**21


def spans(design: Array) -> Array:
    """What scales each input to [0, 1]. One made constant by leaving runs out stays as it is."""
    widths = np.ptp(design, axis=0)
    return np.where(widths > 0, widths, 1.0)


@dataclass(frozen=True)
class Processes:
    """Processes with covariance `sill * exp(-sum(|step / length| ** power)) + nugget`.

    Inputs are in their own units; `ranges`, the length scales, refer to inputs scaled to [0, 1]
    over the design. The mean is zero, unless `forms` give each process its own scales, covariance
    and mean.
    """

    design: Array  # (run, input)
    outputs: Array  # (run, process)
    ranges: Array  # (process, input)
    sills: Array
    nuggets: Array
    power: int = SQUARED_EXPONENTIAL
    forms: Forms | None = None

    @property
    def method(self) -> str:
        return "paper" if self.forms is None else "validated"

    @cached_property
    def _scales(self) -> Scales:
        return Scales(self.design)

    def _places(self, points: Array) -> Array:
        return points if self.forms is None else self._scales.places(points)

    @cached_property
    def _known(self) -> Array:
        return self._places(self.design)

    @cached_property
    def _distinct(self) -> list[DistinctValues]:
        """Those of each column of the design's places, if any process has a bridge."""
        has_bridges = self.forms is not None and self.forms.bridges.any()
        return [DistinctValues(column) for column in self._known.T] if has_bridges else []

    @cached_property
    def _rates(self) -> Array:
        if self.forms is None:
            return (self.ranges * spans(self.design)) ** -float(self.power)
        return np.tile(self.ranges, 2) ** -float(self.power) * self.forms.used

    def _squares(self, first: Array, second: Array) -> Array:
        """Return the (process, first, second) sums of |step / length| ** power between places."""
        sums = np.empty((len(self.sills), len(first) * len(second)))
        rows, others = max(1, BLOCK_VALUES // second.size), second.T.copy()[:, None]
        for start in range(0, len(first), rows):
            steps = np.array(first[start : start + rows].T, float, order="C")[:, :, None] - others
            (np.square if self.power == SQUARED_EXPONENTIAL else np.abs)(steps, out=steps)
            of_block = sums[:, start * len(second) : (start + rows) * len(second)]
            np.matmul(self._rates, steps.reshape(len(steps), -1), out=of_block)
        return sums.reshape(len(sums), len(first), len(second))

    def _correlation(self, first: Array, second: Array) -> Array:
        squares = self._squares(first, second)
        if self.forms is None or not self.forms.matern.any():
            return np.exp(np.negative(squares, out=squares), out=squares)
        r = exponents(squares, self.forms.matern)
        # The factor 1 + r + r² / 3 of `forms.matern`, in as few passes over memory as may be.
        factors = r / 3
        factors += 1
        factors *= r
        factors[~self.forms.matern] = 0
        factors += 1
        factors *= np.exp(np.negative(r, out=r), out=r)
        return factors

    def correlation(self, first: Array, second: Array) -> Array:
        """(process, first, second) correlations between two sets of points."""
        return self._correlation(self._places(first), self._places(second))

    def _trend(self, points: Array) -> Array | float:
        return 0.0 if self.forms is None else self.forms.trend(self._places(points))

    @cached_property
    def _spectrum(self) -> tuple[Array, Array, Array]:
        values, vectors = np.linalg.eigh(self._correlation(self._known, self._known))
        residuals = self.outputs - self._trend(self.design)
        return np.maximum(values, 0.0), vectors, np.einsum("jpk,pj->jk", vectors, residuals)

    @cached_property
    def _ones_and_eigenvalues(self) -> Array:
        return np.stack([np.ones_like(self._spectrum[0]), self._spectrum[0]], axis=1)

    def features(self, points: Array) -> Array:
        """(process, point, run) correlations with the design, in each process's eigenvectors."""
        return self._correlation(self._places(points), self._known) @ self._spectrum[1]

    def moments(self, features: Array, sills: Array) -> tuple[Array, Array]:
        """Return the means and variances at some `features` and sills, all (point, process).

        With the design's correlations R = Q diag(l) Q', the features f = Q'r and g = nugget / sill,

            mean = sum_k f_k (Q'y)_k / (l_k + g)
            variance = sill (1 - sum_k f_k² / (l_k + g)) + nugget

        So a new sill costs O(runs), and no new factorisation.
        """
        shifts = np.ones((*sills.T.shape, 2))
        shifts[:, :, 0] = (self.nuggets / sills).T
        # Each eigenvalue plus each nugget-to-sill ratio: as a product, it is twice as fast.
        weighted = shifts @ self._ones_and_eigenvalues
        np.divide(features, weighted, out=weighted)
        mean = (weighted @ self._spectrum[2][:, :, None])[:, :, 0].T
        explained = np.vecdot(weighted, features).T
        return mean, sills * np.maximum(1 - explained, 0.0) + self.nuggets

    def crossed(self, features: Array, sills: Array) -> tuple[Array, Array]:
        """Return the means, and the shares of the sill that the runs leave, as in `moments`.

        Both are (process, point, sill), for every point with each row of (sill, process) sills.
        """
        values, _, outputs = self._spectrum
        weights = 1 / (values[:, :, None] + (self.nuggets / sills).T[:, None])
        return (features * outputs[:, None]) @ weights, 1 - features**2 @ weights

    @cached_property
    def _additive(self) -> AdditiveModel:
        return AdditiveModel(self.design)

    def added_by_forms(self, points: Array) -> Array:
        """Return the (2, point, process) means and variances that forms add to the `moments`."""
        if self.forms is None:
            return np.zeros((2, len(points), len(self.sills)))
        places = self._places(points)
        variance = self.forms.between(self._distinct, places, places)
        if self.forms.additive.any():
            leverage = np.sum(self._additive.run_weights(points) ** 2, axis=1)
            variance += np.outer(leverage, self.forms.additive * self.nuggets)
        return np.array([self.forms.trend(places), variance])

    def _blocks(self, points: Array) -> list[Array]:
        rows = max(1, BLOCK_VALUES // self.outputs.size)
        return [points[start : start + rows] for start in range(0, len(points), rows)]

    def weights(self, sills: Array) -> Array:
        """(process, run) weights of the correlations in the mean, at one sill for each process."""
        values, vectors, outputs = self._spectrum
        return np.vecdot(vectors, (outputs / (values + (self.nuggets / sills)[:, None]))[:, None])

    def mean(self, points: Array) -> Array:
        """(point, process) means alone, which cost O(runs) a point."""
        solved = self.weights(self.sills)[:, :, None]
        blocks = [self.correlation(block, self.design) @ solved for block in self._blocks(points)]
        return np.concatenate(blocks, axis=1)[:, :, 0].T + self._trend(points)

    def predict(self, points: Array) -> tuple[Array, Array]:
        """(point, process) means and variances, the nugget included, at the fitted sills."""
        blocks = [
            self.moments(self.features(block), np.tile(self.sills, (len(block), 1)))
            for block in self._blocks(points)
        ]
        mean, variance = np.concatenate(blocks, axis=1) + self.added_by_forms(points)
        return mean, variance

    def covariance(self, points: Array) -> Array:
        """(process, point, point) joint predictive covariances, the nugget included."""
        features = self.features(points)
        weighted = features / (self._spectrum[0] + (self.nuggets / self.sills)[:, None])[:, None]
        left = self.correlation(points, points) - weighted @ features.transpose(0, 2, 1)
        total = self.sills[:, None, None] * left + self.nuggets[:, None, None] * np.eye(len(points))
        if self.forms is not None:
            places = self._places(points)
            total += self.forms.between(self._distinct, places[:, None], places).transpose(2, 0, 1)
            if self.forms.additive.any():
                weights = self._additive.run_weights(points)
                total += np.multiply.outer(self.forms.additive * self.nuggets, weights @ weights.T)
        return np.asarray(total)

    def each_left_out(self) -> tuple[Array, Array]:
        """Return each run's (run, process) error and variance, as the other runs predict it.

        Nothing is fitted again (Rasmussen and Williams 2006, equation 5.12).
        """
        values, vectors, _ = self._spectrum
        shifted = values + (self.nuggets / self.sills)[:, None]
        precisions = np.vecdot(vectors**2, 1 / shifted[:, None]).T
        return self.weights(self.sills).T / precisions, self.sills / precisions

    def with_forms(self) -> "Processes":
        """The same processes, in the form that validated ones have, so that both can be joined."""
        if self.forms is not None:
            return self
        count, inputs = self.ranges.shape
        plain, zeros = np.arange(2 * inputs) < inputs, np.zeros((count, 2 * inputs))
        forms = Forms(
            np.tile(plain, (count, 1)), np.zeros(count, bool), np.zeros(count), zeros, zeros
        )
        return replace(self, forms=forms)

    def only(self, chosen: slice) -> "Processes":
        """Return some of the processes."""
        return replace(
            self,
            outputs=self.outputs[:, chosen],
            ranges=self.ranges[chosen],
            sills=self.sills[chosen],
            nuggets=self.nuggets[chosen],
            forms=self.forms and Forms(*(each[chosen] for each in astuple(self.forms))),
        )

    @classmethod
    def join(cls, parts: "list[Processes]") -> "Processes":
        """Processes fitted apart on one design, as one."""
        forms = [part.forms for part in parts if part.forms]
        return cls(
            parts[0].design,
            np.hstack([part.outputs for part in parts]),
            np.vstack([part.ranges for part in parts]),
            np.concatenate([part.sills for part in parts]),
            np.concatenate([part.nuggets for part in parts]),
            parts[0].power,
            Forms.join(forms) if forms else None,
        )
