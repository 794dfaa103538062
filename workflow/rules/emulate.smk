from fieldcal.stages import components, emulator, labelled, metric_emulator, stored_emulator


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


rule metric_emulator:
    input:
        misfits=files.misfits,
        emulator=files.misfit_emulator,
    output:
        metrics=files.metric_emulator,
    shell:
        step(metric_emulator.metric_emulator, needs="misfits")


rule stored_emulator:
    input:
        design=files.design,
        cells=study.if_fields(files.cells),
        basis=study.if_fields(files.finest(files.basis)),
        processes=study.if_fields(files.finest(files.processes)),
        metrics=[files.metric_emulator] if METRICS else [],
        projections=files.each_projection(files.projection),
    output:
        emulator=files.emulator,
    params:
        reading=study.reading,
    shell:
        step(stored_emulator.stored_emulator, needs="check")


rule labelled_components:
    input:
        design=files.design,
        basis=files.finest(files.basis),
    output:
        labelled=files.labelled_components,
    shell:
        step(labelled.labelled_components, needs="discrepancy")
