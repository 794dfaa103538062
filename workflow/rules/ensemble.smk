import zlib

from fieldcal.stages import model_runs

COARSENED = [each for each in sources.tracers if each.coarsen]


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


# These two rules run only for input that is larger than `ensemble.batch_gb`.
rule box_weights:
    input:
        **reading(*COARSENED, listed=False, hashed=False),
    output:
        ready=files.weights,
    params:
        sources=COARSENED,
    shell:
        step(model_runs.box_weights, needs="box_weights")


rule reduce:
    input:
        unpack(lambda w: reading(*study.batches[w.batch].files, listed=False, hashed=False)),
        [files.weights] if COARSENED else [],
    output:
        done=files.batch,
    params:
        batch=lambda w: study.batches[w.batch],
    shell:
        step(model_runs.reduce, needs="reduce")


rule ensemble:
    input:
        study.batches_for(sources.tracers),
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
