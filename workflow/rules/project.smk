from fieldcal.runner.call import Call
from fieldcal.stages import curve, projection, summary
from fieldcal.study.projections import projection_settings

PROJECTIONS = dict(zip(files.projections, settings.projections))
CALIBRATED_ON = {
    "basis": study.if_fields(files.finest(files.basis)),
    "processes": study.if_fields(files.finest(files.processes)),
    "metrics": study.metric_likelihood(),
}
FIELD_RECORDS = [
    *(files.means, files.regridded, files.observations),
    *study.examples(),
    *files.by_level(files.members).values(),
]


rule projection_series:
    input:
        lambda w: study.batches_for([sources.series[w.name]]),
        unpack(lambda w: reading(*sources.projections[w.name].files)),
        design=files.design,
    output:
        series=files.series,
    params:
        source=lambda w: sources.projections[w.name],
    shell:
        step(projection.projection_series, needs="series")


rule projection_emulator:
    input:
        design=files.design,
        series=files.series,
    output:
        projection=files.projection,
    params:
        settings=lambda w: projection_settings(PROJECTIONS[w.name], settings.emulator.method),
    shell:
        step(projection.projection_emulator, needs="fit")


rule project:
    input:
        projection=files.projection,
        posteriors=files.each_prior(files.posterior),
    output:
        projected=files.projected,
    params:
        priors=files.priors,
        seed=settings.seed,
    shell:
        step(projection.project, needs="fit")


rule curve_emulator:
    input:
        design=files.design,
        series=files.series,
    output:
        fitted=files.curve_emulator,
    params:
        label=lambda w: PROJECTIONS[w.name].quantity,
        parameter=study.free[0],
        seed=settings.seed,
    shell:
        step(curve.fit_curve, needs="curve")


rule curve:
    input:
        fitted=files.curve_emulator,
        projection=files.projection,
        series=files.series,
        posterior=files.finest(files.combined),
    output:
        bands=files.bands,
        table=files.curve,
    params:
        seed=settings.seed,
    shell:
        step(curve.curve_bands, needs="fit")


rule summary:
    input:
        # For their warnings.
        [files.design, *METRICS, *(study.reaches if METRICS else [])],
        FIELD_RECORDS if study.has_fields else [],
        files.each_projection(files.series),
        [files.atlas, *RECEIPTS] if sources.from_atlas else [],
        **nested(posteriors={data: files.posteriors(data) for data in DATA}),
        **nested(projected={data: files.projected_by_level(data) for data in DATA}),
        projections=files.each_projection(files.projection),
    output:
        table=report(files.table, caption="../report/summary.rst", category="Results"),
        summary=files.summary,
        answer=files.result,
    params:
        parameters=study.parameters,
        labels=sources.labels,
        method=study.method,
        warnings=study.warnings,
        checks=Call(summary.calibration_checks, CALIBRATED_ON),
        withheld=Call(summary.why_withheld, CALIBRATED_ON),
    shell:
        step(summary.summary)
