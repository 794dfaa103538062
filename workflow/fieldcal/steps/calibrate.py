"""Sample the posterior for one set of observations, level and prior."""

from fieldcal import logs
from fieldcal.analysis.calibration import calibrate
from fieldcal.analysis.discrepancy import Member
from fieldcal.analysis.draws import convergence_warning
from fieldcal.data.public import save_draws
from fieldcal.stats.gp import Processes
from fieldcal.stats.priors import Parameter, VariancePrior
from fieldcal.stats.sampler import Sampling
from fieldcal.stats.seeds import generator
from fieldcal.steps.job import Job


def run(job: Job) -> None:
    settings, prior = job.settings, job.setting("prior", VariancePrior)
    which = settings["data"], settings["level"], prior.name
    draws = calibrate(
        job.load("processes", Processes),
        job.load("members", list[Member]),
        settings["tracers"],
        job.setting("parameters", list[Parameter]),
        prior,
        job.setting("sampler", Sampling),
        generator(settings["seed"], *which),
    )
    limits = settings["sampler"]["max_rhat"], settings["sampler"]["min_ess"]
    if warning := convergence_warning(draws, ", ".join(which), *limits):
        logs.warn(warning)
    save_draws(job.output["posterior"], draws, job.provenance)
