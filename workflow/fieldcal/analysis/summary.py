"""Every quantity's posterior in a row."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from fieldcal.analysis.additions.emulator_checks import (
    REMEDY,
    EmulatorCheck,
    caveats,
    checks_of_each,
    failures,
)
from fieldcal.analysis.additions.metrics import MetricLikelihood
from fieldcal.analysis.draws import Draws, Mixing, bound_warnings
from fieldcal.analysis.pca import Basis
from fieldcal.analysis.projection import Projected, ProjectedByPrior, Projection
from fieldcal.common import logs
from fieldcal.common.labels import COMBINED, WITHOUT_ERROR, Labels, assumption, named_at
from fieldcal.common.logs import Answer
from fieldcal.common.wording import listing, pretty_units, with_units
from fieldcal.ensemble.drift import Drift, drift_caveats
from fieldcal.files.outputs.store import Provenance
from fieldcal.files.outputs.writing import Csv
from fieldcal.report.headlines import Headline, merged, printed
from fieldcal.stats.emulation.gp import Processes
from fieldcal.stats.intervals import Interval
from fieldcal.stats.learning import FEW, Learning, learned
from fieldcal.stats.priors import Parameter, free_only

COLUMNS = (
    "data",
    "level",
    "prior",
    "quantity",
    "mean",
    "sd",
    "q2.5",
    "q50",
    "q97.5",
    "ess",
    "rhat",
)
NO_ERRORS = (
    "No metric has a stated error, and calibration needs one. Give each metric its `sd`, the "
    "standard deviation of its target, under `metrics`."
)
STUDY_TO_QUOTE = "workflow/studies/projection.yaml"
MOST_FIXED = 3


@dataclass(frozen=True)
class Row:
    """One quantity's posterior, for one set of data, one aggregation and one prior."""

    data: str
    level: str
    prior: str
    quantity: str
    mean: float
    sd: float
    interval: Interval
    mixing: Mixing

    def columns(self) -> dict[str, Any]:
        """Return the row by the columns of summary.csv."""
        interval, mixing = self.interval, self.mixing
        names = self.data, self.level, self.prior, self.quantity
        numbers = self.mean, self.sd, interval.low, interval.median, interval.high
        return dict(zip(COLUMNS, (*names, *numbers, mixing.ess, mixing.rhat), strict=True))


@dataclass(frozen=True)
class Summary:
    """The rows of summary.csv, with what the report needs to describe them.

    `units` has the free parameters and then the projections. `meanings` says what each projected
    quantity allows for, and `notes` where its model error comes from. If `withheld` gives a reason,
    there are no rows.
    """

    rows: list[Row]
    units: dict[str, str]
    warnings: list[str]
    learned: Learning  # at the finest level
    meanings: dict[str, str]
    notes: list[str]
    checks: list[EmulatorCheck] = field(default_factory=list)  # of what calibration rests on
    withheld: str = ""
    drifts: list[Drift] = field(default_factory=list)

    @property
    def levels(self) -> list[str]:
        return list(dict.fromkeys(row.level for row in self.rows))

    def title(self, name: str) -> str:
        """Return a quantity's name with its units, and for a projection, what it describes."""
        title = with_units(name, self.units[name])
        return f"{title}, {self.meanings[name]}" if name in self.meanings else title

    def select(self, **wanted: str) -> list[Row]:
        """Return the rows that have the given values."""
        return [row for row in self.rows if all(getattr(row, k) == v for k, v in wanted.items())]

    def interval(self, level: str, quantity: str, data: str = "observed") -> Interval:
        """Return a quantity's interval at one aggregation, with all priors combined."""
        return self.select(data=data, level=level, prior=COMBINED, quantity=quantity)[0].interval


def _rows_of(result: Draws | Projected, data: str, level: str, prior: str) -> list[Row]:
    return [
        Row(
            data,
            level,
            prior,
            name,
            float(x.mean()),
            float(x.std(ddof=1)),
            Interval.of(x),
            result.mixing[name],
        )
        for name, x in result.quantities.items()
    ]


def _all_checks(
    of_calibration: list[EmulatorCheck], projections: list[Projection]
) -> list[EmulatorCheck]:
    return [check for each in projections for check in each.checks] + of_calibration


