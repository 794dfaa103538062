"""One aggregation's whole calibration, for the experiments and checks that vary it."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fieldcal.analysis.additions.metrics import MetricLikelihood
from fieldcal.analysis.discrepancy import method_for
from fieldcal.analysis.discrepancy.method import (
    Choice,
    DiscrepancyMethod,
    DiscrepancySettings,
    KernelVectors,
    Member,
)
from fieldcal.analysis.pca import Basis
from fieldcal.analysis.posterior import MemberPosterior
from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.common.errors import ConvergenceError
from fieldcal.ensemble.allowed import Restrictions
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.runs import Examples, observed_at
from fieldcal.ocean.grid import Field
from fieldcal.stats.emulation import emulators
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.intervals import Interval
from fieldcal.stats.priors import Parameter, VariancePrior, free_only
from fieldcal.stats.sampling.sampler import Sampling, coupled_values, sample, worst_mixing
from fieldcal.stats.searching.allowed import Allowed
from fieldcal.stats.seeds import generator

if TYPE_CHECKING:
    from fieldcal.study.study import Study


# Copies of each value that are widened, so that the noise in an interval's ends is small.
COPIES = 8


def no_result(purpose: str) -> str:
    """Return the message that the chains of a check or an experiment did not converge."""
    return (
        f"The chains for {purpose} did not converge, so they give no result. Raise "
        "`sampler.max_draws`."
    )


@dataclass(frozen=True)
class Variant:
    """Equally weighted values of each free parameter, under the mixture of all priors."""

    label: str
    values: dict[str, Array]

    def interval(self, name: str) -> Interval:
        """Return a free parameter's median and 95% interval."""
        return Interval.of(self.values[name])


@dataclass(frozen=True)
class ProblemInputs:
    """The files of a calibration at one aggregation, which `problem_inputs` lists for a rule."""

    design: Design
    basis: Basis
    processes: Processes
    observed: list[Field]
    examples: Examples | None = None
    metrics: MetricLikelihood | None = None
    learned_vectors: list[KernelVectors] | None = None


@dataclass(frozen=True)
class ProblemSettings:
    """What a `Problem` takes from the config. Messages name its `purpose`."""

    level: str
    restrictions: Restrictions
    priors: list[VariancePrior]
    discrepancy: DiscrepancySettings
    rank: int
    sampling: Sampling
    seed: int
    purpose: str

    @classmethod
    def of(cls, study: Study, level: str, purpose: str = "a check") -> ProblemSettings:
        """Return a study's settings at one aggregation, with chains as short as a check needs."""
        return cls(
            level=level,
            restrictions=study.prior_restrictions,
            priors=study.variance_priors,
            discrepancy=DiscrepancySettings.of(study.config),
            rank=study.levels[level].discrepancy_components,
            sampling=study.sampling.shortened(),
            seed=study.config.seed,
            purpose=f"{purpose}, {level}",
        )


