rule download_atlas:
    output:
        receipt=files.receipt,
    log:
        files.log("download_atlas/{quantity}"),
    benchmark:
        files.timing("download_atlas/{quantity}")
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs("small"),
    params:
        step=step(
            "download_atlas",
            lambda w: dict(
                edition=settings.atlas,
                quantity=w.quantity,
                path=study.atlas(w.quantity).path,
                download=settings.download,
            ),
        ),
        files=files_as(lambda w: dict(cached=study.atlas(w.quantity).path)),
    shell:
        STEP


rule potential_temperature:
    input:
        files=flow.atlas_files(),
    output:
        atlas=files.atlas,
    log:
        files.log("potential_temperature"),
    benchmark:
        files.timing("potential_temperature")
    conda:
        ENVIRONMENT
    resources:
        **needs("atlas"),
    params:
        step=step(
            "potential_temperature",
            lambda w: dict(
                sources=[study.atlas("temperature"), study.atlas("salinity")],
                fields=study.from_atlas,
                method=settings.potential_temperature,
            ),
        ),
        files=files_as(lambda w: {q: study.atlas(q).path for q in ("temperature", "salinity")}),
    shell:
        STEP


rule regrid:
    input:
        means=files.means,
        atlas=files.atlas if any(study.atlas_fields) else [],
        own=[each.path for each in study.observed_files],
    output:
        regridded=files.regridded,
        native=files.native,
    log:
        files.log("regrid"),
    benchmark:
        files.timing("regrid")
    conda:
        ENVIRONMENT
    resources:
        **needs("regrid"),
    params:
        step=step("regrid", lambda w: dict(sources=study.observed, atlas_fields=study.atlas_fields)),
        files=files_as(),
    shell:
        STEP


rule mask:
    input:
        regridded=files.regridded,
        means=files.means,
    output:
        observations=files.observations,
    log:
        files.log("mask"),
    benchmark:
        files.timing("mask")
    conda:
        ENVIRONMENT
    resources:
        **needs("regrid"),
    params:
        step=step("mask", lambda w: dict(sources=study.observed)),
        files=files_as(),
    shell:
        STEP


rule examples:
    input:
        means=files.means,
        observed=files.observations,
        own=files_of(*study.examples.tracers) if study.examples else [],
    output:
        examples=files.examples,
    log:
        files.log("examples"),
    benchmark:
        files.timing("examples")
    priority: 8
    conda:
        ENVIRONMENT
    resources:
        **needs("ensemble"),
    params:
        step=step("examples", lambda w: dict(source=study.examples)),
        files=files_as(
            lambda w: dict(
                means=files.means, observed=files.observations, own=study.examples.tracers[0].path
            )
        ),
    shell:
        STEP
