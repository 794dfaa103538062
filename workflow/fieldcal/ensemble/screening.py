"""Signs of a faulty ensemble. A plain fault is refused, and one that may be real is warned of."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.common.errors import InputError
from fieldcal.common.logs import Notice
from fieldcal.common.paths import shown
from fieldcal.common.wording import leave_out, listing, trust
from fieldcal.ensemble.beside_runs import far_value, is_in_other_units
from fieldcal.ensemble.crashes import CrashCheck, equal_groups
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
# A field that varies by less than this share of the usual varies only by rounding.
UNIFORM = 1e-3
MOST_LOCATIONS = 4000
FEWEST_IN_WAVE = 3


def repeats(design: Design, name: str, groups: Array) -> Iterator[Notice]:
    """Warn of runs that equal another but are no plain copies. `groups` is from `equal_groups`."""
    is_trusted = design.is_trusted | design.is_trusted[groups]
    is_repeat = (design.values != design.values[groups]).any(axis=1) & ~is_trusted
    if runs := design.where(is_repeat):
        pairs = [
            f"{design.runs[x]} as in {design.runs[groups[x]]}" for x in np.flatnonzero(is_repeat)
        ]
        yield Notice(
            f"{name} is the same in runs with other settings: {listing(pairs)}. This is taken to "
            f"mean that the parameters that differ have no effect there. {leave_out(runs)}"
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

    def notice(self, text: str, chosen: Array, wave: int) -> Notice:
        """Return a warning of the outputs that a mask picks, which go before its text."""
        columns = np.flatnonzero(chosen)
        names = listing(list(dict.fromkeys(self.names[column] for column in columns)), 4)
        return Notice(f"{names} {text}", shown(self.paths[columns[0]][wave]))


def _unlike_waves(design: Design, outputs: Outputs) -> Iterator[Notice]:
    """Refuse a wave that is grossly unlike what earlier waves predict. Warn of a lesser miss."""
    for wave, rows in enumerate(design.wave_rows[1:], 1):
        if len(rows) < FEWEST_IN_WAVE or design.is_trusted[rows].all():
            continue
        so_far, runs = slice(rows[-1] + 1), design.waves[wave].runs
        shifts = oddities.shifted(design.inputs[so_far], outputs.values[so_far], rows[0])
        text = (
            f"in wave {wave + 1} is far from what the earlier waves predict for its runs "
            f"({listing(runs, 2)}). Give all waves the same units and signs, and see that its rows "
            "match its design's. If the model changed, make that a parameter, or leave the earlier "
            "waves out."
        )
        if shifts.is_gross.any():
            raise InputError(f"{outputs.notice(text, shifts.is_gross, wave)} {trust(runs)}")
        if shifts.is_large.any():
            yield outputs.notice(text, shifts.is_large, wave)


def _odd_runs(design: Design, outputs: Outputs, is_odd: Array) -> Iterator[Notice]:
    is_odd = is_odd & ~design.is_trusted[:, None]
    if runs := design.where(np.any(is_odd, axis=1)):
        text = (
            f"in the run {listing(runs)} is unlike what the other runs predict. It is kept, since "
            f"an extreme run can look so. {leave_out(runs)}"
        )
        wave = design.first_wave_with(np.any(is_odd, axis=1))
        yield outputs.notice(text, np.any(is_odd, axis=0), wave)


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
    """Refuse a field's crashed runs and warn of odd ones, from (run, location) anomalies."""
    if len(anomalies) < 4 or not design.varying:
        return
    step = math.ceil(anomalies.shape[1] / MOST_LOCATIONS)
    sample = anomalies[:, :: step | 1]
    spreads, gram = (sample + mean[:: step | 1]).std(axis=1), gram_matrix(sample)
    components = principal_components(gram, LEADING)
    if not components.count:
        return
    crashes, groups = CrashCheck(design, name, paths), equal_groups(list(anomalies))
    sizes = np.sqrt(components.variances[: components.count])
    crashes.refuse(spreads < UNIFORM * np.median(spreads), "is one number throughout")
    crashes.copies(components.scores[:, :1], groups)
    for notice in repeats(design, name, groups):
        yield replace(notice, file=shown(paths[0]))
    if design.is_sample:
        return
    leading = Outputs(components.scores[:, :1], [name], [paths])
    if unlike := list(_unlike_waves(design, leading)):
        yield from unlike
        return
    crashes.strays(oddities.strays(design.inputs, leading.values)[:, 0])
    is_odd = _astray(gram)
    if not is_odd.any():
        is_odd = oddities.odd_values(design.inputs, leading.values)[:, 0]
    yield from _odd_runs(design, leading, is_odd[:, None])
    yield from _unpredictable(design, name, paths[0], ranks(components.scores) * sizes)


def faulty_values(design: Design, outputs: Outputs) -> Iterator[Notice]:
    """Refuse crashed runs. Warn of odd waves and runs, and of outputs that nothing predicts."""
    values = outputs.values
    if len(values) < 4 or design.is_sample or not design.varying:
        return
    checks = [CrashCheck(design, *each) for each in zip(outputs.names, outputs.paths, strict=True)]
    for check, column in zip(checks, values.T, strict=True):
        check.sizes(column)
    name = outputs.names[0] if len(outputs.names) == 1 else "every metric"
    crashes = CrashCheck(design, name, outputs.paths[0])
    sign = "is 0" if len(outputs.names) == 1 else "is the same number"
    crashes.refuse(oddities.placeholders(design.inputs, values), sign)
    crashes.copies(values)
    if unlike := list(_unlike_waves(design, outputs)):
        yield from unlike
        return
    for check, is_stray in zip(checks, oddities.strays(design.inputs, values).T, strict=True):
        check.strays(is_stray)
    yield from _odd_runs(design, outputs, oddities.odd_values(design.inputs, values))
    for name, paths, column in zip(outputs.names, outputs.paths, values.T, strict=True):
        yield from _unpredictable(design, name, paths[0], ranks(column[:, None]))


def faulty_parameter_values(design: Design, tables: list[str]) -> Iterator[str]:
    """Refuse or warn of a later wave whose values of a parameter are of another size."""
    for wave, rows in enumerate(design.wave_rows[1:], 1):
        if design.is_trusted[rows].all():
            continue
        for name, column in zip(design.names, design.values.T, strict=True):
            earlier, median = column[: rows[0]], float(np.median(column[rows]))
            if not np.ptp(earlier) or not (fault := far_value(median, 0.0, earlier)):
                continue
            message = (
                f"{shown(tables[wave])}: the median of {name} {fault} in earlier waves. Give all "
                "waves the same units."
            )
            if is_in_other_units(median, earlier):
                raise InputError(f"{message} {trust(design.waves[wave].runs)}")
            yield message


def following_columns(design: Design, outputs_first: bool = False) -> dict[str, float]:
    """Return the parameters that the others predict, with the share that they do.

    Only the first wave counts, since later ones follow what fits.
    """
    first = design.waves[0]
    shares = oddities.followers(first.inputs, outputs_first) if first.varying else {}
    return {first.varying[index]: shares[index] for index in sorted(shares)}


def following_in_words(names: list[str]) -> str:
    """Return what is wrong with some parameters that the others predict."""
    return (
        f"the column {listing(names)} follows from the others, as an output or a derived column "
        "does, so its effect could not be told from theirs"
    )
