"""Test one level's emulator intervals on left-out runs."""

from functools import partial

import numpy as np

from fieldcal.analysis.basis import Basis
from fieldcal.analysis.cross_validation import folds, validate, whole_values
from fieldcal.analysis.design import Design
from fieldcal.stats import emulators
from fieldcal.stats.priors import Parameter
from fieldcal.stats.seeds import generator
from fieldcal.steps.job import Job


def run(job: Job) -> None:
    design, parameter = job.load("design", Design), job.setting("parameter", Parameter)
    trials = {
        "random runs": folds(len(design.runs), generator(job.settings["seed"], "folds")),
        f"all runs at one {parameter.name}": whole_values(design, parameter),
    }
    given = job.load("gram", np.ndarray), design, job.load("basis", Basis)
    fit = partial(emulators.fit, job.settings["method"])
    job.save(
        "validations",
        {name: validate(*given, groups, fit) for name, groups in trials.items() if groups},
    )
