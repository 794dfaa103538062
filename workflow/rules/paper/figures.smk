# The figures of Chang et al. (2014), and those of our additions too.
from fieldcal.report import page
from fieldcal.runner.rules import caption_file

# Starting Matplotlib takes as long as drawing a figure, so each group of figures is one job.
for group, plots in listing.groups.items():

    rule:
        """Draw a group of figures, each as PNG and PDF."""
        name:
            f"figures_{group}"
        output:
            png=[
                report(
                    results(f"figures/{name}.png"),
                    caption=caption_file(plot.caption),
                    category=plot.section,
                )
                for name, plot in plots.items()
            ],
            pdf=[results(f"figures/{name}.pdf") for name in plots],
        params:
            drawings=[plot.drawing for plot in plots.values()],
            titles=[f"{plot.title}: {sources.labels.of(plot.shows)}" for plot in plots.values()],
            captions=[plot.caption for plot in plots.values()],
        shell:
            step(page.figures, needs="figures")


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
