"""Designs that vary one parameter at a time, and the additive model that is all they can show."""

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.emulation.forms import both_scales, even_scales

# Runs that move several parameters, such as a tuned run, may be this share of the others.
MOST_OTHERS = 0.25


def base_values(design: Array) -> Array:
    """Return each input's commonest value among the distinct rows of a (run, input) design."""
    counted = (np.unique(column, return_counts=True) for column in np.unique(design, axis=0).T)
    return np.array([values[counts.argmax()] for values, counts in counted])


def _moves(design: Array) -> tuple[Array, Array]:
    """Return the design's distinct rows, and where each differs from the base."""
    points = np.unique(design, axis=0)
    return points, points != base_values(design)


def is_one_at_a_time(design: Array) -> bool:
    """Return whether a (run, input) design moves each of several inputs alone, and little else."""
    _, moves = _moves(design)
    is_single = moves.sum(axis=1) <= 1
    moved_alone = moves[is_single].any(axis=0)
    has_few_others = (~is_single).sum() < MOST_OTHERS * is_single.sum()
    return bool(moved_alone.sum() > 1 and moved_alone[moves.any(axis=0)].all() and has_few_others)


class AdditiveModel:
    """A constant, a line along each input, and a parabola where it has three values or more.

    `sloped` and `curved` are the columns of `both_scales` that have those.
    """

    def __init__(self, design: Array) -> None:
        self.design, inputs = design, design.shape[1]
        points, moves = _moves(design)
        alone = points[moves.sum(axis=1) <= 1]
        counts = np.array([len(np.unique(column)) for column in alone.T])
        self.columns = np.arange(inputs) + inputs * even_scales(design)
        self.sloped, self.curved = self.columns[counts > 1], self.columns[counts > 2]
        self.solver = np.linalg.pinv(self.terms(design))  # (term, run)

    def terms(self, points: Array) -> Array:
        """Return the (point, term) values of the model's terms."""
        places = both_scales(self.design, points)
        parabolas = (places[:, self.curved] - 0.5) ** 2
        return np.column_stack([np.ones(len(points)), places[:, self.sloped], parabolas])

    def run_weights(self, points: Array) -> Array:
        """Return the (point, run) weights of the runs in the least-squares prediction."""
        return np.asarray(self.terms(points) @ self.solver)

    @property
    def has_runs_to_spare(self) -> bool:
        """Whether the others would still fix every term without any one run."""
        return bool((np.vecdot(self.terms(self.design), self.solver.T) < 1 - 1e-6).all())


def can_leave_runs_out(design: Array) -> bool:
    """Return whether an emulator of a (run, input) design can be checked on left-out runs."""
    return not is_one_at_a_time(design) or AdditiveModel(design).has_runs_to_spare
