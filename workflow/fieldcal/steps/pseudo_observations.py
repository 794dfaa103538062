"""Make the pseudo-observations, before any aggregation."""

from fieldcal.analysis.design import Design
from fieldcal.analysis.pseudo import Recipe, residual
from fieldcal.analysis.runs import Runs, observed_at
from fieldcal.data.public import save_fields
from fieldcal.ocean.grid import Field
from fieldcal.steps.job import Job


def run(job: Job) -> None:
    truth, *others = job.setting("recipe", Recipe).rows(job.load("design", Design))
    observed = observed_at(job.load("observed", list[Field]), "3d")
    fields = [
        runs.cells.field(runs.run(truth) + residual(runs, values[:, 0], others))
        for runs, values in zip(job.load("runs", list[Runs]), observed, strict=True)
    ]
    save_fields(job.output["pseudo"], fields, job.provenance)
