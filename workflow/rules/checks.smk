rule check_fit:
    input:
        **flow.problem_inputs(),
        runs=files.runs,
        members=fill(files.members, data="observed"),
        posterior=fill(files.combined, data="observed"),
    output:
        reach=files.reach,
        splits=files.splits,
    log:
        files.log("check_fit/{level}"),
    benchmark:
        files.timing("check_fit/{level}")
    conda:
        ENVIRONMENT
    resources:
        **needs("check"),
    params:
        step=step("check_fit", lambda w: flow.problem(w.level)),
        files=files_as(),
    shell:
        STEP


rule check_emulator:
    input:
        design=files.design,
        basis=files.basis,
        gram=files.gram,
    output:
        validations=files.emulator_check,
    log:
        files.log("check_emulator/{level}"),
    benchmark:
        files.timing("check_emulator/{level}")
    conda:
        ENVIRONMENT
    resources:
        **needs("check_emulator"),
    params:
        step=step(
            "check_emulator",
            lambda w: dict(
                parameter=flow.free[0], method=settings.emulator.method, seed=settings.seed
            ),
        ),
        files=files_as(),
    shell:
        STEP


rule check_ranges:
    input:
        **flow.problem_inputs(study.finest),
    output:
        variants=files.ranges,
    log:
        files.log("check_ranges"),
    benchmark:
        files.timing("check_ranges")
    conda:
        ENVIRONMENT
    resources:
        **needs("check_ranges"),
    params:
        step=step("check_ranges", lambda w: flow.problem(study.finest)),
        files=files_as(),
    shell:
        STEP


rule set_free:
    input:
        **flow.problem_inputs(study.finest),
        posterior=flow.finest(files.combined),
        projections=flow.each_projection(files.projection),
    output:
        freed=files.freed,
    log:
        files.log("set_free"),
    benchmark:
        files.timing("set_free")
    conda:
        ENVIRONMENT
    resources:
        **needs("set_free"),
    params:
        step=step("set_free", lambda w: flow.problem(study.finest)),
        files=files_as(),
    shell:
        STEP


rule sobol:
    input:
        processes=flow.finest(files.processes),
        components=flow.finest(files.components),
        projections=flow.each_projection(files.projection),
    output:
        indices=files.sobol,
        table=files.sobol_table,
    log:
        files.log("sobol"),
    benchmark:
        files.timing("sobol")
    conda:
        ENVIRONMENT
    resources:
        **needs("check"),
    params:
        step=step("sobol", lambda w: dict(parameters=study.parameters, seed=settings.seed)),
        files=files_as(),
    shell:
        STEP


rule history_matching:
    input:
        **flow.problem_inputs(study.finest),
        members=flow.finest(files.members),
        posterior=flow.finest(files.combined),
    output:
        matching=files.matching,
        table=files.implausibility,
        next_runs=files.next_runs,
    log:
        files.log("history_matching"),
    benchmark:
        files.timing("history_matching")
    conda:
        ENVIRONMENT
    resources:
        **needs("check"),
    params:
        step=step("history_matching", lambda w: flow.problem(study.finest, runs=settings.next_runs)),
        files=files_as(),
    shell:
        STEP
