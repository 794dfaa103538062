"""What the report shows and says of tuning."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from fieldcal.common.call import Call
from fieldcal.common.wording import listing, with_units
from fieldcal.ensemble.metrics import Metric
from fieldcal.report import style
from fieldcal.report.headlines import Headline
from fieldcal.report.parts import GREYS, Findings, Part, Plot, Question, Table
from fieldcal.stats.emulation.additive import can_leave_runs_out
from fieldcal.stats.priors import free_only
from fieldcal.tuning.answer import (
    headline_answers,
    no_advice,
    predictions,
    sentences,
    unmet_warning,
)
from fieldcal.tuning.evidence import Evidence
from fieldcal.tuning.figures import optimum as figures
from fieldcal.tuning.misfits import Misfits
from fieldcal.tuning.optimum import Tuned

if TYPE_CHECKING:
    from fieldcal.study.study import Study

SECTION = "Tuning"
# Below these, the emulated misfit ranks runs poorly, or its intervals are too narrow.
POOR_RANKING, SELDOM_COVERED = 0.5, 0.8
MOST_CONFLICTS = 3
PANEL_ROWS = 4


def _parameter_table(tuned: Tuned) -> Table:
    rows = []
    for each, parameter in zip(tuned.ranges, free_only(tuned.parameters), strict=True):
        remarks = [f"at its {each.bound} bound"] if each.bound else []
        if not each.matters:
            remarks.append("hardly matters")
        rows.append(
            [
                with_units(parameter.name, parameter.units),
                f"{each.tuned:.4g}",
                f"{each.low:.4g} to {each.high:.4g}",
                f"{parameter.low:.4g} to {parameter.high:.4g}",
                f"{tuned.best_run.setting[parameter.name]:.4g}",
                "; ".join(remarks),
            ]
        )
    header = ["Parameter", "Tuned", "Nearly as good", "Allowed", "Best run", ""]
    return Table(header, rows)


def _target_table(misfits: Misfits, tuned: Tuned, evidence: Evidence | None) -> Table:
    rows = []
    for index, target in enumerate(misfits.targets):
        misfit, sd = tuned.by_target[index], tuned.sd_by_target[index]
        rows.append(
            [
                with_units(target.name, target.units),
                f"{target.share:.0%}",
                f"{target.reference:.3g}",
                f"{target.reference * misfit:.3g}",
                f"{misfit - 1:+.1%} ± {sd:.1%}",
                f"{tuned.alone[index, index] - 1:+.1%}",
                f"{evidence.by_target[index]:.2f}" if evidence else "–",
            ]
        )
    before = f"RMS error, {'default' if misfits.has_default else 'median run'}"
    return Table(["Target", "Weight", before, "Tuned", "Change", "If tuned alone", "Ranking"], rows)


def _remarks(metric: Metric) -> Iterator[str]:
    if metric.goal.required:
        yield "required"
    if not metric.transformation.is_linear:
        yield f"emulated as its {metric.transform}"


def _metric_table(misfits: Misfits, tuned: Tuned) -> Table:
    rows = [
        [
            with_units(metric.goal.name, metric.units),
            metric.target_in_words,
            "–" if metric.goal.name in tuned.unsteered else predicted,
            f"{metric.values[tuned.best_run.row]:.5g}",
            f"{metric.values.min():.4g} to {metric.values.max():.4g}",
            "; ".join(_remarks(metric)),
        ]
        for metric, predicted in zip(misfits.metrics, predictions(misfits, tuned), strict=True)
    ]
    return Table(["Metric", "Target", "Tuned", "Best run", "All runs", ""], rows)


def _conflicts(misfits: Misfits, tuned: Tuned) -> Question:
    names, losses = [each.name for each in misfits.targets], tuned.alone / tuned.by_target - 1
    conflicts = [
        f"Tuning for {names[a]} alone makes {names[b]} {losses[a, b]:.1%} worse, and the reverse "
        f"makes {names[a]} {losses[b, a]:.1%} worse."
        for a, b in tuned.conflicts[:MOST_CONFLICTS]
    ]
    if more := len(tuned.conflicts) - len(conflicts):
        conflicts.append(f"{more} more pairs pull against each other less.")
    answer = " ".join(conflicts) or "No two do by more than the uncertainty of their misfits."
    return Question("Which targets pull against each other?", answer)


def _evidence_in_words(evidence: Evidence | None) -> tuple[str, list[str], list[str]]:
    """Return a paragraph on the cross-validation, the caveats for the answer, and any warning."""
    if evidence is None:
        unchecked = "No run can be left out to check the predicted misfit."
        return unchecked, [unchecked], []
    ranking = (
        f"On {len(evidence.actual)} left-out runs, the predicted misfit has a rank correlation of "
        f"{evidence.correlation:.3f} with the actual one, and its 95% interval covers "
        f"{evidence.covered:.0%} of them."
    )
    paragraph = (
        "The ranking is the rank correlation of a target's predicted and actual error in left-out "
        f"runs. {ranking}"
    )
    trust = (
        f"For left-out runs, the predicted misfit has a rank correlation of "
        f"{evidence.correlation:.2f} and its 95% interval covers {evidence.covered:.0%}."
    )
    if evidence.correlation >= POOR_RANKING and evidence.covered >= SELDOM_COVERED:
        return paragraph, [trust], []
    return paragraph, ["In doubt.", trust], [f"The tuned setting is in doubt. {ranking}"]


def words(misfits: Misfits, tuned: Tuned, evidence: Evidence | None) -> Findings:
    """Return the tuning answer in words and tables, with a warning if it is unreliable."""
    ranking, trust, warnings = _evidence_in_words(evidence)
    if not tuned.is_advice:
        verdict, *reasons = no_advice(tuned)
        paragraphs = [
            f"{verdict}. {' '.join(reasons)}",
            f"{ranking} The runs' misfits are in scores.csv.",
        ]
        headline = Headline("tuning", [f"{verdict}."], reasons)
        return Findings({SECTION: [*paragraphs]}, headlines=[headline], withholds_tuning=True)
    nearly = (
        f"A setting is nearly as good if its expected misfit is within {tuned.tolerance:.2g} of "
        "the tuned one's. Each range lets the other parameters adjust, so its ends do not all go "
        "together. These ranges say what fits, not what is true."
    )
    first, *rest = sentences(misfits, tuned)
    blocks: list[str | Table | Question] = [
        f"{first}.",
        " ".join(rest),
        _parameter_table(tuned),
        nearly,
        _target_table(misfits, tuned, evidence),
        f"{ranking} The misfits of all runs are in scores.csv.",
    ]
    if misfits.metrics:
        blocks.insert(4, _metric_table(misfits, tuned))
    if len(misfits.targets) > 1:
        blocks.append(_conflicts(misfits, tuned))
    if tuned.unmet:
        warnings.insert(0, unmet_warning(tuned))
        trust.insert(0, f"No setting meets the required {listing(tuned.unmet, 3)}.")
    headline = Headline("tuning", headline_answers(misfits, tuned), tuned.doubts + trust)
    return Findings({SECTION: blocks}, warnings=warnings, headlines=[headline])


def _bias_groups(study: Study) -> list[list[int]]:
    """Return the fields for each figure: one variable's together, and few enough to be read."""
    by_variable: dict[str, list[int]] = {}
    for index, field in enumerate(study.config.tracers):
        by_variable.setdefault(field.variable, []).append(index)
    groups = []
    for indices in by_variable.values():
        views = max(2 if len(study.grids[index].directions) == 3 else 1 for index in indices)
        count = math.ceil(len(indices) * views / PANEL_ROWS)
        groups += [part.tolist() for part in np.array_split(indices, count)]
    return groups


