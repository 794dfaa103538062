"""The report's tables of the calibration and the projections, and the paper's claims on them."""

from collections.abc import Iterator

import numpy as np

from fieldcal.analysis.discrepancy.method import Member
from fieldcal.analysis.pca import Basis
from fieldcal.analysis.projection import Projection
from fieldcal.analysis.summary import Summary, headlines, no_interval
from fieldcal.common.labels import (
    COMBINED,
    PLUGIN,
    Labels,
    aggregation_titles,
    assumption,
    named_at,
)
from fieldcal.common.wording import pretty_units, with_units
from fieldcal.ensemble.design import Design
from fieldcal.report.headlines import Headline
from fieldcal.report.parts import Claim, Findings, Table
from fieldcal.stats.priors import Parameter, free_only


def claims(projections: list[str]) -> list[str]:
    """Return the paper's claims about 3-D data, with one for each projection's label."""
    narrows = [f"3-D narrows the interval of {label}" for label in projections]
    return ["3-D gives a sharper posterior", "3-D depends less on the prior", *narrows]


def _measures(
    summary: Summary, name: str, projections: list[Projection]
) -> Iterator[tuple[str, dict[str, float]]]:
    """Yield, for each of the paper's claims, the measure that should be least in 3-D."""

    def widths(quantity: str) -> dict[str, float]:
        return {level: summary.interval(level, quantity).width for level in summary.levels}

    yield f"Width of the 95% interval of {name}", widths(name)
    rows = {
        each: summary.select(data="observed", level=each, quantity=name)[:-1]
        for each in summary.levels
    }
    medians = {
        level: [row.interval.median for row in by_prior]
        for level, by_prior in rows.items()
        if by_prior[1:]
    }
    yield "Range of the priors' medians", {level: float(np.ptp(x)) for level, x in medians.items()}
    for each in projections:
        yield (
            with_units("Width without its emulator's uncertainty", each.units),
            widths(each.name + PLUGIN),
        )


def _least_in_3d(claim: str, measure: str, by_level: dict[str, float]) -> Claim:
    if "3d" not in by_level or len(by_level) < 2:
        return Claim(claim)
    titles = aggregation_titles(by_level)
    figures = ", ".join(f"{titles[level]} {value:.3g}" for level, value in by_level.items())
    return Claim(claim, f"{measure}: {figures}", min(by_level, key=by_level.__getitem__) == "3d")


def _discrepancy_used(members: list[Member], bases: dict[str, Basis], level: str) -> Table:
    header = [named_at("Discrepancy used", level, bases), "Vectors", "Surface range (km)"]
    rows = [
        [
            *(patterns.cells.name, str(choice.rank)),
            *(f"{x:g}" if x else "–" for x in (choice.surface_range, choice.layer_range)),
            f"{patterns.scale:.3g} {pretty_units(patterns.cells.units)}",
        ]
        for member in members
        for choice, patterns in zip(member.choices, bases[level].tracers, strict=True)
    ]
    return Table([*header, "Vertical or time range (m, hPa, years)", "Scale"], rows)


def _interval_columns(summary: Summary, bases: dict[str, Basis]) -> dict[str, str]:
    """Return a heading for the intervals at each aggregation."""
    if not bases:
        return {summary.levels[-1]: "Posterior"}
    titles = aggregation_titles(bases)
    return {level: f"{titles[level]}, {x.locations:,} locations" for level, x in bases.items()}


def _parameter_table(summary: Summary, columns: dict[str, str]) -> Table:
    rows = [
        [
            summary.title(name),
            summary.learned.verdict(name),
            *(str(summary.interval(level, name)) for level in columns),
        ]
        for name in summary.learned.narrowed
    ]
    learned = named_at("What was learned", summary.levels[-1], summary.levels)
    return Table(["Median (95% interval)", learned, *columns.values()], rows)


def _projection_table(
    summary: Summary, columns: dict[str, str], projections: list[Projection]
) -> Table:
    rows = []
    for each in projections:
        title = with_units(each.label, each.units)
        titles = {name: f"{title}, {meaning}" for name, meaning in each.meanings.items()}
        titles[each.name + PLUGIN] = "The same, without its emulator's uncertainty"
        for name, heading in titles.items():
            rows.append([heading, *(str(summary.interval(level, name)) for level in columns)])
    return Table(["Median (95% interval)", *columns.values()], rows)


def _together(summary: Summary) -> list[str]:
    return [
        f"Constrained together: {each}, narrowed by {each.narrowed:.0%} (each in shares of its "
        "prior)."
        for each in summary.learned.combinations
    ]


def _convergence_table(summary: Summary) -> Table:
    priors = list(dict.fromkeys(row.prior for row in summary.rows if row.prior != COMBINED))
    rows = []
    for data, level in dict.fromkeys((row.data, row.level) for row in summary.rows):
        cells = [named_at(data.capitalize(), level, summary.levels)]
        for prior in priors:
            mixing = [row.mixing for row in summary.select(data=data, level=level, prior=prior)]
            cells.append(f"{max(x.rhat for x in mixing):.3f} / {min(x.ess for x in mixing):,.0f}")
        rows.append(cells)
    return Table(["R-hat / ESS", *priors], rows)


def words(
    summary: Summary,
    design: Design,
    bases: dict[str, Basis],
    members: list[Member] | None,
    projections: list[Projection],
    *,
    parameters: list[Parameter],
    labels: Labels,
    method: str,
) -> Findings:
    """Return the headlines, the tables of intervals, and how the paper's claims fare."""
    if summary.withheld:
        headline = no_interval(summary)
        return Findings(warnings=summary.warnings, headlines=[headline], withholds_calibration=True)
    level, columns = summary.levels[-1], _interval_columns(summary, bases)
    runs = f"The ensemble has {len(design.runs)} runs."
    if fixed := ", ".join(f"{each.name} = {each.low:g}" for each in parameters if not each.free):
        runs += f" The study fixes {fixed}."
    measures = zip(
        claims([p.label for p in projections]),
        _measures(summary, free_only(parameters)[0].name, projections),
        strict=True,
    )
    answers = headlines(summary, projections, parameters, labels)
    # With fields, the comparison of methods says how far to trust the calibration.
    if not bases:
        answers.append(Headline("calibration", trust=[assumption(method)]))
    has_unconstrained = len(summary.learned.constrained) < len(summary.learned.narrowed)
    return Findings(
        {
            "Calibration": [runs, _parameter_table(summary, columns), *_together(summary)],
            "Projection": [_projection_table(summary, columns, projections)],
            "Settings": [_discrepancy_used(members, bases, level)] if members else [],
            "Convergence": [_convergence_table(summary)],
        },
        [_least_in_3d(claim, *measure) for claim, measure in measures],
        summary.warnings,
        answers,
        puts_tuning_first=has_unconstrained and not projections,
    )
