"""Gather one level's Gaussian processes."""

from fieldcal.stats.gp import Processes
from fieldcal.steps.job import Job


def run(job: Job) -> None:
    job.save("processes", Processes.join(job.load("fits", list[Processes])))
