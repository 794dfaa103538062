from fieldcal.analysis import summary
from fieldcal.report import page

FIELD_RECORDS = [
    *(files.means, results("regridded.nc"), files.observations),
    *study.examples(),
    *files.by_level(files.members).values(),
]


rule summary:
    """Write summary.csv, with the quantiles of every posterior and projection."""
    input:
        # For their warnings.
        [files.design, *METRICS, *(study.reaches if METRICS else [])],
        FIELD_RECORDS if study.has_fields else [],
        files.each_projection(files.series),
        [results("potential_temperature.nc"), *RECEIPTS] if sources.from_atlas else [],
        **nested(posteriors={data: files.posteriors(data) for data in DATA}),
        **nested(projected={data: files.projected_by_level(data) for data in DATA}),
        **nested(
            emulators={
                "basis": study.if_fields(files.finest(files.basis)),
                "processes": study.if_fields(files.finest(results("emulators/{level}.nc"))),
                "metrics": study.metric_likelihood(),
            }
        ),
        projections=files.each_projection(files.projection),
        drifts=study.drifts,
    output:
        table=report(files.table, caption="../../report/summary.rst", category="Results"),
        summary=files.summary,
        answer=files.result,
    params:
        parameters=study.parameters,
        labels=sources.labels,
        method=study.method,
        warnings=study.warnings,
    shell:
        step(summary.summary)


rule report_page:
    """Write report.html, with the answers, the checks and every figure."""
    input:
        page.TEMPLATE,
        # For their warnings, and the checksums of what they were read from.
        [files.means, results("regridded.nc")] if study.has_fields else [],
        [files.examples] if sources.examples else [],
        [files.design, *METRICS],
        files.each_projection(files.series),
        DEFAULT,
        [results("potential_temperature.nc")] if sources.from_atlas else [],
        **nested(images={name: results(f"figures/{name}.png") for name in listing.figures}),
    output:
        page=files.report,
        answer=files.answer,
    params:
        findings=listing.words,
        legends=listing.legends,
        leading=listing.leading,
        claims=listing.claims,
        skipped=listing.skipped,
        labels=sources.labels,
        config=settings,
        results=[*files.result_files, *files.own_folders],
    shell:
        step(page.report_page, needs="figures")
