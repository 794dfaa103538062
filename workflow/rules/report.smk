from fieldcal.report import page


rule figure:
    output:
        png=report(
            files.png,
            caption="../report/figure.rst",
            category=lambda w: listing.drawable[w.figure].section,
        ),
        pdf=files.pdf,
    params:
        drawing=lambda w: listing.drawable[w.figure].drawing,
        title=lambda w: listing.drawable[w.figure].title,
        subject=lambda w: sources.labels.of(listing.drawable[w.figure].shows),
        caption=lambda w: listing.drawable[w.figure].caption,
    shell:
        step(page.figure, needs="figure")


rule paper_figure:
    input:
        png=lambda w: fill(files.png, figure=listing.paper[w.number]),
        pdf=lambda w: fill(files.pdf, figure=listing.paper[w.number]),
    output:
        png=files.paper_png,
        pdf=files.paper_pdf,
    localrule: True
    shell:
        step(page.paper_figure)


rule report_page:
    input:
        page.TEMPLATE,
        # For their warnings, and the checksums of what they were read from.
        [files.means, files.regridded] if study.has_fields else [],
        [files.examples] if sources.examples else [],
        [files.design, *METRICS],
        files.each_projection(files.series),
        DEFAULT,
        [files.atlas] if sources.from_atlas else [],
        **nested(images={name: fill(files.png, figure=name) for name in listing.figures}),
        summary=files.summary,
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
    shell:
        step(page.report_page, needs="figure")
