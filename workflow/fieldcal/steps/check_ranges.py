"""Calibrate with other discrepancy ranges."""

from fieldcal.analysis.variations import range_sensitivity
from fieldcal.steps.job import Job
from fieldcal.steps.problem import load_problem


def run(job: Job) -> None:
    job.save("variants", range_sensitivity(load_problem(job)))
