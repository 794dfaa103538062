rule basis:
    input:
        runs=files.runs,
    output:
        basis=files.basis,
        components=files.components,
        gram=files.gram,
    log:
        files.log("basis/{level}"),
    benchmark:
        files.timing("basis/{level}")
    priority: 5
    conda:
        ENVIRONMENT
    resources:
        **needs("ensemble"),
    params:
        step=step(
            "basis", lambda w: dict(level=w.level, components=study.levels[w.level].components)
        ),
        files=files_as(),
    shell:
        STEP


# Only a level whose `components` is a variance fraction waits for this.
checkpoint count_components:
    input:
        components=files.components,
    output:
        number=files.count,
    log:
        files.log("count_components/{level}"),
    benchmark:
        files.timing("count_components/{level}")
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs("small"),
    params:
        step=step("count_components"),
        files=files_as(),
    shell:
        STEP


rule fit:
    input:
        design=files.design,
        components=files.components,
    output:
        process=files.fit,
    log:
        files.log("fit/{level}_{component}"),
    benchmark:
        files.timing("fit/{level}_{component}")
    priority: 5
    conda:
        ENVIRONMENT
    resources:
        **needs("fit"),
    params:
        step=step(
            "fit", lambda w: dict(component=int(w.component), method=settings.emulator.method)
        ),
        files=files_as(),
    shell:
        STEP


rule emulator:
    input:
        fits=lambda w: flow.fits(w.level, checkpoints.count_components),
    output:
        processes=files.processes,
    log:
        files.log("emulator/{level}"),
    benchmark:
        files.timing("emulator/{level}")
    priority: 5
    localrule: True
    conda:
        ENVIRONMENT
    resources:
        **needs("small"),
    params:
        step=step("emulator"),
        files=files_as(),
    shell:
        STEP
