"""The one posterior that the answer, the checks, the experiments and the Python API all solve."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fieldcal.analysis.additions.metrics import MetricLikelihood, with_metrics
from fieldcal.analysis.discrepancy.method import Member
from fieldcal.common.arrays import Array
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.model_error.structural import widen
from fieldcal.stats.priors import VariancePrior, complete
from fieldcal.stats.sampling import quadrature
from fieldcal.stats.sampling.likelihood import Reduced, log_likelihood
from fieldcal.stats.sampling.posterior import Posterior
from fieldcal.stats.searching.allowed import Allowed


@dataclass(frozen=True)
class MemberPosterior:
    """The posterior under one member of the discrepancy's mixture, whose members weigh the same.

    The likelihood is that of the fields and of any `metrics`. A study of metrics alone has no
    `processes` and no `member`. The prior is zero beyond what is `allowed`. A member may hold many
    cases, each of which is one set of observations.
    """

    processes: Processes | None
    member: Member | None
    metrics: MetricLikelihood | None
    allowed: Allowed

    @cached_property
    def _likelihood(self) -> tuple[Processes, Reduced]:
        reduced = self.member.reduced if self.member else None
        return with_metrics(self.processes, reduced, self.metrics)

    def for_sampler(self, prior: VariancePrior, sill_shape: float, case: int = 0) -> Posterior:
        """Return one case's joint density of the parameters, the variances and the sills."""
        (processes, reduced), allowed = self._likelihood, self.allowed
        of_case = replace(reduced, observed=reduced.observed[:, [case]])
        limits = allowed if allowed.has_limits else None
        return Posterior(processes, of_case, allowed.parameters, prior, sill_shape, limits)

    def by_quadrature(self, priors: list[VariancePrior]) -> Array | None:
        """Return the free parameter's (case, prior, quantile) values; None if that takes MCMC."""
        processes, reduced = self._likelihood
        ends = quadrature.limits_of_integration(self.allowed, reduced)
        if ends is None:
            return None
        parameters = self.allowed.parameters
        return quadrature.posterior_quantiles(processes, reduced, parameters, priors, ends)

    def log_density(self, points: Array, kappa: Array, sigma2: Array) -> Array:
        """Return the log density of (point, parameter) values at (1, field) variances.

        The sills are at their fitted values, and a constant is left out.
        """
        processes, reduced = self._likelihood
        gram, log_det = reduced.information(kappa, sigma2)
        grams = np.broadcast_to(gram, (len(points), *gram.shape[1:]))
        moments = processes.predict(points)
        density = log_likelihood(*moments, grams, log_det) + reduced.of_transformed(*moments)
        for parameter, column in zip(self.allowed.parameters, points.T, strict=True):
            if parameter.free:
                density += parameter.log_density(parameter.position(column))
        return np.where(self.allowed.contains(points), density, -np.inf)

    @cached_property
    def least_covariances(self) -> Array | None:
        """Each case's floor on the posterior's covariance, if samples of model error set one."""
        if self.processes is None or self.member is None or self.member.novelty is None:
            return None
        return self.member.novelty.least_covariances(self.processes, self.allowed.parameters)

    def widened(self, values: Array, rng: np.random.Generator, case: int = 0) -> Array:
        """Return (draw, free parameter) values with noise added, so that they reach any floor.

        The metrics lower the floor by their share of the information. A draw that the noise would
        take beyond what is allowed stays as it is.
        """
        if self.least_covariances is None:
            return values
        parameters, floor = self.allowed.parameters, self.least_covariances[case]
        if self.metrics:
            floor = self.metrics.attenuated(floor, values, parameters)
        moved = widen(values, parameters, floor, rng)
        return np.where(self.allowed.contains(complete(parameters, moved))[:, None], moved, values)


def mixture(
    processes: Processes | None,
    members: list[Member] | None,
    metrics: MetricLikelihood | None,
    allowed: Allowed,
) -> list[MemberPosterior]:
    """Return the posterior under each member of the discrepancy; or that of the metrics alone."""
    if not members:
        return [MemberPosterior(None, None, metrics, allowed)]
    return [MemberPosterior(processes, member, metrics, allowed) for member in members]
