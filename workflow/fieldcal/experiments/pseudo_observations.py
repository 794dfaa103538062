"""Pseudo-observations: a run, plus the real observations' difference from nearby runs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Annotated

import numpy as np

from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.ensemble.allowed import Restrictions
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.runs import Runs, observed_at
from fieldcal.files.outputs.labelled import save_fields
from fieldcal.ocean.grid import Field
from fieldcal.stats.priors import only_free

if TYPE_CHECKING:
    from fieldcal.study.study import Study


@dataclass(frozen=True)
class Recipe:
    """The run that stands for the truth, and the values of the runs that give the residual."""

    parameter: str
    truth: dict[str, float]
    residual_values: list[float]

    @classmethod
    def of(cls, study: Study) -> Recipe:
        """Return the recipe in a study's config."""
        given = study.config.pseudo_observations
        return cls(given.parameter, given.setting, given.residual_values)

    def restricted(self, restrictions: Restrictions) -> Restrictions:
        """Return a study's restrictions, with all but the one parameter fixed at the truth."""
        parameters = restrictions.parameters
        truth = np.array([self.truth[each.name] for each in parameters])
        return replace(restrictions, parameters=only_free(parameters, [self.parameter], truth))

    def _settings(self) -> list[dict[str, float]]:
        return [self.truth, *({**self.truth, self.parameter: x} for x in self.residual_values)]

    def rows(self, design: Design) -> list[int]:
        """Return the rows of the truth and the residual's runs; none, if the design lacks any."""
        rows = [row for setting in self._settings() if (row := design.find(setting)) is not None]
        return rows if len(rows) == len(self._settings()) else []


def residual(runs: Runs, observed: Array, rows: list[int]) -> Array:
    """Return the observations minus the mean of some runs, or of the whole ensemble."""
    reference = np.mean([runs.run(row) for row in rows], axis=0) if rows else runs.mean
    return np.asarray(observed - reference)


def pseudo_observations(
    design: Design, runs: list[Runs], observed: list[Field], *, recipe: Recipe
) -> Annotated[list[Field], partial(save_fields, title="Pseudo-observations")]:
    """Return the true run plus the real residual, on the model's cells before any aggregation.

    Chang et al. (2014), section 6.2. With the observations Z and the runs Y_k at the recipe's
    `residual_values`, the result is Y_truth + Z - mean(Y_k).
    """
    truth, *others = recipe.rows(design)
    fields = []
    for field, values in zip(runs, observed_at(observed, "3d"), strict=True):
        real, cells = values[:, 0], field.cells
        difference = residual(field, real, others)
        pseudo = field.run(truth) + difference
        fields.append(cells.field(pseudo))
        logs.info(
            f"{cells.name}: the residual's RMS is {np.sqrt(np.mean(difference**2)):.3g} "
            f"{cells.units}, and the pseudo-observations differ from the real ones by "
            f"{np.sqrt(np.mean((pseudo - real) ** 2)):.3g} {cells.units}"
        )
    return fields
