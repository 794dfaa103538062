"""Fit one component's Gaussian process."""

from fieldcal.analysis.design import Design
from fieldcal.stats.basis import Components
from fieldcal.stats.gp_fit import fit_processes
from fieldcal.steps.job import Job


def run(job: Job) -> None:
    scores = job.load("components", Components).scores[:, [job.settings["component"] - 1]]
    job.save("process", fit_processes(job.load("design", Design).inputs, scores))
