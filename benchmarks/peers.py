"""fieldcal's inner loops beside scikit-learn, the dense formula and surmise, on one thread."""

import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import surmise
from scipy.linalg import cho_factor, lapack
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

from benchmarks.ensemble import SEED, Model, Size, settings_of
from fieldcal.analysis.discrepancy.method import Member
from fieldcal.analysis.draws import Draws
from fieldcal.analysis.pca import Basis
from fieldcal.common.arrays import Array
from fieldcal.files.outputs import store
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.emulation.gp_fit import fit_processes
from fieldcal.stats.priors import VariancePrior
from fieldcal.stats.sampling.diagnostics import ess_and_rhat
from fieldcal.stats.sampling.likelihood import log_likelihood
from fieldcal.stats.sampling.posterior import Posterior
from fieldcal.stats.sampling.sampler import sample
from fieldcal.study.loading import read_settings, validate
from fieldcal.study.study import sampling_of

SAMPLING = sampling_of(validate(read_settings([]), "The defaults"))
LEFT_OUT = 200
SURMISE_DRAWS = 4000


def _timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The shortest time, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


class Peers:
    """Reads the 3-D level of a finished paper-scale study."""

    def __init__(self, results: Path) -> None:
        self.basis = store.load(results / "pca/3d.nc", Basis)
        self.processes = store.load(results / "emulators/3d.nc", Processes)
        self.reduced = store.load(results / "discrepancy/observed/3d.nc", list[Member])[0].reduced
        self.draws = store.load(results / "posterior" / "observed" / "3d" / "prior1.nc", Draws)

    def _posterior(self) -> Posterior:
        fresh = replace(self.processes), replace(self.reduced)
        return Posterior(
            *fresh, self.draws.parameters, VariancePrior("prior1", 2, 2), SAMPLING.sill_shape
        )

    def emulator(self) -> dict[str, float]:
        """Time the fit beside scikit-learn's, and score both on runs that neither saw."""
        design, scores = self.processes.design, self.processes.outputs
        kernel = ConstantKernel() * RBF(np.full(design.shape[1], 0.5)) + WhiteKernel(
            1e-2, (1e-8, 1e3)
        )
        ours, fitted = _timed(lambda: fit_processes(design, scores), 2)
        with warnings.catch_warnings(action="ignore"):
            theirs, peers = _timed(
                lambda: [GaussianProcessRegressor(kernel).fit(design, y) for y in scores.T], 2
            )
        model, points = Model(Size()), settings_of(LEFT_OUT, design.shape[1], SEED + 1)
        patterns = self.basis.tracers[0]
        truth = np.array([model.run(point) for point in points]) - patterns.mean

        def error(predicted: Array) -> float:
            return float(np.sqrt(np.mean((predicted @ patterns.vectors.T - truth) ** 2)))

        return {
            "emulator_vs_sklearn": theirs / ours,
            "emulator_seconds": ours,
            "sklearn_seconds": theirs,
            "emulator_left_out_error": error(fitted.mean(points)),
            "sklearn_left_out_error": error(
                np.column_stack([each.predict(points) for each in peers])
            ),
        }

    def likelihood(self) -> dict[str, float]:
        """The same emulator code serves both sides, a batch of chains at a time."""
        reduced, target, chains = self.reduced, self._posterior(), SAMPLING.chains
        values, kappa, sigma2, sills = target.natural(
            target.dispersed(chains, np.random.default_rng(SEED))
        )
        size, spanned = reduced.basis.shape[1], reduced.discrepancy > 0
        columns = np.hstack([reduced.basis, np.diag(np.sqrt(reduced.discrepancy))[:, spanned]])
        inverse = np.linalg.inv(columns)
        error_shape, data = np.asfortranarray(inverse @ inverse.T), inverse @ reduced.observed[:, 0]
        diagonal = np.diag_indices(len(data))

        def emulate() -> tuple[Array, Array]:
            return target.emulator.moments(target.emulator.features(values[:, :1]), sills)

        def dense() -> Array:
            densities = []
            for mean, variance, discrepancy, error in zip(*emulate(), kappa, sigma2, strict=True):
                covariance, residual = error * error_shape, data.copy()
                covariance[diagonal] += np.append(variance, discrepancy.repeat(len(data) - size))
                residual[:size] -= mean
                root = cho_factor(covariance, lower=True, overwrite_a=True, check_finite=False)[0]
                white = lapack.dtrtrs(root, residual, lower=1)[0]
                densities.append(-np.log(root.diagonal()).sum() - white @ white / 2)
            return np.array(densities)

        def schur() -> Array:
            return log_likelihood(*emulate(), *reduced.information(kappa, sigma2))

        # In turns, so that a busy spell on the machine slows both.
        ours, theirs = np.min(
            [[_timed(schur, 30)[0], _timed(dense, 5)[0]] for _ in range(40)], axis=0
        )
        return {
            "likelihood_vs_dense": theirs / ours,
            "likelihood_microseconds": 1e6 * ours / chains,
            "dense_microseconds": 1e6 * theirs / chains,
            "likelihood_disagreement": float(np.ptp(schur() - dense())),
        }

    def sampler(self) -> dict[str, float]:
        """surmise has no discrepancy term, so it is given the scores' variances under ours.

        It samples K_bg alone, from the posterior's median with a step of the ideal length.
        """
        rng = np.random.default_rng(SEED)
        ours, points = _timed(lambda: sample(self._posterior(), SAMPLING, rng).points, 2)
        reduced, known = self.reduced, self.draws.quantities["K_bg"]
        weighted = reduced.basis.T / reduced.noise(*self.draws.typical_variances())
        covariance = np.linalg.inv(weighted @ reduced.basis)
        fixed = np.array([parameter.low for parameter in self.draws.parameters[1:]])

        class Prior:
            @staticmethod
            def lpdf(theta: Array) -> Array:
                return np.where((theta[:, :1] > 0) & (theta[:, :1] < 1), 0.0, -np.inf)

            @staticmethod
            def rnd(count: int) -> Array:
                return np.column_stack([rng.random(count), np.tile(fixed, (count, 1))])

        surmise.set_RNG(rng)
        index = np.arange(len(covariance))[:, None]
        emulator = surmise.emulator(
            x=index, theta=self.processes.design, f=self.processes.outputs.T, method="PCGP"
        )
        options = {
            "sampler": "metropolis_hastings",
            "nSamples": SURMISE_DRAWS,
            "nBurnSamples": 100,
            "theta0": np.append(np.median(known), fixed)[None],
            "stepType": "normal",
            "stepParam": np.append(2.4 * known.std(), 0 * fixed),
            "verbose": False,
        }
        scores, variances = (
            covariance @ weighted @ reduced.observed[:, 0],
            covariance.diagonal().copy(),
        )
        theirs, peer = _timed(
            lambda: surmise.calibrator(
                emu=emulator,
                x=index,
                y=scores,
                yvar=variances,
                thetaprior=Prior,
                method="directbayes",
                args=options,
            )
        )
        our_rate = ess_and_rhat(points[:, :, 0])[0] / ours
        their_rate = ess_and_rhat(peer.info["thetarnd"][:, 0].reshape(2, -1))[0] / theirs
        return {
            "ess_vs_surmise": our_rate / their_rate,
            "ess_per_second": our_rate,
            "surmise_ess_per_second": their_rate,
        }
