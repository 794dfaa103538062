"""The typed model of the merged config. Its defaults are in config.yaml."""

import re
from collections import Counter
from dataclasses import asdict
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    StrictBool,
    Tag,
    field_validator,
    model_validator,
)

from fieldcal.common import limits
from fieldcal.common.errors import InputError
from fieldcal.common.labels import MODEL, PLUGIN
from fieldcal.common.records import build
from fieldcal.common.seasons import months_named
from fieldcal.files.cf.models.known import BY_KEY
from fieldcal.files.cf.source import Source, located
from fieldcal.files.inputs import series_kinds
from fieldcal.files.inputs.examples import ExampleSource
from fieldcal.ocean import grid
from fieldcal.stages.discrepancy.method import DiscrepancySettings
from fieldcal.stats.priors import VariancePrior
from fieldcal.stats.sampling.sampler import AUTOMATIC_LENGTH, Sampling
from fieldcal.stats.searching.constraints import Constraint, parse_constraints
from fieldcal.study.additions import EXPERIMENTS

PERIODS = ("years", "months", "baseline")
RESERVED = (
    *("kappa_d", "sigma2", "sill", "chain", "draw", "component", "run"),
    *("implausibility", "prior_name"),
)


def _ascending(pair: tuple[Any, Any]) -> tuple[Any, Any]:
    if pair[0] > pair[1] or (pair[0] == pair[1] and isinstance(pair[0], float)):
        raise ValueError("give the lower end first, then a higher one")
    return pair


def _pattern(path: str) -> str:
    path = located(path)
    if not path or re.search("[{}]", path.replace("{run}", "")):
        raise ValueError(
            "a path cannot be empty or have braces, except for {run} in the runs' files; "
            "`fieldcal init` turns {season} into a target for each"
        )
    return path


def _path(path: str) -> str:
    if "{run}" in path:
        raise ValueError("only the runs' files and the examples may have {run} in their path")
    return _pattern(path)


def _entry(value: Any) -> Any:
    index = value.get("index") if isinstance(value, dict) and len(value) == 1 else None
    if type(index) is not int and type(value) not in (str, int, float):
        raise ValueError("give a label, a coordinate's value, or a position such as {index: 0}")
    return value


def _one_or_two(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value, value]


def _latitudes(pair: tuple[float, float]) -> tuple[float, float]:
    if not -90 <= pair[0] <= pair[1] <= 90:
        raise ValueError("give one latitude, or a southern and then a northern one")
    return pair


def _listed(value: Any) -> Any:
    return value if value is None or isinstance(value, list | tuple) else [value]


def _distinct(paths: list[str]) -> list[str]:
    if len(set(paths)) < len(paths):
        raise ValueError("a file is given twice; remove one")
    return paths


def _up_to(limit: int, least: int = 1) -> Any:
    return Field(ge=least, le=limit)


def _file_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w.-]{0,79}", name):
        raise ValueError("this name becomes a file's, so use only letters, digits, _, . and -")
    return name


def _components(value: float) -> float:
    if value >= 1 and (value != int(value) or value > limits.COMPONENTS):
        raise ValueError(f"give a whole number up to {limits.COMPONENTS}, or a fraction below 1")
    return int(value) if value >= 1 else value


def _prior_name(value: Any) -> Any:
    bare = re.sub("[-_ ]|truncated", "", str(value).lower())
    return {"loguniform": "log_uniform", "normal": "normal", "uniform": "uniform"}.get(bare, value)


def _model(name: str) -> str:
    keys = {re.sub("[-_ ]", "", key): key for key in BY_KEY}
    if (bare := re.sub("[-_ ]", "", name.lower())) not in keys:
        raise ValueError(f"choose among {', '.join(BY_KEY)}")
    return keys[bare]


def _months(value: Any) -> Any:
    if not isinstance(value, str):
        return _listed(value)
    if not months_named(value):
        raise ValueError("give months from 1 to 12, or a season such as DJF")
    return months_named(value)


