"""Read every tracer from every run."""

from fieldcal.analysis.design import Design
from fieldcal.data.ensemble import read_tracer
from fieldcal.data.source import Source
from fieldcal.ocean.grid import Domain
from fieldcal.steps.job import Job


def run(job: Job) -> None:
    design, domain = job.load("design", Design), job.setting("domain", Domain)
    pairs = zip(job.setting("sources", list[Source]), job.settings["atlas_fields"], strict=True)
    tracers = [read_tracer(source, design, domain, name) for source, name in pairs]
    job.save("runs", tracers)
    job.save("means", [runs.cells.field(runs.mean) for runs in tracers])
