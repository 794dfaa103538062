"""Calibrate with one correlation function for all components."""

from fieldcal.analysis.variations import separable
from fieldcal.steps.job import Job
from fieldcal.steps.problem import load_problem


def run(job: Job) -> None:
    job.save("variants", separable(load_problem(job)))
