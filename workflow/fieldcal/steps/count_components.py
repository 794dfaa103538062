"""Say how many components a variance fraction took."""

from fieldcal.data.files import write_text
from fieldcal.stats.basis import Components
from fieldcal.steps.job import Job


def run(job: Job) -> None:
    write_text(job.output["number"], f"{job.load('components', Components).count}\n")
