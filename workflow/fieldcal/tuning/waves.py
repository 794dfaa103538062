"""How well the earlier waves predicted the newest, and what each wave gained."""

from dataclasses import asdict, dataclass
from typing import NamedTuple

import numpy as np

from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.common.errors import InputError
from fieldcal.ensemble.allowed import Restrictions
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.metrics import Reach
from fieldcal.files.outputs.writing import Csv
from fieldcal.stats.emulation.misfit import MisfitEmulator
from fieldcal.stats.intervals import NORMAL_95
from fieldcal.stats.searching.history import Ruling
from fieldcal.stats.seeds import generator
from fieldcal.tuning.evidence import Evidence, predicted_by
from fieldcal.tuning.history_matching import Implausibility, nroy_space
from fieldcal.tuning.misfits import Misfits

PROGRESS, TABLE = "work/waves.nc", "waves.csv"


@dataclass(frozen=True)
class WaveSummary:
    """One wave's row. `best_so_far` and `not_ruled_out` take in the earlier waves too."""

    wave: int
    runs: int
    median_misfit: float
    best_so_far: float
    not_ruled_out: float | None


@dataclass(frozen=True)
class WaveHistory:
    """Each wave's row, and how the earlier waves predicted the newest's misfits and metrics."""

    waves: list[WaveSummary]
    misfits: Evidence
    predicted: Array
    low: Array
    high: Array
    actual: Array

    @property
    def covered(self) -> Array:
        return (self.low <= self.actual) & (self.actual <= self.high)


class WaveOutputs(NamedTuple):
    """The outputs of `follow_waves`."""

    progress: WaveHistory
    table: Csv


def follow_waves(
    design: Design,
    misfits: Misfits,
    emulator: MisfitEmulator,
    reaches: list[Reach] | None,
    *,
    restrictions: Restrictions,
    ruling: Ruling,
    seed: int,
) -> WaveOutputs:
    """Return what each wave gained, and how well the earlier waves predicted the newest.

    Every wave is scored by the targets that are reachable now, so that the waves can be compared. A
    wave whose runs all failed is left out.
    """
    allowed = restrictions.allowed(design)
    numbers = [number for number, each in enumerate(design.waves, 1) if each.runs]
    if len(numbers) < 2:
        raise InputError(
            "waves.csv compares waves of runs, but this study has finished runs in only one. Add "
            "the next wave under `waves`."
        )
    rows, waves = [each for each in design.wave_rows if each.size], []
    so_far = [np.arange(of_wave[-1] + 1) for of_wave in rows]
    emulators = [
        MisfitEmulator.fit(design.inputs[x], misfits.errors.of_runs(x)) for x in so_far[:-1]
    ]
    for index, known in enumerate([*emulators, emulator]):
        nroy = None
        if reaches and any(each.reachable for each in reaches):
            implausibility = Implausibility(misfits, known, reaches, ruling)
            nroy = nroy_space(implausibility, allowed.despite_failures, design.inputs, seed).share
        median, best = np.median(misfits.of_runs[rows[index]]), misfits.of_runs[so_far[index]].min()
        waves.append(
            WaveSummary(numbers[index], len(rows[index]), float(median), float(best), nroy)
        )
        logs.info(f"Wave {numbers[index]}: median misfit {median:.4g}, least so far {best:.4g}")
    earlier, newest = emulators[-1], rows[-1]
    evidence = predicted_by(earlier, design.inputs, misfits, newest, generator(seed, "waves"))
    low, predicted, high = (
        misfits.in_units(earlier.signed(design.inputs[newest], deviations))
        for deviations in (-NORMAL_95, 0, NORMAL_95)
    )
    progress = WaveHistory(waves, evidence, predicted, low, high, misfits.metric_values[newest])
    return WaveOutputs(progress, Csv([asdict(each) for each in waves]))
