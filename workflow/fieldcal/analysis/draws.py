"""Posterior draws, their convergence, and their mixtures."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated

import numpy as np

from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.common.errors import ConvergenceError
from fieldcal.common.labels import ALTERNATIVE
from fieldcal.files.outputs.store import Provenance, add_record, create, put
from fieldcal.stats.intervals import Interval
from fieldcal.stats.learning import FEW, by_narrowing
from fieldcal.stats.priors import Parameter, complete, free_only
from fieldcal.stats.searching.allowed import Allowed

SILLS = "sill"
# A posterior piles against a bound if this last share of the range has thrice the prior's mass.
END_SHARE = 0.05


@dataclass(frozen=True)
class Mixing:
    """An effective sample size and an R-hat."""

    ess: float
    rhat: float

    @classmethod
    def of_mixture(cls, parts: "list[Mixing]") -> "Mixing":
        """Return the mixing of equal shares of independent samples.

        A mixture is as unconverged as its worst part.
        """
        variance = sum(1 / max(part.ess, 1e-9) for part in parts) / len(parts) ** 2
        return cls(1 / variance, float(np.max([part.rhat for part in parts])))


@dataclass(frozen=True)
class Draws:
    """(chain, draw) values of the free parameters and the variances.

    `mixing` also has the worst of the sills; `member` is the discrepancy model behind each draw.
    `diverged` is the share of the gradient sampler's paths that did. `unconverged` says how the
    chains fell short of convergence, and is empty if they converged.
    """

    quantities: dict[str, Array]
    sills: Array
    member: Array
    mixing: dict[str, Mixing]
    parameters: list[Parameter]
    diverged: float = 0.0
    unconverged: str = ""
    limits: Allowed | None = None  # if constraints or failed runs cut the prior

    @property
    def allowed(self) -> Allowed:
        return self.limits or Allowed(self.parameters)

    @property
    def free(self) -> list[Parameter]:
        return free_only(self.parameters)

    @property
    def ranked(self) -> list[Parameter]:
        """The free parameters, from the most narrowed to the least."""
        return by_narrowing(self.free, self.quantities)

    @property
    def leading(self) -> Parameter:
        """The parameter to show: the first free one; or among many, the most narrowed."""
        return self.ranked[0] if len(self.free) > FEW else self.free[0]

    def points(self) -> Array:
        """Return the (draw, parameter) values, with the fixed ones, chain after chain."""
        columns = [self.quantities[parameter.name].ravel() for parameter in self.free]
        return complete(self.parameters, np.column_stack(columns))

    def typical_variances(self, member: int = -1) -> tuple[Array, Array]:
        """Return the (1, field) medians of kappa_d and sigma2 under one member of the mixture.

        By default that is the last member, which has the highest rank.
        """
        is_of_member = self.member == np.unique(self.member)[member]
        variances = list(self.quantities.values())[len(self.free) :]
        medians = np.array([np.median(each[is_of_member]) for each in variances])
        kappa, sigma2 = np.hsplit(medians[None], 2)
        return kappa, sigma2


def interleave(parts: list[Array]) -> Array:
    """Interleave (chain, draw, ...) arrays, so that any stretch of a chain has equal shares."""
    chains, _, *rest = parts[0].shape
    whole = np.empty((chains, sum(part.shape[1] for part in parts), *rest), parts[0].dtype)
    for index, part in enumerate(parts):
        whole[:, index :: len(parts)] = part
    return whole


def log_intervals(quantities: dict[str, Array], mixing: dict[str, Mixing]) -> None:
    """Log each quantity's median and 95% interval, and how well the chains have mixed."""
    for name, result in mixing.items():
        interval = f" {Interval.of(quantities[name])};" if name in quantities else ""
        logs.info(
            f"{name}:{interval} R-hat {result.rhat:.4f}, effective sample size {result.ess:.0f}"
        )


def bound_warnings(draws: Draws, what: str) -> list[str]:
    """Return a warning for each end of a range that the posterior piles against."""
    warnings = []
    for parameter in (each for each in draws.free if not each.is_choice):
        position = parameter.position(draws.quantities[parameter.name])
        for bound, distance in ((parameter.low, position), (parameter.high, 1 - position)):
            share = float((distance < END_SHARE).mean())
            if share > 3 * END_SHARE:
                warnings.append(
                    f"{what}: {parameter.name} piles against its bound {bound:g}, with {share:.0%} "
                    f"of the posterior in the last {END_SHARE:.0%} of the range. The range, not "
                    "the data, ends the interval there."
                )
    return warnings


def save_draws(path: str | Path, draws: Draws, provenance: Provenance) -> None:
    """Write a posterior file, laid out for ArviZ.

    It has a `record` attribute, by which `store.load` reads it too.
    """
    with create(path, provenance) as dataset:
        posterior, statistics = (
            dataset.createGroup("posterior"),
            dataset.createGroup("sample_stats"),
        )
        sample = ["chain", "draw"]
        for group in (posterior, statistics):
            group.inference_library = "fieldcal"
            for name, size in zip(sample, draws.member.shape, strict=True):
                put(group, name, np.arange(size), [name])
        statistics.diverged = draws.diverged
        put(posterior, "component", np.arange(1, draws.sills.shape[2] + 1), ["component"])
        units = {each.name: each.units for each in draws.parameters}
        pointers = {}
        for name, values in draws.quantities.items():
            about = {"long_name": name, "units": units.get(name, ""), **asdict(draws.mixing[name])}
            pointers[id(values)] = put(posterior, name, values, sample, **about)
        pointers[id(draws.sills)] = put(posterior, "sill", draws.sills, [*sample, "component"])
        pointers[id(draws.member)] = put(statistics, "discrepancy_member", draws.member, sample)
        add_record(dataset, draws, pointers)


SavedDraws = Annotated[Draws, save_draws]


def combine(posteriors: list[Draws]) -> SavedDraws:
    """Return the equal-weight mixture of some posteriors."""
    first = posteriors[0]
    return Draws(
        {
            name: interleave([part.quantities[name] for part in posteriors])
            for name in first.quantities
        },
        interleave([part.sills for part in posteriors]),
        interleave([part.member for part in posteriors]),
        {
            name: Mixing.of_mixture([part.mixing[name] for part in posteriors])
            for name in first.mixing
        },
        first.parameters,
        float(np.mean([part.diverged for part in posteriors])),
        next((part.unconverged for part in posteriors if part.unconverged), ""),
        first.limits,
    )


def combine_converged(posteriors: list[Draws], *, data: str, folder: str) -> SavedDraws:
    """Return the equal mixture of the priors' posteriors, and stop unless it has converged.

    Chang et al. (2014), section 6.2. Every answer rests on this mixture. The other discrepancy
    method's posterior is only for comparison, so it stops nothing.
    """
    combined = combine(posteriors)
    log_intervals(combined.quantities, combined.mixing)
    if combined.unconverged and data != ALTERNATIVE:
        raise ConvergenceError(f"{combined.unconverged} The draws are kept in {folder}/.")
    return combined
