"""How well the emulator predicts runs that it has not seen."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from fieldcal.analysis.pca import Basis
from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.holdout import holdout_trials
from fieldcal.stats.emulation import emulators
from fieldcal.stats.emulation.gp import EXPONENTIAL, SQUARED_EXPONENTIAL
from fieldcal.stats.emulation.holdout import FOLDS, Fit, LeftOut, leave_out, share_covered
from fieldcal.stats.priors import Parameter
from fieldcal.stats.seeds import generator

COVARIANCES = {"squared_exponential": SQUARED_EXPONENTIAL, "exponential": EXPONENTIAL}
VALIDATIONS = "work/{level}/emulator_check.nc"


@dataclass(frozen=True)
class Validation:
    """Errors and `spread`, the runs' RMS about their mean, are in units of `scale` `units`."""

    splits: list[LeftOut]
    locations: int
    spread: float
    scale: float
    units: str

    @property
    def errors(self) -> Array:
        """Each split's RMS error."""
        return np.sqrt([split.squared_errors.mean() / self.locations for split in self.splits])

    @property
    def error(self) -> float:
        return float(np.sqrt(np.mean(self.errors**2)))

    @property
    def covered(self) -> float:
        """The share of left-out scores inside their 95% intervals."""
        return share_covered(np.concatenate([split.standardised.ravel() for split in self.splits]))


def validate(
    gram: Array, design: Design, basis: Basis, groups: list[Array], fit: Fit
) -> Validation:
    """Leave out each group of runs in turn, and return how well `fit` predicts them."""
    count, locations = basis.components.count, basis.locations
    splits = [leave_out(gram, design.inputs, count, rows, fit) for rows in groups]
    spread = float(np.sqrt(gram.diagonal().mean() / locations))
    validation = Validation(splits, locations, spread, *basis.error_unit)
    logs.info(
        f"{len(splits)} splits: the RMS error is {validation.error / spread:.1%} of the runs' "
        f"spread, and the 95% intervals cover {validation.covered:.0%} of the left-out scores"
    )
    return validation


def cross_validation(
    design: Design,
    basis: Basis,
    gram: Array,
    *,
    fraction: float,
    splits: int,
    covariance: str,
    seed: int,
) -> Validation:
    """Validate the paper's emulator, with a `fraction` of the runs left out at random.

    Chang et al. (2014), sections 4.2.1 and 5, and Figures 2, A3 and A4. The components and their
    processes are made again for every split.
    """
    from fieldcal.stats.emulation.gp_fit import fit_processes  # slow to import

    runs, rng = len(design.runs), generator(seed, "cross_validation")
    groups = [
        np.sort(rng.permutation(runs)[: max(1, round(fraction * runs))]) for _ in range(splits)
    ]
    return validate(
        gram, design, basis, groups, partial(fit_processes, power=COVARIANCES[covariance])
    )


def check_emulator(
    design: Design, basis: Basis, gram: Array, *, parameter: Parameter, method: str, seed: int
) -> dict[str, Validation]:
    """Validate the study's own emulator, for each way of leaving runs out."""
    order = generator(seed, "folds").permutation(len(design.runs))
    trials = holdout_trials(design, parameter, np.array_split(order, FOLDS))
    fit = partial(emulators.fit, method)
    return {name: validate(gram, design, basis, groups, fit) for name, groups in trials.items()}
