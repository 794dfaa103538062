"""Build the discrepancy basis, and project the observations onto both bases."""

import logging

from fieldcal import logs
from fieldcal.analysis.basis import Basis
from fieldcal.analysis.discrepancy import DiscrepancySettings, checked_members
from fieldcal.analysis.runs import observed_at
from fieldcal.analysis.screening import far_observations
from fieldcal.analysis.structural import Examples
from fieldcal.ocean.grid import Field
from fieldcal.steps.job import Job

logger = logging.getLogger(__name__)


def load_examples(job: Job, level: str) -> Examples | None:
    return next((each.aggregated(level) for each in job.load("examples", list[Examples])), None)


def run(job: Job) -> None:
    level, settings = job.settings["level"], job.setting("discrepancy", DiscrepancySettings)
    observed = observed_at(job.load("observed", list[Field]), level)
    basis, examples = job.load("basis", Basis), load_examples(job, level)
    members = checked_members(basis, observed, settings, job.settings["rank"], level, examples)
    for warning in far_observations(basis, observed) if job.settings["screened"] else ():
        logs.warn(warning)
    for member in members:
        logger.info(f"{member.choices}")
    job.save("members", members)
