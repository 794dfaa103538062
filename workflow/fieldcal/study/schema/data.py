"""The sections that describe the runs, the observations and the samples of model error."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    Tag,
    field_validator,
    model_validator,
)

from fieldcal.common import limits
from fieldcal.common.seasons import months_named
from fieldcal.files.cf.models.known import BY_KEY
from fieldcal.study.schema.values import (
    FilePath,
    Names,
    RunsPath,
    Section,
    Span,
    Years,
    as_list,
    path_alone,
    up_to,
)

PERIODS = ("years", "months", "baseline")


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


def _model(name: str) -> str:
    keys = {re.sub("[-_ ]", "", key): key for key in BY_KEY}
    if (bare := re.sub("[-_ ]", "", name.lower())) not in keys:
        raise ValueError(f"choose among {', '.join(BY_KEY)}")
    return keys[bare]


def _months(value: Any) -> Any:
    if not isinstance(value, str):
        return as_list(value)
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


def _some_error(error: Any) -> Any:
    if error == 0:
        raise ValueError("an error of 0 gives no weight; remove it, as for a perfect-model test")
    return error


def _name_or_number(value: Any) -> str:
    """YAML takes a number such as 1e-3 for text."""
    is_name = isinstance(value, str) and not re.fullmatch(r"[\d.]+([eE][+-]?\d+)?", value)
    return "<name>" if is_name else "<number>"


def name_or_files(value: Any) -> str:
    """Return whether a value names an atlas or a field of one, or else describes files."""
    return "<name>" if isinstance(value, str) else "<files>"


Entry = Annotated[Any, AfterValidator(_entry)]


GridFiles = Annotated[list[FilePath] | None, BeforeValidator(as_list)]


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


TransformName = Literal["none", "log", "log1p", "sqrt", "logit"]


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
    missing_value: Annotated[list[float] | None, BeforeValidator(as_list)] = None
    mask: Literal[False] | str | None = None
    mask_keeps: float | None = None
    depths: list[NonNegativeFloat] | None = None
    nominal_axes: bool | None = None
    mean_over: dict[Literal["depth", "lat", "lon"], Span] | None = None
    time_stamps: Literal["start", "middle", "end"] | None = None
    time_units: str | None = None
    grid: GridFiles = None
    select: dict[str, Entry] = Field(default_factory=dict)
    overturning: OverturningSection | None = None
    coarsen: BoxSize | None = None

    def with_keys_of(self, other: "VariableKeys", but: tuple[str, ...] = ()) -> "VariableKeys":
        """This description, `but` for some keys, under those that another states."""
        keys = set(VariableKeys.model_fields)
        inherited = self.model_dump(include=keys - set(but))
        return VariableKeys(**inherited | other.model_dump(include=keys & other.model_fields_set))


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
    sample: Annotated[int, up_to(limits.RUNS)] | None
    ignore_columns: Names
    sheet: str | None
    decimal: Literal[".", ","] | None
    match: Literal["name", "position"] | None


class DownloadSection(Section):
    """How a World Ocean Atlas is fetched."""

    mirror: Annotated[str, Field(pattern="^https?://")]
    cache: FilePath | None
    retries: Annotated[int, up_to(limits.RETRIES, 0)]
    timeout: PositiveFloat
    verify: bool


class FieldSection(FieldKeys):
    """A field that the runs are compared on. One that is only emulated has no `observed`."""

    name: Annotated[str, Field(min_length=1)] | None = None
    observed: (
        Annotated[
            Annotated[
                Literal["potential_temperature", "conservative_temperature", "salinity"],
                Tag("<name>"),
            ]
            | Annotated[ObservedField, Tag("<files>")],
            Discriminator(name_or_files),
        ]
        | None
    )
    path: RunsPath | None = None
    scale: PositiveFloat | None = None
    transform: TransformName = "none"
    weight: NonNegativeFloat = 1.0
    tolerance: NonNegativeFloat = 0.0
    default: Annotated[DefaultRun | None, BeforeValidator(path_alone)] = None

    @property
    def title(self) -> str:
        return self.name or self.variable

    @property
    def season(self) -> tuple[int, ...]:
        """The field's `months`, unless they are the whole year."""
        months = tuple(sorted(set(self.months or ())))
        return months if len(months) < 12 else ()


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
    transform: Literal["auto", TransformName] = "auto"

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


class ExampleVariable(FieldKeys):
    """One field's variable in the samples of model error."""

    variable: str = ""


class ExamplesSection(Section):
    """The samples of the fields' model error."""

    path: RunsPath
    holds: Literal["differences", "fields"] | None = None
    exclude: Names = Field(default_factory=list)
    years: Years | None = None
    tracers: dict[str, ExampleVariable] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _spelt_out(cls, given: Any) -> Any:
        return path_alone(given)
