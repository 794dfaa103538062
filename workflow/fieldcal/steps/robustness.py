"""Calibrate with other numbers of components."""

from fieldcal.analysis.runs import Runs
from fieldcal.analysis.variations import robustness
from fieldcal.steps.job import Job
from fieldcal.steps.problem import load_problem


def run(job: Job) -> None:
    counts = job.settings["other_components"], job.settings["other_rank"]
    job.save("variants", robustness(load_problem(job), job.load("runs", list[Runs]), *counts))
