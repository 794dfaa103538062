"""Maximum likelihood for Gaussian processes, with the sill profiled out."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.linalg import blas, lapack
from scipy.optimize import fmin_l_bfgs_b

from fieldcal.common.arrays import Array
from fieldcal.stats.emulation.forms import HIGHEST_EXPONENT, matern
from fieldcal.stats.emulation.gp import SQUARED_EXPONENTIAL, Processes, spans

LENGTH_BOUNDS = (0.02, 100.0)
# Nugget over sill. The floor keeps the covariance factorisable in double precision.
RATIO_BOUNDS = (1e-8, 1e3)
# A process that leaves less than this share of the variance unexplained needs no second search.
GOOD_FIT = 0.005
EPSILON = np.finfo(float).eps
# A search stops at a relative gain of 1e-6, or at a slope of 1e-3 for each observation.
STOPPING = {"factr": 1e-6 / EPSILON, "pgtol": 1e-3, "maxiter": 300}
REMEMBERED_VALUES = 2**23
Penalty = Callable[[Array], tuple[float, Array]]


def _invert_lower(factor: Array) -> Array:
    """The inverse of a lower triangular matrix, by halves.

    LAPACK's own routine is several times slower than its matrix products.
    """
    if len(factor) <= 64:
        return lapack.dtrtri(factor, lower=1)[0]
    half = len(factor) // 2
    inverse = np.zeros(factor.shape, order="F")
    inverse[:half, :half] = first = _invert_lower(factor[:half, :half])
    inverse[half:, half:] = second = _invert_lower(factor[half:, half:])
    corner = blas.dtrmm(-1.0, first, factor[half:, :half], side=1, lower=1)
    inverse[half:, :half] = blas.dtrmm(1.0, second, corner, lower=1, overwrite_b=1)
    return inverse


@lru_cache(maxsize=8)
def _pairs(size: int) -> tuple[Array, Array, Array]:
    """Return the flat indices, rows and columns of a matrix's entries above its diagonal."""
    rows, columns = np.triu_indices(size, 1)
    return rows * size + columns, rows, columns


class ProfileLikelihood:
    """Minus the log likelihood of outputs that share length scales and a nugget-to-sill ratio.

    A `rough` covariance is Matérn 5/2. The coefficients of (run, term) `regressors` in the mean are
    profiled out with the sill.
    """

    def __init__(
        self, design: Array, power: int, rough: bool = False, regressors: Array | None = None
    ) -> None:
        self.size, self.inputs = design.shape
        self.power, self.rough, self.regressors = power, rough, regressors
        self.pairs, rows, columns = _pairs(self.size)
        unit = (design / spans(design)).T
        self.steps = np.array([np.abs(x[rows] - x[columns]) ** power for x in unit])
        self.matrix = np.zeros((self.size, self.size))
        self._start_factors: dict[bytes, Array] = {}

    def _factor(self, logs: Array) -> tuple[Array, Array]:
        """The Cholesky factor, and how fast each pair's correlation falls with its exponent."""
        exponent = -np.exp(-self.power * logs[:-1]) @ self.steps
        if self.rough:
            correlation, falls = matern(-exponent)
        else:
            correlation = falls = np.exp(np.maximum(exponent, -HIGHEST_EXPONENT, out=exponent))
        flat = self.matrix.reshape(-1)
        flat[self.pairs] = correlation
        flat[:: self.size + 1] = 1 + math.exp(logs[-1])
        factor, failed = lapack.dpotrf(self.matrix.T, lower=1, clean=0, overwrite_a=1)
        if failed:
            raise np.linalg.LinAlgError("the design's covariance is not positive definite")
        return factor, falls

    def _whitened(self, factor: Array, outputs: Array) -> tuple[Array, Array]:
        """Return inv(L) times the residuals from the mean, and the regressors' coefficients."""
        residuals = blas.dtrsm(1.0, factor, outputs, lower=1)
        if self.regressors is None:
            return residuals, np.zeros((0, outputs.shape[1]))
        terms = blas.dtrsm(1.0, factor, self.regressors, lower=1)
        # This is `np.linalg.lstsq`, whose checks take longer than its arithmetic.
        coefficients = lapack.dgelss(terms, residuals, cond=self.size * EPSILON)[1][
            : terms.shape[1]
        ]
        return residuals - terms @ coefficients, coefficients

    def coefficients(self, logs: Array, outputs: Array) -> Array:
        """(term, output) generalised least-squares coefficients of the regressors."""
        return self._whitened(self._factor(logs)[0], outputs)[1]

    def _profile(self, factor: Array, outputs: Array) -> tuple[float, Array, Array]:
        whitened = self._whitened(factor, outputs)[0]
        sills = np.maximum(np.vecdot(whitened.T, whitened.T) / self.size, 1e-200)
        log_sills, log_root = sum(map(math.log, sills)), float(np.log(factor.diagonal()).sum())
        return self.size / 2 * log_sills + len(sills) * log_root, sills, whitened

    def value_and_sills(self, logs: Array, outputs: Array) -> tuple[float, Array]:
        """Return minus the log likelihood of (run, output) values, and each output's best sill.

        `logs` are the log length scales and then the log ratio g. With C = R + g I, a sill is y'
        inv(C) y / n, and each output adds (n log sill + log det C) / 2.
        """
        return self._profile(self._factor(logs)[0], outputs)[:2]

    def value_at_start(self, logs: Array, outputs: Array) -> float:
        """Return that value alone. The factor is kept, since every output has the same starts."""
        factor = self._start_factors.get(logs.tobytes())
        if factor is None:
            factor = self._factor(logs)[0]
            if factor.size * (len(self._start_factors) + 1) <= REMEMBERED_VALUES:
                self._start_factors[logs.tobytes()] = factor.copy(order="F")
        return self._profile(factor, outputs)[0]

    def value_and_gradient(self, logs: Array, outputs: Array) -> tuple[float, Array]:
        """Return minus the log likelihood, and its gradient by `logs`.

        With a = inv(C) y, each output adds tr[(inv(C) - a a' / sill) dC] / 2 to the gradient
        (Rasmussen and Williams 2006, equation 5.9).
        """
        factor, falls = self._factor(logs)
        value, sills, whitened = self._profile(factor, outputs)
        inverse_factor = _invert_lower(factor)
        scaled = inverse_factor.T @ (whitened / np.sqrt(sills))
        inverse, _ = lapack.dlauum(inverse_factor, lower=1, overwrite_c=1)
        slope = blas.dsyrk(-1.0, scaled, len(sills), inverse, lower=1, overwrite_c=1).T
        gradient = np.empty(len(logs))
        gradient[:-1] = self.steps @ (slope.take(self.pairs) * falls)
        gradient[:-1] *= self.power * np.exp(-self.power * logs[:-1])
        gradient[-1] = math.exp(logs[-1]) * slope.trace() / 2
        return value, gradient


