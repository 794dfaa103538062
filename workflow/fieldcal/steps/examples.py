"""Read the examples of model error, at the cells in use."""

from fieldcal.data.examples import ExampleSource, read_examples
from fieldcal.ocean.grid import Field
from fieldcal.steps.job import Job


def run(job: Job) -> None:
    fields = job.load("means", list[Field]), job.load("observed", list[Field])
    job.save("examples", read_examples(job.setting("source", ExampleSource), *fields))
