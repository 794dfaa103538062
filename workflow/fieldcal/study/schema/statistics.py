"""The sections for the parameters, the statistical methods, the next wave and the experiments."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    StrictBool,
    Tag,
    model_validator,
)

from fieldcal.common import limits
from fieldcal.stats.priors import VariancePrior
from fieldcal.stats.sampling.sampler import AUTOMATIC_LENGTH
from fieldcal.study.schema.data import ExamplesSection
from fieldcal.study.schema.values import AggregationName, Name, Repeats, Section, Span, up_to


def _components(value: float) -> float:
    if value >= 1 and (value != int(value) or value > limits.COMPONENTS):
        raise ValueError(f"give a whole number up to {limits.COMPONENTS}, or a fraction below 1")
    return int(value) if value >= 1 else value


def _prior_name(value: Any) -> Any:
    bare = re.sub("[-_ ]|truncated", "", str(value).lower())
    return {"loguniform": "log_uniform", "normal": "normal", "uniform": "uniform"}.get(bare, value)


Factors = Annotated[list[PositiveFloat], Field(min_length=1, max_length=limits.FACTORS)]


class ParameterSection(Section):
    """A parameter: held fixed, or free under a prior."""

    name: Annotated[str, Field(min_length=1)]
    range: Span | None = None
    fixed: float | None = None
    prior: Annotated[Literal["uniform", "log_uniform", "normal"], BeforeValidator(_prior_name)] = (
        "uniform"
    )
    mean: float | None = None
    sd: PositiveFloat | None = None
    units: str = ""
    integer: StrictBool | None = None
    values: list[float] | None = None
    default: float | None = None

    @model_validator(mode="after")
    def _lists_some_values(self) -> Self:
        if self.values is None:
            return self
        if self.range or self.integer or self.fixed is not None:
            raise ValueError(f"{self.name} has `values`, so remove `range`, `integer` and `fixed`")
        if len(set(self.values)) < max(len(self.values), 2):
            raise ValueError(
                f"give {self.name} two or more `values`, each once; or make it `fixed`"
            )
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.fixed is not None and (self.range or self.prior != "uniform"):
            raise ValueError(f"{self.name} is fixed, so remove its `range` and `prior`, or `fixed`")
        is_normal = self.prior == "normal"
        if any((value is not None) != is_normal for value in (self.mean, self.sd)):
            raise ValueError(f"for {self.name}, give `prior: normal`, `mean` and `sd` together")
        return self


class AggregationSection(Section):
    """A level of aggregation, with its numbers of components."""

    name: AggregationName
    components: Annotated[PositiveFloat, AfterValidator(_components)]
    discrepancy_components: NonNegativeInt


class KnotsSection(Section):
    """The discrepancy's knots along each axis."""

    lat: PositiveInt
    lon: PositiveInt
    depth: PositiveInt
    time: Annotated[PositiveInt, Field(le=limits.TIME_KNOTS)]


class EmulatorSection(Section):
    """The emulator's method."""

    method: Literal["paper", "validated"]


class Discrepancy(Section):
    """The discrepancy's method and kernel."""

    method: Literal["paper", "learned", "structural"]
    examples: ExamplesSection | None
    surface_range: PositiveFloat
    depth_range: PositiveFloat
    time_range: PositiveFloat
    knots: KnotsSection
    surface_factors: Factors
    depth_factors: Factors
    rank_fractions: Annotated[
        list[Annotated[float, Field(gt=0, le=1)]], Field(min_length=1, max_length=limits.FACTORS)
    ]

    @model_validator(mode="after")
    def _few_enough_knots(self) -> Self:
        layers = max(self.knots.depth, limits.LEVEL_KNOTS)
        if self.knots.lat * self.knots.lon * layers > limits.KNOTS:
            raise ValueError(
                f"knots: lat x lon x depth may be at most {limits.KNOTS:,}, where depth counts as "
                f"{limits.LEVEL_KNOTS} or more; lower them"
            )
        return self


class Prior(Section):
    """Inverse-gamma priors of the discrepancy's and the error's variances."""

    name: Name
    b_nu: PositiveFloat
    b_z: PositiveFloat
    a_nu: PositiveFloat = VariancePrior.a_nu
    a_z: PositiveFloat = VariancePrior.a_z


class Sampler(Section):
    """How long to sample, and what counts as converged."""

    method: Literal["auto", "metropolis", "hamiltonian"]
    draws: Annotated[
        Annotated[Literal["auto"], Tag("<name>")]
        | Annotated[int, up_to(limits.DRAWS), Tag("<number>")],
        Discriminator(lambda given: "<name>" if given == "auto" else "<number>"),
    ]
    max_draws: Annotated[int, up_to(limits.DRAWS)]
    chains: Annotated[int, up_to(limits.CHAINS, 4)]
    warmup: Annotated[int, up_to(limits.WARMUP)]
    max_thinning: Repeats
    sill_shape: PositiveFloat
    max_rhat: Annotated[float, Field(gt=1)]
    min_ess: PositiveFloat

    @property
    def kept_draws(self) -> int:
        if self.draws == "auto":
            return int(max(AUTOMATIC_LENGTH * self.chains, 3 * self.min_ess))
        return self.draws


class HistoryMatching(Section):
    """A setting is ruled out if its `nth` largest implausibility is above the `cutoff`."""

    cutoff: PositiveFloat
    nth: Annotated[int, up_to(3)]


class FailuresSection(Section):
    """What follows from the runs that failed."""

    max_chance: Annotated[float, Field(gt=0, le=1)]
    in_calibration: bool


class CrossValidation(Section):
    """The settings of that experiment."""

    fraction: Annotated[float, Field(gt=0, le=0.5)]
    splits: Repeats


class Value(Section):
    """A parameter's name with a value."""

    name: str
    value: float


class PseudoObservations(Section):
    """The settings of that experiment."""

    parameter: str
    truth: list[Value]
    residual_values: Annotated[list[float], Field(min_length=1)]

    @property
    def setting(self) -> dict[str, float]:
        return {each.name: each.value for each in self.truth}


class Subsampling(Section):
    """The settings of that experiment."""

    cells: Annotated[int, Field(ge=10)]
    repeats: Repeats


class Robustness(Section):
    """The settings of that experiment."""

    components: dict[AggregationName, Annotated[int, up_to(limits.COMPONENTS)]]
    discrepancy_components: dict[AggregationName, Annotated[int, up_to(limits.KNOTS, 0)]]


class Coverage(Section):
    """The settings of that experiment."""

    parameter: str | None
    truths: Repeats
    errors: Repeats
    others: Literal["fixed", "free"]