def _start_families(inputs: int, power: int) -> tuple[Array, Array]:
    """Return starts with equal length scales, and with one short one: their optima differ."""
    # Distances grow with the number of inputs, so the starting length scales do too.
    stretch = max(1.0, inputs / 3) ** (1 / power)
    equal = [
        [*[length * stretch] * inputs, ratio]
        for length in (0.2, 0.5, 1.2)
        for ratio in (1e-5, 1e-3, 1e-1)
    ]
    one_short = [
        [*np.where(np.arange(inputs) == index, short, 0.8 * stretch), 1e-2]
        for index in range(inputs)
        for short in (0.06, 0.2)
    ]
    return np.log(equal), np.log(one_short)


def search(
    likelihood: ProfileLikelihood,
    outputs: Array,
    shortest: Array | float = LENGTH_BOUNDS[0],
    start: Array | None = None,
    spans: Array | float = 1.0,
    penalty: Penalty | None = None,
) -> Array:
    """Return the log length scales, none below `shortest`, and the log ratio that fit best.

    Without a `start`, the first lengths tried are shares of `spans`. A `penalty` is minus a log
    prior, with its gradient.
    """

    def at_start(logs: Array) -> float:
        return likelihood.value_at_start(logs, outputs) + (penalty(logs)[0] if penalty else 0.0)

    def objective(logs: Array) -> tuple[float, Array]:
        # Per observation, so that the first step is of a sensible length.
        value, gradient = likelihood.value_and_gradient(logs, outputs)
        if penalty:
            added, slope = penalty(logs)
            value, gradient = value + added, gradient + slope
        return value / outputs.size, gradient / outputs.size

    limits = np.array([*[LENGTH_BOUNDS] * likelihood.inputs, RATIO_BOUNDS])
    limits[:-1, 0] = shortest
    bounds = np.log(limits)
    if start is not None:
        families = [start]
    else:
        families = list(_start_families(likelihood.inputs, likelihood.power))
        for family in families:
            family[:, :-1] += np.log(spans)
    optima = []
    for family in families:
        starts = np.atleast_2d(np.clip(family, *bounds.T))
        best_start = min(starts, key=at_start) if len(starts) > 1 else starts[0]
        logs, value, _ = fmin_l_bfgs_b(objective, best_start, bounds=bounds.tolist(), **STOPPING)
        optima.append((value, logs))
        # The objective is half the logarithm of the variance that earlier runs leave to each run.
        if np.exp(2 * value) < GOOD_FIT * np.mean(outputs**2):
            break
    return np.asarray(min(optima, key=lambda optimum: optimum[0])[1])


def _maximise(likelihood: ProfileLikelihood, design: Array, outputs: Array) -> Processes:
    logs = search(likelihood, outputs)
    sills = likelihood.value_and_sills(logs, outputs)[1]
    ranges = np.tile(np.exp(logs[:-1]), (len(sills), 1))
    return Processes(design, outputs, ranges, sills, sills * np.exp(logs[-1]), likelihood.power)


def fit_processes(
    design: Array, outputs: Array, power: int = SQUARED_EXPONENTIAL, separable: bool = False
) -> Processes:
    """Fit one process to each column of `outputs`; separable ones share a correlation function.

    The searches start from fixed points, so they draw no random numbers.
    """
    likelihood = ProfileLikelihood(design, power)
    groups = [outputs] if separable else np.hsplit(outputs, outputs.shape[1])
    return Processes.join([_maximise(likelihood, design, group) for group in groups])