def _not_zero(factor: float) -> float:
    if factor == 0:
        raise ValueError("give a factor other than 0")
    return factor


def _box_size(degrees: float) -> float:
    if abs(180 / degrees - round(180 / degrees)) > 1e-6:
        raise ValueError("give degrees that go into 180 a whole number of times, such as 0.5 or 2")
    return degrees


def _by_name(given: Any) -> Any:
    """Parameters as a list, if they are given by name: each a range, a fixed value or its keys."""
    if not isinstance(given, dict):
        return given
    entries = []
    for name, keys in given.items():
        stated = {"range" if isinstance(keys, list | tuple) else "fixed": keys}
        entries.append({"name": name, **(keys if isinstance(keys, dict) else stated)})
    return entries


def _some_error(error: Any) -> Any:
    if error == 0:
        raise ValueError("an error of 0 gives no weight; remove it, as for a perfect-model test")
    return error


def _path_alone(given: Any) -> Any:
    return {"path": given} if isinstance(given, str | list) else given


def _name_or_number(value: Any) -> str:
    """YAML takes a number such as 1e-3 for text."""
    is_name = isinstance(value, str) and not re.fullmatch(r"[\d.]+([eE][+-]?\d+)?", value)
    return "<name>" if is_name else "<number>"


def _name_or_files(value: Any) -> str:
    return "<name>" if isinstance(value, str) else "<files>"


Years = Annotated[tuple[int, int], AfterValidator(_ascending)]
Span = Annotated[tuple[float, float], AfterValidator(_ascending)]
FilePath = Annotated[str, AfterValidator(_path)]
RunsPath = Annotated[str, AfterValidator(_pattern)]
Name = Annotated[str, AfterValidator(_file_name)]
Names = Annotated[list[str], BeforeValidator(_listed)]
Factors = Annotated[list[PositiveFloat], Field(min_length=1, max_length=limits.FACTORS)]
Repeats = Annotated[int, _up_to(limits.REPEATS)]
Entry = Annotated[Any, AfterValidator(_entry)]
GridFiles = Annotated[list[FilePath] | None, BeforeValidator(_listed)]
Months = Annotated[
    Annotated[list[Annotated[int, Field(ge=1, le=12)]], Field(min_length=1)] | None,
    BeforeValidator(_months),
]
Kind = Literal[
    "in_situ",
    "potential",
    "conservative",
    "salinity",
    "absolute_salinity",
    "preformed_salinity",
    "reference_salinity",
    "streamfunction",
    "upward",
    "downward",
]
BoxSize = Annotated[float, Field(ge=0.01, le=30), AfterValidator(_box_size)]
ModelName = Annotated[str, AfterValidator(_model)]
LevelName = Literal["1d", "2d", "3d"]


class Section(BaseModel):
    """A part of the config. It takes no unknown key, and docs/configuration.md has each one."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )


class OverturningSection(Section):
    """Where to take a streamfunction's maximum."""

    latitude: Annotated[
        tuple[float, float], BeforeValidator(_one_or_two), AfterValidator(_latitudes)
    ]
    basin: Entry | None = None
    min_depth: NonNegativeFloat = 500.0
    max_depth: PositiveFloat | None = None
    density: Annotated[float, Field(ge=900, le=1100)] = 1025.0
    components: Literal["sum"] | None = None
    sign: Literal[1, -1] | None = None


Transform = Literal["none", "log", "log1p", "sqrt", "logit"]


