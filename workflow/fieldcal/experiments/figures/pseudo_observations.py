"""What the report shows of the pseudo-observations, which is the paper's Figure 4."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fieldcal.analysis.draws import Draws
from fieldcal.analysis.figures.posteriors import prior_sensitivity
from fieldcal.analysis.summary import Summary
from fieldcal.common.call import Call
from fieldcal.common.labels import COMBINED, aggregation_titles, named_at
from fieldcal.experiments.pseudo_observations import Recipe
from fieldcal.report import style
from fieldcal.report.parts import Claim, Findings, Part, Plot
from fieldcal.stats.intervals import Interval
from fieldcal.stats.priors import VariancePrior

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fieldcal.study.study import Study

CLAIM = "The pseudo-truth is recovered"
CAPTION = (
    "The pseudo-observations are one run plus the real observations' mean difference from nearby "
    "runs. If those runs average to about that one run, the pseudo-observations are nearly the "
    "real ones. This figure then repeats the real posterior, and recovers the truth only if the "
    "real posterior covers it."
)


def draw(
    posteriors: dict[str, dict[str, Draws]], *, priors: list[VariancePrior], recipe: Recipe
) -> Figure:
    """Draw the posteriors beside the truth, and say in the figure whether they recover it."""
    figure = prior_sensitivity(posteriors, priors=priors, truth=recipe.truth)
    level, truth = list(posteriors)[-1], recipe.truth[recipe.parameter]
    interval = Interval.of(posteriors[level][COMBINED].quantities[recipe.parameter])
    outcome = "covers" if interval.holds(truth) else "misses"
    aggregation = aggregation_titles(posteriors)[level]
    style.note_above_legend(
        figure,
        f"With all priors combined, the {aggregation} posterior is {interval}, which {outcome} the "
        f"truth of {truth:g}. {CAPTION}",
    )
    return figure


def words(summary: Summary, *, recipe: Recipe) -> Findings:
    """Return whether the pseudo-truth is recovered."""
    level, value = summary.levels[-1], recipe.truth[recipe.parameter]
    interval = summary.interval(level, recipe.parameter, "pseudo")
    measured = f"Truth {value:g}; {named_at('posterior', level, summary.levels)}: {interval}"
    return Findings(claims=[Claim(CLAIM, measured, interval.holds(value))])


def plan(study: Study) -> Part:
    """Return the figure and words of this experiment, or why it is skipped."""
    files, recipe = study.files, Recipe.of(study)
    if recipe.parameter not in [each.name for each in study.free] or not recipe.rows(study.design):
        skipped = "its parameter is not free, or the design lacks the runs that it names"
        return Part(claims=[CLAIM], skipped=skipped)
    if not study.runs_within_prior[recipe.rows(study.design)[0]]:
        return Part(claims=[CLAIM], skipped="the prior is zero at its `truth`")
    settings = {"priors": study.config.priors, "recipe": recipe}
    plot = Plot(
        "Experiments",
        "Prior sensitivity on pseudo-observations",
        CAPTION,
        Call(draw, {"posteriors": files.posteriors("pseudo")}, settings),
        paper="4",
    )
    in_words = Call(words, {"summary": files.summary}, {"recipe": recipe})
    return Part({"prior_sensitivity_pseudo": plot}, in_words, claims=[CLAIM])
