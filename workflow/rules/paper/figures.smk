# The figures of Chang et al. (2014). The rule `figure` draws those of our additions too.
from fieldcal.report import page


rule figure:
    """Draw one figure, as PNG and PDF."""
    output:
        png=report(
            results("figures/{figure}.png"),
            caption="../../report/figure.rst",
            category=lambda w: listing.drawable[w.figure].section,
        ),
        pdf=results("figures/{figure}.pdf"),
    params:
        drawing=lambda w: listing.drawable[w.figure].drawing,
        title=lambda w: listing.drawable[w.figure].title,
        subject=lambda w: sources.labels.of(listing.drawable[w.figure].shows),
        caption=lambda w: listing.drawable[w.figure].caption,
    shell:
        step(page.figure, needs="figure")


rule paper_figure:
    """Copy one figure to the number that it has in the paper."""
    input:
        png=lambda w: results(f"figures/{listing.paper[w.number]}.png"),
        pdf=lambda w: results(f"figures/{listing.paper[w.number]}.pdf"),
    output:
        png=results("paper/figure_{number}.png"),
        pdf=results("paper/figure_{number}.pdf"),
    localrule: True
    shell:
        step(page.paper_figure)
