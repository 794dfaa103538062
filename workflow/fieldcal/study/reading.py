"""Reading a study's runs and observations in one process, as the workflow's jobs do in turn."""

from fieldcal.ensemble.design import Design
from fieldcal.ocean.grid import Field
from fieldcal.stages.atlas import potential_temperature
from fieldcal.stages.model_runs import Ensemble, ensemble
from fieldcal.stages.observations import mask, regrid
from fieldcal.study.study import Study


def read_study(study: Study, design: Design | None = None) -> tuple[Ensemble, list[Field]]:
    """The runs, or a `design` of some, and the observations on their cells.

    Any atlas must be at hand.
    """
    sources, config, fields = study.sources, study.config, study.sources.atlas_fields
    read = ensemble(
        design or study.design, sources=sources.tracers, atlas_fields=fields, domain=config.region
    )
    atlas = None
    if sources.from_atlas:
        method = config.potential_temperature
        atlas = potential_temperature(
            sources=sources.atlas, fields=sources.from_atlas, method=method
        )
    found = regrid(read.means, atlas, sources=sources.observed, atlas_fields=fields).regridded
    return read, mask(found, read.means, sources=sources.observed)
