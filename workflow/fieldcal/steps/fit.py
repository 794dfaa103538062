"""Fit one component's Gaussian process."""

from fieldcal.analysis.design import Design
from fieldcal.stats import emulators
from fieldcal.stats.basis import Components
from fieldcal.steps.job import Job


def run(job: Job) -> None:
    scores = job.load("components", Components).scores[:, [job.settings["component"] - 1]]
    inputs = job.load("design", Design).inputs
    job.save("process", emulators.fit(job.settings["method"], inputs, scores))
