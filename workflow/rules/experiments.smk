rule pseudo_observations:
    input:
        design=files.design,
        runs=fill(files.runs, level="3d"),
        observed=files.observations,
    output:
        pseudo=files.pseudo,
    log:
        files.log("pseudo_observations"),
    benchmark:
        files.timing("pseudo_observations")
    conda:
        ENVIRONMENT
    resources:
        **needs("ensemble"),
    params:
        step=step("pseudo_observations", lambda w: dict(recipe=study.recipe)),
        files=files_as(),
    shell:
        STEP


rule cross_validation:
    input:
        design=files.design,
        basis=files.basis,
        gram=files.gram,
    output:
        validation=files.validation,
    log:
        files.log("cross_validation/{level}_{covariance}"),
    benchmark:
        files.timing("cross_validation/{level}_{covariance}")
    conda:
        ENVIRONMENT
    resources:
        **needs("validate"),
    params:
        step=step(
            "cross_validation",
            lambda w: dict(settings.cross_validation, covariance=w.covariance, seed=settings.seed),
        ),
        files=files_as(),
    shell:
        STEP


rule subsampling:
    input:
        **flow.problem_inputs("3d"),
        runs=fill(files.runs, level="3d"),
    output:
        variants=files.subsampling,
    log:
        files.log("subsampling"),
    benchmark:
        files.timing("subsampling")
    conda:
        ENVIRONMENT
    resources:
        **needs("subsampling"),
    params:
        step=step("subsampling", lambda w: flow.problem("3d", **dict(settings.subsampling))),
        files=files_as(),
    shell:
        STEP


rule robustness:
    input:
        **flow.problem_inputs(),
        runs=files.runs,
    output:
        variants=files.robustness,
    log:
        files.log("robustness/{level}"),
    benchmark:
        files.timing("robustness/{level}")
    conda:
        ENVIRONMENT
    resources:
        **needs("experiment"),
    params:
        step=step(
            "robustness",
            lambda w: flow.problem(
                w.level,
                other_components=settings.robustness.components[w.level],
                other_rank=settings.robustness.discrepancy_components[w.level],
            ),
        ),
        files=files_as(),
    shell:
        STEP


rule separable:
    input:
        **flow.problem_inputs(flow.section_level),
    output:
        variants=files.separable,
    log:
        files.log("separable"),
    benchmark:
        files.timing("separable")
    conda:
        ENVIRONMENT
    resources:
        **needs("experiment"),
    params:
        step=step("separable", lambda w: flow.problem(flow.section_level)),
        files=files_as(),
    shell:
        STEP


rule cost:
    input:
        design=files.design,
        bases=list(flow.by_level(files.basis).values()),
    output:
        cost=files.cost,
    log:
        files.log("cost"),
    benchmark:
        files.timing("cost")
    conda:
        ENVIRONMENT
    threads: 4
    resources:
        **needs("check_emulator"),
    params:
        step=step("cost", lambda w: dict(levels=list(study.levels))),
        files=files_as(),
    shell:
        STEP


rule coverage:
    input:
        **flow.problem_inputs(),
        design=files.design,
        whole=fill(files.runs, level="3d"),
        known=[files.examples] if study.examples else [],
    output:
        cases=files.cases,
    log:
        files.log("coverage/{level}"),
    benchmark:
        files.timing("coverage/{level}")
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        **needs("coverage"),
    params:
        step=step(
            "coverage",
            lambda w: flow.problem(
                w.level,
                parameter=study.covered_parameter,
                truths=settings.coverage.truths,
                errors=settings.coverage.errors,
                recipe=study.recipe,
            ),
        ),
        files=files_as(),
    shell:
        STEP


rule coverage_table:
    input:
        cases=list(flow.by_level(files.cases).values()),
    output:
        scores=files.scores,
        table=files.coverage_table,
        each=files.coverage_cases,
        physics=files.physics_cases,
    log:
        files.log("coverage_table"),
    benchmark:
        files.timing("coverage_table")
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs("small"),
    params:
        step=step("coverage_table"),
        files=files_as(),
    shell:
        STEP
