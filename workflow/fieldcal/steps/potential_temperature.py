"""Convert the atlas on its own grid."""

from fieldcal.data.observed import read_atlas
from fieldcal.data.source import Source
from fieldcal.steps.job import Job


def run(job: Job) -> None:
    temperature, salinity = job.setting("sources", list[Source])
    job.save(
        "atlas", read_atlas(temperature, salinity, job.settings["fields"], job.settings["method"])
    )
