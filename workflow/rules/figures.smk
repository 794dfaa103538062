rule figure:
    input:
        lambda w: list(leaves(figures[w.figure].inputs)),
    output:
        png=report(
            files.png, caption="../report/figure.rst", category=lambda w: figures[w.figure].section
        ),
        pdf=files.pdf,
    log:
        files.log("figure/{figure}"),
    benchmark:
        files.timing("figure/{figure}")
    conda:
        ENVIRONMENT
    resources:
        **needs("figure"),
    params:
        step=step("figure", lambda w: dict(figures[w.figure].settings(), labels=study.labels)),
        files=files_as(lambda w: figures[w.figure].inputs),
        caption=lambda w: figures[w.figure].caption,
    shell:
        STEP


rule report_page:
    input:
        list(leaves(flow.report_inputs(figures))),
    output:
        page=files.report,
        answer=files.answer,
    log:
        files.log("report_page"),
    benchmark:
        files.timing("report_page")
    conda:
        ENVIRONMENT
    resources:
        **needs("figure"),
    params:
        step=step(
            "report_page",
            lambda w: dict(
                config=settings,
                labels=study.labels,
                skipped=study.skipped,
                methods=flow.methods(),
                covered=study.covered_parameter,
                truth=study.recipe.truth,
                figures={name: figure.legend() for name, figure in figures.items()},
            ),
        ),
        files=files_as(lambda w: flow.report_inputs(figures)),
    shell:
        STEP
