"""Keep the cells that the observations and all the runs have."""

from fieldcal.data.observed import in_common
from fieldcal.data.public import save_fields
from fieldcal.data.source import Source
from fieldcal.ocean.grid import Field
from fieldcal.steps.job import Job


def run(job: Job) -> None:
    parts = (
        job.load("regridded", list[Field]),
        job.load("means", list[Field]),
        job.setting("sources", list[Source]),
    )
    fields = [in_common(*each) for each in zip(*parts, strict=True)]
    save_fields(job.output["observations"], fields, job.provenance)
