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
from fieldcal.stages.metrics import MetricLikelihood, with_metrics
from fieldcal.stats.diagnostics import ess_and_rhat
from fieldcal.stats.gp import Processes
from fieldcal.stats.posterior import Posterior
from fieldcal.stats.priors import Parameter, VariancePrior
from fieldcal.stats.sampler import Sampling, sample
from fieldcal.stats.seeds import generator
from fieldcal.stats.widening import widen

logger = logging.getLogger(__name__)


def calibrate(
    processes: Processes | None,
    members: list[Member] | None,
    metrics: MetricLikelihood | None,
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

    Automatic draws are all kept, since those are what has been seen to converge. A study of
    metrics alone has no processes or members.
    """
    parts, rng = [], generator(seed, data, level, variances.name)
    diverged = []
    mixture: list[Member | None] = list(members) if members else [None]
    for index, member in enumerate(mixture):
        joined = with_metrics(processes, member.reduced if member else None, metrics)
        target = Posterior(*joined, parameters, variances, sampler.sill_shape)
        sampled = sample(target, sampler, rng)
        points = sampled.points if sampler.automatic else sampled.points[:, index :: len(mixture)]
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
        if processes and member and member.novelty:
            names = [parameter.name for parameter in target.free]
            narrow = np.column_stack([columns[name] for name in names])
            (floor,) = member.novelty.least_covariances(processes, parameters)
            if metrics:
                floor = metrics.attenuated(floor, narrow, parameters)
            wide = widen(narrow, parameters, floor, rng)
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
