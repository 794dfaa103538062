from fieldcal.stages import atlas, observations

RECEIPTS = expand(files.receipt, quantity=sources.atlas) if sources.edition else []
ATLAS = RECEIPTS or reading(*sources.atlas.values())


rule download_atlas:
    input:
        unpack(lambda w: reading(sources.atlas[w.quantity], listed=False)),
    output:
        receipt=files.receipt,
    localrule: True
    params:
        edition=settings.atlas,
        path=lambda w: sources.atlas[w.quantity].path,
        download=settings.download,
    shell:
        step(atlas.download_atlas)


rule potential_temperature:
    input:
        RECEIPTS,
        **reading(*sources.atlas.values(), listed=not RECEIPTS),
    output:
        atlas=files.atlas,
    params:
        sources=sources.atlas,
        fields=sources.from_atlas,
        method=settings.potential_temperature,
    shell:
        step(atlas.potential_temperature, needs="atlas")


rule regrid:
    input:
        **reading(*sources.observed_files),
        means=files.means,
        atlas=[files.atlas] if sources.from_atlas else [],
    output:
        regridded=files.regridded,
        native=files.native,
    params:
        sources=sources.observed,
        atlas_fields=sources.atlas_fields,
    shell:
        step(observations.regrid, needs="regrid")


rule mask:
    input:
        regridded=files.regridded,
        means=files.means,
    output:
        observations=files.observations,
    params:
        sources=sources.observed,
    shell:
        step(observations.mask, needs="regrid")


rule examples:
    input:
        **reading(*(sources.examples.tracers if sources.examples else [])),
        means=files.means,
        observed=files.observations,
    output:
        examples=files.examples,
    params:
        source=sources.examples,
    shell:
        step(observations.examples, needs="ensemble")
