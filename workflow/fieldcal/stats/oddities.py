"""Which runs' outputs do not belong with the others', by the numbers alone.

Inputs are (run, input) and outputs (run, output). Spreads are robust, so that odd runs do not
widen them.
"""

from typing import NamedTuple

import numpy as np

from fieldcal.common.arrays import Array
from fieldcal.stats.emulation.additive import is_one_at_a_time
from fieldcal.stats.emulation.skill import left_out_skill, misses_of, ranks

# Up to this share of the runs may be odd together.
FEW = 0.25
# With fewer runs than this beyond the number of inputs, the usual miss is too uncertain.
SPARE_RUNS = 8
# Odd runs stand apart if the gap to the rest is this many times the range of those.
GAP, GAP_AMONG_SINGLE_MOVES = 4.0, 100.0
# A run is missed if it is this many usual misses and spreads from its prediction; and in its rank,
# this many usual misses and this share of all ranks.
MISSED, MISSED_IN_RANK = (8.0, 1.5), (5.0, 0.35)
# And this many times as far off as any run that is not.
ALONE = 2.5
# One that also looks like a placeholder or a copy need only be this many usual misses off.
SUSPICIOUS = 3.0
# A run may have blown up if it is this many times the size of all others, and surely has at the
# second factor. Sound runs of real ensembles reach 13, or 700 where their values span decades.
BLOWN_UP, SURELY_BLOWN_UP = 30.0, 1e4
# A value is a stray if it is missed by this many times the worst miss of any other run, while that
# is within this share of the spread. A steep but smooth response seldom gives so large a factor.
STRAY, CLOSELY = 20.0, 0.25
# A value within this share of the spread from its prediction does a fit no harm.
BORNE_OUT = 0.2
# Runs whose outputs agree to this share of their spread lie on a plateau, where some may be equal.
PLATEAU = 1e-4
# A wave is shifted if its median miss is this many usual ones and spreads; or this many ranges.
SHIFTED, GROSS = (4.0, 0.5), 1.5
# The others follow an input if they predict this share of its ranks' variance.
FOLLOWS, CLEARLY, MOST_RUNS = 0.5, 0.3, 150


def spread(values: Array) -> Array:
    """Return a robust standard deviation along the first axis; the plain one, if that is zero."""
    robust = np.ptp(np.quantile(values, [0.1, 0.9], axis=0), axis=0) / 2.56
    return np.where(robust > 0, robust, values.std(axis=0))


def _usual(misses: Array) -> Array:
    """About the standard deviation of normal misses."""
    return np.asarray(np.quantile(np.abs(misses), 0.8, axis=0) / 1.28)


def _apart(values: Array, least_gap: float) -> Array:
    """The few of one output's values that lie beyond a wide gap; in logarithms too, if positive."""
    order, count = np.argsort(values), len(values)
    scales = [values[order], np.log(values[order])] if values.min() > 0 else [values[order]]
    apart = np.zeros(count, bool)
    for few in range(1, int(FEW * count) + 1):
        for rows, rest, edge in (
            (order[:few], slice(few, None), few - 1),
            (order[-few:], slice(None, -few), count - few - 1),
        ):
            if all(x[edge + 1] - x[edge] > least_gap * np.ptp(x[rest]) > 0 for x in scales):
                apart[rows] = True
    return apart


def _alone(inputs: Array, marks: Array) -> Array:
    """Return those (run, output) marks that the nearest runs in the design mostly lack."""
    if not marks.any():
        return marks
    return np.asarray(marks & (misses_of(inputs, 1.0 * marks, np.ones(len(marks), bool)) > 0.5))


def _beyond_gaps(inputs: Array, outputs: Array) -> Array:
    """Mark the (run, output) values that stand apart, though the nearest runs' do not."""
    least = GAP_AMONG_SINGLE_MOVES if is_one_at_a_time(inputs) else GAP
    return _alone(inputs, np.column_stack([_apart(column, least) for column in outputs.T]))


