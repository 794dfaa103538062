"""Reading the design, and the time mean of each run."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from fieldcal.common import logs
from fieldcal.common.errors import InputError
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.runs import Overview, Runs
from fieldcal.files.cf.reduction import coarsening
from fieldcal.files.cf.source import Source
from fieldcal.files.cf.variable import open_variable
from fieldcal.files.inputs.batches import Batch, read_batch, read_together
from fieldcal.files.inputs.run_fields import read_field_of_runs
from fieldcal.files.inputs.table import DesignSource
from fieldcal.files.inputs.waves import read_waves
from fieldcal.files.patterns import RUN, matching_files
from fieldcal.ocean.grid import Domain, Field


class Ensemble(NamedTuple):
    """Each field's runs, and separately the small records that are all that some steps need."""

    runs: list[Runs]
    means: list[Field]
    overviews: list[Overview]


def design(*, source: DesignSource, fields: Source | None, names_checksum: int) -> Design:
    """Read the design of all waves: the parameter values θ_1 to θ_p of the p runs.

    A table may take the runs' names from the fields' files. The checksum of the names is a setting
    only so that a change to them reruns this step.
    """
    read = read_waves(source, fields)
    logs.info(f"{len(read.runs)} runs in use, and {len(read.excluded)} left out")
    for name, column in zip(read.names, read.values.T, strict=True):
        logs.info(f"{name}: {len(set(column))} values from {column.min():g} to {column.max():g}")
    return read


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
    logs.info(f"Reduced {batch.size / 1e6:,.0f} MB of model output")
    return "".join(f"{each.path!a}\n" for each in batch.files)


def ensemble(
    design: Design, *, sources: list[Source], atlas_fields: list[str], domain: Domain
) -> Ensemble:
    """Gather the time mean of every run within the domain, and subtract the ensemble mean.

    The result is the p x n matrix M of Chang et al. (2014), equation 2, with centred columns. Runs
    that are not kept yet are read.
    """
    read_together(sources, design)
    pairs = zip(sources, atlas_fields, strict=True)
    read = [read_field_of_runs(source, design, domain, name) for source, name in pairs]
    fields = [each.runs for each in read]
    for runs in fields:
        cells = runs.cells
        logs.info(
            f"{cells.name}: {len(runs.anomalies)} runs at {cells.count:,} cells of {cells.grid}; "
            f"ensemble mean {runs.mean.min():.4g} to {runs.mean.max():.4g} {cells.units}"
        )
    means = [runs.cells.field(runs.mean) for runs in fields]
    return Ensemble(fields, means, [each.overview for each in read])
