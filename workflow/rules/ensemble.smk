rule design:
    input:
        table=settings.ensemble.design,
    output:
        design=files.design,
    log:
        files.log("design"),
    benchmark:
        files.timing("design")
    priority: 9
    conda:
        ENVIRONMENT
    resources:
        **needs("small"),
    params:
        step=step(
            "design",
            lambda w: dict(
                source=study.design_source, fields=study.tracers[0], runs=digest(study.design.runs)
            ),
        ),
        files=files_as(lambda w: dict(table=settings.ensemble.design)),
    shell:
        STEP


rule ensemble:
    input:
        design=files.design,
        runs=files_of(*study.tracers),
    output:
        runs=files.ensemble,
        means=files.means,
    log:
        files.log("ensemble"),
    benchmark:
        files.timing("ensemble")
    priority: 9
    conda:
        ENVIRONMENT
    resources:
        **needs("ensemble"),
    params:
        step=step(
            "ensemble",
            lambda w: dict(
                sources=study.tracers, atlas_fields=study.atlas_fields, domain=settings.domain
            ),
        ),
        files=files_as(
            lambda w: dict(design=files.design, runs=[each.path for each in study.tracers])
        ),
    shell:
        STEP


rule aggregate:
    input:
        runs=files.ensemble,
        observed=files.observations,
    output:
        runs=files.runs,
    log:
        files.log("aggregate/{level}"),
    benchmark:
        files.timing("aggregate/{level}")
    priority: 5
    conda:
        ENVIRONMENT
    resources:
        **needs("ensemble"),
    params:
        step=step(
            "aggregate",
            lambda w: dict(level=w.level, scales=[each.scale for each in settings.tracers]),
        ),
        files=files_as(),
    shell:
        STEP
