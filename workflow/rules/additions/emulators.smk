from fieldcal.analysis import pca
from fieldcal.analysis.additions import metrics, stored_emulator
from fieldcal.tuning.misfits import parts_for

METRIC_PARTS = parts_for(len(study.design.runs), len(sources.metrics))


rule metric_fit:
    """Fit a Gaussian process to each of one share of the metrics."""
    input:
        design=files.design,
        metrics=results("work/metrics.nc"),
    output:
        fits=results("work/metric_fits/{part}.nc"),
    priority: 10
    params:
        parts=METRIC_PARTS,
    shell:
        step(metrics.fit_metrics, needs="metric_fit")


rule metric_emulator:
    """Gather the Gaussian processes of the metrics."""
    input:
        metrics=results("work/metrics.nc"),
        fits=expand(results("work/metric_fits/{part}.nc"), part=range(1, METRIC_PARTS + 1)),
    output:
        emulated=results("work/metric_emulator.nc"),
        metrics=results("work/metrics_with_transforms.nc"),
    priority: 10
    localrule: True
    shell:
        step(metrics.metric_emulator)


rule stored_emulator:
    """Save the study's whole emulator as emulator.nc, for `fieldcal predict` and Python."""
    input:
        design=files.design,
        means=study.if_fields(files.means),
        cells=study.if_fields(files.cells),
        basis=study.if_fields(files.finest(files.basis)),
        processes=study.if_fields(files.finest(results("emulators/{level}.nc"))),
        metrics=[results("work/metric_emulator.nc")] if METRICS else [],
        projections=files.each_projection(files.projection),
    output:
        emulator=files.emulator,
    params:
        reading=stored_emulator.FieldReading.of(study),
    shell:
        step(stored_emulator.stored_emulator, needs="check")


rule labelled_components:
    """Copy the finest aggregation's principal components to components.nc."""
    input:
        pca=files.finest(files.basis),
    output:
        labelled=results("components.nc"),
    shell:
        step(pca.finest_components, needs="discrepancy")
