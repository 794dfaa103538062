"""The tuning answer, as tables and in words."""

import textwrap
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np

from fieldcal.analysis.additions.emulator_checks import REMEDY
from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.common.labels import COMBINED
from fieldcal.common.logs import Answer
from fieldcal.common.wording import listing
from fieldcal.ensemble.allowed import Restrictions
from fieldcal.ensemble.design import Design
from fieldcal.ensemble.drift import Drift, drift_caveats
from fieldcal.ensemble.parameters import with_whole_numbers
from fieldcal.files.outputs.writing import Csv
from fieldcal.stats.emulation.misfit import MisfitEmulator
from fieldcal.stats.priors import Parameter
from fieldcal.tuning.misfits import Misfits
from fieldcal.tuning.optimum import Tuned, tune


def _score_rows(
    misfits: Misfits, run: str, kind: str, errors: Array, values: list[float | None]
) -> list[dict[str, Any]]:
    """Return one run's rows of scores.csv: all targets combined, and then each target."""
    blank = {"run": run, "kind": kind, "misfit_sd": None, "rms": None, "units": "", "value": None}
    rows = [blank | {"target": COMBINED, "misfit": float(errors @ misfits.shares)}]
    values = [None] * (len(errors) - len(values)) + values
    for target, error, value in zip(misfits.targets, errors.tolist(), values, strict=True):
        scores = {"misfit": error, "rms": error * target.reference, "value": value}
        rows.append(blank | scores | {"target": target.name, "units": target.units})
    return rows


def score_table(design: Design, misfits: Misfits, tuned: Tuned) -> Csv:
    """Return scores.csv: the optimum, any default run, and the runs from best to worst."""
    rows = _score_rows(misfits, "tuned", "tuned", tuned.by_target, tuned.predicted.tolist())
    for row, sd in zip(rows, [tuned.sd, *tuned.sd_by_target], strict=True):
        row["misfit_sd"] = sd
    if not tuned.is_advice:
        rows = []
    if misfits.has_default:
        defaults = [each.goal.default for each in misfits.metrics]
        rows += _score_rows(misfits, "default", "default", np.ones(len(misfits.targets)), defaults)
    by_target, values = misfits.by_target, misfits.metric_values
    for index in np.argsort(misfits.of_runs, kind="stable"):
        rows += _score_rows(
            misfits, design.runs[index], "run", by_target[index], values[index].tolist()
        )
    return Csv(rows, ["run", "kind", "target", "misfit", "misfit_sd", "rms", "units", "value"])


def predictions(misfits: Misfits, tuned: Tuned) -> list[str]:
    """Return each metric's value at the optimum, to the digits that its uncertainty warrants."""
    spelt_out = []
    for metric, value, sd in zip(misfits.metrics, tuned.predicted, tuned.predicted_sd, strict=True):
        precision = max(sd, metric.error / 10 or metric.values.std() / 100)
        places = max(0, int(1 - np.floor(np.log10(precision))))
        spelt_out.append(f"{value:.{places}f} ± {sd:.{places}f}")
    return spelt_out


def _advice_table(rows: list[dict[str, Any]], tuned: Tuned, is_design: bool = True) -> Csv:
    """Return a table that rests on the emulator, with no rows if that failed its check."""
    return Csv(rows if tuned.is_advice else [], list(rows[0]), is_design)


def range_table(tuned: Tuned) -> Csv:
    """Return tuning_ranges.csv."""
    rows = [asdict(x) | {"matters": "yes" if x.matters else "no"} for x in tuned.ranges]
    return _advice_table(rows, tuned, is_design=False)


def recommended_table(design: Design, tuned: Tuned) -> Csv:
    """Return recommended.csv. The default run's values are blank where the config has none."""
    defaults = tuned.setting | {each.name: each.default for each in tuned.parameters}
    run = tuned.best_run.name if tuned.choice == "best run" else tuned.choice
    values = with_whole_numbers(design, tuned.parameters, tuned.recommended or defaults)
    return _advice_table([{"run": run, **values}], tuned)


def spelt(setting: dict[str, float], parameters: list[Parameter]) -> str:
    """Return text such as a=0.5, b=2 for the parameters that are not at their defaults."""
    changed = [x for x in parameters if not x.is_at_default(setting[x.name])]
    values = ", ".join(f"{x.name}={_figure(setting[x.name])}" for x in changed)
    if len(changed) == len(parameters):
        return values
    return f"{values}, and the rest at their defaults" if changed else "the defaults"


def _figure(value: float) -> str:
    return str(value) if isinstance(value, int) else f"{value:.4g}"


def _against(misfit: float, other: float) -> str:
    gain = 1 - misfit / other
    if abs(gain) < 0.0005:
        return "about the same as"
    return f"{abs(gain):.1%} {'better' if gain > 0 else 'worse'} than"


def _beside_best_run(tuned: Tuned) -> str:
    """Return how the optimum compares with a rerun of the best run."""
    run = tuned.best_run
    if not run.is_allowed:
        return (
            f"No run has a setting that this study allows. The best, {run.name}, scored "
            f"{run.misfit:.3f}."
        )
    chance = np.clip(tuned.chance, 0.01, 0.99)
    sentences = (
        f"The best run, {run.name}, scored {run.misfit:.3f}, and a rerun is expected to score "
        f"{run.expected:.3f}. The tuned setting has a {chance:.0%} chance to beat that."
    )
    if tuned.choice == "tuned" and run.meets_required and run.misfit < tuned.misfit - 0.0005:
        sentences += " But if your model repeats a run exactly, that run is the better."
    return sentences


