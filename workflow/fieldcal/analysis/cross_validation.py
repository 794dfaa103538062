"""How well the emulator predicts runs that it has not seen."""

from dataclasses import dataclass

import numpy as np

from fieldcal.analysis.basis import Basis
from fieldcal.analysis.design import Design, held_out_groups
from fieldcal.arrays import Array
from fieldcal.stats.gp import EXPONENTIAL, SQUARED_EXPONENTIAL
from fieldcal.stats.holdout import FOLDS, is_gridded
from fieldcal.stats.priors import Parameter
from fieldcal.stats.validation import Fit, LeftOut, leave_out, share_held

COVARIANCES = {"squared_exponential": SQUARED_EXPONENTIAL, "exponential": EXPONENTIAL}


@dataclass(frozen=True)
class Validation:
    """Errors and `spread`, the runs' RMS about their mean, are in units of the tracers' scales."""

    splits: list[LeftOut]
    locations: int
    spread: float

    @property
    def errors(self) -> Array:
        """Each split's RMS error."""
        return np.sqrt([split.squared_errors.mean() / self.locations for split in self.splits])

    @property
    def error(self) -> float:
        return float(np.sqrt(np.mean(self.errors**2)))

    @property
    def held(self) -> float:
        """The share of left-out scores inside their 95% intervals."""
        return share_held(np.concatenate([split.standardised.ravel() for split in self.splits]))


def validate(
    gram: Array,
    design: Design,
    basis: Basis,
    groups: list[Array],
    fit: Fit,
) -> Validation:
    count, locations = basis.components.count, basis.locations
    splits = [leave_out(gram, design.inputs, count, rows, fit) for rows in groups]
    return Validation(splits, locations, float(np.sqrt(gram.diagonal().mean() / locations)))


def random_splits(runs: int, fraction: float, splits: int, rng: np.random.Generator) -> list[Array]:
    return [np.sort(rng.permutation(runs)[: max(1, round(fraction * runs))]) for _ in range(splits)]


def folds(runs: int, rng: np.random.Generator) -> list[Array]:
    return np.array_split(rng.permutation(runs), FOLDS)


def whole_values(design: Design, parameter: Parameter) -> list[Array]:
    """The runs at each of a few values of a parameter, if its values repeat."""
    repeats = is_gridded(design.column(parameter.name))
    return held_out_groups(design, parameter, FOLDS) if repeats else []
