"""Sampling one posterior in full."""

from dataclasses import replace

import numpy as np

from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.stages.discrepancy.method import Member
from fieldcal.stages.draws import (
    SILLS,
    Draws,
    Mixing,
    SavedDraws,
    combine,
    divergence_warning,
    lack_of_convergence,
    log_intervals,
    variance_names,
)
from fieldcal.stages.metrics import MetricLikelihood, widened, with_metrics
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.priors import VariancePrior, complete
from fieldcal.stats.sampling.diagnostics import ess_and_rhat
from fieldcal.stats.sampling.posterior import Posterior
from fieldcal.stats.sampling.sampler import Sampling, sample
from fieldcal.stats.searching.allowed import Allowed
from fieldcal.stats.seeds import generator


def _draws(target: Posterior, points: Array, tracers: list[str], member_number: int) -> Draws:
    """The named quantities of (chain, draw, coordinate) points, and how well they have mixed."""
    shape, parameters = points.shape[:2], target.parameters
    values, kappa, sigma2, sills = target.natural(points.reshape(-1, points.shape[2]))
    columns = {p.name: x for p, x in zip(parameters, values.T, strict=True) if p.free}
    columns |= zip(variance_names(tracers), np.hstack([kappa, sigma2]).T, strict=True)
    quantities = {name: column.reshape(shape) for name, column in columns.items()}
    mixing = {name: Mixing(*ess_and_rhat(each)) for name, each in quantities.items()}
    sizes, rhats = np.array([ess_and_rhat(sill.reshape(shape)) for sill in sills.T]).T
    mixing[SILLS] = Mixing(float(sizes.min()), float(rhats.max()))
    stored_sills = sills.reshape(*shape, -1).astype(np.float32)
    return Draws(
        quantities, stored_sills, np.full(shape, member_number, np.int16), mixing, parameters
    )


def _with_floor(
    draws: Draws,
    floor: Array,
    metrics: MetricLikelihood | None,
    allowed: Allowed | None,
    rng: np.random.Generator,
) -> Draws:
    """Draws whose covariance reaches a floor, but for those that it would take beyond a limit.

    They keep their `mixing`, which the noise would flatter.
    """
    names = [parameter.name for parameter in draws.free]
    narrow = np.column_stack([draws.quantities[name].ravel() for name in names])
    wide = widened(narrow, draws.parameters, floor, metrics, rng)
    if allowed:
        wide = np.where(allowed.contains(complete(draws.parameters, wide))[:, None], wide, narrow)
    by_name = zip(names, wide.T.reshape(-1, *draws.member.shape), strict=True)
    return replace(draws, quantities=draws.quantities | dict(by_name))


def _report(draws: Draws, what: str) -> None:
    log_intervals(draws.quantities, draws.mixing)
    if not draws.unconverged and (warning := divergence_warning(draws, what)):
        logs.warn(warning)


def calibrate(
    processes: Processes | None,
    members: list[Member] | None,
    metrics: MetricLikelihood | None,
    *,
    tracers: list[str],
    allowed: Allowed,
    variances: VariancePrior,
    sampler: Sampling,
    seed: int,
    data: str,
    level: str,
) -> SavedDraws:
    """Sample the posterior of the parameters θ, the variances κ_d and σ², and the sills.

    Chang et al. (2014), section 4.2.2 and equation 5. With the emulator's mean μ and variance Σ,
    the reduced observations have the likelihood

        Z^R ~ N((μ(θ), 0), blockdiag(Σ(θ), κ_d I) + σ² (K'K)⁻¹),

    which `stats.sampling.likelihood` evaluates. `variances` is one of the priors of section 5:
    κ_d ~ IG(a_nu, b_nu) and σ² ~ IG(a_z, b_z). The prior of θ is cut to what is `allowed`.

    A discrepancy of several members gives their equal mixture. Each member is sampled at full
    length, then thinned to its share of the draws. Automatic draws are all kept, since those are
    what has been seen to converge. A study of metrics alone has no processes or members.
    """
    rng, parameters = generator(seed, data, level, variances.name), allowed.parameters
    limits = allowed if allowed.constraints or allowed.avoids_failures else None
    mixture: list[Member | None] = list(members) if members else [None]
    parts = []
    for index, member in enumerate(mixture):
        joined = with_metrics(processes, member.reduced if member else None, metrics)
        target = Posterior(*joined, parameters, variances, sampler.sill_shape, limits)
        sampled = sample(target, sampler, rng)
        points = sampled.points if sampler.automatic else sampled.points[:, index :: len(mixture)]
        draws = replace(_draws(target, points, tracers, index), diverged=sampled.diverged)
        if processes and member and member.novelty:
            (floor,) = member.novelty.least_covariances(processes, parameters)
            draws = _with_floor(draws, floor, metrics, limits, rng)
        parts.append(draws)
    posterior = combine(parts)
    what = f"Calibration ({data}, {level}, {variances.name})" if members else "Calibration"
    posterior = replace(posterior, unconverged=lack_of_convergence(posterior, what, sampler))
    _report(posterior, what)
    return posterior
