"""The section `projections`."""

from typing import Annotated, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    StrictBool,
    model_validator,
)

from fieldcal.common.labels import MODEL, PLUGIN
from fieldcal.files.inputs.series_examples import Kind
from fieldcal.study.schema.data import TransformName, VariableKeys
from fieldcal.study.schema.values import FilePath, Name, Names, RunsPath, Years, as_list, path_alone


def _distinct(paths: list[str]) -> list[str]:
    if len(set(paths)) < len(paths):
        raise ValueError("a file is given twice; remove one")
    return paths


class ObservedSeries(VariableKeys):
    """An observed series beside a projection."""

    path: FilePath
    years: Years | None = None
    error: PositiveFloat | None = None
    offset: float = 0.0


class SeriesExamplesSection(VariableKeys):
    """The samples of a projection's model error."""

    path: Annotated[
        list[RunsPath], BeforeValidator(as_list), Field(min_length=1), AfterValidator(_distinct)
    ]
    variable: str = ""
    holds: Kind | None = None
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
    examples: Annotated[SeriesExamplesSection | None, BeforeValidator(path_alone)] = None
    error: NonNegativeFloat | None = None
    level_error: NonNegativeFloat | None = None
    transform: Literal["auto", TransformName] = "auto"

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