def odd_values(inputs: Array, outputs: Array) -> Array:
    """Return the (run, output) values that lie far from the others, or from what those predict."""
    odd = _beyond_gaps(inputs, outputs)
    is_sound: Array = ~np.any(odd, axis=1)
    if is_sound.sum() < inputs.shape[1] + SPARE_RUNS or is_one_at_a_time(inputs):
        return odd
    misses, in_rank = (np.abs(misses_of(inputs, x, is_sound)) for x in (outputs, ranks(outputs)))
    limit = np.maximum(MISSED[0] * _usual(misses[is_sound]), MISSED[1] * spread(outputs[is_sound]))
    rank_limit = np.maximum(MISSED_IN_RANK[0] * _usual(in_rank[is_sound]), MISSED_IN_RANK[1])
    # The rank spares a run at the end of a long tail, but an exact 0 is a sign of its own.
    is_out_of_order = (in_rank > rank_limit) | (outputs == 0)
    is_missed = (misses > limit) & is_out_of_order & is_sound[:, None]
    # In a long tail, the worst misses are only a little worse than the next.
    next_worst = np.max(misses, axis=0, where=~is_missed & is_sound[:, None], initial=0.0)
    return np.asarray(odd | (is_missed & (misses > ALONE * next_worst)))


def strays(inputs: Array, outputs: Array) -> Array:
    """Return the (run, output) values that break a response which all other runs follow closely.

    One such value spoils the predictions of the other runs, and so hides among their misses. Each
    output is therefore predicted again without the run that is missed most.
    """
    is_stray = np.zeros(outputs.shape, bool)
    if len(inputs) < inputs.shape[1] + SPARE_RUNS or is_one_at_a_time(inputs):
        return is_stray
    first_misses = np.abs(misses_of(inputs, outputs, np.ones(len(inputs), bool)))
    for column in np.flatnonzero(first_misses.max(axis=0) > spread(outputs)):
        suspect = first_misses[:, column].argmax()
        is_other = np.arange(len(inputs)) != suspect
        misses = np.abs(misses_of(inputs, outputs[:, [column]], is_other))[:, 0]
        worst, variation = misses[is_other].max(), spread(outputs[is_other, column])
        if worst < CLOSELY * variation:
            is_stray[suspect, column] = misses[suspect] > max(STRAY * worst, MISSED[1] * variation)
    return is_stray


def _resolution(values: Array) -> float:
    """The last decimal place that some numbers need."""
    size = 10 ** np.ceil(np.log10(np.abs(values).max()))
    places = (size / 10**digits for digits in range(1, 13))
    is_enough = (x for x in places if np.allclose(values / x, np.round(values / x), 0, 1e-3))
    return float(next(is_enough, size / 1e13))


def _are_twins_by_chance(outputs: Array) -> bool:
    """Whether two runs could well have all the same outputs, by rounding or on a plateau."""
    distinct, chance = np.unique(outputs, axis=0), len(outputs) ** 2 / 2
    for column in distinct.T[np.ptp(distinct, axis=0) > 0]:
        counts = np.unique(column, return_counts=True)[1]
        tied = float(np.sum(counts * (counts - 1))) / len(column) ** 2
        chance *= max(tied, min(_resolution(column) / float(spread(column)), 1.0))
    return bool(chance > 0.01)


def blown_up(values: Array) -> Array:
    """Return the few runs whose value, such as the extreme of a field, dwarfs all the others.

    Values of one sign that already span decades may pass into another regime, so the gap must then
    be three times as wide, in logarithms, as their own span.
    """
    ordered = values[np.argsort(np.abs(values))]
    for few in range(int(FEW * len(values)), 0, -1):
        others, least = ordered[:-few], abs(ordered[-few])
        largest, factor = abs(others[-1]), BLOWN_UP
        if others.min() * others.max() >= 0:
            small = np.quantile(np.abs(others), 0.1)
            span = largest / small if small > 0 else np.inf
            factor = max(BLOWN_UP, min(span, SURELY_BLOWN_UP ** (1 / 3)) ** 3)
        if least > factor * largest > 0:
            return np.asarray(np.abs(values) >= least)
    return np.zeros(len(values), bool)


class _Misses(NamedTuple):
    """How far sound runs miss each (run, output) value: in suspicious misses, and in spreads."""

    in_limits: Array
    in_spreads: Array


