"""An emulator of each target's RMS error.

Fields appear only through inner products. `grams[t, i, j]` is the weighted mean product of the
errors of runs i and j in target t, so its diagonal holds their mean square errors.

The runs' fields, over all targets, are reduced to principal components. A field is then the mean
plus patterns times scores s, and its mean square error is a quadratic form in (1, s). The scores
vary smoothly with the parameters even where the error has a sharp minimum. A metric has a score of
its own: its standardised value. If it has a transform, its process is of the transformed values.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.emulation import emulators
from fieldcal.stats.emulation.basis import principal_components
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.emulation.transforms import NONE, Transform

VARIANCE = 0.9999
MOST_COMPONENTS = 16
METHOD = "validated"


def run_errors(grams: Array) -> Array:
    """(run, target) RMS errors."""
    return np.sqrt(np.maximum(grams.diagonal(axis1=1, axis2=2), 0.0)).T


@dataclass(frozen=True)
class Transformed:
    """A metric, by its place among the metrics, with its transform and each run's value."""

    metric: int
    transform: str
    values: Array

    @cached_property
    def transformation(self) -> Transform:
        return Transform.of(self.transform, self.values)

    def standardised(self, values: Array) -> Array:
        """Return the scores that some values would have without the transform."""
        return Transform.of(NONE, self.values).scores(values)


@dataclass(frozen=True)
class RunErrors:
    """The fields' `grams`, and then the metrics' (run, metric) `signed` errors.

    A metric's mean square error, from a true value that is known only to some variance, is its
    squared error plus that variance: its floor.
    """

    grams: Array
    signed: Array
    floors: Array
    transformed: list[Transformed] = field(default_factory=list)

    @classmethod
    def of_fields(cls, grams: Array) -> "RunErrors":
        """Return the errors of a study that has no metric."""
        return cls(grams, np.zeros((grams.shape[1], 0)), np.zeros(0))

    @property
    def rms(self) -> Array:
        """(run, target) RMS errors."""
        return np.hstack([run_errors(self.grams), np.sqrt(self.signed**2 + self.floors)])

    def of_runs(self, rows: Array) -> "RunErrors":
        """Return the errors of some of the runs."""
        transformed = [replace(each, values=each.values[rows]) for each in self.transformed]
        grams = self.grams[:, rows][:, :, rows]
        return RunErrors(grams, self.signed[rows], self.floors, transformed)


