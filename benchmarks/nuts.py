"""The gradient sampler beside NumPyro's NUTS, on one density and one core."""

import os
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.ensemble import SEED
from fieldcal.analysis.discrepancy.method import Member
from fieldcal.analysis.draws import Draws
from fieldcal.common.arrays import Array
from fieldcal.files.outputs import store
from fieldcal.stats.emulation.gp import Processes, spans
from fieldcal.stats.priors import VariancePrior
from fieldcal.stats.sampling.diagnostics import ess_and_rhat
from fieldcal.stats.sampling.posterior import Posterior
from fieldcal.stats.sampling.sampler import sample
from fieldcal.study.loading import merge, read_settings, validate
from fieldcal.study.study import sampling_of

SAMPLING = sampling_of(validate(merge(read_settings([]), {"sampler": {"draws": "auto"}}), ""))
WARMUP, DRAWS = 500, 1000


def _potential(target: Posterior) -> Any:
    """Minus the log density, for the paper's emulator with every parameter free and uniform."""
    import jax
    import jax.numpy as jnp

    processes, reduced, size = target.processes, target.reduced, len(target.free)
    rates = (processes.ranges * spans(processes.design)) ** -2.0
    values, vectors = np.linalg.eigh(processes.correlation(processes.design, processes.design))
    outputs = np.einsum("jpk,pj->jk", vectors, processes.outputs)

    def potential(point: Any) -> Any:
        logits, logs = point[:size], point[size:]
        setting = target.starts + target.widths * jax.nn.sigmoid(logits)
        (kappa, sigma2), sills = jnp.exp(logs[:2]), jnp.exp(logs[2:])
        features = jnp.einsum(
            "jp,jpk->jk", jnp.exp(-rates @ ((setting - processes.design) ** 2).T), vectors
        )
        weighted = features / (values.clip(0) + (processes.nuggets / sills)[:, None])
        spread = jnp.sqrt(sills * (1 - (weighted * features).sum(1)) + processes.nuggets)
        noise = kappa * reduced.discrepancy + sigma2
        residual = reduced.observed[:, 0] - reduced.basis @ (weighted * outputs).sum(1)
        scaled = reduced.basis * spread
        root = jnp.linalg.cholesky(jnp.eye(len(sills)) + scaled.T @ (scaled / noise[:, None]))
        white = jax.scipy.linalg.solve_triangular(root, scaled.T @ (residual / noise), lower=True)
        misfit = (residual**2 / noise + jnp.log(noise)).sum() - white @ white
        prior = logs @ target.shapes + jnp.exp(-logs) @ target.scales
        prior += (jax.nn.softplus(logits) + jax.nn.softplus(-logits)).sum()
        return prior + misfit / 2 + jnp.log(root.diagonal()).sum()

    return potential


def _worst(points: Array, size: int) -> float:
    return min(ess_and_rhat(points[:, :, index])[0] for index in range(size))


def compare(results: Path) -> dict[str, float]:
    """On the 3-D level of a finished study. Call it in a process of its own."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    import jax
    import numpyro
    from numpyro.infer import MCMC, NUTS

    numpyro.enable_x64()
    processes = store.load(results / "emulators/3d.nc", Processes)
    reduced = store.load(results / "discrepancy/observed/3d.nc", list[Member])[0].reduced
    parameters = store.load(results / "posterior/observed/3d/prior1.nc", Draws).parameters
    prior, size = VariancePrior("prior1", 2, 2), len(parameters)
    with threadpool_limits(1):
        start = time.perf_counter()
        target = Posterior(replace(processes), reduced, parameters, prior, SAMPLING.sill_shape)
        ours = sample(target, SAMPLING, np.random.default_rng(SEED)).points
        middle = time.perf_counter()
        potential = _potential(target)
        chain = MCMC(
            NUTS(potential_fn=potential), num_warmup=WARMUP, num_samples=DRAWS, progress_bar=False
        )
        chain.run(
            jax.random.key(SEED), init_params=target.dispersed(1, np.random.default_rng(SEED))[0]
        )
        theirs = np.asarray(chain.get_samples())[None]
        end = time.perf_counter()
    rates = _worst(ours, size) / (middle - start), _worst(theirs, size) / (end - middle)
    state = target.evaluate(ours[:, -1].copy())
    differences = state.prior + state.likelihood + [float(potential(x)) for x in state.points]
    shifts = (ours.mean(axis=(0, 1)) - theirs.mean(axis=(0, 1))) / ours.std(axis=(0, 1))
    return {
        "ess_vs_numpyro": rates[0] / rates[1],
        "gradient_ess_per_second": rates[0],
        "numpyro_ess_per_second": rates[1],
        "numpyro_density_disagreement": float(np.ptp(differences)),
        "numpyro_largest_shift_in_sd": float(np.abs(shifts).max()),
    }
