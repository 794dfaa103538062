"""The share of the variance of the field, and of each projection, that is due to each parameter."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fieldcal.analysis.additions.emulator_checks import check_of
from fieldcal.analysis.projection import Projection
from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.files.outputs.writing import Csv
from fieldcal.stats.emulation.basis import Components
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.emulation.misfit import MisfitEmulator
from fieldcal.stats.emulation.sobol import indices_by_target, sobol_indices
from fieldcal.stats.priors import Parameter, all_free
from fieldcal.stats.seeds import generator
from fieldcal.tuning.misfits import Misfits, failing_targets

if TYPE_CHECKING:
    from fieldcal.study.study import Study


INDICES, TABLE = "work/sobol.nc", "sobol_indices.csv"
BY_TARGET = "work/sobol_by_target.nc"


@dataclass(frozen=True)
class Sensitivity:
    """A row of sobol_indices.csv."""

    output: str
    parameter: str
    first_order: float
    total: float


class Sobol(NamedTuple):
    """The outputs of `sensitivities`."""

    indices: list[Sensitivity]
    by_target: list[Sensitivity]
    table: Csv


def separate_targets(study: Study) -> list[str]:
    """Return the targets that get indices of their own, which a lone field already has."""
    return study.targets if len(study.targets) > 1 or not study.has_fields else []


def _rows(name: str, parameters: list[Parameter], first: Array, total: Array) -> list[Sensitivity]:
    rows = zip(parameters, first.tolist(), total.tolist(), strict=True)
    return [Sensitivity(name, parameter.name, *indices) for parameter, *indices in rows]


def sensitivities(
    field: Processes | None,
    components: Components | None,
    projections: list[Projection],
    misfits: Misfits,
    emulator: MisfitEmulator,
    *,
    targets: list[str],
    parameters: list[Parameter],
    seed: int,
) -> Sobol:
    """Return the Sobol indices of the field and each projection, and of any `targets`.

    They are NaN for an output whose emulator fails its check.
    """
    parameters, outputs = all_free(parameters, emulator.processes.design), []
    if field and components:
        outputs.append(("field", field, components.variances[: components.count]))
    outputs += [(each.name, each.emulator.process, np.ones(1)) for each in projections]
    table, by_target = [], []
    for name, processes, weights in outputs:
        first, total = sobol_indices(processes, parameters, weights, generator(seed, "sobol"))
        if any(check.fails for check in check_of(name, processes, weights)):
            first = total = np.full(len(parameters), np.nan)
        table += _rows(name, parameters, first, total)
    if targets:
        products, rng = emulator.basis.forms[:, 1:, 1:], generator(seed, "sobol")
        indices = np.array(indices_by_target(emulator.processes, products, parameters, rng))
        indices = np.where(failing_targets(misfits, emulator)[:, None], np.nan, indices)
        for name, first, total in zip(targets, *indices, strict=True):
            by_target += _rows(name, parameters, first, total)
    for row in table:
        logs.info(f"{row.output}: the total index of {row.parameter} is {row.total:.3f}")
    return Sobol(table, by_target, Csv([asdict(row) for row in table + by_target]))
