"""A study's whole emulator, which can be used in place of the runs once they are gone."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from fieldcal.analysis.additions.emulator_checks import EmulatorCheck
from fieldcal.analysis.additions.metrics import EmulatedMetrics
from fieldcal.analysis.pca import Basis, joint_gram
from fieldcal.analysis.projection import Projection
from fieldcal.analysis.value_emulator import ValueEmulator
from fieldcal.common.arrays import Array
from fieldcal.ensemble.dates import Dates
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.runs import Runs
from fieldcal.ocean.grid import Domain, Field
from fieldcal.stats.emulation.basis import BasisWithout, combine_runs
from fieldcal.stats.emulation.forms import bridge
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.emulation.holdout import fixed_folds, whole_values

if TYPE_CHECKING:
    from fieldcal.study.study import Study


@dataclass(frozen=True)
class Gaps:
    """What is added between the values of one gridded input, per unit of a bridge's variance."""

    FORMAT_VERSION: ClassVar[int] = 2

    input: int
    tracers: list[Array]

    def variance(self, design: Array, points: Array, field: int) -> Array:
        """Return the (point, location) variance that a field gains between the design's values."""
        values, at = np.unique(design[:, self.input]), points[:, self.input]
        return np.asarray(bridge(values, at, at)[:, None] * self.tracers[field])


def in_sample(fields: list[Runs], basis: Basis) -> list[Array]:
    """Return each field's truncation variance at each location, in the runs that made the basis.

    The basis fits those runs better than it fits any others.
    """
    return [
        np.maximum(
            runs.anomalies.var(axis=0, ddof=1, dtype=float)
            - ((patterns.unit * patterns.vectors) ** 2).sum(axis=1),
            0,
        )
        for runs, patterns in zip(fields, basis.tracers, strict=True)
    ]


def _beyond(fields: list[Runs], gram: Array, count: int, rows: Array) -> list[Array]:
    """Return each location's mean square error in some `rows`, for a basis made without them."""
    basis = BasisWithout(gram, count, rows)
    weights = basis.misses(basis.left_out_scores)
    return [np.mean(combine_runs(runs.anomalies, weights.T) ** 2, axis=1) for runs in fields]


def left_out(fields: list[Runs], count: int, design: Array) -> tuple[list[Array], list[Gaps]]:
    """Return each field's variance at each location that a basis misses of left-out runs.

    Also return what leaving out whole values of a gridded input adds to that.
    """
    from fieldcal.stats.emulation.gp_validated import bridge_scale  # slow to import

    gram = joint_gram(fields)

    def over(groups: list[Array]) -> list[Array]:
        by_group = [_beyond(fields, gram, count, rows) for rows in groups]
        return [np.array(of_field) for of_field in zip(*by_group, strict=True)]

    usual = [each.mean(axis=0) for each in over(fixed_folds(len(design)))]
    gaps = []
    for index, groups in whole_values(design).items():
        pairs = zip(over(groups), usual, strict=True)
        gaps.append(Gaps(index, [bridge_scale(design[:, index], groups, a - b) for a, b in pairs]))
    return usual, gaps


@dataclass(frozen=True)
class FieldReading:
    """How the runs' fields were taken, which anything compared with them must follow."""

    level: str
    domain: Domain
    years: tuple[int, int] | None
    regridding: str
    dates: list[Dates]

    @classmethod
    def of(cls, study: "Study") -> "FieldReading":
        """Return how a study takes its fields."""
        config, domain = study.config, study.sources.domain
        return cls(study.finest, domain, config.ensemble.years, config.regridding, study.dates)


@dataclass(frozen=True)
class ProjectionEmulator:
    """A projection without model error, as a function of the parameters."""

    name: str
    units: str
    emulator: ValueEmulator


@dataclass(frozen=True)
class StoredEmulator:
    """What emulator.nc holds. An emulator of metrics alone has no `means`, `basis` or `processes`.

    Older files have no `regridding` here, and keep that and `years` among their settings.
    """

    design: Design
    level: str
    domain: Domain
    means: list[Field]  # unaggregated, on the cells in use
    basis: Basis | None
    unexplained: list[Array]  # each location's variance beyond the components
    processes: Processes | None
    gaps: list[Gaps] = field(default_factory=list)
    metrics: EmulatedMetrics | None = None
    projections: list[ProjectionEmulator] = field(default_factory=list)
    years: tuple[int, int] | None = None
    regridding: str = ""
    dates: list[Dates] = field(default_factory=list)  # of each field's time mean
    whole_means: list[Array] = field(default_factory=list)  # also at the cells not in use

    @property
    def means_with_coasts(self) -> list[Field]:
        """The ensemble means in the whole domain, whose coasts bear on the regridding."""
        pairs = zip(self.means, self.whole_means, strict=False)
        return [replace(mean, values=values) for mean, values in pairs] or self.means

    @property
    def method(self) -> str:
        return self.processes.method if self.processes else "validated"

    @property
    def checks(self) -> list[EmulatorCheck]:
        """The results of cross-validation, for the fields and the metrics."""
        checks = self.basis.checks(self.processes) if self.basis and self.processes else []
        return checks + (self.metrics.checks if self.metrics else [])


def stored_emulator(
    design: Design,
    means: list[Field] | None,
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
    gaps: list[Gaps] = []
    if cells and basis and processes:
        runs = [each.aggregated(reading.level) for each in cells]
        if processes.method == "validated":
            unexplained, gaps = left_out(runs, basis.components.count, design.inputs)
        else:
            unexplained = in_sample(runs, basis)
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
        whole_means=[each.values for each in means or []],
    )
