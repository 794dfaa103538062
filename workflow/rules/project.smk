from fieldcal.stages import projection, summary

PROJECTIONS = dict(zip(files.projections, settings.projections))


rule projection_emulator:
    input:
        unpack(lambda w: reading(sources.series[w.name])),
        design=files.design,
    output:
        projection=files.projection,
    params:
        source=lambda w: sources.series[w.name],
        baseline=lambda w: PROJECTIONS[w.name].baseline,
        future=lambda w: PROJECTIONS[w.name].future,
        label=lambda w: PROJECTIONS[w.name].title,
        method=settings.emulator.method,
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


rule summary:
    input:
        # For their warnings.
        [files.design, files.means, files.regridded, files.observations, *study.examples()],
        list(files.by_level(files.members).values()),
        [files.atlas, *RECEIPTS] if sources.from_atlas else [],
        **nested(posteriors={data: files.posteriors(data) for data in DATA}),
        **nested(projected={data: files.projected_by_level(data) for data in DATA}),
        projections=files.each_projection(files.projection),
    output:
        table=report(files.table, caption="../report/summary.rst", category="Results"),
        summary=files.summary,
        text=files.result,
    params:
        parameters=study.parameters,
        labels=sources.labels,
        method=settings.discrepancy.method,
        warnings=study.warnings,
    shell:
        step(summary.summary)
