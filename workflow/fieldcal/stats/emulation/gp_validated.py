"""Gaussian processes whose form is chosen from the runs, and whose variance holds without them."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtri, stdtrit

from fieldcal.common.arrays import Array
from fieldcal.stats.emulation.forms import Forms, both_scales, bridge
from fieldcal.stats.emulation.gp import SQUARED_EXPONENTIAL, Processes
from fieldcal.stats.emulation.gp_fit import RANGE_BOUNDS, ProfileLikelihood, search
from fieldcal.stats.emulation.holdout import fixed_folds, whole_values

# Over a smaller ratio of highest to lowest value, a logarithm is nearly a straight line.
LOG_RATIO = 3.0
# A design cannot show a range much shorter than its gaps; one fitted anyway makes the mean sag
# between the values.
GAPS_IN_RANGE = 2.0
# A gap does not count if no more than this share of the runs lie beyond it, and counts as no more
# than so many median gaps. Stray runs and distant clusters say nothing of the ranges.
STRAY_SHARE, MEDIAN_GAPS = 0.05, 10.0
FEWEST_DEGREES = 3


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


def widest_gaps(places: Array) -> Array:
    """Return each input's widest gap between neighbouring runs, of (run, input) places."""
    return np.asarray(np.diff(np.sort(places, axis=0), axis=0).max(axis=0))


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


def small_sample_factor(runs: int, estimates: int) -> float:
    """What a variance is multiplied by, for the uncertainty of all that was estimated.

    It is Akaike's final prediction error, (n + k) / (n - k), times the square of how much wider
    Student's 95% interval is than the normal one.
    """
    degrees = max(runs - estimates, FEWEST_DEGREES)
    return float((runs + estimates) / degrees * (stdtrit(degrees, 0.975) / ndtri(0.975)) ** 2)


def _fit(design: Array, output: Array, form: _Form, start: Array | None = None) -> _Fit:
    runs, inputs = design.shape
    places = both_scales(design, design)[:, form.columns]
    regressors = np.column_stack([np.ones(runs), places]) if form.sloped else np.ones((runs, 1))
    likelihood = ProfileLikelihood(places, SQUARED_EXPONENTIAL, form.rough, regressors)
    gaps, spans = usual_gaps_and_spans(places)
    shortest = np.maximum(GAPS_IN_RANGE * gaps, RANGE_BOUNDS[0] * spans)
    logs = search(likelihood, output, shortest, start, spans)
    value, sills = likelihood.value_and_sills(logs, output)
    coefficients = likelihood.coefficients(logs, output)[:, 0]
    used, slopes = np.zeros((1, 2 * inputs), bool), np.zeros((1, 2 * inputs))
    used[0, form.columns] = True
    slopes[0, form.columns] = coefficients[1:] if form.sloped else 0.0
    forms = Forms(used, np.array([form.rough]), coefficients[:1], slopes, np.zeros_like(slopes))
    ranges, nuggets = np.exp(logs[None, :-1]), sills * np.exp(logs[-1])
    process = Processes(design, output, ranges, sills, nuggets, forms=forms)
    return _Fit(form, logs, value + len(coefficients) * np.log(runs) / 2, process)


def _scales(design: Array) -> list[tuple[bool, ...]]:
    """The sets of inputs to try in logarithms: none, those that it spreads more evenly, and all."""
    possible = (design.min(axis=0) > 0) & (design.max(axis=0) > LOG_RATIO * design.min(axis=0))
    plain, logged = np.split(widest_gaps(both_scales(design, design)), 2)
    choices = (np.zeros_like(possible), possible & (logged < plain), possible)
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
    widening = (stdtrit(len(groups), 0.975) / ndtri(0.975)) ** 2
    return np.asarray(widening * np.median(np.maximum(excess, 0.0).T / gaps, axis=-1))


def _validate(fit: _Fit) -> Processes:
    process, design = fit.process, fit.process.design
    squares, stated = np.empty((2, len(design)))
    for rows in fixed_folds(len(design)):
        squares[rows], stated[rows] = _left_out(fit, rows)
    # The ranges, the sill, the nugget and the mean. The folds start from them, and so share them.
    inputs = design.shape[1]
    estimates = inputs + 3 + (inputs if fit.form.sloped else 0)
    understated = max(1.0, float(np.mean(squares / stated)))
    inflation = understated * small_sample_factor(len(design), estimates)
    places, bridges = both_scales(design, design), np.zeros((1, 2 * design.shape[1]))
    for index, groups in whole_values(design).items():
        column = fit.form.columns[index]
        excess = np.array([np.mean(_left_out(fit, rows)[0] - squares[rows]) for rows in groups])
        bridges[0, column] = bridge_scale(places[:, column], groups, excess)
    assert process.forms is not None
    return replace(
        process,
        sills=inflation * process.sills,
        nuggets=inflation * process.nuggets,
        forms=replace(process.forms, bridges=bridges),
    )


def fit_validated(design: Array, outputs: Array) -> Processes:
    """Fit a process to each column of (run, process) outputs. No random numbers are drawn.

    Each one's form is chosen from the runs, and its variance is raised until it holds on left-out
    ones.
    """
    columns = np.hsplit(outputs, outputs.shape[1])
    return Processes.join([_validate(_choose(design, column)) for column in columns])
