"""Pseudo-observations: a run, plus the real observations' difference from nearby runs."""

from dataclasses import dataclass

import numpy as np

from fieldcal.analysis.design import Design
from fieldcal.analysis.runs import Runs
from fieldcal.arrays import Array


@dataclass(frozen=True)
class Recipe:
    parameter: str
    truth: dict[str, float]
    residual_values: list[float]

    def _settings(self) -> list[dict[str, float]]:
        return [self.truth, *({**self.truth, self.parameter: x} for x in self.residual_values)]

    def rows(self, design: Design) -> list[int]:
        """The truth's row, then the residual runs'; none unless the design has them all."""
        found = [row for setting in self._settings() if (row := design.find(setting)) is not None]
        return found if len(found) == len(self._settings()) else []


def residual(runs: Runs, observed: Array, rows: list[int]) -> Array:
    """The observations minus the mean of some runs, or of the whole ensemble."""
    reference = np.mean([runs.run(row) for row in rows], axis=0) if rows else runs.mean
    return np.asarray(observed - reference)
