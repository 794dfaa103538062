"""An emulator of each target's RMS error.

Fields appear only through inner products. `grams[t, i, j]` is the weighted mean product of the
errors of runs i and j in target t, so its diagonal holds their mean square errors.

The runs' fields, over all targets, are reduced to principal components. A field is then the mean
plus patterns times scores s, and its mean square error is a quadratic form in (1, s). The scores
vary smoothly with the parameters even where the error has a sharp minimum.
"""

from dataclasses import dataclass

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats import emulators
from fieldcal.stats.basis import principal_components
from fieldcal.stats.gp import Processes

VARIANCE = 0.9999
MOST_COMPONENTS = 16
METHOD = "validated"


def run_errors(grams: Array) -> Array:
    """(run, target) RMS errors."""
    return np.sqrt(np.maximum(grams.diagonal(axis1=1, axis2=2), 0.0)).T


@dataclass(frozen=True)
class MisfitBasis:
    """A mean square error is (1, s) `forms[t]` (1, s)', with what the components miss on average.

    `residuals` are the runs' RMS errors less those that their own scores give.
    """

    scores: Array  # (run, component)
    sums: Array  # (run, 1 + component) weights of the runs in the mean and in each pattern
    forms: Array  # (target, 1 + component, 1 + component)
    residuals: Array  # (run, target)

    @classmethod
    def of(cls, grams: Array) -> "MisfitBasis":
        runs = grams.shape[1]
        components = principal_components(grams.sum(axis=0), VARIANCE)
        count = min(components.count, MOST_COMPONENTS, runs // 2)
        scores = components.scores[:, :count]
        sums = np.column_stack([np.full(runs, 1 / runs), components.weights[:, :count]])
        forms, errors = sums.T @ grams @ sums, run_errors(grams)
        forms[:, 0, 0] += np.mean(errors**2 - _quadratic(forms, scores), axis=0)
        return cls(scores, sums, forms, errors - np.sqrt(_quadratic(forms, scores)))


def _with_ones(scores: Array) -> Array:
    return np.column_stack([np.ones(len(scores)), scores])


def _quadratic(forms: Array, scores: Array) -> Array:
    """(point, target) mean square errors at (point, component) scores."""
    terms = _with_ones(scores)
    return np.maximum(np.vecdot(terms @ forms, terms).T, 0.0)


@dataclass(frozen=True)
class MisfitEmulator:
    basis: MisfitBasis
    processes: Processes

    @classmethod
    def fit(cls, design: Array, grams: Array) -> "MisfitEmulator":
        basis = MisfitBasis.of(grams)
        return cls(basis, emulators.fit(METHOD, design, basis.scores))

    def expected(self, points: Array) -> Array:
        """(point, target) expected RMS errors, with the emulator's uncertainty.

        For scores of mean m and diagonal covariance V, the form q = c + 2 b's + s'As has the mean
        q(m) + tr(AV), and the variance 4 g'Vg + 2 tr(AVAV) with g = b + Am. A gamma distribution
        with those moments has the shape k = mean² / variance, and its root has the mean
        sqrt(mean / k) Gamma(k + 1/2) / Gamma(k) (Patnaik 1949).
        """
        from scipy.special import poch  # slow to import

        scores, variances = self.processes.predict(points)
        forms = self.basis.forms
        curvature, slopes = forms[:, 1:, 1:], (_with_ones(scores) @ forms)[:, :, 1:]
        mean = _quadratic(forms, scores) + variances @ curvature.diagonal(axis1=1, axis2=2).T
        variance = np.vecdot(4 * slopes**2 + 2 * variances @ curvature**2, variances).T
        shape = np.maximum(mean**2, 1e-300) / np.maximum(variance, 1e-20 * mean**2 + 1e-300)
        return np.asarray(np.sqrt(mean / shape) * poch(shape, 0.5))

    def draw(self, point: Array, count: int, rng: np.random.Generator) -> Array:
        """(draw, target) RMS errors that a new run at one setting may have."""
        mean, variance = self.processes.predict(point[None])
        scores = rng.normal(mean, np.sqrt(variance), (count, mean.shape[1]))
        errors = np.sqrt(_quadratic(self.basis.forms, scores))
        return np.maximum(errors + rng.choice(self.basis.residuals, count), 0.0)

    def run_weights(self, points: Array) -> Array:
        """(run, point) weights that combine the runs into the emulated fields."""
        return np.asarray(self.basis.sums @ _with_ones(self.processes.mean(points)).T)
