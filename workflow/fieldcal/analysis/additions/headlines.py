"""The answers of calibration and of projection, each with what it leaves out."""

from fieldcal.analysis.projection import Projection
from fieldcal.common.labels import MODELS_OWN, Labels
from fieldcal.common.wording import listing, pretty_units
from fieldcal.report.headlines import Headline
from fieldcal.stats.intervals import Interval
from fieldcal.stats.learning import FEW, Learning
from fieldcal.stats.priors import Parameter, free_only

STUDY_TO_QUOTE = "workflow/studies/projection.yaml"
MOST_FIXED = 3


def _stated(interval: Interval, units: str) -> str:
    """An interval as in -6.5 (-9.8 to -2.8) Sv, which no line may break."""
    return f"{interval} {pretty_units(units)}".strip().replace(" ", "\N{NO-BREAK SPACE}")


def _fixed(parameters: list[Parameter]) -> list[str]:
    """The sentence that names the fixed parameters, if there are any."""
    names = [each.name for each in parameters if not each.free]
    return [f"Fixed parameters: {listing(names, MOST_FIXED)}."] if names else []


def calibration_headline(
    intervals: dict[str, Interval], learned: Learning, parameters: list[Parameter]
) -> Headline:
    """Return each free parameter's interval; or of many, those of the most constrained."""
    units = {each.name: each.units for each in free_only(parameters)}
    named, answers = list(learned.narrowed), []
    if not learned.constrained:
        answers.append("These data constrain no parameter on its own.")
    elif len(named) > FEW:
        count = len(learned.constrained)
        ending = f", and these {FEW} most:" if count > FEW else "."
        answers.append(f"The data constrain {count} of {len(named)} parameters{ending}")
    if len(named) > FEW:
        named = learned.constrained[:FEW]
    for name in named:
        answers.append(f"{name}: {_stated(intervals[name], units[name])}, {learned.verdict(name)}")
    trust = _fixed(parameters)
    if stepped := [each.name for each in parameters if each.is_discrete]:
        trust.append(f"Taken as continuous here: {listing(stepped, MOST_FIXED)}.")
    return Headline("calibration", answers, trust)


def error_source(projection: Projection, labels: Labels | None = None) -> str:
    """Return a sentence on where a projection's model error comes from, if it has any."""
    if projection.ocean is None:
        return (
            f"An interval that is {MODELS_OWN} allows for no model error; `examples` or `error` "
            "would add one."
        )
    sentence = f"The model error in {projection.label} comes from {projection.ocean.basis}"
    if projection.ocean.is_other_models:
        return f"{sentence}, so calibration has no effect on it but to add the model's own spread."
    if labels and projection.name in labels.bundled_errors:
        return f"{sentence}, all from one model; other models differ more."
    return f"{sentence}."


def projection_headline(
    intervals: dict[str, Interval],
    projections: list[Projection],
    parameters: list[Parameter],
    labels: Labels,
) -> Headline:
    """Return each projection's interval: with model error if it has any, else the model's own."""
    answers = [
        f"{labels.titles[each.name]}, {each.meanings[each.name]}: "
        f"{_stated(intervals[each.name], each.units)}"
        for each in projections
    ]
    trust = list(dict.fromkeys(error_source(each, labels) for each in projections))
    fixed = _fixed(parameters)
    if fixed and labels.is_example and labels.bundled_errors:
        fixed.append(f"Quote {STUDY_TO_QUOTE}, which frees them.")
    return Headline("projection", answers, trust + fixed)
