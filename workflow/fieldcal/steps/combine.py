"""Mix the posteriors of all priors in equal shares."""

from fieldcal.analysis.draws import Draws, combine
from fieldcal.data.public import save_draws
from fieldcal.steps.job import Job


def run(job: Job) -> None:
    save_draws(
        job.output["posterior"], combine(job.load("posteriors", list[Draws])), job.provenance
    )