@dataclass(frozen=True)
class CalibratedOn:
    """The emulators that a calibration rests on: those of the fields, and of the metrics."""

    basis: Basis | None
    processes: Processes | None
    metrics: MetricLikelihood | None

    def _checks_of_fields(self) -> list[EmulatorCheck]:
        return self.basis.checks(self.processes) if self.basis and self.processes else []

    def checks(self) -> list[EmulatorCheck]:
        """Return the emulator's check of each field, and of each metric in the likelihood."""
        metrics = self.metrics
        of_metrics = checks_of_each(metrics.names, metrics.processes) if metrics else []
        return self._checks_of_fields() + of_metrics

    def why_withheld(self) -> str:
        """Return why the calibration has nothing sound to go by; nothing, if it has."""
        of_fields = self._checks_of_fields()
        all_fields_fail = bool(of_fields) and all(each.fails for each in of_fields)
        if (self.basis and not all_fields_fail) or (self.metrics and any(self.metrics.names)):
            return ""
        if all_fields_fail:
            return " ".join([*failures(of_fields), REMEDY])
        if self.metrics is None:
            return NO_ERRORS
        return (
            "No metric has a say in calibration: each lacks a stated error, is out of the model's "
            "reach, or has an emulator that fails its check."
        )


def _stated(interval: Interval, units: str) -> str:
    """Return an interval as in -6.5 (-9.8 to -2.8) Sv, with spaces that do not break."""
    return f"{interval} {pretty_units(units)}".strip().replace(" ", "\N{NO-BREAK SPACE}")


def _fixed(parameters: list[Parameter]) -> list[str]:
    """Return the sentence that names the fixed parameters, if there are any."""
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
    if projection.error is None:
        return (
            f"An interval that is {WITHOUT_ERROR} allows for no model error; `examples` or `error` "
            "would add one."
        )
    sentence = f"The model error in {projection.label} comes from {projection.error.basis}"
    if projection.error.is_other_models:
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
    """Return each projection's interval, with model error if the projection has any."""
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


def no_interval(summary: Summary) -> Headline:
    """Return the answer of a calibration that is withheld."""
    return Headline("calibration", ["No interval is given."], [summary.withheld])


def headlines(
    summary: Summary, projections: list[Projection], parameters: list[Parameter], labels: Labels
) -> list[Headline]:
    """Return the answers of calibration and projection, at the finest aggregation."""
    if summary.withheld:
        return [no_interval(summary)]
    intervals = {name: summary.interval(summary.levels[-1], name) for name in summary.units}
    return [
        calibration_headline(intervals, summary.learned, parameters),
        projection_headline(intervals, projections, parameters, labels),
        Headline("calibration", trust=caveats(summary.checks) + drift_caveats(summary.drifts)),
        Headline("projection", trust=caveats(_all_checks(summary.checks, projections))),
    ]


class Summarised(NamedTuple):
    """The outputs of `summary`."""

    table: Csv
    summary: Summary
    answer: Answer


def summary(
    posteriors: dict[str, dict[str, dict[str, Draws]]],
    projected: dict[str, dict[str, list[ProjectedByPrior]]],
    projections: list[Projection],
    emulators: CalibratedOn,
    drifts: list[Drift] | None,
    *,
    parameters: list[Parameter],
    labels: Labels,
    method: str,
    warnings: list[str],
    provenance: dict[str, Provenance],
) -> Summarised:
    """Return the table of all posteriors and projections, and the answer in words.

    `posteriors` and `projected` are keyed by data and then by aggregation, and `posteriors` then by
    prior.
    """
    checks, withheld = emulators.checks(), emulators.why_withheld()
    given = warnings + [text for each in provenance.values() for text in each.warnings]
    if withheld:
        empty = Summary(
            [], {}, list(dict.fromkeys(given)), Learning({}, []), {}, [], checks, withheld
        )
        text = printed(labels.title, headlines(empty, projections, parameters, labels))
        return Summarised(Csv([], COLUMNS), empty, Answer(text, empty.warnings))
    rows = []
    for data, by_level in posteriors.items():
        for level, by_prior in by_level.items():
            for prior, draws in by_prior.items():
                rows += _rows_of(draws, data, level, prior)
                for projection in projected[data][level]:
                    rows += _rows_of(projection.under(prior), data, level, prior)
    given += failures(_all_checks(checks, projections))
    for level, by_prior in posteriors["observed"].items():
        what = named_at("Calibration", level, posteriors["observed"])
        given += bound_warnings(by_prior[COMBINED], what)
    units = {p.name: p.units for p in free_only(parameters)}
    units |= {name: p.units for p in projections for name in p.meanings}
    finest = list(posteriors["observed"].values())[-1][COMBINED]
    summarised = Summary(
        rows,
        units,
        list(dict.fromkeys(given)),
        learned(finest.free, finest.quantities),
        {name: meaning for p in projections for name, meaning in p.meanings.items()},
        [error_source(each, labels) for each in projections],
        checks,
        drifts=drifts or [],
    )
    of_method = Headline("calibration", trust=[assumption(method)])
    answers = merged([*headlines(summarised, projections, parameters, labels), of_method])
    answer = Answer(printed(labels.title, answers), summarised.warnings)
    logs.info(f"{len(rows)} rows\n{answer.text}")
    return Summarised(Csv([row.columns() for row in rows], COLUMNS), summarised, answer)