class VariableKeys(Section):
    """A variable, and whatever its file leaves unsaid or gets wrong."""

    variable: str
    model: ModelName | None = None
    units: str | None = None
    factor: Annotated[float, AfterValidator(_not_zero)] | None = None
    numbers_in: Literal["file", "converted"] | None = None
    kind: Kind | None = None
    zero_is_missing: bool | None = None
    depth_units: Literal["m", "cm", "km", "dbar"] | None = None
    axes: dict[Literal["run", "time", "depth", "lat", "lon"], str] = Field(default_factory=dict)
    missing_value: Annotated[list[float] | None, BeforeValidator(_listed)] = None
    mask: Literal[False] | str | None = None
    mask_keeps: float | None = None
    depths: list[NonNegativeFloat] | None = None
    nominal_axes: bool | None = None
    time_stamps: Literal["start", "middle", "end"] | None = None
    grid: GridFiles = None
    select: dict[str, Entry] = Field(default_factory=dict)
    overturning: OverturningSection | None = None
    coarsen: BoxSize | None = None

    def with_keys_of(self, other: "VariableKeys", but: tuple[str, ...] = ()) -> "VariableKeys":
        """This description, `but` for some keys, under those that another states."""
        keys = set(VariableKeys.model_fields)
        inherited = self.model_dump(include=keys - set(but))
        return VariableKeys(**inherited | other.model_dump(include=keys & other.model_fields_set))

    def source(self, path: str, setting: str, **more: Any) -> Source:
        """`more` gives what is not stated here."""
        stated = self.model_dump(include={*VariableKeys.model_fields}, exclude_none=True)
        return build(Source, {"path": path, "setting": setting, **more, **stated})


class FieldKeys(VariableKeys):
    """A field's variable. A period that is not stated is its target's."""

    years: Years | None = None
    months: Months = None
    baseline: Years | None = None

    def periods(self, inherited: dict[str, Any]) -> dict[str, Any]:
        """`years`, `months` and `baseline`, each as stated here, or else as `inherited`."""
        stated = {key: getattr(self, key) for key in PERIODS if key in self.model_fields_set}
        return inherited | stated


class ObservedFile(FieldKeys):
    """A variable in a file of observations."""

    path: FilePath
    max_gaps: Annotated[float, Field(ge=0, lt=1)] = 0.0


class ObservedField(ObservedFile):
    """`error` is a standard deviation, or the name of a variable that holds them."""

    error: (
        Annotated[
            Annotated[str, Tag("<name>")] | Annotated[PositiveFloat, Tag("<number>")],
            Discriminator(_name_or_number),
        ]
        | None
    ) = None
    _has_some_error = field_validator("error", mode="before")(_some_error)


class DefaultRun(FieldKeys):
    """The default run's file, with any keys that differ from the runs'."""

    path: FilePath
    variable: str = ""


class AtlasFiles(Section):
    """An atlas of the user's own."""

    temperature: ObservedFile
    salinity: ObservedFile
    name: str | None = None


class EnsembleSection(Section):
    """The first wave of runs, and how all runs are read."""

    name: str | None
    design: FilePath
    fields: RunsPath | None
    metrics: RunsPath | None
    default: FilePath | None
    model: ModelName | None
    grid: GridFiles
    coarsen: BoxSize | None
    batch_gb: PositiveFloat
    years: Years | None
    exclude: list[str]
    failed: list[str]
    trusted: list[str]
    keep: dict[str, Annotated[Names, Field(min_length=1)]]
    sample: Annotated[int, _up_to(limits.RUNS)] | None
    ignore_columns: Names
    sheet: str | None
    decimal: Literal[".", ","] | None
    match: Literal["name", "position"] | None


class DownloadSection(Section):
    """How a World Ocean Atlas is fetched."""

    mirror: Annotated[str, Field(pattern="^https?://")]
    cache: FilePath | None
    retries: Annotated[int, _up_to(limits.RETRIES, 0)]
    timeout: PositiveFloat
    verify: bool


