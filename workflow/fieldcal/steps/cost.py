"""Time the emulator's fits, in turn and in parallel."""

import os

from fieldcal.analysis.basis import Basis
from fieldcal.analysis.cost import measure_cost
from fieldcal.analysis.design import Design
from fieldcal.steps.job import Job


def run(job: Job) -> None:
    bases = dict(zip(job.settings["levels"], job.load("bases", list[Basis]), strict=True))
    workers = int(os.environ.get("FIELDCAL_THREADS", "1"))
    job.save("cost", measure_cost(bases, job.load("design", Design).inputs, workers))