@dataclass(frozen=True)
class Problem:
    """All that a calibration at one aggregation takes, so that any part can be replaced.

    Any `learned_vectors` hold only while the cells and the rank stay as they are.
    """

    basis: Basis
    processes: Processes
    observed: list[Array]  # (location, case) for each field
    allowed: Allowed
    examples: Examples | None
    metrics: MetricLikelihood | None
    settings: ProblemSettings
    learned_vectors: list[KernelVectors] | None = None

    @classmethod
    def of(cls, inputs: ProblemInputs, settings: ProblemSettings) -> Problem:
        """Return the calibration that a study itself makes at one aggregation."""
        observed = observed_at(inputs.observed, settings.level)
        allowed = settings.restrictions.allowed(inputs.design)
        examples = inputs.examples and inputs.examples.aggregated(settings.level)
        return cls(
            inputs.basis,
            inputs.processes,
            observed,
            allowed,
            examples,
            inputs.metrics,
            settings,
            inputs.learned_vectors,
        )

    @property
    def parameters(self) -> list[Parameter]:
        return self.allowed.parameters

    def with_parameters(self, parameters: list[Parameter]) -> Problem:
        """Return the problem with other parameters fixed or free, under the same constraints."""
        return replace(self, allowed=replace(self.allowed, parameters=parameters))

    def refitted(self, basis: Basis, inputs: Array | None = None) -> Problem:
        """Return the problem with another basis, and processes refitted at any `inputs`."""
        design = self.processes.design if inputs is None else inputs
        processes = emulators.fit(self.processes.method, design, basis.components.scores)
        return replace(self, basis=basis, processes=processes)

    def with_settings(self, **changes: Any) -> Problem:
        """Return the problem with another `rank`, `discrepancy` or `sampling`."""
        return replace(self, settings=replace(self.settings, **changes))

    def discrepancy_method(self, name: str = "") -> DiscrepancyMethod:
        """Return the problem's discrepancy method, or another by name, with no basis built yet."""
        cells, kernel = [each.cells for each in self.basis.tracers], self.settings.discrepancy
        kernel = replace(kernel, method=name or kernel.method)
        method = method_for(cells, kernel, self.settings.rank, self.examples)
        if kernel.method == "learned" and self.learned_vectors:
            method.take_vectors(self.learned_vectors)
        return method

    def _by_mcmc(self, posterior: MemberPosterior, prior: VariancePrior, case: int) -> Array:
        sampling, seed, purpose = self.settings.sampling, self.settings.seed, self.settings.purpose
        target = posterior.for_sampler(prior, sampling.sill_shape, case)
        points = sample(target, sampling, generator(seed, "variant", prior.name)).points
        if not sampling.is_met(*worst_mixing(target, points, sampling)):
            raise ConvergenceError(f"{no_result(purpose)} Or remove it from `experiments`.")
        return coupled_values(target, points)[..., : len(target.free)].reshape(-1, len(target.free))

    def _values(self, member: Member) -> Array:
        """Return one member's (case, value, free parameter) posteriors, with all priors mixed."""
        posterior = MemberPosterior(self.processes, member, self.metrics, self.allowed)
        priors, cases = self.settings.priors, range(member.reduced.observed.shape[1])
        if (quantiles := posterior.by_quadrature(priors)) is not None:
            values = quantiles[..., None]
        else:
            values = np.array(
                [[self._by_mcmc(posterior, prior, case) for prior in priors] for case in cases]
            )
        if posterior.least_covariances is not None:
            rng, copies = generator(self.settings.seed, "widening"), values.repeat(COPIES, axis=2)
            values = np.array(
                [[posterior.widened(each, rng, case) for each in copies[case]] for case in cases]
            )
        return values.reshape(len(values), -1, values.shape[-1])

    def solve(self, method: DiscrepancyMethod | None = None) -> Array:
        """Return (case, value, free parameter) posteriors, by quadrature or by short chains."""
        method = method or self.discrepancy_method()
        members = []
        for chosen in method.choose(self.basis, self.processes, self.observed):
            groups: dict[tuple[Choice, ...], list[int]] = defaultdict(list)
            for case, choices in enumerate(chosen):
                groups[choices].append(case)
            solved: dict[int, Array] = {}
            for choices, cases in groups.items():
                observed = [values[:, cases] for values in self.observed]
                member = method.member(choices, self.basis, observed)
                solved |= zip(cases, self._values(member), strict=True)
            members.append([solved[case] for case in range(len(chosen))])
        return np.concatenate(members, axis=1)

    def variant(self, label: str, method: DiscrepancyMethod | None = None) -> Variant:
        """Solve the problem for its one set of observations, and label the result."""
        names = [parameter.name for parameter in free_only(self.parameters)]
        variant = Variant(label, dict(zip(names, self.solve(method)[0].T.copy(), strict=True)))
        logs.info(f"{label}: " + ", ".join(f"{name} {variant.interval(name)}" for name in names))
        return variant
