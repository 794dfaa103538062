"""Signs of a faulty ensemble. Each is only a warning, since it could be real."""

import math
from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.labels import leave_out, listing
from fieldcal.common.logs import Notice
from fieldcal.ensemble.design import Design
from fieldcal.stats.emulation.additive import is_one_at_a_time
from fieldcal.stats.emulation.basis import gram_matrix, principal_components
from fieldcal.stats.emulation.skill import left_out_skill, ranks

LEADING = 3
# Below this share of variance predicted, chance alone could have done as well.
NO_SKILL = 0.1
# A run is astray if it is this many times further from its neighbours than most runs are.
ASTRAY = 3.0, 10.0
MOST_LOCATIONS = 4000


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
            failed_runs=tuple(copies),
        )


def _astray(design: Design, name: str, gram: Array, flat: Array) -> Iterator[str]:
    squares = np.maximum(gram.diagonal() + gram.diagonal()[:, None] - 2 * gram, 0.0)
    distances = np.sqrt(np.sort(squares, axis=1))
    # Not the nearest, so that a few runs that failed alike do not vouch for one another.
    apart = distances[:, min(max(3, len(gram) // 20), len(gram) - 1)]
    limit = max(ASTRAY[0] * np.quantile(apart, 0.9), ASTRAY[1] * np.median(apart))
    # An extreme run that is sound has others on the way to it.
    alone = distances[:, 3] > np.sqrt(gram.diagonal()) / 2
    if runs := design.where(flat | ((apart > limit) & alone & (limit > 0))):
        yield (
            f"{name} in the run {listing(runs)} is uniform or unlike that of any other run, as "
            f"after a crash. {leave_out(runs)}"
        )


def _unpredictable(design: Design, name: str, outputs: Array) -> Iterator[str]:
    """Warn if the parameters hardly predict the outputs.

    This is the net under every fault that pairs runs with the wrong parameters.
    """
    can_tell = design.varying and not is_one_at_a_time(design.inputs)
    if can_tell and left_out_skill(design.inputs, outputs) < NO_SKILL:
        yield (
            f"the parameters predict {name} in left-out runs hardly better than its mean does. The "
            "runs may be paired with the wrong rows of the design, or a parameter may be missing "
            "from it."
        )


def faulty_runs(design: Design, name: str, mean: Array, anomalies: Array) -> Iterator[str | Notice]:
    """Warn of copied, stray or unpredictable runs, from their (run, location) anomalies."""
    if len(anomalies) < 4:
        return
    yield from repeats(design, name, dict(enumerate(anomalies)))
    if design.is_sample:
        return
    step = math.ceil(anomalies.shape[1] / MOST_LOCATIONS)
    sample = anomalies[:, :: step | 1]
    spreads = (sample + mean[:: step | 1]).std(axis=1)
    gram = gram_matrix(sample)
    yield from _astray(design, name, gram, spreads < 1e-3 * np.median(spreads))
    components = principal_components(gram, LEADING)
    if components.count:
        outputs = ranks(components.scores) * np.sqrt(components.variances[: components.count])
        yield from _unpredictable(design, name, outputs)


def faulty_values(design: Design, name: str, values: Array) -> Iterator[str]:
    """Warn if the parameters hardly predict one number a run."""
    if len(values) >= 4 and not design.is_sample:
        yield from _unpredictable(design, name, ranks(values[:, None]))


def entangled_columns(design: Design) -> Iterator[str]:
    """Warn of parameters whose effects no data could tell apart."""
    names = design.varying
    if len(names) < 2 or len(design.runs) < len(names) + 4:
        return
    order = np.abs(np.corrcoef(ranks(design.inputs).T))
    groups = [
        [names[a], names[b]] for a, b in combinations(range(len(names)), 2) if order[a, b] > 0.999
    ]
    values, vectors = np.linalg.eigh(np.corrcoef(design.inputs.T))
    if not groups and values[0] < 1e-5:
        groups = [
            [name for name, part in zip(names, vectors[:, 0], strict=True) if abs(part) > 0.05]
        ]
    for *others, last in groups:
        yield (
            f"{', '.join(others)} and {last} never vary apart in the design, so their effects "
            f"cannot be told apart. Move {last} from `parameters` to `ensemble.ignore_columns`."
        )