class Tracer(FieldKeys):
    """A field that the runs are compared on. One that is only emulated has no `observed`."""

    name: Annotated[str, Field(min_length=1)] | None = None
    observed: (
        Annotated[
            Annotated[
                Literal["potential_temperature", "conservative_temperature", "salinity"],
                Tag("<name>"),
            ]
            | Annotated[ObservedField, Tag("<files>")],
            Discriminator(_name_or_files),
        ]
        | None
    )
    path: RunsPath | None = None
    scale: PositiveFloat | None = None
    transform: Transform = "none"
    weight: NonNegativeFloat = 1.0
    tolerance: NonNegativeFloat = 0.0
    default: Annotated[DefaultRun | None, BeforeValidator(_path_alone)] = None

    @property
    def title(self) -> str:
        return self.name or self.variable


class MetricSection(VariableKeys):
    """One number a run, with what it should be."""

    name: Annotated[str, Field(min_length=1)]
    variable: str = ""
    path: RunsPath | None = None
    years: Years | None = None
    baseline: Years | None = None
    value: float
    sd: NonNegativeFloat | None = None
    tolerance: NonNegativeFloat = 0.0
    weight: NonNegativeFloat = 1.0
    required: bool = False
    default: float | None = None
    transform: Literal["auto", Transform] = "auto"

    @model_validator(mode="after")
    def _years_need_a_series(self) -> Self:
        if (self.years or self.baseline) and not self.path:
            raise ValueError("`years` and `baseline` need the `path` of a series")
        if self.baseline and not self.years:
            raise ValueError("a `baseline` needs `years`")
        return self

    @property
    def has_error(self) -> bool:
        return self.sd is not None or self.tolerance > 0

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if self.required and not self.has_error:
            raise ValueError("a `required` metric needs an `sd` or a `tolerance` to be met within")
        return self


class WaveSection(Section):
    """A later wave of runs."""

    design: FilePath
    fields: RunsPath | None = None
    metrics: RunsPath | None = None
    files: dict[RunsPath, RunsPath] = Field(default_factory=dict)
    failed: Names = Field(default_factory=list)


class DomainSection(Section):
    """The cells and the years to keep."""

    latitude: Span
    max_depth: PositiveFloat | None
    years: Years | None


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


class Level(Section):
    """A level of aggregation, with its numbers of components."""

    name: LevelName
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


class ExampleVariable(FieldKeys):
    """One tracer's variable in the examples of model error."""

    variable: str = ""


class ExamplesSection(Section):
    """Examples of the fields' error."""

    path: RunsPath
    holds: Literal["differences", "fields"] | None = None
    exclude: Names = Field(default_factory=list)
    years: Years | None = None
    tracers: dict[str, ExampleVariable] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _spelt_out(cls, given: Any) -> Any:
        return _path_alone(given)

    def source(self, targets: list[Source], regridding: str) -> ExampleSource:
        """Return where the examples are.

        Each target's variable and periods serve, unless stated here.
        """
        names = [each.name or each.variable for each in targets]
        if unknown := set(self.tracers) - set(names):
            raise InputError(
                f"discrepancy.examples.tracers: no field {', '.join(sorted(unknown))}. "
                f"Use {', '.join(names)}."
            )
        sources = []
        for name, target in zip(names, targets, strict=True):
            described = self.tracers.get(name, ExampleVariable())
            described = described.model_copy(
                update={"variable": described.variable or target.variable}
            )
            inherited = {key: getattr(target, key) for key in PERIODS}
            if "years" in self.model_fields_set:
                inherited["years"] = self.years
            source = described.source(
                self.path,
                f"discrepancy.examples.tracers.{name}",
                years_setting="discrepancy.examples.years",
                regridding=regridding,
                **described.periods(inherited),
            )
            sources.append(source)
        return ExampleSource(sources, self.holds, self.exclude)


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

    def settings(self, domain: grid.Domain, method: str) -> DiscrepancySettings:
        """Return these settings as the steps take them, for a domain and a method."""
        given = self.model_dump(exclude={"examples"}) | {"method": method, "domain": asdict(domain)}
        return build(DiscrepancySettings, given)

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
        | Annotated[int, _up_to(limits.DRAWS), Tag("<number>")],
        Discriminator(lambda given: "<name>" if given == "auto" else "<number>"),
    ]
    max_draws: Annotated[int, _up_to(limits.DRAWS)]
    chains: Annotated[int, _up_to(limits.CHAINS, 4)]
    warmup: Annotated[int, _up_to(limits.WARMUP)]
    max_thinning: Repeats
    sill_shape: PositiveFloat
    max_rhat: Annotated[float, Field(gt=1)]
    min_ess: PositiveFloat


