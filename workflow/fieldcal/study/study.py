"""A study that has been opened, and its settings as the steps take them."""

import math
from dataclasses import dataclass
from functools import cached_property

from fieldcal.common.labels import ALTERNATIVE
from fieldcal.ensemble.design import Design
from fieldcal.ocean.aggregate import LEVELS
from fieldcal.ocean.grid import Grid
from fieldcal.stages.discrepancy import DiscrepancySettings
from fieldcal.stats.priors import Parameter, free_only
from fieldcal.study.outputs import Files
from fieldcal.study.schema import Config, Level
from fieldcal.study.sources import Sources


@dataclass(frozen=True)
class Study:
    """`warnings` are what the settings and the design show."""

    config: Config
    sources: Sources
    design: Design
    parameters: list[Parameter]
    grids: list[Grid]
    observed_grids: list[Grid]
    warnings: list[str]

    @cached_property
    def levels(self) -> dict[str, Level]:
        """From the coarsest to the finest."""
        return {name: each for name in LEVELS for each in self.config.levels if each.name == name}

    @cached_property
    def files(self) -> Files:
        named = (
            [each.name for each in own] for own in (self.config.priors, self.config.projections)
        )
        return Files(self.config.output, list(self.levels), *named)

    @property
    def curves(self) -> list[str]:
        """The projections that have one."""
        return [name for name, each in self.sources.projections.items() if each.curve]

    @property
    def finest(self) -> str:
        return list(self.levels)[-1]

    @property
    def section_level(self) -> str:
        """The paper shows its emulator on the zonal mean."""
        return "2d" if "2d" in self.levels else self.finest

    @property
    def free(self) -> list[Parameter]:
        return free_only(self.parameters)

    @property
    def cells(self) -> int:
        return sum(math.prod(grid.shape) for grid in self.grids)

    def discrepancy(self, data: str = "observed") -> DiscrepancySettings:
        """The alternative to the study's own method is structural, or else paper."""
        method: str = self.config.discrepancy.method
        if data == ALTERNATIVE:
            method = "paper" if method == "structural" else "structural"
        return self.config.discrepancy.settings(self.config.region, method)

    def examples(self, data: str = "observed") -> list[str]:
        """The examples' file, if that discrepancy learns from them."""
        given = self.sources.examples if data == ALTERNATIVE else self.config.discrepancy.examples
        return [self.files.examples] * (
            self.discrepancy(data).method == "structural" and bool(given)
        )
