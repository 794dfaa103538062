"""What one more wave may gain."""

import math

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stages.tuning.misfits import Misfits
from fieldcal.stages.tuning.tuned import Tuned, penalty
from fieldcal.stats.emulation.misfit import MisfitEmulator
from fieldcal.stats.seeds import generator

DRAWS = 2000


def expected_gain(
    misfits: Misfits, emulator: MisfitEmulator, tuned: Tuned, wave: Array, seed: int
) -> float:
    """Return by how much the best of a wave's settings is expected to beat the best run's misfit.

    This is a batch's expected improvement. It leaves out the luck of single runs, which a rerun
    would not have. It is infinite while no run has a setting that the study can recommend.
    """
    best = tuned.best_run
    if not tuned.is_advice or not best.is_allowed or not (best.meets_required or tuned.unmet):
        return math.inf
    points = np.vstack([emulator.processes.design[best.row], tuned.point, wave])
    drawn = emulator.draw_together(points, DRAWS, generator(seed, "gain"), with_nugget=False)
    scores = drawn @ misfits.shares
    to_beat = np.minimum(scores[:, 0], 1.0) if tuned.choice == "default" else scores[:, 0]
    penalties = penalty(misfits, emulator, points)
    least = (scores + np.maximum(penalties - penalties[0], 0.0))[:, 1:].min(axis=1)
    return float(np.maximum(to_beat - least, 0.0).mean())
