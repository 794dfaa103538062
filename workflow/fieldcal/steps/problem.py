"""The calibration problem that the experiments and checks share."""

from fieldcal.analysis.basis import Basis
from fieldcal.analysis.discrepancy import DiscrepancySettings
from fieldcal.analysis.problem import Problem
from fieldcal.analysis.runs import observed_at
from fieldcal.ocean.grid import Field
from fieldcal.stats.gp import Processes
from fieldcal.stats.priors import Parameter, VariancePrior
from fieldcal.stats.sampler import Sampling
from fieldcal.steps.discrepancy import load_examples
from fieldcal.steps.job import Job


def load_problem(job: Job) -> Problem:
    return Problem(
        job.load("basis", Basis),
        job.load("processes", Processes),
        observed_at(job.load("observed", list[Field]), job.settings["level"]),
        job.setting("parameters", list[Parameter]),
        job.setting("priors", list[VariancePrior]),
        job.setting("discrepancy", DiscrepancySettings),
        job.settings["rank"],
        job.setting("sampler", Sampling).shortened(),
        job.settings["seed"],
        load_examples(job, job.settings["level"]),
    )