def _misses(inputs: Array, outputs: Array, is_suspect: Array) -> _Misses | None:
    """Predict every run from those that are not suspect. Return None if too few are left."""
    is_sound = ~(is_suspect | _beyond_gaps(inputs, outputs).any(axis=1))
    if is_sound.sum() < 4:
        return None
    # A trend may run on past a bound, at which the runs rightly stop.
    predicted = outputs - misses_of(inputs, outputs, is_sound)
    misses = np.abs(outputs - np.clip(predicted, outputs.min(axis=0), outputs.max(axis=0)))
    spreads = np.maximum(spread(outputs[is_sound]), np.finfo(float).eps * np.abs(outputs).max())
    limit = np.maximum(SUSPICIOUS * _usual(misses[is_sound]), spreads / 2)
    return _Misses(misses / limit, misses / spreads)


def _are_scattered(inputs: Array, is_chosen: Array) -> bool:
    """Return whether each of some runs stands alone among its nearest runs in the design."""
    return bool((_alone(inputs, is_chosen[:, None])[:, 0] == is_chosen).all())


def placeholders(inputs: Array, outputs: Array) -> Array:
    """Return the runs whose outputs are all one number, such as 0, against the others' prediction.

    Several outputs of many digits seldom agree by chance. If such runs stand alone among their
    neighbours, they are then kept only where the prediction bears them out closely. But the base of
    a one-at-a-time design is often all zeros, when the outputs are differences from it.
    """
    is_single = outputs.shape[1] == 1
    is_flat = (outputs == (0 if is_single else outputs[:, :1])).all(axis=1)
    if not 0 < is_flat.mean() < 0.5 or (misses := _misses(inputs, outputs, is_flat)) is None:
        return np.zeros(len(inputs), bool)
    is_missed = (misses.in_limits > 1).mean(axis=1) >= 0.5
    may_be_real = is_single or is_one_at_a_time(inputs) or _are_twins_by_chance(outputs)
    if not may_be_real and _are_scattered(inputs, is_flat):
        is_missed = (misses.in_spreads > BORNE_OUT).any(axis=1)
    return np.asarray(is_flat & is_missed)


def _lie_side_by_side(inputs: Array, rows: Array) -> bool:
    """Return whether three or more runs are one another's neighbours, as on a plateau."""
    return len(rows) > 2 and not _are_scattered(inputs, np.isin(np.arange(len(inputs)), rows))


def _has_near_twin(outputs: Array, rows: Array) -> bool:
    """Return whether another run has nearly the outputs that some runs share, as on a plateau."""
    distances = np.abs(np.delete(outputs, rows, axis=0) - outputs[rows[0]])
    return bool((distances <= PLATEAU * spread(outputs)).all(axis=1).any())


def _copies_among(
    rows: Array, inputs: Array, misses: Array, is_improbable: bool, is_whole: bool
) -> dict[int, int]:
    """Return which of some equal runs are copies, each with the run that it repeats.

    The original is the one that the other runs predict best. If that is not clear, none is kept.
    A run that differs in few inputs is a copy only if the runs are equal in a `whole` field or
    series, and the prediction fits the original but not the copy.
    """
    is_continuous = np.array([2 * len(np.unique(column)) > len(inputs) for column in inputs.T])
    totals = misses[rows].sum(axis=1)
    original, second = rows[np.argsort(totals)[:2]].tolist()
    least_share = 0.0 if is_whole and misses[original].max() < 0.5 else 0.5
    originals = {}
    for row in rows.tolist():
        differs = inputs[row] != inputs[original]
        is_lone_pair = len(rows) == 2 and (differs & is_continuous).any()
        is_unexplained = differs.sum() > 1 and (differs.mean() > 0.75 or is_lone_pair)
        is_missed = (misses[row] > 1).mean() >= 0.5
        if (is_improbable and is_unexplained) or (is_missed and differs.mean() > least_share):
            originals[row] = original
    if second in originals and 2 * misses[original].sum() > misses[second].sum():
        originals[original] = second
    return originals


