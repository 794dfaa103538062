"""A level's whole calibration problem, for the experiments and checks that vary it."""

from __future__ import annotations

import logging
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.errors import ConvergenceError
from fieldcal.ensemble.runs import Examples, observed_at
from fieldcal.ocean.grid import Field
from fieldcal.runner.call import Call
from fieldcal.stages.components import Basis
from fieldcal.stages.discrepancy import method_for
from fieldcal.stages.discrepancy.method import (
    Choice,
    DiscrepancyMethod,
    DiscrepancySettings,
    Member,
)
from fieldcal.stages.metrics import MetricLikelihood, widened, with_metrics
from fieldcal.stats.emulation import emulators
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.intervals import Interval
from fieldcal.stats.priors import Parameter, VariancePrior, free_only
from fieldcal.stats.sampling import quadrature
from fieldcal.stats.sampling.likelihood import Reduced
from fieldcal.stats.sampling.posterior import Posterior
from fieldcal.stats.sampling.sampler import Sampling, coupled_values, sample, worst_mixing
from fieldcal.stats.seeds import generator
from fieldcal.study.outputs import fill

if TYPE_CHECKING:
    from fieldcal.study.study import Study

logger = logging.getLogger(__name__)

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
class Problem:
    """All that a calibration at one level takes, so that any part can be replaced."""

    basis: Basis
    processes: Processes
    observed: list[Array]  # (location, case) for each tracer
    parameters: list[Parameter]
    priors: list[VariancePrior]
    discrepancy: DiscrepancySettings
    rank: int
    sampling: Sampling
    seed: int
    examples: Examples | None = None
    purpose: str = "a check"
    metrics: MetricLikelihood | None = None

    def refitted(self, basis: Basis, inputs: Array | None = None) -> Problem:
        """Return the problem with another basis, and processes refitted at any `inputs`."""
        design = self.processes.design if inputs is None else inputs
        processes = emulators.fit(self.processes.method, design, basis.components.scores)
        return replace(self, basis=basis, processes=processes)

    def with_method(self, method: str) -> Problem:
        """Return the problem with another discrepancy method."""
        return replace(self, discrepancy=replace(self.discrepancy, method=method))

    def discrepancy_method(self) -> DiscrepancyMethod:
        """Return the problem's discrepancy method, with no basis built yet."""
        cells = [patterns.cells for patterns in self.basis.tracers]
        return method_for(cells, self.discrepancy, self.rank, self.examples)

    def _sampled(self, processes: Processes, reduced: Reduced, prior: VariancePrior) -> Array:
        target = Posterior(processes, reduced, self.parameters, prior, self.sampling.sill_shape)
        points = sample(target, self.sampling, generator(self.seed, "variant", prior.name)).points
        if not self.sampling.is_met(*worst_mixing(target, points, self.sampling)):
            raise ConvergenceError(f"{no_result(self.purpose)} Or remove it from `experiments`.")
        return coupled_values(target, points)[..., : len(target.free)].reshape(-1, len(target.free))

    def _by_prior(self, reduced: Reduced) -> Array:
        """(case, prior, value, free parameter) posteriors."""
        processes, reduced = with_metrics(self.processes, reduced, self.metrics)
        if quadrature.applies(self.parameters, reduced):
            given = processes, reduced, self.parameters, self.priors
            return quadrature.posterior_quantiles(*given)[..., None]
        cases = [replace(reduced, observed=column[:, None]) for column in reduced.observed.T]
        return np.array(
            [[self._sampled(processes, case, prior) for prior in self.priors] for case in cases]
        )

    def _values(self, member: Member) -> Array:
        values = self._by_prior(member.reduced)
        if member.novelty is not None:
            rng = generator(self.seed, "widening")
            floors = member.novelty.least_covariances(self.processes, self.parameters)
            values = np.array(
                [
                    [widened(each, self.parameters, floor, self.metrics, rng) for each in case]
                    for case, floor in zip(values.repeat(COPIES, axis=2), floors, strict=True)
                ]
            )
        return values.reshape(len(values), -1, values.shape[-1])

    def solve(self, method: DiscrepancyMethod | None = None) -> Array:
        """(case, value, free parameter) posteriors: by quadrature, or else by short chains."""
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
        logger.info(f"{label}: " + ", ".join(f"{name} {variant.interval(name)}" for name in names))
        return variant


@dataclass(frozen=True)
class ProblemSettings:
    """What a `Problem` takes from the config."""

    level: str
    parameters: list[Parameter]
    priors: list[VariancePrior]
    discrepancy: DiscrepancySettings
    rank: int
    sampler: Sampling
    seed: int
    purpose: str


def load(
    basis: Basis,
    processes: Processes,
    observed: list[Field],
    examples: Examples | None,
    metrics: MetricLikelihood | None = None,
    *,
    settings: ProblemSettings,
) -> Problem:
    """Return a level's problem, with chains as short as a side experiment needs."""
    return Problem(
        basis=basis,
        processes=processes,
        observed=observed_at(observed, settings.level),
        parameters=settings.parameters,
        priors=settings.priors,
        discrepancy=settings.discrepancy,
        rank=settings.rank,
        sampling=settings.sampler.shortened(),
        seed=settings.seed,
        examples=examples.aggregated(settings.level) if examples else None,
        purpose=f"{settings.purpose}, {settings.level}",
        metrics=metrics,
    )


def problem_at(study: Study, level: str, purpose: str = "a check") -> Call:
    """Return the setting that gives a step its `Problem`. Warnings name its `purpose`."""
    files, config = study.files, study.config
    inputs = {
        "basis": fill(files.basis, level=level),
        "processes": fill(files.processes, level=level),
        "observed": files.observations,
        "examples": study.examples(),
        "metrics": study.metric_likelihood(),
    }
    settings = ProblemSettings(
        level=level,
        parameters=study.parameters,
        priors=config.variance_priors,
        discrepancy=study.discrepancy(),
        rank=study.levels[level].discrepancy_components,
        sampler=config.sampling,
        seed=config.seed,
        purpose=purpose,
    )
    return Call(load, inputs, {"settings": settings})
