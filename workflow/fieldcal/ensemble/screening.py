"""Signs of a faulty ensemble. Each is only a warning, since it could be real."""

import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.labels import leave_out, listing
from fieldcal.common.logs import Notice
from fieldcal.common.paths import shown
from fieldcal.ensemble.beside_runs import far_value
from fieldcal.ensemble.design import Design
from fieldcal.stats import oddities
from fieldcal.stats.emulation.additive import is_one_at_a_time
from fieldcal.stats.emulation.basis import gram_matrix, principal_components
from fieldcal.stats.emulation.skill import left_out_skill, ranks

LEADING = 3
# Below this share of variance predicted, chance alone could have done as well.
NO_SKILL = 0.1
# A run is astray if it is this many times further from its neighbours than most runs are.
ASTRAY = 3.0, 10.0
MOST_LOCATIONS = 4000
FEWEST_IN_WAVE = 3
_STATISTICS = r"(wave\d+:)?(totals?|sum|mean|average|median|std|sd|min|max)"


def repeats(design: Design, name: str, values: Mapping[int, Array]) -> Iterator[Notice]:
    """Warn of runs that have the same values as another, though their settings differ."""
    first: dict[int, int] = {}
    twins = {row: first.setdefault(hash(values[row].tobytes()), row) for row in sorted(values)}
    rows = [row for row, n in twins.items() if (design.values[row] != design.values[n]).any()]
    if rows:
        pairs = [f"{design.runs[row]} as in {design.runs[twins[row]]}" for row in rows]
        copies = [design.runs[row] for row in rows]
        yield Notice(
            f"{name} is the same in runs with other settings, as when a file is copied or a job "
            f"fails: {listing(pairs)}. {leave_out(copies)}",
            copies=tuple(copies),
        )


