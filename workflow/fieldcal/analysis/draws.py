"""Posterior draws, their convergence, and their mixtures."""

from dataclasses import dataclass

import numpy as np

from fieldcal.arrays import Array
from fieldcal.stats.priors import Parameter, complete, free_only

SILLS = "sill"
# A posterior piles against a bound if this end share of the range holds three times its due.
END_SHARE = 0.05


@dataclass(frozen=True)
class Mixing:
    ess: float
    rhat: float

    @classmethod
    def of_mixture(cls, parts: "list[Mixing]") -> "Mixing":
        """Of equal shares of independent samples. A mixture is as unconverged as its worst part."""
        variance = sum(1 / max(part.ess, 1e-9) for part in parts) / len(parts) ** 2
        return cls(1 / variance, float(np.max([part.rhat for part in parts])))


@dataclass(frozen=True)
class Draws:
    """(chain, draw) values of the free parameters and the variances.

    `mixing` also has the worst of the sills; `member` is the discrepancy model behind each draw.
    """

    quantities: dict[str, Array]
    sills: Array
    member: Array
    mixing: dict[str, Mixing]
    parameters: list[Parameter]

    @property
    def free(self) -> list[Parameter]:
        return free_only(self.parameters)

    def points(self) -> Array:
        """(draw, parameter) settings, the fixed ones included, chain after chain."""
        columns = [self.quantities[parameter.name].ravel() for parameter in self.free]
        return complete(self.parameters, np.column_stack(columns))

    def typical_variances(self) -> tuple[Array, Array]:
        """(1, tracer) medians of kappa_d and sigma2 under the member of highest rank."""
        last = self.member == self.member.max()
        variances = list(self.quantities.values())[len(self.free) :]
        kappa, sigma2 = np.array([np.median(each[last]) for each in variances]).reshape(2, 1, -1)
        return kappa, sigma2


def variance_names(tracers: list[str]) -> list[str]:
    suffixes = ["", *(f"_{name}" for name in tracers[1:])]
    return [name + suffix for name in ("kappa_d", "sigma2") for suffix in suffixes]


def interleave(parts: list[Array]) -> Array:
    """(chain, draw, ...) arrays as one, in which any stretch of a chain has all in equal shares."""
    chains, _, *rest = parts[0].shape
    whole = np.empty((chains, sum(part.shape[1] for part in parts), *rest), parts[0].dtype)
    for index, part in enumerate(parts):
        whole[:, index :: len(parts)] = part
    return whole


def combine(parts: list[Draws]) -> Draws:
    """The equal-weight mixture."""
    first = parts[0]
    return Draws(
        {name: interleave([part.quantities[name] for part in parts]) for name in first.quantities},
        interleave([part.sills for part in parts]),
        interleave([part.member for part in parts]),
        {name: Mixing.of_mixture([part.mixing[name] for part in parts]) for name in first.mixing},
        first.parameters,
    )


def convergence_warning(draws: Draws, what: str, max_rhat: float, min_ess: float) -> str | None:
    failed = [
        f"{name} (R-hat {mixing.rhat:.3f}, effective sample size {mixing.ess:.0f})"
        for name, mixing in draws.mixing.items()
        if name != SILLS and not (mixing.rhat <= max_rhat and mixing.ess >= min_ess)
    ]
    if not failed:
        return None
    return (
        f"NOT CONVERGED: {what}: {', '.join(failed)}. Do not use these numbers; raise "
        "`sampler.draws`, `sampler.warmup` or `sampler.max_thinning`."
    )


def bound_warnings(draws: Draws, what: str) -> list[str]:
    warnings = []
    for parameter in draws.free:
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
