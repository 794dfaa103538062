"""The design and the runs, read and then averaged to each level."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from fieldcal.common.errors import InputError
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.runs import Runs, on_common_cells
from fieldcal.files.cf.reduction import coarsening
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.storage.patterns import RUN, matching_files
from fieldcal.files.cf.variable import open_variable
from fieldcal.files.inputs.batches import Batch, read_batch, read_together
from fieldcal.files.inputs.table import DesignSource
from fieldcal.files.inputs.tracers import read_tracer
from fieldcal.files.inputs.waves import read_waves
from fieldcal.ocean.grid import Domain, Field


class Ensemble(NamedTuple):
    """Each tracer's runs, and apart from them its mean, which is all that some steps need."""

    runs: list[Runs]
    means: list[Field]


def design(*, source: DesignSource, fields: Source | None, names_checksum: int) -> Design:
    """Read the design of all waves.

    A table may take its runs' names from the fields, so their checksum reruns this.
    """
    return read_waves(source, fields)


def box_weights(*, sources: list[Source]) -> str:
    """Work out and keep the weights that coarsen each source, so that no batch need do so."""
    for source in sources:
        first = next(iter(matching_files(source.path).values()))
        of_run = replace(source, path=first, pattern=source.path)
        # A fault is left for `ensemble`, which can tell how many of the runs have it.
        with suppress(InputError), open_variable(of_run, RUN not in source.path) as variable:
            if variable.first.coarsen:
                coarsening.box_weights(variable.first)
    return "kept\n"


def reduce(*, batch: Batch) -> str:
    """Reduce and keep a batch of runs. Return the paths that it stands for."""
    read_batch(batch)
    return "".join(f"{each.path!a}\n" for each in batch.files)


def ensemble(
    design: Design, *, sources: list[Source], atlas_fields: list[str], domain: Domain
) -> Ensemble:
    """Gather every tracer's runs within the domain. Those that are not kept yet are read."""
    read_together(sources, design)
    pairs = zip(sources, atlas_fields, strict=True)
    tracers = [read_tracer(source, design, domain, name) for source, name in pairs]
    return Ensemble(tracers, [runs.cells.field(runs.mean) for runs in tracers])


def aggregate(
    runs: list[Runs], observed: list[Field], *, level: str, scales: list[float | None], weights: str
) -> list[Runs]:
    """The runs on the common mask, averaged to one level."""
    return [each.aggregated(level) for each in on_common_cells(runs, observed, scales, weights)]
