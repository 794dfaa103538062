"""Everything that the report is written from."""

from dataclasses import dataclass

from fieldcal.analysis.basis import Basis
from fieldcal.analysis.cost import Cost
from fieldcal.analysis.cross_validation import Validation
from fieldcal.analysis.design import Design
from fieldcal.analysis.discrepancy import Member
from fieldcal.analysis.draws import Draws
from fieldcal.analysis.fit_checks import Reach
from fieldcal.analysis.guidance import Freed, Matching, Sensitivity
from fieldcal.analysis.problem import Variant
from fieldcal.analysis.projection import Projected, Projection
from fieldcal.analysis.scores import Score
from fieldcal.analysis.structural import Examples
from fieldcal.analysis.summary import Summary
from fieldcal.labels import pretty_units
from fieldcal.ocean.grid import Field
from fieldcal.stats.intervals import Interval
from fieldcal.stats.priors import Parameter


@dataclass(frozen=True)
class Results:
    """Dicts are keyed by level. A list holds one item, or none if that experiment did not run."""

    summary: Summary
    design: Design
    bases: dict[str, Basis]
    members: list[Member]
    posteriors: dict[str, Draws]
    projections: list[Projection]
    alternative: Draws  # at the finest level, under the other discrepancy method
    alternative_projected: list[dict[str, Projected]]
    examples: list[Examples]
    observed: list[Field]
    reach: dict[str, list[Reach]]
    emulator_checks: dict[str, dict[str, Validation]]
    ranges: list[Variant]
    freed: list[Freed]
    sobol: list[Sensitivity]
    matching: Matching
    validations: dict[str, dict[str, Validation]]  # by covariance, then level
    variations: dict[str, list[Variant]]  # by experiment
    robustness: dict[str, list[Variant]]
    cost: list[Cost]
    coverage: list[list[Score]]

    @property
    def finest(self) -> str:
        return list(self.posteriors)[-1]

    @property
    def free(self) -> list[Parameter]:
        return self.posteriors[self.finest].free

    @property
    def fixed(self) -> list[Parameter]:
        return [each for each in self.posteriors[self.finest].parameters if not each.free]


def amount(interval: Interval, units: str) -> str:
    """As in 0.32 cm²/s (95% interval 0.22 to 0.45)."""
    low, median, high = map(interval.digits, (interval.low, interval.median, interval.high))
    return f"{median} {pretty_units(units)}".strip() + f" (95% interval {low} to {high})"
