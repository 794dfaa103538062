"""Project with the fixed parameters set free."""

from fieldcal.analysis.draws import Draws
from fieldcal.analysis.guidance import set_free
from fieldcal.analysis.projection import Projection
from fieldcal.steps.job import Job
from fieldcal.steps.problem import load_problem


def run(job: Job) -> None:
    calibrated = job.load("posterior", Draws).points()
    job.save(
        "freed", set_free(load_problem(job), calibrated, job.load("projections", list[Projection]))
    )
