"""The paper's claims beside this run's figures, whichever way they fall."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fieldcal.analysis.problem import Variant
from fieldcal.analysis.projection import PLUGIN
from fieldcal.labels import COMBINED, LEVEL_TITLES, with_units
from fieldcal.report.results import Results

# A median has moved noticeably if by more than this share of the 95% interval's width.
NOTICEABLE = 0.1
NOT_RUN = "not tested in this study"


@dataclass(frozen=True)
class Claim:
    claim: str
    measured: str = NOT_RUN
    holds: bool | None = None


def _least_in_3d(claim: str, measure: str, by_level: dict[str, float]) -> Claim:
    if "3d" not in by_level or len(by_level) < 2:
        return Claim(claim)
    figures = ", ".join(f"{LEVEL_TITLES[level]} {value:.3g}" for level, value in by_level.items())
    return Claim(claim, f"{measure}: {figures}", min(by_level, key=by_level.__getitem__) == "3d")


def _shift(variants: list[Variant], name: str) -> float:
    """The largest move of the median, as a share of the unchanged interval's width."""
    first, *others = (variant.interval(name) for variant in variants)
    return max(abs(other.median - first.median) for other in others) / first.width


def _aggregation(results: Results, name: str) -> Iterator[Claim]:
    summary, levels = results.summary, results.summary.levels
    widths = {level: summary.interval(level, name).width for level in levels}
    yield _least_in_3d(
        "3-D gives a sharper posterior", f"Width of the 95% interval of {name}", widths
    )
    rows = {
        level: summary.select(data="observed", level=level, quantity=name)[:-1] for level in levels
    }
    spreads = {
        level: float(np.ptp([row.interval.median for row in own]))
        for level, own in rows.items()
        if own[1:]
    }
    yield _least_in_3d("3-D depends less on the prior", "Range of the priors' medians", spreads)
    for each in results.projections:
        widths = {level: summary.interval(level, each.name + PLUGIN).width for level in levels}
        measure = with_units("Width without its emulator's uncertainty", each.units)
        yield _least_in_3d(f"3-D narrows the interval of {each.label}", measure, widths)


def _pseudo_truth(results: Results, truth: dict[str, float]) -> Claim:
    claim = "The pseudo-truth is recovered"
    rows = results.summary.select(data="pseudo", level=results.finest, prior=COMBINED)
    if not rows:
        return Claim(claim)
    value, interval = truth[rows[0].quantity], rows[0].interval
    measured = f"Truth {value:g}; {LEVEL_TITLES[results.finest]} gives {interval}"
    return Claim(claim, measured, interval.holds(value))


def _subsampling(results: Results, name: str) -> Claim:
    claim = "Subsampling adds scatter"
    if "subsampling" not in results.variations:
        return Claim(claim)
    whole, *samples = (variant.interval(name) for variant in results.variations["subsampling"])
    medians = [sample.median for sample in samples]
    measured = f"Medians of {len(samples)} samples: {min(medians):.3g} to {max(medians):.3g}"
    measured += f"; all cells: {whole}"
    return Claim(claim, measured, _shift(results.variations["subsampling"], name) > NOTICEABLE)


def _little_change(claim: str, by_level: dict[str, list[Variant]], name: str) -> Claim:
    if not by_level:
        return Claim(claim)
    shifts = {level: _shift(variants, name) for level, variants in by_level.items()}
    figures = ", ".join(
        f"{LEVEL_TITLES.get(level, level)} {shift:.0%}".strip() for level, shift in shifts.items()
    )
    measured = f"Largest move of the median, as a share of the interval's width: {figures}"
    return Claim(claim, measured, max(shifts.values()) <= NOTICEABLE)


def _covariance(results: Results) -> Claim:
    claim = "The squared exponential predicts better than the exponential"
    if not results.validations:
        return Claim(claim)
    smooth, rough = results.validations.values()
    ratios = {level: smooth[level].error / rough[level].error for level in smooth}
    figures = ", ".join(f"{LEVEL_TITLES[level]} {ratio:.2f}" for level, ratio in ratios.items())
    return Claim(
        claim, f"Ratio of their cross-validation errors: {figures}", max(ratios.values()) < 1
    )


def claims(results: Results, truth: dict[str, float]) -> list[Claim]:
    name = results.free[0].name
    separable = {"": results.variations["separable"]} if "separable" in results.variations else {}
    return [
        *_aggregation(results, name),
        _pseudo_truth(results, truth),
        _subsampling(results, name),
        _little_change("More components change little", results.robustness, name),
        _little_change("A separable covariance changes little", separable, name),
        _covariance(results),
    ]
