"""Calibrate on random cells."""

from fieldcal.analysis.runs import Runs
from fieldcal.analysis.variations import subsampling
from fieldcal.steps.job import Job
from fieldcal.steps.problem import load_problem


def run(job: Job) -> None:
    sizes = job.settings["cells"], job.settings["repeats"]
    job.save("variants", subsampling(load_problem(job), job.load("runs", list[Runs]), *sizes))
