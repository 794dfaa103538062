"""The sections for the experiments."""

from typing import Annotated, Literal

from pydantic import (
    Field,
)

from fieldcal.common import limits
from fieldcal.study.schema.values import (
    LevelName,
    Repeats,
    Section,
    up_to,
)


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

    components: dict[LevelName, Annotated[int, up_to(limits.COMPONENTS)]]
    discrepancy_components: dict[LevelName, Annotated[int, up_to(limits.KNOTS, 0)]]


class Coverage(Section):
    """The settings of that experiment."""

    parameter: str | None
    truths: Repeats
    errors: Repeats
    others: Literal["fixed", "free"]
