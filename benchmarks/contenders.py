"""The league's emulators. Each is run in a process of its own, with any commit's fieldcal."""

import pickle
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.stats import norm
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from threadpoolctl import threadpool_limits

from benchmarks.real_ensembles import Values

try:
    from fieldcal.analysis.value_emulator import ValueEmulator
except ModuleNotFoundError:  # The league also runs releases 1.2.0 and 1.3.0, which have it here.
    from fieldcal.stages.projection import ValueEmulator  # type: ignore[import-untyped,no-redef]

LEVELS, DRAWS = np.array([0.025, 0.5, 0.975]), 4000
# It gives (level, point) quantiles at (point, parameter) settings.
Predictor = Callable[[Values], Values]


def validated(design: Values, values: Values) -> Predictor:
    """Fit fieldcal's emulator of one number a run."""
    emulator, rng = ValueEmulator.fit("validated", design, values), np.random.default_rng(0)

    def quantiles(points: Values) -> Values:
        draws = emulator.draw(points, rng, DRAWS)[0].reshape(len(points), DRAWS)
        return np.asarray(np.quantile(draws, LEVELS, axis=1))

    return quantiles


def scikit_learn(smoothness: float, design: Values, values: Values) -> Predictor:
    """Fit a Matérn process with a length scale a parameter, and noise.

    As a careful user would, it takes logarithms of parameters that span a factor of 30.
    """
    is_wide = (design.min(axis=0) > 0) & (design.max(axis=0) > 30 * design.min(axis=0))

    def logged(points: Values) -> Values:
        return np.asarray(np.log(points, out=points.copy(), where=is_wide))

    low, spans = logged(design).min(axis=0), np.ptp(logged(design), axis=0)
    spans[spans == 0] = 1
    shape = kernels.Matern(np.ones(len(low)), (0.02, 100), nu=smoothness)
    kernel = kernels.ConstantKernel() * shape + kernels.WhiteKernel(0.01, (1e-8, 10))
    process = GaussianProcessRegressor(kernel, normalize_y=True)
    process.fit((logged(design) - low) / spans, values)

    def quantiles(points: Values) -> Values:
        mean, sd = process.predict((logged(points) - low) / spans, return_std=True)
        return np.asarray(mean + sd * norm.ppf(LEVELS)[:, None])

    return quantiles


CONTENDERS: dict[str, Callable[[Values, Values], Predictor]] = {
    "validated": validated,
    "matern": partial(scikit_learn, 2.5),
    "squared_exponential": partial(scikit_learn, np.inf),
}


@dataclass(frozen=True)
class Trial:
    """One output of some runs, and the settings of others that are to be predicted."""

    design: Values
    values: Values
    points: Values


def main(name: str) -> None:
    """Read pickled trials, and write each one's quantiles and its fit's CPU seconds."""
    warnings.filterwarnings("ignore", module="sklearn")
    results = []
    with threadpool_limits(1):
        for trial in pickle.load(sys.stdin.buffer):
            start = time.process_time()
            predictor = CONTENDERS[name](trial.design, trial.values)
            seconds = time.process_time() - start
            results.append((predictor(trial.points), seconds))
    pickle.dump(results, sys.stdout.buffer)


if __name__ == "__main__":
    main(sys.argv[1])