def copies(inputs: Array, outputs: Array, groups: Array | None = None) -> dict[int, int]:
    """Return each run that is plainly a copy, with the run whose outputs it repeats.

    A parameter may have no effect, so a copy must differ from its original in most inputs, or in a
    continuous one that matters in all other runs. Where the outputs could agree by chance, a copy
    must also go against the other runs' prediction. If the outputs only sum up whole fields or
    series, `groups` numbers the runs that are equal in those.
    """
    is_summary = groups is not None
    if groups is None:
        groups = np.unique(outputs, axis=0, return_inverse=True)[1]
    points = np.unique(inputs, axis=0, return_inverse=True)[1]
    has_twin = ((groups[:, None] == groups) & (points[:, None] != points)).any(axis=1)
    if not has_twin.any() or (misses := _misses(inputs, outputs, has_twin)) is None:
        return {}
    is_single = not is_summary and outputs.shape[1] == 1
    is_improbable = is_summary or not _are_twins_by_chance(outputs)
    originals: dict[int, int] = {}
    for group in np.unique(groups[has_twin]):
        rows = np.flatnonzero(groups == group)
        # A single output may be rounded, or lie at a bound in any number of runs.
        if is_single and (len(rows) > 2 or not is_improbable):
            continue
        if _lie_side_by_side(inputs, rows) or (not is_summary and _has_near_twin(outputs, rows)):
            continue
        originals |= _copies_among(
            rows, inputs, misses.in_limits, is_improbable and not is_single, is_summary
        )
    return originals


class Shifts(NamedTuple):
    """For each output, whether later runs are unlike the earlier ones: clearly, or grossly."""

    is_large: Array
    is_gross: Array


def shifted(inputs: Array, outputs: Array, count: int) -> Shifts:
    """Compare the outputs of the later runs with what the first `count` runs predict for them."""
    misses = misses_of(inputs, outputs, np.arange(len(inputs)) < count)
    usual, spreads, later = _usual(misses[:count]), spread(outputs[:count]), misses[count:]
    median_miss = np.median(np.abs(later), axis=0)
    is_large = median_miss > np.maximum(SHIFTED[0] * usual, SHIFTED[1] * spreads)
    # Beyond the earlier runs' parameter values, only a gross miss says anything.
    low, high = inputs[:count].min(axis=0), inputs[:count].max(axis=0)
    beyond = np.maximum(inputs[count:] - high, low - inputs[count:]) > (high - low) / 10
    is_large &= beyond.any(axis=1).mean() < 0.5
    sizes = [np.median(np.abs(x), axis=0) for x in (outputs[count:], outputs[count:] - later)]
    is_shrunk = (50 * sizes[0] < sizes[1]) & (sizes[0] < np.abs(outputs[:count]).min(axis=0))
    is_shrunk &= sizes[1] > 2 * usual
    is_gross = median_miss > GROSS * np.ptp(outputs[:count], axis=0)
    return Shifts(is_large | is_shrunk | is_gross, is_shrunk | is_gross)


def _skill(points: Array, column: int, others: list[int]) -> float:
    return left_out_skill(points[:, others], ranks(points[:, [column]])) if others else 0.0


def _following_in_turn(points: Array, order: list[int]) -> dict[int, float]:
    """The columns that those before them predict, unless those are such themselves."""
    free: list[int] = []
    shares = {}
    for column in order:
        skill = _skill(points, column, free)
        # Among few runs, chance alone predicts much.
        if skill >= max(FOLLOWS, 1 - (len(points) - len(free)) / 50):
            shares[column] = skill
        else:
            free.append(column)
    return shares


def followers(inputs: Array, outputs_first: bool = False) -> dict[int, float]:
    """Return the inputs that follow from the others, each with the share that those predict.

    An output and its inputs all predict one another. So the last columns are taken for outputs, or
    the first if told so, unless the other choice leaves the rest clearly more independent.
    """
    points = np.unique(inputs, axis=0)
    points = points[np.random.default_rng(0).permutation(len(points))[:MOST_RUNS]]
    columns = np.flatnonzero(np.ptp(points, axis=0)).tolist()[:: -1 if outputs_first else 1]
    if is_one_at_a_time(inputs) or not (likelier := _following_in_turn(points, columns)):
        return {}

    def dependence(shares: dict[int, float]) -> float:
        rest = [column for column in columns if column not in shares]
        return sum(max(_skill(points, x, [y for y in rest if y != x]), 0.0) for x in rest)

    others = _following_in_turn(points, columns[::-1])
    return others if others and dependence(others) < dependence(likelier) - CLEARLY else likelier
