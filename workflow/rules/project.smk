rule projection_emulator:
    input:
        design=files.design,
        runs=lambda w: files_of(study.series(w.name)),
    output:
        projection=files.projection,
    log:
        files.log("projection_emulator/{name}"),
    benchmark:
        files.timing("projection_emulator/{name}")
    priority: 9
    conda:
        ENVIRONMENT
    resources:
        **needs("fit"),
    params:
        step=step(
            "projection_emulator",
            lambda w: dict(
                name=w.name,
                label=study.projections[w.name].label or w.name,
                method=settings.emulator.method,
                source=study.series(w.name),
                baseline=study.projections[w.name].baseline,
                future=study.projections[w.name].future,
            ),
        ),
        files=files_as(lambda w: dict(design=files.design, runs=study.series(w.name).path)),
    shell:
        STEP


rule project:
    input:
        projection=files.projection,
        posteriors=flow.each_prior(files.posterior),
    output:
        projected=files.projected,
    log:
        files.log("project/{data}_{level}_{name}"),
    benchmark:
        files.timing("project/{data}_{level}_{name}")
    priority: 5
    conda:
        ENVIRONMENT
    resources:
        **needs("fit"),
    params:
        step=step(
            "project",
            lambda w: dict(
                which=[w.name, w.data, w.level], priors=list(study.priors), seed=settings.seed
            ),
        ),
        files=files_as(),
    shell:
        STEP
