"""Put the runs on the common mask, and average them to one level."""

from fieldcal.analysis.runs import Runs, on_common_cells
from fieldcal.ocean.grid import Field
from fieldcal.steps.job import Job


def run(job: Job) -> None:
    tracers = on_common_cells(
        job.load("runs", list[Runs]), job.load("observed", list[Field]), job.settings["scales"]
    )
    job.save("runs", [runs.aggregated(job.settings["level"]) for runs in tracers])
