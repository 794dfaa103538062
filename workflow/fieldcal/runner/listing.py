"""Everything that a study shows: the analysis, the tuning, and each check and experiment."""

from collections.abc import Callable

from fieldcal.analysis.figures import captions, compared, curve, learning
from fieldcal.experiments.figures import (
    comparison,
    cost,
    coverage,
    cross_validation,
    freed,
    pseudo_observations,
    residual,
    sobol,
    variants,
)
from fieldcal.report.parts import Part, Plot
from fieldcal.study.study import Study
from fieldcal.tuning.figures import answer, failed_runs, history_matching, waves

Plan = Callable[[Study], Part]
# A study lists those that it wants under `experiments`.
EXPERIMENT_PLANS: dict[str, Plan] = {
    "pseudo_observations": pseudo_observations.plan,
    "subsampling": variants.plan_subsampling,
    "robustness": variants.plan_robustness,
    "separable": variants.plan_separable,
    "cross_validation": cross_validation.plan,
    "cost": cost.plan,
    "coverage": coverage.plan,
}
# The figures of a group are drawn in one job, so each of them waits for the inputs of all.
GROUP_OF_SECTION = {
    "Data": "data",
    "Emulator": "data",
    "Calibration": "calibration",
    "Projection": "calibration",
    "Convergence": "calibration",
    "Tuning": "tuning",
    "Waves": "tuning",
    "Next steps": "tuning",
    "Checks": "checks",
}


def _group_of(plot: Plot) -> str:
    """Return the group of one of the usual figures. The paper's wait for none of our additions."""
    group = plot.group or GROUP_OF_SECTION[plot.section]
    return "paper" if plot.paper and group == "calibration" else group


def _usual_plans(study: Study) -> list[Plan]:
    """Return the parts that a study has without asking, in the order of the report."""
    plans: list[Plan] = [captions.plan, answer.plan]
    if study.calibrates:
        plans += [curve.plan, learning.plan]
    if study.has_fields:
        plans += [compared.plan, freed.plan, comparison.plan, residual.plan]
    plans += [waves.plan, history_matching.plan, failed_runs.plan]
    if study.has_fields:
        plans += [variants.plan_length_scales, cross_validation.plan_intervals]
    return [*plans, sobol.plan]


def _first_of_each(names_by_key: list[tuple[str, str]]) -> dict[str, str]:
    first: dict[str, str] = {}
    for key, name in names_by_key:
        first.setdefault(key, name)
    return first


class Listing:
    """All the figures, words, tables and claims of a study, and the experiments that it skips.

    `groups` has the figures that each job draws, and an experiment's are a group of its name.
    They include those of experiments that the study could run but does not ask for.
    `paper` names the figure for each of the paper's numbers, and `leading` that for each answer.
    """

    def __init__(self, study: Study) -> None:
        parts = [each(study) for each in _usual_plans(study)]
        self.skipped: dict[str, str] = {}
        self.groups: dict[str, dict[str, Plot]] = {}
        for part in parts:
            for name, plot in part.figures.items():
                self.groups.setdefault(_group_of(plot), {})[name] = plot
        for name, experiment in EXPERIMENT_PLANS.items():
            part = experiment(study) if study.has_fields else Part(skipped="it needs a field")
            is_asked = name in study.config.experiments
            parts.append(part if is_asked and not part.skipped else Part(claims=part.claims))
            if is_asked and part.skipped:
                self.skipped[name] = part.skipped
            if part.figures and not part.skipped:
                self.groups[name] = part.figures
        self.experiments = [name for name in study.config.experiments if name not in self.skipped]
        self.figures = {name: plot for part in parts for name, plot in part.figures.items()}
        drawable = {name: plot for plots in self.groups.values() for name, plot in plots.items()}
        self.paper = _first_of_each(
            [(plot.paper, name) for name, plot in drawable.items() if plot.paper]
        )
        self.leading = _first_of_each(
            [(plot.leads, name) for name, plot in self.figures.items() if plot.leads]
        )
        self.words = [part.words for part in parts if part.words]
        self.tables = [table for part in parts for table in part.tables]
        self.claims = [claim for part in parts for claim in part.claims]
        self.legends = {
            name: {key: getattr(plot, key) for key in ("section", "title", "caption", "paper")}
            for name, plot in self.figures.items()
        }
