"""Bring each tracer's observations to the model's grid."""

from fieldcal.data.observed import on_model_grid, read_comparable
from fieldcal.data.source import Source
from fieldcal.ocean.grid import Cells, Field
from fieldcal.steps.job import Job


def run(job: Job) -> None:
    atlas = {field.name: field for field in job.load("atlas", list[Field])}
    models = [Cells.of(mean) for mean in job.load("means", list[Field])]
    sources, regridded = job.setting("sources", list[Source]), []
    for model, source, name in zip(models, sources, job.settings["atlas_fields"], strict=True):
        field = atlas[name] if name else read_comparable(source, model)
        regridded.append(on_model_grid(field, model, source))
        if model is models[0]:
            job.save("native", Cells.of(field))
    job.save("regridded", regridded)
