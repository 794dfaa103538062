"""Proposal distributions fitted to warm-up draws."""

import numpy as np

from fieldcal.common.arrays import Array

# Tails heavier than the target's keep an independence sampler from sticking.
DEGREES = 6.0


def within_covariance(history: Array) -> Array:
    """Each chain's covariance, from (sweep, chain, coordinate) draws; never singular."""
    centred = history - history.mean(axis=0)
    covariance = centred.transpose(1, 2, 0) @ centred.transpose(1, 0, 2) / len(history)
    floor = 1e-3 * covariance.mean(axis=0).diagonal() + 1e-20
    return np.asarray(covariance + np.diag(floor))


def _components(history: Array) -> tuple[Array, Array, Array]:
    """Means, covariances and weights: one for each chain's mode, one for all, one far wider."""
    _, chains, size = history.shape
    means, within = history.mean(axis=0), within_covariance(history)
    typical = within.mean(axis=0)
    overall = typical + np.cov(means.T, bias=True)
    return (
        np.vstack([means, means.mean(axis=0), means.mean(axis=0)]),
        np.array([*(within + typical) / 2, overall, overall + np.eye(size)]),
        np.array([*[0.47 / chains] * chains, 0.5, 0.03]),
    )


class Mixture:
    """Student-t components, in equal shares for each of some (sweep, chain, coordinate) draws."""

    def __init__(self, *histories: Array) -> None:
        self.histories = histories
        parts = zip(*map(_components, histories), strict=True)
        self.means, covariances, weights = map(np.concatenate, parts)
        self.roots, self.weights = np.linalg.cholesky(covariances), weights / len(histories)
        self.cumulative = np.cumsum(self.weights)[:-1]
        self.whiten = np.linalg.inv(self.roots)
        self.heights = np.log(self.weights) - np.log(self.roots.diagonal(0, 1, 2)).sum(axis=1)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Return (count, coordinate) draws."""
        which = self.cumulative.searchsorted(rng.random(count))
        steps = self.roots[which] @ rng.standard_normal((count, self.means.shape[1], 1))
        stretch = np.sqrt(DEGREES / rng.chisquare(DEGREES, (count, 1)))
        return np.asarray(self.means[which] + steps[:, :, 0] * stretch)

    def log_density(self, points: Array) -> Array:
        """Return the log density of (point, coordinate) points, up to a constant."""
        white = self.whiten @ (points.T.copy() - self.means[:, :, None])
        power = (DEGREES + points.shape[1]) / 2
        terms = self.heights[:, None] - power * np.log1p((white**2).sum(axis=1) / DEGREES)
        top = terms.max(axis=0)
        return np.asarray(top + np.log(np.exp(terms - top).sum(axis=0)))


class Marginals:
    """An independent Student-t for each coordinate."""

    def __init__(self, history: Array) -> None:
        self.centres = history.mean(axis=(0, 1))
        self.widths = history.std(axis=(0, 1)) + 1e-6

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Return (count, coordinate) draws."""
        steps = rng.standard_t(DEGREES, (count, len(self.centres)))
        return np.asarray(self.centres + self.widths * steps)

    def log_density(self, points: Array) -> Array:
        """Return the joint log density of (point, coordinate) points, up to a constant."""
        squares = ((points - self.centres) / self.widths) ** 2
        return np.asarray(-(DEGREES + 1) / 2 * np.log1p(squares / DEGREES).sum(axis=1))


class InverseGammas(Marginals):
    """The logarithms of sills, whose posteriors stay much like their priors."""

    def __init__(self, history: Array) -> None:
        super().__init__(history)
        # By the mean and variance of a logarithm, and then a little wider.
        self.shapes = 0.5 + 0.9 / self.widths**2
        self.log_scales = self.centres + np.log(self.shapes - 0.5)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Return (count, sill) logarithms."""
        return self.log_scales - np.log(rng.gamma(self.shapes, size=(count, len(self.shapes))))

    def log_density(self, points: Array) -> Array:
        """Return the joint log density of (point, sill) logarithms, up to a constant."""
        steps = points - self.log_scales
        return np.asarray(-(self.shapes * steps + np.exp(-steps)).sum(axis=1))
