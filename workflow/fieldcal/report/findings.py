"""The answer and the checks, in plain words."""

from collections.abc import Iterator
from dataclasses import dataclass

from fieldcal.analysis.fit_checks import Reach
from fieldcal.labels import LEVEL_TITLES, Labels, pretty_units
from fieldcal.report.results import Results, amount
from fieldcal.stats.intervals import Interval

# Below this, an emulator's or a calibration's 95% intervals are called too narrow.
LOW_COVERAGE = 0.9
# A median that moves by this share of its interval's width has moved by about one sd.
LARGE_SHIFT = 0.25


@dataclass(frozen=True)
class Check:
    question: str
    answer: str
    warning: str = ""


def answer(results: Results, labels: Labels) -> Iterator[str]:
    summary, level = results.summary, results.finest
    found = [
        f"{p.name} is {amount(summary.interval(level, p.name), p.units)}" for p in results.free
    ]
    yield (
        f"Calibrating {len(results.design.runs)} {labels.title} at "
        f"{results.bases[level].locations:,} locations ({LEVEL_TITLES[level]}): "
        f"{'; '.join(found)}."
    )
    fixed = ", ".join(f"{each.name} = {each.low:g}" for each in results.fixed)
    for each in results.projections:
        sentence = f"{each.label} is then {amount(summary.interval(level, each.name), each.units)}"
        for freed in results.freed:
            own = freed.projections[each.name]
            sentence += (
                f" with {fixed} held fixed. That is not the whole uncertainty: calibrating those "
                f"too gives {amount(Interval.of(own.calibrated), each.units)}, and letting them "
                "vary over the design's range gives "
                f"{amount(Interval.of(own.uncalibrated), each.units)}"
            )
        yield sentence + "."
    if fixed and not results.projections:
        yield f"This holds {fixed} fixed."


def _size(value: float, reach: Reach) -> str:
    return f"{value:.3g} {pretty_units(reach.units)}".strip()


def _represented(results: Results) -> Check:
    sentences = [
        f"The observed {each.tracer} differs from the ensemble mean by {_size(each.misfit, each)} "
        "(root mean square). The emulator and discrepancy bases together cannot represent "
        f"{each.unrepresented:.0%} of that in squared terms, or {_size(each.beyond_both, each)}; "
        "the calibration never sees this part."
        for each in results.reach[results.finest]
    ]
    return Check("How much of the observations can the bases not represent?", " ".join(sentences))


def _reachable(results: Results) -> Check:
    reaches, plausible = results.reach[results.finest], float(results.matching.plausible.mean())
    sentences = [
        f"{'Yes' if each.terminal else 'No'} for {each.tracer}. No sum of the emulator's "
        f"components comes closer than {_size(each.beyond_emulator, each)}, while the runs spread "
        f"by {_size(each.spread, each)}; at {each.outside_runs:.0%} of locations the observation "
        "is beyond every run."
        for each in reaches
    ]
    warning = ""
    if any(each.terminal for each in reaches):
        sentences.append(
            "Without a discrepancy, this is the terminal case of Salter et al. (2019)."
        )
        warning = (
            "The observations lie outside all that the ensemble can reach, so the answer rests on "
            "the discrepancy model."
        )
    sentences.append(
        f"With the fitted discrepancy, history matching rules out {1 - plausible:.0%} of the "
        "settings tried."
    )
    if not plausible:
        warning = (
            "History matching rules out every setting tried, even with the fitted discrepancy."
        )
    return Check(
        "Do the observations lie outside all that the ensemble can reach?",
        " ".join(sentences),
        warning,
    )


def _ranges(results: Results) -> Check:
    sentences, moved, method = [], [], results.ranges[0].label.split()[0]
    for parameter in results.free:
        first, *others, learned = (variant.interval(parameter.name) for variant in results.ranges)
        medians = [each.median for each in (first, *others)]
        shift = max(abs(median - first.median) for median in medians) / first.width
        sentences.append(
            f"With each range a third or three times as long, the median of {parameter.name} goes "
            f"from {first.digits(min(medians))} to {first.digits(max(medians))}, a move of up to "
            f"{shift:.0%} of its interval's width. The {method} method gives {first} and the "
            f"learned one {learned}."
        )
        moved += [parameter.name] * (shift > LARGE_SHIFT)
    warning = f"The answer for {', '.join(moved)} depends on the discrepancy's ranges." * bool(
        moved
    )
    return Check(
        "How far does the answer move with the discrepancy's ranges?", " ".join(sentences), warning
    )


def _emulator(results: Results) -> Check:
    trials = results.emulator_checks[results.finest]
    sentences = [
        f"Leaving out {name}, its 95% intervals hold {each.held:.0%} of the component scores, and "
        f"its error is {each.error / each.spread:.1%} of the ensemble's spread."
        for name, each in trials.items()
    ]
    lowest, trial = min((each.held, name) for name, each in trials.items())
    warning = (
        f"With {trial} left out, the emulator's 95% intervals hold only {lowest:.0%} of their "
        "component scores."
    )
    question = "Do the emulator's own intervals hold on left-out runs?"
    return Check(question, " ".join(sentences), warning * (lowest < LOW_COVERAGE))


def checks(results: Results) -> list[Check]:
    return [check(results) for check in (_represented, _reachable, _ranges, _emulator)]
