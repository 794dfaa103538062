"""Leave runs out at random, with one covariance function."""

from functools import partial

import numpy as np

from fieldcal.analysis.basis import Basis
from fieldcal.analysis.cross_validation import COVARIANCES, random_splits, validate
from fieldcal.analysis.design import Design
from fieldcal.stats.gp_fit import fit_processes
from fieldcal.stats.seeds import generator
from fieldcal.steps.job import Job


def run(job: Job) -> None:
    settings, design = job.settings, job.load("design", Design)
    rng = generator(settings["seed"], "cross_validation")
    groups = random_splits(len(design.runs), settings["fraction"], settings["splits"], rng)
    fit = partial(fit_processes, power=COVARIANCES[settings["covariance"]])
    job.save(
        "validation",
        validate(job.load("gram", np.ndarray), design, job.load("basis", Basis), groups, fit),
    )
