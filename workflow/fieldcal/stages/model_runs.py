"""The design and the runs, read and then averaged to each level."""

from typing import NamedTuple

from fieldcal.ensemble.design import Design
from fieldcal.ensemble.runs import Runs, on_common_cells
from fieldcal.files.cf.source import Source
from fieldcal.files.inputs.table import DesignSource
from fieldcal.files.inputs.tracers import read_tracer
from fieldcal.files.inputs.waves import read_waves
from fieldcal.ocean.grid import Domain, Field


class Ensemble(NamedTuple):
    runs: list[Runs]
    means: list[Field]


def design(*, source: DesignSource, fields: Source | None, names_checksum: int) -> Design:
    """A table may take its runs' names from the fields, so their checksum reruns this."""
    return read_waves(source, fields)


def ensemble(
    design: Design, *, sources: list[Source], atlas_fields: list[str], domain: Domain
) -> Ensemble:
    pairs = zip(sources, atlas_fields, strict=True)
    tracers = [read_tracer(source, design, domain, name) for source, name in pairs]
    return Ensemble(tracers, [runs.cells.field(runs.mean) for runs in tracers])


def aggregate(
    runs: list[Runs], observed: list[Field], *, level: str, scales: list[float | None], weights: str
) -> list[Runs]:
    """The runs on the common mask, averaged to one level."""
    return [each.aggregated(level) for each in on_common_cells(runs, observed, scales, weights)]
