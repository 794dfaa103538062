"""Reading a study's runs and observations in one process, as the workflow's jobs do in turn."""

from pathlib import Path

from fieldcal.analysis.model_runs import Ensemble, ensemble
from fieldcal.analysis.potential_temperature import potential_temperature
from fieldcal.analysis.regrid import observe
from fieldcal.ensemble.design import Design
from fieldcal.ocean.grid import Field
from fieldcal.study.study import Study


def read_ensemble(study: Study, design: Design) -> Ensemble:
    """Return every field of a design's runs, which may be a sample of the study's."""
    sources, domain = study.sources, study.sources.domain
    return ensemble(
        design, sources=sources.fields, atlas_fields=sources.atlas_fields, domain=domain
    )


def atlas_at_hand(study: Study) -> list[Field] | None:
    """Return the atlas's fields that the study needs; None if there are none, or not yet."""
    sources, method = study.sources, study.config.potential_temperature
    is_missing = sources.edition and not all(Path(x.path).exists() for x in sources.atlas.values())
    if is_missing or not sources.from_atlas:
        return None
    return potential_temperature(sources=sources.atlas, fields=sources.from_atlas, method=method)


def read_study(study: Study, design: Design | None = None) -> tuple[Ensemble, list[Field]]:
    """Return the runs, or a `design` of some, and the observations on their cells.

    Any atlas must be at hand. Fields that are only emulated count as observed in every cell.
    """
    sources, read = study.sources, read_ensemble(study, design or study.design)
    if not sources.observed:
        return read, read.means
    observed, _ = observe(read.means, atlas_at_hand(study), sources.observed, sources.atlas_fields)
    return read, observed