def _keep_default(tuned: Tuned) -> str:
    others = "no run" if tuned.is_final else "neither the tuned setting nor any run"
    return f"Keep the default: {others} is expected to fit better."


def _advice(tuned: Tuned) -> str:
    run = tuned.best_run
    if tuned.choice == "default":
        return _keep_default(tuned)
    if tuned.choice == "best run":
        setting = spelt(run.setting, tuned.parameters)
        if tuned.is_final:
            return f"The tuning has ended, so use that run's setting, which is proven: {setting}."
        return f"It is not clearly better than that run, so use its setting: {setting}."
    if run.is_allowed and not (run.meets_required or tuned.unmet):
        return "No existing run meets the required metrics, so run the tuned setting next."
    return "Run the tuned setting next."


def unmet_warning(tuned: Tuned) -> str:
    """Return the warning that no parameter values meet the required metrics."""
    return (
        f"No setting meets the required {listing(tuned.unmet)}, and the tuned one only comes "
        "nearest. Widen the parameters' ranges, or give a `tolerance`."
    )


def no_advice(tuned: Tuned) -> list[str]:
    """Return the answer of a tuning whose emulator fails its check."""
    return ["No setting is recommended", *tuned.doubts, REMEDY]


def sentences(misfits: Misfits, tuned: Tuned) -> list[str]:
    """Return the answer in sentences: the optimum, its misfit, what to run, and any caveats."""
    if not tuned.is_advice:
        return no_advice(tuned)
    targets = misfits.targets
    what = f"the mean RMS error of {len(targets)} targets"
    if len(targets) == 1:
        what = f"the RMS error of {targets[0].name}"
    lines = [
        f"Tuned setting (tuned.csv): {spelt(tuned.setting, tuned.parameters)}",
        f"Its misfit, {what} relative to {misfits.reference}'s, is expected to be "
        f"{tuned.misfit:.3f} ± {max(tuned.sd, 0.001):.3f}. That is {_against(tuned.misfit, 1)} "
        f"{misfits.reference}.",
        _beside_best_run(tuned),
        _advice(tuned),
        *tuned.doubts,
    ]
    if tuned.unsteered:
        lines.append(f"The search for the tuned setting ignores {listing(tuned.unsteered)}.")
    pairs = zip(misfits.metrics, predictions(misfits, tuned), strict=True)
    values = [
        f"{metric.goal.name} {value} (target {metric.goal.value:.4g})"
        for metric, value in pairs
        if metric.goal.name not in tuned.unsteered
    ]
    if values:
        lines.append(f"The tuned setting is predicted to give {listing(values, 6)}.")
    if tuned.unmet:
        lines.append(unmet_warning(tuned))
    if bounded := [f"{x.parameter} ({x.bound})" for x in tuned.ranges if x.bound and x.matters]:
        lines.append(f"At a bound, so a wider range may fit better: {listing(bounded)}.")
    idle = [
        f"{each.parameter} (at its {each.bound} bound)" if each.bound else each.parameter
        for each in tuned.ranges
        if not each.matters
    ]
    if idle:
        lines.append(f"Of little effect on the misfit: {listing(idle)}.")
    if tuned.failed_runs:
        lines.append(f"Left out as failed: {listing(tuned.failed_runs)}.")
    return lines


def headline_answers(misfits: Misfits, tuned: Tuned) -> list[str]:
    """Return the parameter values to run, and then the reason."""
    run = tuned.best_run
    shown = [each for each in tuned.parameters if each.free or each.default is not None]
    if tuned.choice == "default":
        return [_keep_default(tuned)]
    if tuned.choice == "best run":
        reason = "The tuned setting (tuned.csv) is not clearly better."
        if tuned.is_final:
            reason = "It has been run, and is in recommended.csv."
        return [
            f"That of the best run ({run.name}): {spelt(run.setting, shown)}",
            f"It fits {_against(run.misfit, 1)} {misfits.reference}. {reason}",
        ]
    reason = f"It should fit {_against(tuned.misfit, 1)} {misfits.reference}"
    if run.is_allowed:
        reason += f", and {_against(tuned.misfit, run.expected)} a rerun of the best run"
    return [f"The tuned one (tuned.csv): {spelt(tuned.setting, shown)}", f"{reason}."]


def printed(misfits: Misfits, tuned: Tuned) -> str:
    """Return the whole answer as text, for a run whose target is tuning alone."""
    first, *rest = sentences(misfits, tuned)
    wrapped = [
        textwrap.fill(
            each, 100, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False
        )
        for each in rest
    ]
    return "\n".join([first, *wrapped]) + "\n"


class TuningOutputs(NamedTuple):
    """The outputs of `tuning_answer`."""

    tuned: Tuned
    setting: Csv
    recommended: Csv
    scores: Csv
    ranges: Csv
    answer: Answer


def tuning_answer(
    design: Design,
    misfits: Misfits,
    emulator: MisfitEmulator,
    drifts: list[Drift] | None = None,
    *,
    restrictions: Restrictions,
    seed: int,
    is_final: bool = False,
) -> TuningOutputs:
    """Tune the parameters, and return the result with its tables and words."""
    allowed = restrictions.allowed(design)
    tuned = tune(design, misfits, emulator, allowed, seed, is_final)
    tuned = replace(tuned, doubts=drift_caveats(drifts) + tuned.doubts)
    logs.info("Tuned: " + ", ".join(f"{name} {x:.5g}" for name, x in tuned.setting.items()))
    return TuningOutputs(
        tuned,
        _advice_table([{"run": "tuned", **tuned.setting}], tuned),
        recommended_table(design, tuned),
        score_table(design, misfits, tuned),
        range_table(tuned),
        Answer(printed(misfits, tuned), [str(each) for each in drifts or []]),
    )