def _astray(gram: Array) -> Array:
    """The runs whose fields are far from all others."""
    squares = np.maximum(gram.diagonal() + gram.diagonal()[:, None] - 2 * gram, 0.0)
    distances = np.sqrt(np.sort(squares, axis=1))
    # Not the nearest, so that a few runs that failed alike do not vouch for one another.
    apart = distances[:, min(max(3, len(gram) // 20), len(gram) - 1)]
    limit = max(ASTRAY[0] * np.quantile(apart, 0.9), ASTRAY[1] * np.median(apart))
    # An extreme run that is sound has others on the way to it.
    alone = distances[:, 3] > np.sqrt(gram.diagonal()) / 2
    return np.asarray((apart > limit) & alone & (limit > 0))


@dataclass(frozen=True)
class Outputs:
    """Some (run, output) values, with each output's name and its file in each wave."""

    values: Array
    names: list[str]
    paths: list[list[str]]

    def notice(self, text: str, chosen: Array, wave: int, failed: Sequence[str] = ()) -> Notice:
        """Return a warning of the outputs that a mask picks, which go before its text."""
        columns = np.flatnonzero(chosen)
        names = listing(list(dict.fromkeys(self.names[column] for column in columns)), 4)
        return Notice(f"{names} {text}", shown(self.paths[columns[0]][wave]), tuple(failed))


def _wave_of(design: Design, chosen: Array) -> int:
    return next(index for index, rows in enumerate(design.wave_rows) if chosen[rows].any())


def _unlike_waves(design: Design, outputs: Outputs) -> Iterator[Notice]:
    for wave, rows in enumerate(design.wave_rows[1:], 1):
        if len(rows) < FEWEST_IN_WAVE:
            continue
        so_far = slice(rows[-1] + 1)
        is_shifted = oddities.shifted(design.inputs[so_far], outputs.values[so_far], rows[0])
        if is_shifted.any():
            text = (
                f"in wave {wave + 1} is far from what the earlier waves predict for its runs "
                f"({listing(design.waves[wave].runs, 2)}). Give all waves the same units and "
                "signs, and see that its rows match its design's. If the model changed, make that "
                "a parameter, or leave the earlier waves out."
            )
            yield outputs.notice(text, is_shifted, wave)


def _odd_runs(design: Design, outputs: Outputs, is_odd: Array) -> Iterator[Notice]:
    if runs := design.where(np.any(is_odd, axis=1)):
        text = (
            f"in the run {listing(runs)} is uniform or unlike what the other runs predict, as "
            f"after a crash. {leave_out(runs)}"
        )
        yield outputs.notice(text, np.any(is_odd, axis=0), _wave_of(design, np.any(is_odd, axis=1)))


def _unpredictable(design: Design, name: str, path: str, outputs: Array) -> Iterator[Notice]:
    """Warn if the parameters hardly predict some outputs.

    This is the net under every fault that pairs runs with the wrong parameters.
    """
    if not is_one_at_a_time(design.inputs) and left_out_skill(design.inputs, outputs) < NO_SKILL:
        text = (
            f"the parameters predict {name} in left-out runs hardly better than its mean does. The "
            "runs may be paired with the wrong rows of the design, or a parameter may be missing "
            "from it."
        )
        yield Notice(text, shown(path))


def faulty_runs(
    design: Design, name: str, paths: list[str], mean: Array, anomalies: Array
) -> Iterator[Notice]:
    """Warn of copied, stray or unpredictable runs of a field, from (run, location) anomalies."""
    if len(anomalies) < 4:
        return
    for notice in repeats(design, name, dict(enumerate(anomalies))):
        yield replace(notice, file=shown(paths[0]))
    if design.is_sample or not design.varying:
        return
    step = math.ceil(anomalies.shape[1] / MOST_LOCATIONS)
    sample = anomalies[:, :: step | 1]
    spreads, gram = (sample + mean[:: step | 1]).std(axis=1), gram_matrix(sample)
    components = principal_components(gram, LEADING)
    if not components.count:
        return
    sizes = np.sqrt(components.variances[: components.count])
    leading = Outputs(components.scores[:, :1], [name], [paths])
    if unlike := list(_unlike_waves(design, leading)):
        yield from unlike
        return
    is_odd = _astray(gram) | (spreads < 1e-3 * np.median(spreads))
    if not is_odd.any():
        is_odd = oddities.odd_values(design.inputs, leading.values)[:, 0]
    yield from _odd_runs(design, leading, is_odd[:, None])
    yield from _unpredictable(design, name, paths[0], ranks(components.scores) * sizes)


def faulty_values(design: Design, outputs: Outputs) -> Iterator[Notice]:
    """Warn of waves and runs whose outputs do not belong, and of outputs that nothing predicts."""
    values = outputs.values
    if len(values) < 4 or design.is_sample or not design.varying:
        return
    is_placeholder = oddities.placeholders(design.inputs, values)
    if runs := design.where(is_placeholder):
        text = (
            f"in the run {listing(runs)} is one number throughout, or repeats another run, as "
            f"after a crash. {leave_out(runs)}"
        )
        yield outputs.notice(text, np.ones(values.shape[1]), _wave_of(design, is_placeholder), runs)
        return
    if unlike := list(_unlike_waves(design, outputs)):
        yield from unlike
        return
    yield from _odd_runs(design, outputs, oddities.odd_values(design.inputs, values))
    for name, paths, column in zip(outputs.names, outputs.paths, values.T, strict=True):
        yield from _unpredictable(design, name, paths[0], ranks(column[:, None]))


def summing_rows(runs: Iterable[str]) -> list[str]:
    """Return the run names that a spreadsheet's row of totals or means would have."""
    return [run for run in runs if re.fullmatch(_STATISTICS, run.lower())]


def faulty_settings(design: Design, tables: list[str]) -> Iterator[str]:
    """Warn of a table's row of totals, and of a wave's parameter of another size."""
    if totals := summing_rows(design.runs):
        yield (
            f"{shown(tables[0])}: the row {listing(totals)} seems to sum up the others. If it is "
            f"no run, set `ensemble.exclude: {json.dumps(totals)}`, or add to it."
        )
    for wave, rows in enumerate(design.wave_rows[1:], 1):
        for name, column in zip(design.names, design.values.T, strict=True):
            if not rows.size or not np.ptp(column[: rows[0]]):
                continue
            if fault := far_value(float(np.median(column[rows])), 0.0, column[: rows[0]]):
                yield (
                    f"{shown(tables[wave])}: the median of {name} {fault} in earlier waves. Give "
                    "all waves the same units."
                )


def following_columns(design: Design, outputs_first: bool = False) -> dict[str, float]:
    """Return the parameters that the others predict, with the share that they do.

    Only the first wave counts, since later ones follow what fits.
    """
    first = design.waves[0]
    found = oddities.followers(first.inputs, outputs_first) if first.varying else {}
    return {first.varying[index]: found[index] for index in sorted(found)}


def following_in_words(names: list[str]) -> str:
    """Return what is wrong with some parameters that the others predict."""
    return (
        f"the column {listing(names)} follows from the others, as an output or a derived column "
        "does, so its effect could not be told from theirs"
    )
