"""Score the cells that `renormalised` adds to the paper's regridding, against known values.

python -m benchmarks.regridding

FIELDCAL_OUTSIDE_DATA must name the folder of other people's files.
"""

import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks.tables import print_table
from fieldcal.analysis.potential_temperature import potential_temperature
from fieldcal.common.arrays import Array
from fieldcal.files.atlases.editions import QUANTITIES, named_atlas
from fieldcal.files.cf.grid.layout import Shared
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.variable import open_variable
from fieldcal.files.inputs.observed import read_field
from fieldcal.ocean.grid import Axis, Field, Grid
from fieldcal.ocean.regrid import regrid
from fieldcal.ocean.renormalised import renormalised

HEADER = (
    "Case",
    "Volume, centres",
    "Volume, renormalised",
    "RMS error, centres",
    "RMS error, added cells",
    "Mean error, added cells",
    "Cells changed by land",
    "Their RMS error, centres",
    "Their RMS error, renormalised",
)


@dataclass(frozen=True)
class Case:
    """An atlas, and the true values at the cells of another grid that are `scored`."""

    atlas: Field
    truth: Field
    scored: Array


def _rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(errors**2))) if errors.size else np.nan


def score(case: Case) -> tuple[float, ...]:
    """Return the figures under `HEADER`."""
    atlas, truth, scored = case.atlas, case.truth, case.scored
    papers = regrid(atlas.values, atlas.grid, truth.grid)
    ours = renormalised(atlas.values, atlas.grid, truth.grid, np.isfinite(truth.values))
    papers, ours = ((each - truth.values)[scored] for each in (papers, ours))
    volumes = truth.grid.volumes()[scored]
    added, changed = np.isnan(papers) & np.isfinite(ours), np.abs(ours - papers) > 1e-9
    return (
        *(np.average(np.isfinite(each), weights=volumes) for each in (papers, ours)),
        *(_rms(papers[np.isfinite(papers)]), _rms(ours[added]), ours[added].mean()),
        *(changed.sum(), _rms(papers[changed]), _rms(ours[changed])),
    )


def with_hidden_values(atlas: Field) -> Case:
    """Return the case of an atlas of which every other level, row and column is hidden."""
    axes = [Axis.from_centres(axis.name, axis.centres[::2]) for axis in atlas.grid.axes]
    hidden = np.isfinite(atlas.values)
    hidden[::2, ::2, ::2] = False
    hidden[2 * len(axes[0].centres) - 1 :] = False  # below the last level that is left
    return Case(replace(atlas, grid=Grid(axes), values=atlas.values[::2, ::2, ::2]), atlas, hidden)


def against(atlas: Field, source: Source) -> Case:
    """Return the case of an atlas on the grid of a field that was made independently."""
    with open_variable(source, shared=Shared(measured=True)) as variable:
        truth = replace(read_field(source), grid=variable.grid)  # with any partial cells
    return Case(atlas, truth, np.isfinite(truth.values))


def _converted(sources: list[Source]) -> list[Field]:
    return potential_temperature(
        sources=dict(zip(QUANTITIES, sources, strict=True)),
        fields=["potential_temperature", "salinity"],
        method="unesco",
    )


def cases(outside: Path) -> Iterator[tuple[str, Case]]:
    """Yield each case with its name. The rule was chosen on the MITgcm case and on the last."""
    levitus = _converted([named_atlas("levitus", each, None) for each in QUANTITIES])
    woa = _converted([Source(f"{outside}/woa09_2deg_{x}.nc", f"{x[0]}_an") for x in QUANTITIES])
    uvic = Source(f"{outside}/uvic_potential_temperature.nc", "O_temp")
    yield "WOA09 against UVic's climatology", against(woa[0], uvic)
    yield "Levitus against UVic's climatology", against(levitus[0], uvic)
    grid = [f"{outside}/mitgcm/grid.nc"]
    first_year = Source(f"{outside}/mitgcm/default/TS.nc", "THETA", grid=grid, years=(1, 1))
    yield "Levitus against MITgcm's first year", against(levitus[0], first_year)
    yield "WOA09's hidden temperatures", with_hidden_values(woa[0])
    yield "WOA09's hidden salinities", with_hidden_values(woa[1])
    yield "Levitus's hidden salinities", with_hidden_values(levitus[1])
    yield "Levitus's hidden temperatures", with_hidden_values(levitus[0])


def table(outside: Path) -> Iterator[str]:
    """Yield a Markdown table with a row for each case."""
    yield f"| {' | '.join(HEADER)} |"
    forms = (".1%", ".1%", ".2f", ".2f", "+.2f", ",", ".2f", ".2f")
    for name, case in cases(outside):
        yield f"| {name} | {' | '.join(map(format, score(case), forms))} |"


if __name__ == "__main__":
    print_table("regridding", table(Path(os.environ["FIELDCAL_OUTSIDE_DATA"])))
