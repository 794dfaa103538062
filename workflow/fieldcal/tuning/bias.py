"""The model's bias before tuning, after tuning, and at its least for each cell."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.ensemble.runs import Runs
from fieldcal.files.outputs.labelled import Labelled, LabelledArray, LabelledFile, described
from fieldcal.ocean.grid import Field
from fieldcal.stats.emulation.basis import BLOCK_VALUES, combine_runs
from fieldcal.stats.emulation.misfit import MisfitEmulator
from fieldcal.stats.priors import at_positions, free_only
from fieldcal.stats.seeds import generator
from fieldcal.tuning.misfits import Misfits, emulated_fields
from fieldcal.tuning.optimum import Tuned

# Half of them lie at the corners of the ranges, where fields are mostly at their extremes.
PARAMETER_SETS = 512
_BIASES = {
    "before": "in the default run, or else the median run",
    "after": "at the tuned setting",
    "lasting": "at whichever setting is best for each cell",
}


@dataclass(frozen=True)
class Bias:
    """Model minus observations, in the default or the median run and at the optimum.

    `lasting` is each cell's least bias, at the parameter values that suit that cell best.
    """

    before: Field
    after: Field
    lasting: Field


def _reach(runs: Runs, emulator: MisfitEmulator, points: Array) -> tuple[Array, Array]:
    """Return each location's lowest and highest emulated value over some parameter sets."""
    patterns = combine_runs(runs.anomalies, emulator.basis.sums[:, 1:])
    scores, width = emulator.field_scores(points).T, BLOCK_VALUES // len(points)
    lowest, highest = runs.mean.copy(), runs.mean.copy()
    for start in range(0, len(patterns), width):
        block = slice(start, start + width)
        anomalies = patterns[block] @ scores
        lowest[block] += anomalies.min(axis=1)
        highest[block] += anomalies.max(axis=1)
    return lowest, highest


def _labelled_biases(biases: list[Bias]) -> Labelled[None]:
    """Return each field's bias before tuning, after it, and at its least."""
    arrays = []
    for bias in biases:
        name, grid = bias.after.name, bias.after.grid
        what, units = described(bias.after)
        for kind, meaning in _BIASES.items():
            title, values = f"{what} minus observations, {meaning}", getattr(bias, kind).values
            arrays.append(LabelledArray(f"{name}_{kind}", title, units, values, (), grid))
    return LabelledFile("The model's bias", arrays, result=None)


class BiasMaps(NamedTuple):
    """The outputs of `biases`: for the figure, and for people to open."""

    biases: list[Bias]
    labelled: Labelled[None]


def biases(
    runs: list[Runs],
    observed: list[Field],
    default: list[Field] | None,
    misfits: Misfits,
    emulator: MisfitEmulator,
    tuned: Tuned,
    *,
    seed: int,
) -> BiasMaps:
    """Return each target's bias before tuning, after it, and at its least."""
    positions = generator(seed, "bias").random((PARAMETER_SETS, len(free_only(tuned.parameters))))
    positions[::2] = positions[::2].round()
    points = np.vstack([tuned.point, tuned.alone_points, at_positions(tuned.parameters, positions)])
    median_run = int(np.argsort(misfits.of_runs)[len(misfits.of_runs) // 2])
    tuned_weights, by_target = emulator.run_weights(tuned.point[None]), []
    for index, (ensemble, field) in enumerate(zip(runs, observed, strict=True)):
        cells, values = ensemble.cells, field.values[ensemble.cells.used]
        before = default[index].values[cells.used] if default else ensemble.run(median_run)
        after = emulated_fields(ensemble, tuned_weights)[:, 0]
        nearest = np.clip(values, *_reach(ensemble, emulator, points))
        by_target.append(Bias(*(cells.field(each - values) for each in (before, after, nearest))))
        sizes = (np.sqrt(np.mean((each - values) ** 2)) for each in (before, after))
        logs.info("%s: the cells' RMS bias goes from %.3g to %.3g", cells.name, *sizes)
    return BiasMaps(by_target, _labelled_biases(by_target))
