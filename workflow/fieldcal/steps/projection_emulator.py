"""Emulate one projected quantity over the parameters."""

from fieldcal.analysis.design import Design
from fieldcal.analysis.projection import Projection
from fieldcal.data.projections import read_change
from fieldcal.data.source import Source
from fieldcal.steps.job import Job


def run(job: Job) -> None:
    settings, design = job.settings, job.load("design", Design)
    values, units = read_change(
        job.setting("source", Source), design, settings["baseline"], settings["future"]
    )
    job.save(
        "projection",
        Projection.fit(
            settings["name"], settings["label"], units, design.inputs, values, settings["method"]
        ),
    )
