"""The report's words on the paper's own stages."""

from collections.abc import Iterator

import numpy as np

from fieldcal.common.labels import (
    LEVEL_TITLES,
    PLUGIN,
    Labels,
    assumption,
    pretty_units,
    with_units,
)
from fieldcal.ensemble.design import Design
from fieldcal.report.parts import Claim, Findings, Table, amount
from fieldcal.stages.components import Basis
from fieldcal.stages.discrepancy.method import Member
from fieldcal.stages.projection import Projection
from fieldcal.stages.summary import Summary, learning_sentences
from fieldcal.stats.learning import FEW
from fieldcal.stats.priors import Parameter, free_only


def claims(projections: list[str]) -> list[str]:
    """Return the paper's claims about 3-D data, with one for each projection's label."""
    narrows = [f"3-D narrows the interval of {label}" for label in projections]
    return ["3-D gives a sharper posterior", "3-D depends less on the prior", *narrows]


def _measures(
    summary: Summary, name: str, projections: list[Projection]
) -> Iterator[tuple[str, dict[str, float]]]:
    """For each claim, what should be least in 3-D."""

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
    figures = ", ".join(f"{LEVEL_TITLES[level]} {value:.3g}" for level, value in by_level.items())
    return Claim(claim, f"{measure}: {figures}", min(by_level, key=by_level.__getitem__) == "3d")


def _discrepancy_used(members: list[Member], basis: Basis, level: str) -> Table:
    header = [f"Discrepancy used, {LEVEL_TITLES[level]}", "Vectors", "Surface range (km)"]
    rows = [
        [
            *(patterns.cells.name, str(choice.rank)),
            *(f"{x:g}" if x else "–" for x in (choice.surface_range, choice.layer_range)),
            f"{patterns.scale:.3g} {pretty_units(patterns.cells.units)}",
        ]
        for member in members
        for choice, patterns in zip(member.choices, basis.tracers, strict=True)
    ]
    return Table([*header, "Vertical or time range (m, hPa, years)", "Scale"], rows)


def _outlook(summary: Summary, projection: Projection) -> str:
    level, units = summary.levels[-1], projection.units
    of_model = amount(summary.interval(level, projection.model_name), units)
    if projection.ocean is None:
        return f"The model's own {projection.label} is then {of_model}."
    real = amount(summary.interval(level, projection.name), units)
    return f"The real ocean's {projection.label} is then {real}, and the model's own {of_model}."


def _parameters_in_words(summary: Summary) -> str:
    """Each free parameter's interval; or of many, how many are constrained and the first few."""
    learned, level = summary.learned, summary.levels[-1]
    named, clauses = list(learned.narrowed), []
    if len(named) > FEW:
        count = len(learned.constrained)
        verb = "is" if count == 1 else "are"
        clauses.append(f"{count} of the {len(named)} parameters {verb} constrained")
        named = learned.constrained[:FEW]
    for name in named:
        value = amount(summary.interval(level, name), summary.units[name])
        clauses.append(f"{name} is {value}, {learned.verdict(name)}")
    return "; ".join(clauses)


def _level_table(summary: Summary, bases: dict[str, Basis], projections: list[Projection]) -> Table:
    """Every quantity's interval at each level."""
    learned, finest = summary.learned, summary.levels[-1]
    heading, columns = "What was learned", {finest: "Posterior"}
    if bases:
        heading += f" in {LEVEL_TITLES[finest]}"
        columns = {k: f"{LEVEL_TITLES[k]}, {x.locations:,} locations" for k, x in bases.items()}
    quantities = [(with_units(name, summary.units[name]), name) for name in learned.narrowed]
    for each in projections:
        title = with_units(each.label, each.units)
        quantities += [(f"{title}, {meaning}", name) for name, meaning in each.meanings.items()]
        quantities += [("without its emulator's uncertainty", each.name + PLUGIN)]
    rows = []
    for title, name in quantities:
        verdict = learned.verdict(name) if name in learned.narrowed else ""
        rows.append([title, verdict, *(str(summary.interval(level, name)) for level in columns)])
    return Table(["Median (95% interval)", heading, *columns.values()], rows)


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
    """Return the report's opening, its table of levels, and how the paper's claims fare."""
    level, free, learned = summary.levels[-1], free_only(parameters), summary.learned
    where = f" at {bases[level].locations:,} locations ({LEVEL_TITLES[level]})" if bases else ""
    opening = [
        f"Calibrating {len(design.runs)} {labels.title}{where}: {_parameters_in_words(summary)}.",
        *(_outlook(summary, each) for each in projections),
    ]
    if fixed := ", ".join(f"{each.name} = {each.low:g}" for each in parameters if not each.free):
        opening.append(f"This holds {fixed} fixed.")
    measures = zip(
        claims([p.label for p in projections]),
        _measures(summary, free[0].name, projections),
        strict=True,
    )
    return Findings(
        {
            "Opening": [" ".join(opening), *learning_sentences(learned), *summary.notes],
            "Methods": [*assumption(method)],
            "Levels": [_level_table(summary, bases, projections)],
            "Settings": [_discrepancy_used(members, bases[level], level)] if members else [],
        },
        [_least_in_3d(claim, *measure) for claim, measure in measures],
    )
