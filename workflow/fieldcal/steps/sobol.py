"""Share the variance of the field and of each projection among the parameters."""

from dataclasses import asdict

from fieldcal.analysis.guidance import sensitivities
from fieldcal.analysis.projection import Projection
from fieldcal.data.files import write_csv
from fieldcal.stats.basis import Components
from fieldcal.stats.gp import Processes
from fieldcal.stats.priors import Parameter
from fieldcal.steps.job import Job


def run(job: Job) -> None:
    table = sensitivities(
        job.load("processes", Processes),
        job.load("components", Components),
        job.setting("parameters", list[Parameter]),
        job.load("projections", list[Projection]),
        job.settings["seed"],
    )
    job.save("indices", table)
    write_csv(job.output["table"], map(asdict, table))