def _field_scores(grams: Array) -> Array:
    runs = grams.shape[1]
    if not len(grams):
        return np.zeros((runs, 0))
    return principal_components(grams.sum(axis=0), VARIANCE).scores[
        :, : min(MOST_COMPONENTS, runs // 2)
    ]


@dataclass(frozen=True)
class MisfitBasis:
    """A mean square error is (1, s) `forms[t]` (1, s)', with what the components miss on average.

    The fields' components come first, and then each metric's. Its signed error is its centre plus
    its spread times its score. `residuals` are the runs' RMS errors less those that their own
    scores give.
    """

    scores: Array  # (run, component)
    sums: Array  # (run, 1 + fields' component) weights of the runs in the mean and each pattern
    forms: Array  # (target, 1 + component, 1 + component)
    residuals: Array  # (run, target)
    centres: Array
    spreads: Array
    floors: Array
    transformed: list[Transformed]

    @classmethod
    def of(cls, errors: RunErrors) -> "MisfitBasis":
        """Return the components of the runs' errors, and each target's quadratic form in them."""
        fields, runs, _ = errors.grams.shape
        shared = _field_scores(errors.grams)
        centres, spreads = errors.signed.mean(axis=0), errors.signed.std(axis=0)
        spreads = np.where(spreads > 0, spreads, 1.0)
        scores = np.hstack([shared, (errors.signed - centres) / spreads])
        sums = np.column_stack([np.full(runs, 1 / runs), shared / (runs - 1)])
        size, width = 1 + scores.shape[1], sums.shape[1]
        forms = np.zeros((fields + len(centres), size, size))
        forms[:fields, :width, :width] = sums.T @ errors.grams @ sums
        for index, (centre, spread) in enumerate(zip(centres, spreads, strict=True)):
            terms = np.zeros(size)
            terms[[0, width + index]] = centre, spread
            forms[fields + index] = np.outer(terms, terms)
        forms[:, 0, 0] += np.mean(errors.rms**2 - _quadratic(forms, scores), axis=0)
        residuals = errors.rms - np.sqrt(_quadratic(forms, scores))
        return cls(
            scores, sums, forms, residuals, centres, spreads, errors.floors, errors.transformed
        )

    @property
    def field_components(self) -> int:
        return int(self.sums.shape[1] - 1)

    @property
    def emulated(self) -> Array:
        """The (run, component) outputs of the processes."""
        outputs = self.scores.copy()
        for each in self.transformed:
            outputs[:, self.field_components + each.metric] = each.transformation.scores(
                each.values
            )
        return outputs

    def scores_of(self, outputs: Array) -> Array:
        """Return the (..., component) scores that some outputs of the processes stand for."""
        scores = outputs.copy()
        for each in self.transformed:
            column = self.field_components + each.metric
            scores[..., column] = each.standardised(
                each.transformation.values(outputs[..., column])
            )
        return scores

    def moments_of(self, means: Array, variances: Array) -> tuple[Array, Array]:
        """Return the scores' (point, component) means and variances, from the processes'."""
        means, variances = means.copy(), variances.copy()
        for each in self.transformed:
            column = self.field_components + each.metric
            mean, sd = each.transformation.moments(means[:, column], np.sqrt(variances[:, column]))
            means[:, column] = each.standardised(mean)
            variances[:, column] = sd**2 / each.values.var()
        return means, variances


def _with_ones(scores: Array) -> Array:
    return np.column_stack([np.ones(len(scores)), scores])


def _quadratic(forms: Array, scores: Array) -> Array:
    """(point, target) mean square errors at (point, component) scores."""
    terms = _with_ones(scores)
    return np.maximum(np.vecdot(terms @ forms, terms).T, 0.0)


@dataclass(frozen=True)
class MisfitEmulator:
    """A process for each score of a `MisfitBasis`."""

    basis: MisfitBasis
    processes: Processes

    @classmethod
    def fit(cls, design: Array, errors: RunErrors) -> "MisfitEmulator":
        """Fit the emulator to the runs' errors at a (run, input) design."""
        basis = MisfitBasis.of(errors)
        return cls(basis, emulators.fit(METHOD, design, basis.emulated))

    @cached_property
    def of_metrics(self) -> Processes:
        return self.processes.only(slice(self.basis.field_components, None))

    def signed(self, points: Array, deviations: float = 0.0) -> Array:
        """(point, metric) median signed errors, or those at so many standard deviations."""
        basis = self.basis
        outputs = np.zeros((len(points), basis.scores.shape[1]))
        if len(basis.centres):
            means, variances = self.of_metrics.predict(points)
            outputs[:, basis.field_components :] = means + deviations * np.sqrt(variances)
        scores = basis.scores_of(outputs)[:, basis.field_components :]
        return np.asarray(basis.centres + basis.spreads * scores)

    def misses(self, points: Array) -> tuple[Array, Array]:
        """(point, target) mean square misses of the predictions, and their mean variances."""
        outputs, variances = self.processes.predict(points)
        variances = self.basis.moments_of(outputs, variances)[1]
        forms, floors = self.basis.forms, self.basis.floors
        squares = _quadratic(forms, self.basis.scores_of(outputs))
        squares -= np.pad(floors, (len(forms) - len(floors), 0))
        return np.maximum(squares, 0.0), variances @ forms.diagonal(axis1=1, axis2=2)[:, 1:].T

    def expected(self, points: Array) -> Array:
        """(point, target) expected RMS errors, with the emulator's uncertainty."""
        return self.expected_and_spread(points)[0]

    def expected_and_spread(self, points: Array) -> tuple[Array, Array]:
        """(point, target) means and standard deviations of the RMS errors.

        For scores of mean m and diagonal covariance V, the form q = c + 2 b's + s'As has the mean
        q(m) + tr(AV), and the variance 4 g'Vg + 2 tr(AVAV) with g = b + Am. A gamma distribution
        with those moments has the shape k = mean² / variance, and its root has the mean
        sqrt(mean / k) Gamma(k + 1/2) / Gamma(k) (Patnaik 1949).
        """
        from scipy.special import poch  # slow to import

        scores, variances = self.basis.moments_of(*self.processes.predict(points))
        forms = self.basis.forms
        curvature, slopes = forms[:, 1:, 1:], (_with_ones(scores) @ forms)[:, :, 1:]
        mean = _quadratic(forms, scores) + variances @ curvature.diagonal(axis1=1, axis2=2).T
        variance = np.vecdot(4 * slopes**2 + 2 * variances @ curvature**2, variances).T
        shape = np.maximum(mean**2, 1e-300) / np.maximum(variance, 1e-20 * mean**2 + 1e-300)
        expected = np.sqrt(mean / shape) * poch(shape, 0.5)
        return expected, np.sqrt(np.maximum(mean - expected**2, 0.0))

    def draw(self, point: Array, count: int, rng: np.random.Generator) -> Array:
        """Return the (draw, target) RMS errors that a new run at one point may have."""
        mean, variance = self.processes.predict(point[None])
        scores = self.basis.scores_of(rng.normal(mean, np.sqrt(variance), (count, mean.shape[1])))
        errors = np.sqrt(_quadratic(self.basis.forms, scores))
        return np.maximum(errors + rng.choice(self.basis.residuals, count), 0.0)

    def draw_together(
        self, points: Array, count: int, rng: np.random.Generator, with_nugget: bool = True
    ) -> Array:
        """(draw, point, target) RMS errors. Each draw is one possible model, at all the points."""
        covariance = self.processes.covariance(points)
        if not with_nugget:
            covariance -= self.processes.nuggets[:, None, None] * np.eye(len(points))
        values, vectors = np.linalg.eigh(covariance)
        roots = vectors * np.sqrt(np.maximum(values, 0.0))[:, None]
        scores = self.basis.scores_of(
            self.processes.mean(points) + (roots @ rng.standard_normal((*values.shape, count))).T
        )
        squares = _quadratic(self.basis.forms, scores.reshape(-1, len(values)))
        return np.sqrt(squares).reshape(count, len(points), len(self.basis.forms))

    def field_scores(self, points: Array) -> Array:
        """Return the (point, component) mean scores of the fields' components."""
        return self.processes.mean(points)[:, : self.basis.field_components]

    def run_weights(self, points: Array) -> Array:
        """(run, point) weights that combine the runs into the emulated fields."""
        return np.asarray(self.basis.sums @ _with_ones(self.field_scores(points)).T)
