"""Gaussian processes whose form is chosen from the runs, and whose variance holds without them."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy.special import stdtrit

from fieldcal.common.arrays import Array
from fieldcal.stats.emulation.forms import (
    LEAST_COVERED,
    DistinctValues,
    Forms,
    both_scales,
    bridge,
    even_scales,
    spans_a_ratio,
)
from fieldcal.stats.emulation.gp import SQUARED_EXPONENTIAL, Processes
from fieldcal.stats.emulation.gp_fit import LENGTH_BOUNDS, ProfileLikelihood, search
from fieldcal.stats.emulation.holdout import fixed_folds, whole_values
from fieldcal.stats.emulation.transforms import NONE, Transform, cannot_take
from fieldcal.stats.intervals import NORMAL_95, interval_scores

# With d inputs, the prior of a log length scale is N(this + log(d) / 2, 1).
USUAL_LOG_LENGTH = 2**0.5
# A design cannot show a length scale much shorter than its gaps; one fitted anyway makes the mean
# sag between the values.
GAPS_IN_LENGTH = 2.0
# A gap does not count if no more than this share of the runs lie beyond it, and counts as no more
# than so many median gaps. Stray runs and distant clusters say nothing of the length scales.
STRAY_SHARE, MEDIAN_GAPS = 0.05, 10.0
FEWEST_DEGREES = 3
# The prior holds the length scales, so they count as at most this share of the runs.
MOST_ESTIMATES = 0.2
# A bridge's local size leans toward its usual one, with the weight of so many runs.
USUAL_SIZE_WEIGHT = 0.5
# A transform must bring the interval score of left-out runs down to this share.
GAIN = 0.9
MEAN_WEIGHT = 1 / 3


@dataclass(frozen=True)
class _Form:
    logarithmic: tuple[bool, ...]
    rough: bool = True
    sloped: bool = False

    @property
    def columns(self) -> Array:
        inputs = len(self.logarithmic)
        return np.arange(inputs) + inputs * np.array(self.logarithmic)


@dataclass(frozen=True)
class _Fit:
    form: _Form
    logs: Array
    criterion: float  # half of Schwarz's
    process: Processes
    # What `_left_out` has found for each group of rows, since each costs a fit.
    left_out: dict[bytes, tuple[Array, Array]] = field(default_factory=dict)


def usual_gaps_and_spans(places: Array) -> tuple[Array, Array]:
    """Each input's widest gap between runs, and its span, without what stray runs add to them."""
    strays = max(1, int(STRAY_SHARE * len(places)))
    gaps, spans = np.zeros(places.shape[1]), np.ones(places.shape[1])
    for index, steps in enumerate(np.diff(np.sort(places, axis=0), axis=0).T):
        inner = steps[strays:-strays] if steps[strays:-strays].any() else steps
        if inner.any():
            gaps[index] = min(inner.max(), MEDIAN_GAPS * np.median(inner[inner > 0]))
            spans[index] = np.minimum(steps, MEDIAN_GAPS * gaps[index]).sum() / steps.sum()
    return gaps, spans


def student_factor(degrees: float) -> float:
    """Return the square of how much wider Student's 95% interval is than the normal one."""
    return float((stdtrit(degrees, 0.975) / NORMAL_95) ** 2)


def small_sample_factor(runs: int, estimates: float) -> float:
    """What a variance is multiplied by, for the uncertainty of all that was estimated.

    It is Akaike's final prediction error, (n + k) / (n - k), widened as Student's t is.
    """
    degrees = max(runs - estimates, FEWEST_DEGREES)
    return (runs + estimates) / degrees * student_factor(degrees)


def length_penalty(logs: Array, spans: Array) -> tuple[float, Array]:
    """Return minus the log prior of the log length scales and log ratio, and its gradient.

    Distances grow with the root of the number of inputs, so the usual length scale does too.
    """
    steps = logs[:-1] - np.log(spans) - USUAL_LOG_LENGTH - np.log(len(spans)) / 2
    return float(steps @ steps / 2), np.append(steps, 0.0)


