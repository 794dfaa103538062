# Sections 2 and 5 of Chang et al. (2014): the model's runs, and their three aggregations.
import zlib

from fieldcal.analysis import aggregate, model_runs


rule design:
    """Section 2: read the table of each run's parameter values."""
    input:
        **reading(sources.design),
    output:
        design=results("work/design.nc"),
    params:
        source=sources.design,
        fields=sources.first_files,
        names_checksum=zlib.crc32(ascii(study.design.runs).encode()),
    shell:
        step(model_runs.design)


rule ensemble:
    """Section 2 and equation 2: read the time mean of each run's field."""
    input:
        study.batches_for(sources.fields),
        **reading(*sources.fields),
        design=results("work/design.nc"),
    output:
        runs=results("work/ensemble.nc"),
        means=results("work/ensemble_means.nc"),
        overviews=results("work/ensemble_overviews.nc"),
    params:
        sources=sources.fields,
        atlas_fields=sources.atlas_fields,
        domain=settings.domain,
    shell:
        step(model_runs.ensemble, needs="ensemble")


rule aggregate:
    """Section 5: average the runs and the observations to 1-D, 2-D or 3-D."""
    input:
        design=results("work/design.nc"),
        runs=results("work/ensemble.nc"),
        observed=results("observations.nc"),
    output:
        runs=results("aggregated/{level}.nc"),
    params:
        scales=[each.scale for each in settings.tracers],
        weights=settings.weights,
    shell:
        step(aggregate.aggregate, needs="ensemble")
