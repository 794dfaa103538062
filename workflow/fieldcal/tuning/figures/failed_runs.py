"""What the report shows of the runs that failed."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fieldcal.analysis.draws import Draws
from fieldcal.analysis.summary import Summary
from fieldcal.common.arrays import Array
from fieldcal.common.call import Call
from fieldcal.common.wording import listing, percent
from fieldcal.ensemble.allowed import Restrictions
from fieldcal.ensemble.design import Design
from fieldcal.report import style
from fieldcal.report.headlines import Headline
from fieldcal.report.parts import Findings, Part, Plot, Question
from fieldcal.stats.priors import Parameter
from fieldcal.stats.searching.allowed import Allowed
from fieldcal.tuning.failed_runs import failure_region, failures_in_words

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from fieldcal.study.study import Study

STEPS, OTHERS = 41, 64
# So much of the posterior where runs fail is said beside the answer.
NOTABLE = 0.05
SHADE = "Settings avoided (%)"


def _avoided(allowed: Allowed, shown: list[Parameter]) -> tuple[list[Array], Array]:
    """Return a grid of the shown parameters, and the percentage that is avoided at each point."""
    others = allowed.at(allowed.despite_failures.spread(OTHERS, np.random.default_rng(0)))
    steps = [each.value(np.linspace(0, 1, STEPS)) for each in shown]
    grid = np.meshgrid(*steps)
    points = np.tile(others, (grid[0].size, 1))
    for parameter, values in zip(shown, grid, strict=True):
        points[:, allowed.parameters.index(parameter)] = np.repeat(values.ravel(), len(others))
    return steps, 100 * allowed.may_fail(points).reshape(*grid[0].shape, -1).mean(axis=-1)


def _mark(axes: Axes, succeeded: Array, failed: Array) -> None:
    axes.plot(*succeeded.T, "o", color=style.BLUE, ms=3, label="succeeded", clip_on=False)
    axes.plot(*failed.T, "x", color="black", ms=6, mew=1.4, label="failed", clip_on=False)


def draw(design: Design, *, restrictions: Restrictions) -> Figure:
    """Draw the runs and the avoided region, along the two parameters that matter most."""
    allowed = restrictions.allowed(design)
    by_name = {each.name: each for each in allowed.free}
    ranked = failure_region(allowed).ranked if allowed.failures else list(by_name)
    shown = [by_name[name] for name in ranked[:2]]
    columns = [allowed.parameters.index(each) for each in shown]
    succeeded, failed = design.inputs[:, columns], design.failed_inputs[:, columns]
    steps, avoided = _avoided(allowed, shown)
    figure = style.new(4.0, 5.4)
    axes = figure.subplots()
    if len(shown) == 1:
        axes.fill_between(steps[0], avoided, color=style.ORANGE, alpha=0.5, linewidth=0)
        _mark(axes, np.insert(succeeded, 1, 0, axis=1), np.insert(failed, 1, 100, axis=1))
        style.parameter_axis(axes, shown[0])
        axes.set_ylabel(SHADE)
    else:
        _mark(axes, succeeded, failed)
        if avoided.any():
            mesh = axes.pcolormesh(*steps, avoided, cmap="Oranges", vmin=0, vmax=150, zorder=0)
            figure.colorbar(mesh, label=SHADE).ax.set_ylim(0, 100)
        style.parameter_axes(axes, *shown)
    style.legend_below(figure, axes)
    return figure


def words(
    design: Design,
    posterior: Draws | None,
    summary: Summary,
    *,
    restrictions: Restrictions,
    in_calibration: bool,
) -> Findings:
    """Return where runs fail, and how much of the posterior lies there."""
    allowed = restrictions.allowed(design)
    sentences = [failures_in_words(design, allowed)]
    headlines, warnings = [], []
    if allowed.avoids_failures:
        headlines.append(
            Headline("tuning", trust=["No setting is proposed where runs tend to fail."])
        )
        if allowed.chance_limit > 0.5:
            warnings.append("Every setting that this study allows is likely to fail.")
    if allowed.avoids_failures and posterior and not summary.withheld:
        share = float(allowed.may_fail(posterior.points()).mean())
        lies_there = f"{percent(share)} of the posterior lies where runs fail."
        if in_calibration:
            sentences.append("Calibration rules those settings out too.")
            trust = ["Settings at which runs fail are ruled out."]
        else:
            sentences.append(
                f"{lies_there} Calibration gives failures no say, since a crash may be only "
                "numerical; `failures.in_calibration: true` would."
            )
            trust = [lies_there] if share >= NOTABLE else []
        headlines.append(Headline("calibration", trust=trust))
    sentences.append(f"The failed runs are {listing(list(design.failed))}.")
    question = Question("Where do runs fail?", " ".join(sentences))
    return Findings({"Next steps": [question]}, warnings=warnings, headlines=headlines)


def plan(study: Study) -> Part:
    """Return the figure and words of the failed runs, if there are any."""
    if not study.design.failed:
        return Part()
    files, given = study.files, {"restrictions": study.restrictions}
    plot = Plot(
        "Next steps",
        "Where runs fail",
        "The runs along the parameters that tell most of failure. Any shading is the share of the "
        "other parameters' settings that tuning and the next wave avoid.",
        Call(draw, {"design": files.design}, given),
        shows="runs",
    )
    in_words = Call(
        words,
        {
            "design": files.design,
            "posterior": [files.finest(files.combined)] if study.calibrates else [],
            "summary": files.summary,
        },
        given | {"in_calibration": study.config.failures.in_calibration},
    )
    return Part({"failed_runs": plot}, in_words)