def _fit(design: Array, output: Array, form: _Form, start: Array | None = None) -> _Fit:
    runs, inputs = design.shape
    places = both_scales(design, design)[:, form.columns]
    regressors = np.column_stack([np.ones(runs), places]) if form.sloped else np.ones((runs, 1))
    likelihood = ProfileLikelihood(places, SQUARED_EXPONENTIAL, form.rough, regressors)
    gaps, spans = usual_gaps_and_spans(places)
    shortest = np.maximum(GAPS_IN_LENGTH * gaps, LENGTH_BOUNDS[0] * spans)
    penalty = partial(length_penalty, spans=spans)
    logs = search(likelihood, output, shortest, start, spans, penalty)
    value, sills = likelihood.value_and_sills(logs, output)
    coefficients = likelihood.coefficients(logs, output)[:, 0]
    used, slopes = np.zeros((1, 2 * inputs), bool), np.zeros((1, 2 * inputs))
    used[0, form.columns] = True
    slopes[0, form.columns] = coefficients[1:] if form.sloped else 0.0
    forms = Forms(used, np.array([form.rough]), coefficients[:1], slopes, np.zeros_like(slopes))
    ranges, nuggets = np.exp(logs[None, :-1]), sills * np.exp(logs[-1])
    process = Processes(design, output, ranges, sills, nuggets, forms=forms)
    criterion = value + penalty(logs)[0] + len(coefficients) * np.log(runs) / 2
    return _Fit(form, logs, criterion, process)


def _scales(design: Array) -> list[tuple[bool, ...]]:
    """The sets of inputs to try in logarithms: none, those that it spreads more evenly, and all."""
    possible = spans_a_ratio(design)
    choices = (np.zeros_like(possible), even_scales(design), possible)
    return list(dict.fromkeys(tuple(choice.tolist()) for choice in choices))


def _choose(design: Array, output: Array) -> _Fit:
    """The best fit by Schwarz's criterion, choosing scales, covariance and mean in turn."""

    def best_of(*fits: _Fit) -> _Fit:
        return min(fits, key=lambda fit: fit.criterion)

    best = best_of(*(_fit(design, output, _Form(scale)) for scale in _scales(design)))
    smooth = _fit(design, output, replace(best.form, rough=False), best.logs)
    # The likelihood rewards smoothness within a gridded input's values, and cannot see between.
    if smooth.criterion < best.criterion and _between_error(smooth) <= _between_error(best):
        best = smooth
    if len(design) >= 5 * (design.shape[1] + 1):
        best = best_of(best, _fit(design, output, replace(best.form, sloped=True), best.logs))
    return best


def _left_out(fit: _Fit, rows: Array) -> tuple[Array, Array]:
    """The squared errors of some runs, and their stated variances, after a fit without them."""
    if (key := rows.tobytes()) not in fit.left_out:
        design, output = fit.process.design, fit.process.outputs
        kept = np.setdiff1d(np.arange(len(design)), rows)
        without = _fit(design[kept], output[kept], fit.form, fit.logs).process
        mean, variance = without.predict(design[rows])
        fit.left_out[key] = (output[rows] - mean)[:, 0] ** 2, variance[:, 0]
    return fit.left_out[key]


def _between_error(fit: _Fit) -> float:
    groups = [rows for each in whole_values(fit.process.design).values() for rows in each]
    return float(sum(_left_out(fit, rows)[0].mean() for rows in groups))


def bridge_scale(places: Array, groups: list[Array], excess: Array) -> Array:
    """A bridge's variance per unit of distance, from each left-out value's excess squared error.

    The median, because a fit without one of so few values can swing wildly. They give the scale
    only roughly, so it is widened as Student's t widens an interval.
    """
    gaps = [
        bridge(np.unique(np.delete(places, rows)), places[rows[0]], places[rows[0]])
        for rows in groups
    ]
    median = np.median(np.maximum(excess, 0.0).T / gaps, axis=-1)
    return np.asarray(student_factor(len(groups)) * median)


def _local_sizes(design: Array, bridged: int, groups: list[Array], excess: Array) -> Array:
    """(other input, knot) factors by which the runs' `excess` there differs from the usual."""
    rows = np.concatenate(groups)
    relative = np.maximum(excess[rows], 0.0) + 1e-300
    relative /= relative.mean()
    weights = np.array([DistinctValues(column).knot_weights(column[rows]) for column in design.T])
    sizes = (relative @ weights + USUAL_SIZE_WEIGHT) / (weights.sum(axis=1) + USUAL_SIZE_WEIGHT)
    sizes[bridged] = 1.0
    return np.asarray(sizes)


