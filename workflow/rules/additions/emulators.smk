from fieldcal.stages import components, metric_emulator, stored_emulator


rule metric_emulator:
    """Gather the Gaussian processes of the metrics."""
    input:
        misfits=files.misfits,
        emulator=files.misfit_emulator,
    output:
        metrics=files.metric_emulator,
    shell:
        step(metric_emulator.metric_emulator, needs="misfits")


rule metric_likelihood:
    """Prepare the metrics' part of the calibration's likelihood."""
    input:
        emulator=files.metric_emulator,
        reaches=files.reaches,
    output:
        likelihood=files.metric_likelihood,
    localrule: True
    shell:
        step(metric_emulator.metric_likelihood)


rule stored_emulator:
    """Save the study's whole emulator as emulator.nc, for `fieldcal predict` and Python."""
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
    """Copy the finest aggregation's principal components to components.nc."""
    input:
        pca=files.finest(files.basis),
    output:
        labelled=files.labelled_components,
    shell:
        step(components.finest_components, needs="discrepancy")
