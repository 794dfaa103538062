"""The whole config, and the checks that span several of its sections."""

from collections import Counter
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    NonNegativeInt,
    Tag,
    model_validator,
)

from fieldcal.common import limits
from fieldcal.stats.searching.constraints import Constraint, parse_constraints
from fieldcal.study.schema.data import (
    AtlasFiles,
    DomainSection,
    DownloadSection,
    EnsembleSection,
    FieldSection,
    MetricSection,
    WaveSection,
    name_or_files,
)
from fieldcal.study.schema.projections import ProjectionSection
from fieldcal.study.schema.statistics import (
    AggregationSection,
    Coverage,
    CrossValidation,
    Discrepancy,
    EmulatorSection,
    FailuresSection,
    HistoryMatching,
    ParameterSection,
    Prior,
    PseudoObservations,
    Robustness,
    Sampler,
    Subsampling,
)
from fieldcal.study.schema.values import FilePath, Section, as_list

# All but the last are the paper's.
EXPERIMENTS = (
    "pseudo_observations",
    "subsampling",
    "robustness",
    "separable",
    "cross_validation",
    "cost",
    "coverage",
)
RESERVED = (
    *("kappa_d", "sigma2", "sill", "chain", "draw", "component", "run"),
    *("implausibility", "prior_name"),
)


def _by_name(given: Any) -> Any:
    """Parameters as a list, if they are given by name: each a range, a fixed value or its keys."""
    if not isinstance(given, dict):
        return given
    entries = []
    for name, keys in given.items():
        stated = {"range" if isinstance(keys, list | tuple) else "fixed": keys}
        entries.append({"name": name, **(keys if isinstance(keys, dict) else stated)})
    return entries


def _experiment(name: str) -> str:
    if name not in EXPERIMENTS:
        raise ValueError(f"choose among {', '.join(EXPERIMENTS)}")
    return name