def _with_bridges(fit: _Fit, forms: Forms, squares: Array) -> Forms:
    """`squares` are the runs' errors when others share their values of the gridded inputs."""
    design = fit.process.design
    places, bridges, sizes = both_scales(design, design), forms.bridges.copy(), forms.sizes.copy()
    for index, groups in whole_values(design).items():
        excess = np.zeros(len(design))
        for rows in groups:
            excess[rows] = _left_out(fit, rows)[0] - squares[rows]
        column, means = fit.form.columns[index], np.array([excess[x].mean() for x in groups])
        bridges[0, column] = bridge_scale(places[:, column], groups, means)
        sizes[0, index] = _local_sizes(design, index, groups, excess)
    return replace(forms, bridges=bridges, sizes=sizes)


def widening_to_cover(squares: Array, variances: Array) -> float:
    """Return the least factor on the variances at which enough left-out runs are covered."""
    ratio = np.quantile(squares / variances, LEAST_COVERED, method="inverted_cdf")
    # The run at the edge must stay covered after rounding.
    return max(1.0, float(ratio) / NORMAL_95**2 * (1 + 1e-9))


def with_check(forms: Forms, output: Array, squares: Array, variances: Array) -> Forms:
    """Return the forms, with how left-out runs' squared errors and stated variances compare."""
    covered = np.mean(squares <= NORMAL_95**2 * variances)
    unexplained = squares.mean() / max(output.var(ddof=1), 1e-300)
    return replace(forms, unexplained=np.array([unexplained]), covered=np.array([covered]))


def _validate(fit: _Fit) -> Processes:
    process, (runs, inputs) = fit.process, fit.process.design.shape
    squares, stated = np.empty((2, runs))
    for rows in fixed_folds(runs):
        squares[rows], stated[rows] = _left_out(fit, rows)
    # The lengths, sill, nugget and mean. The folds start from them, and so share them.
    estimates = inputs + 3 + (inputs if fit.form.sloped else 0)
    # A mean of ratios would let one run, at which the process was very sure, decide.
    understated = max(1.0, float(squares.mean() / stated.mean()))
    inflation = understated * small_sample_factor(runs, min(estimates, MOST_ESTIMATES * runs))
    inflation *= widening_to_cover(squares, inflation * stated)
    assert process.forms is not None
    forms = with_check(process.forms, process.outputs, squares, inflation * stated)
    return replace(
        process,
        sills=inflation * process.sills,
        nuggets=inflation * process.nuggets,
        forms=_with_bridges(fit, forms, squares),
    )


def quick_fit(design: Array, output: Array) -> Processes:
    """Fit one process to a (run, 1) output, with no choice of form and no validation."""
    inputs = design.shape[1]
    start = np.log([*[np.sqrt(inputs) / 2] * inputs, 0.01])
    return _fit(design, output, _Form(tuple(even_scales(design).tolist())), start).process


def fit_validated(design: Array, outputs: Array) -> Processes:
    """Fit a process to each column of (run, process) outputs. No random numbers are drawn.

    Each one's form is chosen from the runs, and its variance is raised until it holds on left-out
    ones.
    """
    columns = np.hsplit(outputs, outputs.shape[1])
    return Processes.join([_validate(_choose(design, column)) for column in columns])


def _interval_score(design: Array, values: Array, transform: str) -> float:
    """Of each run as the others predict it under a transform, in the output's own units.

    The mean looks only to the largest values, and the geometric mean to all sizes, so both count.
    """
    transformation = Transform.of(transform, values)
    scores = transformation.scores(values)[:, None]
    errors, variances = quick_fit(design, scores).each_left_out()
    variances *= np.mean(errors**2) / variances.mean()
    # The fit has seen these runs. Too little variance would hide a logarithm's long upper tail.
    variances *= small_sample_factor(len(design), design.shape[1] + 3)
    low, _, high = transformation.quantiles(scores - errors, np.sqrt(variances))[:, :, 0]
    of_runs = interval_scores(low, high, values)
    geometric = np.exp(np.log(of_runs + 1e-6 * values.std()).mean())
    return float(of_runs.mean() ** MEAN_WEIGHT * geometric ** (1 - MEAN_WEIGHT))


def best_transform(design: Array, values: Array) -> str:
    """Return none, sqrt or log: whichever gives an output the best intervals for left-out runs."""
    scores = {NONE: GAIN * _interval_score(design, values, NONE)}
    for transform in ("sqrt", "log"):
        if not cannot_take(transform, values).any():
            scores[transform] = _interval_score(design, values, transform)
    return min(scores, key=scores.__getitem__)