def _bias_plots(study: Study) -> dict[str, Plot]:
    files, groups, plots = study.files, _bias_groups(study), {}
    before = "Default run" if study.sources.defaults else "Median run"
    inputs = {"ocean": files.means, "biases": files.biases, "tuned": files.tuning}
    for number, targets in enumerate(groups, 1):
        plots[f"tuning_bias_{number}" if len(groups) > 1 else "tuning_bias"] = Plot(
            SECTION,
            f"The bias of {study.config.tracers[targets[0]].variable}",
            "Model minus observations. The tuned field is the emulator's. The third panel is the "
            "bias that no setting removes, even if chosen for one cell alone. The fourth has a "
            "scale of its own, and is negative (blue) where tuning shrinks the bias." + GREYS,
            Call(figures.bias, inputs, {"targets": targets, "before": before}),
        )
    return plots


def plan(study: Study) -> Part:
    """Return the figures, words and tables of tuning."""
    files = study.files
    answer = {"misfits": files.misfits, "tuned": files.tuning}
    plots = {
        "tuning_gain": Plot(
            SECTION,
            "What tuning gains",
            "Each target's RMS error; of several, also their weighted mean. Left of the line is "
            "better. Bars span two standard deviations either way.",
            Call(figures.gain, answer),
            leads="tuning",
        ),
        "tuning_parameters": Plot(
            SECTION,
            "The misfit along each parameter",
            "The expected misfit as one parameter moves and any others stay as tuned. In the "
            "shaded range, some setting is nearly as good."
            + style.only_some(len(study.free), figures.MOST_PROFILES, "of most effect"),
            Call(figures.profiles, answer),
        ),
    }
    if len(study.targets) > 1:
        plots["tuning_trade_offs"] = Plot(
            SECTION,
            "Trade-offs between targets",
            "Each row tunes for one target alone, and shows how every target's error then differs "
            "from that at the tuned setting. Red is worse.",
            Call(figures.trade_offs, answer),
        )
    plots |= _bias_plots(study)
    evidence = [files.evidence] if can_leave_runs_out(study.design.inputs) else []
    if evidence:
        plots["tuning_evidence"] = Plot(
            SECTION,
            "The predicted misfit of left-out runs",
            "Each run is predicted by an emulator made without its fifth of the runs. Bars are "
            "95% intervals.",
            Call(figures.evidence, {"left_out": files.evidence}),
        )
    in_words = Call(words, answer | {"evidence": evidence})
    return Part(
        plots, in_words, [files.tuned, files.recommended, files.scores, files.tuning_ranges]
    )
