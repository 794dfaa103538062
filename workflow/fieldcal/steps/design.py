"""Read the design table."""

from fieldcal.data.design import DesignSource, read_design
from fieldcal.data.runs import run_names
from fieldcal.data.source import Source
from fieldcal.steps.job import Job


def run(job: Job) -> None:
    fields = job.setting("fields", Source)
    job.save("design", read_design(job.setting("source", DesignSource), lambda: run_names(fields)))
