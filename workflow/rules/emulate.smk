from fieldcal.stages import components, emulator


rule basis:
    input:
        runs=files.runs,
    output:
        basis=files.basis,
        components=files.components,
        gram=files.gram,
    params:
        components=lambda w: study.levels[w.level].components,
    shell:
        step(components.basis, needs="ensemble")


# Only a level whose `components` is a variance fraction waits for this.
checkpoint count_components:
    input:
        components=files.components,
    output:
        number=files.count,
    localrule: True
    shell:
        step(emulator.count_components)


rule fit:
    input:
        design=files.design,
        components=files.components,
    output:
        process=files.fit,
    params:
        method=settings.emulator.method,
    shell:
        step(emulator.fit, needs="fit")


rule emulator:
    input:
        fits=lambda w: fits(w.level),
    output:
        processes=files.processes,
    localrule: True
    shell:
        step(emulator.emulator)