class ObservedSeries(VariableKeys):
    """An observed series beside a projection."""

    path: FilePath
    years: Years | None = None
    error: PositiveFloat | None = None
    offset: float = 0.0


class SeriesExamplesSection(VariableKeys):
    """Examples of a projection's own error."""

    path: Annotated[
        list[RunsPath], BeforeValidator(_listed), Field(min_length=1), AfterValidator(_distinct)
    ]
    variable: str = ""
    holds: series_kinds.Kind | None = None
    exclude: Names = Field(default_factory=list)


class ProjectionSection(VariableKeys):
    """A quantity that the posterior is carried on to."""

    name: Name
    path: RunsPath
    label: str | None = None
    baseline: Years | None = None
    future: Years | None = None
    curve: StrictBool | Years | None = None
    observed: ObservedSeries | None = None
    threshold: float | None = None
    threshold_of: Literal["value", "change"] | None = None
    examples: Annotated[SeriesExamplesSection | None, BeforeValidator(_path_alone)] = None
    error: NonNegativeFloat | None = None
    level_error: NonNegativeFloat | None = None
    transform: Literal["auto", Transform] = "auto"

    @property
    def has_error(self) -> bool:
        return self.examples is not None or self.error is not None

    @property
    def has_anomalies(self) -> bool:
        return self.examples is not None and self.examples.holds == "anomalies"

    @property
    def quantities(self) -> list[str]:
        """Its names in summary.csv."""
        endings = ["", MODEL, PLUGIN] if self.has_error else ["", PLUGIN]
        return [self.name + ending for ending in endings]

    @property
    def title(self) -> str:
        return self.label or self.name

    @property
    def dated_title(self) -> str:
        """Such as AMOC change from 1970-1999 to 2070-2099."""
        baseline, future = (
            "-".join(map(str, dict.fromkeys(years or ()))) for years in (self.baseline, self.future)
        )
        if baseline:
            return f"{self.title} from {baseline} to {future}"
        return f"{self.title} in {future}" if future else self.title

    @property
    def quantity(self) -> str:
        """What its curve shows: AMOC, if the label is AMOC change, unless no level is known."""
        if self.has_anomalies:
            return self.label or f"{self.variable} change"
        if self.label and (self.label.endswith(" change") or not self.baseline):
            return self.label.removesuffix(" change")
        return self.variable

    @property
    def wants_curve(self) -> bool:
        return bool(self.curve or self.observed or self.threshold is not None)

    @model_validator(mode="after")
    def _has_future(self) -> Self:
        if self.baseline and not self.future:
            raise ValueError("a `baseline` needs a `future`")
        if self.threshold_of and self.threshold is None:
            raise ValueError("`threshold_of` needs a `threshold`")
        if self.threshold_of == "change" and not self.baseline:
            raise ValueError("`threshold_of: change` needs a `baseline`")
        if self.curve is False and (self.observed or self.threshold is not None):
            raise ValueError(
                "`observed` and `threshold` belong to the curve; remove `curve: false`"
            )
        return self

    @model_validator(mode="after")
    def _has_one_kind_of_error(self) -> Self:
        if self.examples and self.error is not None:
            raise ValueError("`examples` and `error` both give its error; remove one")
        if self.level_error is not None and (self.error is None or not self.baseline):
            raise ValueError("`level_error` goes with `error` and a `baseline`; remove it")
        if self.observed and self.observed.error and not self.has_error:
            raise ValueError(
                "an observed series can inform only a projection that has `examples` or an "
                "`error` of its own; add one, or remove `error` under `observed`"
            )
        if self.observed and self.observed.offset and not self.observed.error:
            raise ValueError("`offset` under `observed` needs its `error` too; add that")
        return self

    @model_validator(mode="after")
    def _asks_no_level_of_anomalies(self) -> Self:
        if not self.has_anomalies:
            return self
        reason = "examples that are anomalies give a change, but no level"
        if not self.baseline:
            raise ValueError(f"{reason}; add a `baseline`")
        if self.observed:
            raise ValueError(f"{reason}; remove `observed`")
        if self.threshold is not None and self.threshold_of != "change":
            raise ValueError(f"{reason}; give the `threshold` as one, with `threshold_of: change`")
        return self