class Config(Section):
    """A whole study."""

    inherit: bool
    output: FilePath
    seed: NonNegativeInt
    ensemble: EnsembleSection
    atlas: Annotated[
        Annotated[Literal["levitus", "woa09", "woa13", "woa18", "woa23"], Tag("<name>")]
        | Annotated[AtlasFiles, Tag("<files>")],
        Discriminator(name_or_files),
    ]
    potential_temperature: Literal["unesco", "teos10"]
    regridding: Literal["centres", "renormalised", "cell_means"]
    weights: Literal["auto", "equal", "area", "volume"]
    download: DownloadSection
    tracers: list[FieldSection]
    metrics: Annotated[list[MetricSection], Field(max_length=limits.METRICS)]
    waves: list[WaveSection]
    domain: DomainSection
    parameters: Annotated[
        list[ParameterSection],
        BeforeValidator(_by_name),
        Field(min_length=1, max_length=limits.PARAMETERS),
    ]
    constraints: Annotated[list[str], BeforeValidator(as_list)]
    levels: Annotated[list[AggregationSection], Field(min_length=1)]
    emulator: EmulatorSection
    discrepancy: Discrepancy
    priors: Annotated[list[Prior], Field(min_length=1)]
    sampler: Sampler
    projections: list[ProjectionSection]
    next_runs: Annotated[int, Field(ge=1, le=300)]
    history_matching: HistoryMatching
    failures: FailuresSection
    experiments: list[Annotated[str, AfterValidator(_experiment)]]
    cross_validation: CrossValidation
    pseudo_observations: PseudoObservations
    subsampling: Subsampling
    robustness: Robustness
    coverage: Coverage

    @property
    def parsed_constraints(self) -> list[Constraint]:
        names, parsed = [each.name for each in self.parameters], []
        for text in self.constraints:
            try:
                parsed += parse_constraints(text, names)
            except ValueError as error:
                raise ValueError(f"constraints: in {text!r}, {error}") from None
        return parsed

    @property
    def tied(self) -> set[str]:
        """The parameters that the constraints name."""
        return {name for each in self.parsed_constraints for name in each.names}

    @model_validator(mode="after")
    def _constraints_can_be_read(self) -> Self:
        _ = self.parsed_constraints
        return self

    @model_validator(mode="after")
    def _targets_have_files(self) -> Self:
        if not self.tracers and not self.metrics:
            raise ValueError("tracers: there is nothing to compare; give one, or some `metrics`")
        if not self.ensemble.fields and any(not each.path for each in self.tracers):
            raise ValueError("ensemble.fields: missing; add it")
        if not self.ensemble.metrics and any(not each.path for each in self.metrics):
            raise ValueError(
                "metrics: one has no `path`, so give their table as `ensemble.metrics`"
            )
        return self

    @model_validator(mode="after")
    def _targets_can_be_tuned(self) -> Self:
        if not sum(x.weight for x in self.tracers) + sum(x.weight for x in self.metrics):
            raise ValueError("every target's `weight` is 0; give one a weight above that")
        lacking = [x.title for x in self.tracers if not (x.default or self.ensemble.default)]
        lacking += [each.name for each in self.metrics if each.default is None]
        some_have_one = len(lacking) < len(self.tracers) + len(self.metrics)
        if lacking and (self.ensemble.default or some_have_one):
            raise ValueError(f"{lacking[0]} has no `default`; give every target one, or none")
        return self

    @model_validator(mode="after")
    def _periods_can_be_compared(self) -> Self:
        for each in self.tracers:
            if isinstance(each.observed, str) and each.baseline:
                raise ValueError(
                    f"tracers: {each.title} has a `baseline`, but an atlas has no years; give "
                    "`observed: {path: ..., variable: ...}`"
                )
            if isinstance(each.observed, str) and each.season and isinstance(self.atlas, str):
                raise ValueError(
                    f"tracers: {each.title} has `months`, but the atlas is an annual mean; give "
                    "monthly files as `atlas`, or as `observed: {path: ..., variable: ...}`"
                )
        if isinstance(self.atlas, AtlasFiles):
            of_atlas = [each for each in self.tracers if isinstance(each.observed, str)]
            periods = {(x.season, x.years or self.ensemble.years) for x in of_atlas}
            has_own_years = "years" in self.atlas.temperature.model_fields_set
            if len({season if has_own_years else (season, years) for season, years in periods}) > 1:
                raise ValueError(
                    "tracers: the atlas is averaged over one period, but its targets differ in "
                    "`years` or `months`; give each its own `observed: {path: ..., variable: ...}`"
                )
        return self

    @model_validator(mode="after")
    def _names_are_distinct(self) -> Self:
        projected = [name for each in self.projections for name in each.quantities]
        variances = [f"{name}_{each.title}" for name in RESERVED[:2] for each in self.tracers]
        sections: dict[str, list[str]] = {
            "parameters and projections": [
                *(p.name for p in self.parameters),
                *projected,
                *RESERVED,
                *variances,
            ],
            "tracers": [x.title for x in self.tracers] + [x.name for x in self.metrics],
            "levels": [level.name for level in self.levels],
            "priors": [*(prior.name for prior in self.priors), "combined"],
        }
        for section, names in sections.items():
            counts = Counter(name.casefold() for name in names)
            if repeated := [name for name in names if counts[name.casefold()] > 1]:
                raise ValueError(
                    f"{section}: the name {repeated[0]} is repeated or reserved; change it"
                    + (", or give each a `name`" if section == "tracers" else "")
                )
        return self

    @model_validator(mode="after")
    def _has_free_parameters(self) -> Self:
        free = [parameter.name for parameter in self.parameters if parameter.fixed is None]
        if not free:
            raise ValueError("parameters: all are fixed; give one a `range`")
        if self.coverage.parameter not in (None, *free):
            raise ValueError(f"coverage.parameter: name a free parameter, one of {', '.join(free)}")
        return self

    @model_validator(mode="after")
    def _draws_are_enough_and_fit_in_memory(self) -> Self:
        sampler = self.sampler
        fewest = 10 * sampler.chains
        if self.discrepancy.method == "learned":
            fewest *= len(self.discrepancy.rank_fractions)
        if sampler.kept_draws < fewest:
            raise ValueError(f"sampler.draws: give {fewest} or more, or fewer chains")
        free = sum(parameter.fixed is None for parameter in self.parameters)
        # A fraction of the variance may come to any number of components.
        components = max(int(level.components) or limits.COMPONENTS for level in self.levels)
        width = free + 2 * len(self.tracers) + components
        counts = {"draws x priors": sampler.kept_draws * len(self.priors)}
        if sampler.draws == "auto":
            counts["max_draws"] = sampler.max_draws
        counts["warmup x chains"] = sampler.warmup * sampler.chains
        for what, count in counts.items():
            if count * width > limits.HELD_VALUES:
                raise ValueError(
                    f"sampler: {what} is {count:,}, and with {width} sampled quantities the limit "
                    f"is {limits.HELD_VALUES // width:,}; lower them"
                )
        return self
