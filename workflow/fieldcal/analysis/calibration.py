"""Sampling one posterior in full."""

from dataclasses import replace

import numpy as np

from fieldcal.analysis.additions.metrics import MetricLikelihood
from fieldcal.analysis.discrepancy.method import Member
from fieldcal.analysis.draws import SILLS, Draws, Mixing, SavedDraws, combine, log_intervals
from fieldcal.analysis.posterior import MemberPosterior, mixture
from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.common.wording import listing
from fieldcal.ensemble.allowed import Restrictions
from fieldcal.ensemble.design import Design
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.priors import VariancePrior
from fieldcal.stats.sampling.diagnostics import ess_and_rhat
from fieldcal.stats.sampling.posterior import Posterior
from fieldcal.stats.sampling.sampler import Sampling, sample
from fieldcal.stats.seeds import generator

MANY_DIVERGENCES = 0.001


def variance_names(fields: list[str]) -> list[str]:
    """Return the names of each field's kappa_d, and then of each one's sigma2."""
    suffixes = [f"_{name}" if index else "" for index, name in enumerate(fields)]
    return [name + suffix for name in ("kappa_d", "sigma2") for suffix in suffixes]


def lack_of_convergence(draws: Draws, what: str, sampler: Sampling) -> str:
    """Return a message that names the quantities that have not converged, if there are any."""
    failed = [
        f"{name} (R-hat {mixing.rhat:.3f}, effective sample size {mixing.ess:.0f})"
        for name, mixing in draws.mixing.items()
        if name != SILLS and not sampler.is_met(mixing.ess, mixing.rhat)
    ]
    if not failed:
        return ""
    fix = "Set `sampler.draws: auto`, or raise `sampler.warmup` and `sampler.max_thinning`."
    if sampler.automatic:
        fix = "Raise `sampler.max_draws`, `sampler.warmup` or `sampler.max_thinning`."
    return (
        f"{what}: the chains have not converged, so no interval is given. They need an R-hat of "
        f"at most {sampler.max_rhat:g} and an effective sample size of at least "
        f"{sampler.min_ess:g}, which is missed by {listing(failed, 4)}. {fix}"
    )


def divergence_warning(draws: Draws, what: str) -> str | None:
    """Return a warning if many of the gradient sampler's paths diverged."""
    if draws.diverged <= MANY_DIVERGENCES:
        return None
    return (
        f"{what}: {draws.diverged:.1%} of the sampler's paths diverged, so it may have missed a "
        "narrow part of the posterior. Raise `sampler.warmup`, or compare with "
        "`sampler.method: metropolis`."
    )


def _draws(target: Posterior, points: Array, names: list[str], member_number: int) -> Draws:
    """Return (chain, draw, coordinate) points as named quantities, with their diagnostics."""
    shape, parameters = points.shape[:2], target.parameters
    values, kappa, sigma2, sills = target.natural(points.reshape(-1, points.shape[2]))
    columns = {p.name: x for p, x in zip(parameters, values.T, strict=True) if p.free}
    columns |= zip(variance_names(names), np.hstack([kappa, sigma2]).T, strict=True)
    quantities = {name: column.reshape(shape) for name, column in columns.items()}
    mixing = {name: Mixing(*ess_and_rhat(each)) for name, each in quantities.items()}
    sizes, rhats = np.array([ess_and_rhat(sill.reshape(shape)) for sill in sills.T]).T
    mixing[SILLS] = Mixing(float(sizes.min()), float(rhats.max()))
    stored_sills = sills.reshape(*shape, -1).astype(np.float32)
    member = np.full(shape, member_number, np.int16)
    return Draws(quantities, stored_sills, member, mixing, parameters, limits=target.allowed)


def _widened(draws: Draws, posterior: MemberPosterior, rng: np.random.Generator) -> Draws:
    """Return the draws at their final width, with the `mixing` that they had before any noise."""
    names = [parameter.name for parameter in draws.free]
    values = np.column_stack([draws.quantities[name].ravel() for name in names])
    columns = posterior.widened(values, rng).T.reshape(-1, *draws.member.shape)
    return replace(draws, quantities=draws.quantities | dict(zip(names, columns, strict=True)))


def calibrate(  # noqa: PLR0913 (one for each input and setting of its rule)
    design: Design,
    processes: Processes | None,
    members: list[Member] | None,
    metrics: MetricLikelihood | None,
    *,
    names: list[str],
    restrictions: Restrictions,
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
    κ_d ~ IG(a_nu, b_nu) and σ² ~ IG(a_z, b_z). The prior of θ is cut by the `restrictions`.

    A discrepancy of several members gives their equal mixture. Each member is sampled at full
    length, then thinned to its share of the draws. Automatic draws are all kept, since those are
    what has been seen to converge. A study of metrics alone has no processes or members.
    """
    rng = generator(seed, data, level, variances.name)
    by_member, parts = mixture(processes, members, metrics, restrictions.allowed(design)), []
    for index, of_member in enumerate(by_member):
        target = of_member.for_sampler(variances, sampler.sill_shape)
        sampled = sample(target, sampler, rng)
        share = slice(None) if sampler.automatic else slice(index, None, len(by_member))
        draws = _draws(target, sampled.points[:, share], names, index)
        parts.append(_widened(replace(draws, diverged=sampled.diverged), of_member, rng))
    posterior = combine(parts)
    what = f"Calibration ({data}, {level}, {variances.name})" if members else "Calibration"
    posterior = replace(posterior, unconverged=lack_of_convergence(posterior, what, sampler))
    log_intervals(posterior.quantities, posterior.mixing)
    if not posterior.unconverged and (warning := divergence_warning(posterior, what)):
        logs.warn(warning)
    return posterior
