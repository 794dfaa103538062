"""Push one level's posteriors through a projection's emulator."""

from fieldcal.analysis.draws import Draws
from fieldcal.analysis.projection import Projection, mixture, project
from fieldcal.labels import COMBINED
from fieldcal.stats.seeds import generator
from fieldcal.steps.job import Job


def run(job: Job) -> None:
    settings, projection = job.settings, job.load("projection", Projection)
    projected = {
        prior: project(projection, draws, generator(settings["seed"], *settings["which"], prior))
        for prior, draws in zip(
            settings["priors"], job.load("posteriors", list[Draws]), strict=True
        )
    }
    job.save("projected", {**projected, COMBINED: mixture(list(projected.values()))})
