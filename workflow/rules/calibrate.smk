rule discrepancy:
    input:
        basis=files.basis,
        observed=lambda w: flow.observed(w.data),
        examples=lambda w: flow.examples(w.data),
    output:
        members=files.members,
    log:
        files.log("discrepancy/{data}_{level}"),
    benchmark:
        files.timing("discrepancy/{data}_{level}")
    priority: 8
    conda:
        ENVIRONMENT
    resources:
        **needs("discrepancy"),
    params:
        step=step(
            "discrepancy",
            lambda w: dict(
                level=w.level,
                screened=(w.level, w.data) == (study.finest, "observed"),
                **study.discrepancy(w.level, w.data),
            ),
        ),
        files=files_as(),
    shell:
        STEP


rule calibrate:
    input:
        processes=files.processes,
        members=files.members,
    output:
        posterior=files.posterior,
    log:
        files.log("calibrate/{data}_{level}_{prior}"),
    benchmark:
        files.timing("calibrate/{data}_{level}_{prior}")
    priority: 5
    conda:
        ENVIRONMENT
    resources:
        **needs("calibrate"),
    params:
        step=step(
            "calibrate",
            lambda w: dict(
                data=w.data,
                level=w.level,
                prior=study.priors[w.prior],
                parameters=flow.parameters(w.data),
                tracers=[each.variable for each in study.tracers],
                sampler=settings.sampler,
                seed=settings.seed,
            ),
        ),
        files=files_as(),
    shell:
        STEP


rule combine:
    input:
        posteriors=flow.each_prior(files.posterior),
    output:
        posterior=files.combined,
    log:
        files.log("combine/{data}_{level}"),
    benchmark:
        files.timing("combine/{data}_{level}")
    priority: 5
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs("small"),
    params:
        step=step("combine"),
        files=files_as(),
    shell:
        STEP


rule summary:
    input:
        list(leaves(flow.summary_inputs())),
    output:
        table=report(files.table, caption="../report/summary.rst", category="Results"),
        summary=files.summary,
        text=files.result,
    log:
        files.log("summary"),
    benchmark:
        files.timing("summary")
    priority: 5
    conda:
        ENVIRONMENT
    resources:
        **needs("small"),
    params:
        step=step(
            "summary",
            lambda w: dict(
                parameters=study.parameters,
                labels=study.labels,
                warnings=study.warnings,
                method=study.method(),
            ),
        ),
        files=files_as(flow.summary_inputs),
    shell:
        STEP
