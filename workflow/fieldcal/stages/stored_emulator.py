"""A study's whole emulator, which stands in for its runs once they are gone."""

from dataclasses import dataclass, field

from fieldcal.common.arrays import Array
from fieldcal.ensemble.dates import Dates
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.runs import Runs
from fieldcal.ocean.grid import Domain, Field
from fieldcal.stages import truncation
from fieldcal.stages.components import Basis
from fieldcal.stages.emulator_doubts import EmulatorCheck
from fieldcal.stages.metrics import EmulatedMetrics
from fieldcal.stages.projection import Projection
from fieldcal.stages.value_emulator import ValueEmulator
from fieldcal.stats.emulation.gp import Processes


@dataclass(frozen=True)
class FieldReading:
    """How the runs' fields were taken, which anything compared with them must follow."""

    level: str
    domain: Domain
    years: tuple[int, int] | None
    regridding: str
    dates: list[Dates]


@dataclass(frozen=True)
class ProjectionEmulator:
    """The model's own value of a projection, as a function of the parameters."""

    name: str
    units: str
    emulator: ValueEmulator


@dataclass(frozen=True)
class StoredEmulator:
    """What emulator.nc holds. One of metrics alone has no `means`, `basis` or `processes`.

    Older files have no `regridding` here, and keep that and `years` among their settings.
    """

    design: Design
    level: str
    domain: Domain
    means: list[Field]  # unaggregated, on the cells in use
    basis: Basis | None
    unexplained: list[Array]  # each location's variance beyond the components
    processes: Processes | None
    gaps: list[truncation.Gaps] = field(default_factory=list)
    metrics: EmulatedMetrics | None = None
    projections: list[ProjectionEmulator] = field(default_factory=list)
    years: tuple[int, int] | None = None
    regridding: str = ""
    dates: list[Dates] = field(default_factory=list)  # of each field's time mean

    @property
    def method(self) -> str:
        return self.processes.method if self.processes else "validated"

    @property
    def checks(self) -> list[EmulatorCheck]:
        """Of the fields and the metrics."""
        checks = self.basis.checks(self.processes) if self.basis and self.processes else []
        return checks + (self.metrics.checks if self.metrics else [])


def stored_emulator(
    design: Design,
    cells: list[Runs] | None,
    basis: Basis | None,
    processes: Processes | None,
    metrics: EmulatedMetrics | None,
    projections: list[Projection],
    *,
    reading: FieldReading,
) -> StoredEmulator:
    """Join the emulators of the fields, the metrics and the projections.

    `cells` are the unaggregated runs, which show what the components leave out.
    """
    unexplained: list[Array] = []
    gaps: list[truncation.Gaps] = []
    if cells and basis and processes:
        runs = [each.aggregated(reading.level) for each in cells]
        if processes.method == "validated":
            unexplained, gaps = truncation.left_out(runs, basis.components.count, design.inputs)
        else:
            unexplained = truncation.in_sample(runs, basis)
    return StoredEmulator(
        design=design,
        level=reading.level,
        domain=reading.domain,
        means=[each.cells.field(each.mean) for each in cells or []],
        basis=basis,
        unexplained=unexplained,
        processes=processes,
        gaps=gaps,
        metrics=metrics,
        projections=[ProjectionEmulator(x.name, x.units, x.emulator) for x in projections],
        years=reading.years,
        regridding=reading.regridding,
        dates=reading.dates,
    )
