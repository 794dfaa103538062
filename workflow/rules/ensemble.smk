import zlib

from fieldcal.stages import model_runs


rule design:
    input:
        **reading(sources.design),
    output:
        design=files.design,
    params:
        source=sources.design,
        fields=sources.first_files,
        names_checksum=zlib.crc32(ascii(study.design.runs).encode()),
    shell:
        step(model_runs.design)


rule ensemble:
    input:
        **reading(*sources.tracers),
        design=files.design,
    output:
        runs=files.ensemble,
        means=files.means,
    params:
        sources=sources.tracers,
        atlas_fields=sources.atlas_fields,
        domain=settings.domain,
    shell:
        step(model_runs.ensemble, needs="ensemble")


rule aggregate:
    input:
        runs=files.ensemble,
        observed=files.observations,
    output:
        runs=files.runs,
    params:
        scales=[each.scale for each in settings.tracers],
        weights=settings.weights,
    shell:
        step(model_runs.aggregate, needs="ensemble")
