"""Sampling one posterior in full."""

import logging
from dataclasses import replace

import numpy as np

from fieldcal.common import logs
from fieldcal.stages.discrepancy import Member
from fieldcal.stages.draws import (
    SILLS,
    Draws,
    Mixing,
    SavedDraws,
    combine,
    convergence_warning,
    divergence_warning,
    variance_names,
)
from fieldcal.stats.diagnostics import ess_and_rhat
from fieldcal.stats.gp import Processes
from fieldcal.stats.posterior import Posterior
from fieldcal.stats.priors import Parameter, VariancePrior
from fieldcal.stats.sampler import Sampling, sample
from fieldcal.stats.seeds import generator
from fieldcal.stats.widening import widen

logger = logging.getLogger(__name__)


def calibrate(
    processes: Processes,
    members: list[Member],
    *,
    tracers: list[str],
    parameters: list[Parameter],
    variances: VariancePrior,
    sampler: Sampling,
    seed: int,
    data: str,
    level: str,
) -> SavedDraws:
    """Each member is sampled at full length, then thinned to its share of the draws.

    Automatic draws are all kept, since those are what has been seen to converge.
    """
    parts, rng = [], generator(seed, data, level, variances.name)
    diverged = []
    for index, member in enumerate(members):
        target = Posterior(processes, member.reduced, parameters, variances, sampler.sill_shape)
        sampled = sample(target, sampler, rng)
        points = sampled.points if sampler.automatic else sampled.points[:, index :: len(members)]
        diverged.append(sampled.diverged)
        shape = points.shape[:2]
        values, kappa, sigma2, sills = target.natural(points.reshape(-1, points.shape[2]))
        columns = {p.name: x for p, x in zip(parameters, values.T, strict=True) if p.free}
        columns |= zip(variance_names(tracers), np.hstack([kappa, sigma2]).T, strict=True)
        quantities = {name: column.reshape(shape) for name, column in columns.items()}
        mixing = {name: Mixing(*ess_and_rhat(each)) for name, each in quantities.items()}
        sizes, rhats = np.array([ess_and_rhat(sill.reshape(shape)) for sill in sills.T]).T
        mixing[SILLS] = Mixing(float(sizes.min()), float(rhats.max()))
        # After the diagnostics, which fresh noise would flatter.
        if member.novelty is not None:
            names = [parameter.name for parameter in target.free]
            (least,) = member.novelty.least_covariances(processes, parameters)
            wide = widen(np.column_stack([columns[name] for name in names]), parameters, least, rng)
            quantities |= zip(names, wide.T.reshape(-1, *shape), strict=True)
        stored = sills.reshape(*shape, -1).astype(np.float32)
        parts.append(Draws(quantities, stored, np.full(shape, index, np.int16), mixing, parameters))
    draws = replace(combine(parts), diverged=float(np.mean(diverged)))
    logger.info(f"{draws.diverged:.2%} of paths diverged")
    for name, result in draws.mixing.items():
        logger.info(f"{name}: R-hat {result.rhat:.4f}, effective sample size {result.ess:.0f}")
    what = f"{data}, {level}, {variances.name}"
    for warning in (convergence_warning(draws, what, sampler), divergence_warning(draws, what)):
        if warning:
            logs.warn(warning)
    return draws