class HistoryMatching(Section):
    """A setting is ruled out if its `nth` largest implausibility is above the `cutoff`."""

    cutoff: PositiveFloat
    nth: Annotated[int, _up_to(3)]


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

    components: dict[LevelName, Annotated[int, _up_to(limits.COMPONENTS)]]
    discrepancy_components: dict[LevelName, Annotated[int, _up_to(limits.KNOTS, 0)]]


class Coverage(Section):
    """The settings of that experiment."""

    parameter: str | None
    truths: Repeats
    errors: Repeats
    others: Literal["fixed", "free"]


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
        Discriminator(_name_or_files),
    ]
    potential_temperature: Literal["unesco", "teos10"]
    regridding: Literal["centres", "cell_means"]
    weights: Literal["auto", "equal", "area", "volume"]
    download: DownloadSection
    tracers: list[Tracer]
    metrics: Annotated[list[MetricSection], Field(max_length=limits.METRICS)]
    waves: list[WaveSection]
    domain: DomainSection
    parameters: Annotated[
        list[ParameterSection],
        BeforeValidator(_by_name),
        Field(min_length=1, max_length=limits.PARAMETERS),
    ]
    constraints: Annotated[list[str], BeforeValidator(_listed)]
    levels: Annotated[list[Level], Field(min_length=1)]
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
    def region(self) -> grid.Domain:
        return grid.Domain(**self.domain.model_dump())

    @property
    def sampling(self) -> Sampling:
        given, automatic = self.sampler.model_dump(), self.sampler.draws == "auto"
        if automatic:
            given["draws"] = int(max(AUTOMATIC_LENGTH * given["chains"], 3 * given["min_ess"]))
        return Sampling(**given, automatic=automatic)

    @property
    def variance_priors(self) -> list[VariancePrior]:
        return [VariancePrior(**each.model_dump()) for each in self.priors]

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
            if isinstance(each.observed, str) and len(set(each.months or range(12))) < 12:
                raise ValueError(
                    f"tracers: {each.title} has `months`, but the atlas is an annual mean; give "
                    "`observed: {path: ..., variable: ...}`"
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
        sampler = self.sampling
        fewest = 10 * sampler.chains
        if self.discrepancy.method == "learned":
            fewest *= len(self.discrepancy.rank_fractions)
        if sampler.draws < fewest:
            raise ValueError(f"sampler.draws: give {fewest} or more, or fewer chains")
        free = sum(parameter.fixed is None for parameter in self.parameters)
        # A fraction of the variance may come to any number of components.
        components = max(int(level.components) or limits.COMPONENTS for level in self.levels)
        width = free + 2 * len(self.tracers) + components
        counts = {"draws x priors": sampler.draws * len(self.priors)}
        if sampler.automatic:
            counts["max_draws"] = sampler.max_draws
        counts["warmup x chains"] = sampler.warmup * sampler.chains
        for what, count in counts.items():
            if count * width > limits.HELD_VALUES:
                raise ValueError(
                    f"sampler: {what} is {count:,}, and with {width} sampled quantities the limit "
                    f"is {limits.HELD_VALUES // width:,}; lower them"
                )
        return self
