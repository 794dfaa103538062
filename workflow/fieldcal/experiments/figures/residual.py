"""What the report shows of the fitted discrepancy, and of the residual beyond it."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from fieldcal.analysis.figures.maps import field_blocks
from fieldcal.common.call import Call
from fieldcal.common.labels import aggregation_titles
from fieldcal.common.wording import pretty_units, with_units
from fieldcal.experiments.residual import REACH, SPLITS, FieldMisfit, Split
from fieldcal.ocean.grid import Field
from fieldcal.report.panels import draw_rows
from fieldcal.report.parts import GREYS, Findings, Part, Plot, Question, Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fieldcal.study.study import Study


def draw(ocean: list[Field], splits: list[Split]) -> Figure:
    """Draw the misfit, the fitted discrepancy and what remains."""
    figure, blocks = field_blocks(ocean, 3)
    for block, wet, split in zip(blocks, ocean, splits, strict=False):
        total = replace(split.residual, values=split.discrepancy.values + split.residual.values)
        fields = {
            "Observed minus model": total,
            "Discrepancy": split.discrepancy,
            "Residual": split.residual,
        }
        draw_rows(block, fields, wet, difference=True, one_scale=True)
    return figure


def _amount(value: float, reach: FieldMisfit) -> str:
    return f"{value:.3g} {pretty_units(reach.units)}".strip()


def words(reach: dict[str, list[FieldMisfit]]) -> Findings:
    """Return how much of the observations lies beyond the bases and the runs."""
    finest = list(reach.values())[-1]
    terminal = any(each.terminal for each in finest)
    represented = [
        f"The observed {each.tracer} differs from the ensemble mean by "
        f"{_amount(each.misfit, each)} (root mean square). The emulator and discrepancy bases "
        f"together cannot represent {each.unrepresented:.0%} of that in squared terms, or "
        f"{_amount(each.beyond_both, each)}; the calibration never sees this part."
        for each in finest
    ]
    reachable = [
        f"{'Yes' if each.terminal else 'No'} for {each.tracer}. No sum of the emulator's "
        f"components comes closer than {_amount(each.beyond_emulator, each)}, while the runs "
        f"spread by {_amount(each.spread, each)}; at {each.outside_runs:.0%} of locations the "
        f"observation is beyond every run."
        for each in finest
    ]
    if terminal:
        reachable.append(
            "Without a discrepancy, this is the terminal case of Salter et al. (2019)."
        )
    sizes = ["Observed minus ensemble mean", "Beyond the emulator basis", "Beyond both bases"]
    rows = [
        [aggregation_titles(reach)[level], with_units(each.tracer, each.units)]
        + [f"{x:.3g}" for x in (each.misfit, each.beyond_emulator, each.beyond_both, each.spread)]
        for level, of_level in reach.items()
        for each in of_level
    ]
    blocks: list[str | Table | Question] = [
        Question(
            "How much of the observations can the bases not represent?", " ".join(represented)
        ),
        Question(
            "Do the observations lie outside all that the ensemble can reach?", " ".join(reachable)
        ),
        Table(["Aggregation", "Field", *sizes, "Spread of the runs"], rows),
    ]
    warning = (
        "The observations lie outside all that the ensemble can reach, so the calibration rests on "
        "the discrepancy model."
    )
    return Findings({"Checks": blocks}, warnings=[warning] if terminal else [])


def plan(study: Study) -> Part:
    """Return the figure and words of this check."""
    files = study.files
    plot = Plot(
        "Checks",
        "Fitted discrepancy and remaining residual",
        "The observations minus the emulated model at the posterior median, split into what the "
        "discrepancy basis absorbs and what remains." + GREYS,
        Call(draw, {"ocean": files.means, "splits": files.finest(files(SPLITS))}),
    )
    return Part(
        {"discrepancy_and_residual": plot}, Call(words, {"reach": files.by_level(files(REACH))})
    )
