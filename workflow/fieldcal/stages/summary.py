"""Every quantity's posterior in a row."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from fieldcal.common.labels import (
    COMBINED,
    EXAMPLE_NOTICE,
    Labels,
    aligned,
    assumption,
    listing,
    with_units,
)
from fieldcal.common.logs import Answer
from fieldcal.files.outputs.store import Provenance
from fieldcal.files.outputs.writing import Csv
from fieldcal.stages.draws import Draws, Mixing, bound_warnings
from fieldcal.stages.projection import Projected, Projection
from fieldcal.stats.intervals import Interval
from fieldcal.stats.learning import Learned, learned
from fieldcal.stats.priors import Parameter, free_only

MOST_PRINTED = 10


@dataclass(frozen=True)
class Row:
    """One quantity's posterior, for one set of data, one level and one prior."""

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
        plain = {
            name: getattr(self, name)
            for name in ("data", "level", "prior", "quantity", "mean", "sd")
        }
        quantiles = {
            "q2.5": self.interval.low,
            "q50": self.interval.median,
            "q97.5": self.interval.high,
        }
        return {**plain, **quantiles, "ess": self.mixing.ess, "rhat": self.mixing.rhat}


@dataclass(frozen=True)
class Summary:
    """`units` lists the headline quantities: the free parameters, then the projections.

    `meanings` says what each of the projections' quantities describes, and `notes` why.
    """

    rows: list[Row]
    units: dict[str, str]
    warnings: list[str]
    learned: Learned  # at the finest level
    meanings: dict[str, str]
    notes: list[str]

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
        """Return a quantity's interval at a level, with all priors combined."""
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


def learning_sentences(learned: Learned) -> list[str]:
    """Return what to say if no parameter is constrained alone, or if some are together."""
    together = [
        f"Constrained together: {each}, narrowed by {each.narrowed:.0%} (each in shares of its "
        f"prior)."
        for each in learned.combinations
    ]
    nothing = "These data constrain no parameter on its own: each interval is about the prior's."
    return together if learned.constrained else [nothing, *together]


def projection_note(projection: Projection, labels: Labels) -> str:
    """What a projection's numbers describe."""
    if projection.ocean is None:
        return (
            f"{projection.label} is the model's own: its interval allows for no error of the "
            "model. For the real ocean's, give that projection `examples` or an `error`."
        )
    note = f"The real ocean's {projection.label} rests on {projection.ocean.basis}."
    if projection.name in labels.bundled_errors:
        note += " Those are one model's errors, and the real ocean's may be larger."
    return note


def _printed_row(summary: Summary, name: str) -> list[str]:
    """A quantity's interval at each level; or at the only one, with what was learned."""
    if len(summary.levels) > 1:
        intervals = [f"{level} {summary.interval(level, name)}" for level in summary.levels]
        return [summary.title(name), *intervals, ""]
    verdict = summary.learned.verdict(name) if name in summary.learned.narrowed else ""
    return [summary.title(name), str(summary.interval(summary.levels[0], name)), verdict]


def describe(summary: Summary, labels: Labels, parameters: list[Parameter], method: str) -> str:
    """Return the result in a few lines, without its warnings."""
    learned = summary.learned
    shown = list(learned.narrowed)
    if len(shown) > MOST_PRINTED:
        shown = learned.constrained[:MOST_PRINTED]
    projected = [name for name in summary.units if name not in learned.narrowed]
    lines = [f"{labels.title}: medians and 95% intervals, all priors combined"]
    lines += aligned([_printed_row(summary, name) for name in (*shown, *projected)])
    if len(summary.levels) > 1 and shown:
        verdicts = "; ".join(f"{name}: {learned.verdict(name)}" for name in shown)
        lines.append(f"What was learned at {summary.levels[-1]}: {verdicts}")
    if more := [name for name in learned.constrained if name not in shown]:
        lines.append(f"  Also constrained, but less: {listing(more)}")
    if rest := [name for name in learned.narrowed if name not in (*shown, *more)]:
        lines.append(f"  {len(rest)} parameters are not constrained: {listing(rest, 6)}")
    lines += learning_sentences(learned) + summary.notes
    if fixed := [f"{each.name} = {each.low:g}" for each in parameters if not each.free]:
        lines.append(f"Held fixed, so their uncertainty is not included: {listing(fixed)}")
    if labels.is_example:
        lines.append(EXAMPLE_NOTICE)
    return "\n".join(lines + assumption(method)) + "\n"


class Summarised(NamedTuple):
    """The outputs of `summary`."""

    table: Csv
    summary: Summary
    answer: Answer


def summary(
    posteriors: dict[str, dict[str, dict[str, Draws]]],
    projected: dict[str, dict[str, list[dict[str, Projected]]]],
    projections: list[Projection],
    *,
    parameters: list[Parameter],
    labels: Labels,
    method: str,
    warnings: list[str],
    provenance: dict[str, Provenance],
) -> Summarised:
    """Return the table of all posteriors and projections, and the answer in words.

    `posteriors` and `projected` are keyed by data and then by level. The innermost key is the
    prior.
    """
    rows = []
    for data, by_level in posteriors.items():
        for level, by_prior in by_level.items():
            for prior, draws in by_prior.items():
                rows += _rows_of(draws, data, level, prior)
                for projection in projected[data][level]:
                    rows += _rows_of(projection[prior], data, level, prior)
    given = [text for each in provenance.values() for text in each.warnings] + warnings
    for level, by_prior in posteriors["observed"].items():
        given += bound_warnings(by_prior[COMBINED], f"Level {level}")
    units = {p.name: p.units for p in free_only(parameters)}
    units |= {name: p.units for p in projections for name in p.meanings}
    finest = list(posteriors["observed"].values())[-1][COMBINED]
    summarised = Summary(
        rows,
        units,
        list(dict.fromkeys(given)),
        learned(finest.free, finest.quantities),
        {name: meaning for p in projections for name, meaning in p.meanings.items()},
        [projection_note(each, labels) for each in projections],
    )
    answer = Answer(describe(summarised, labels, parameters, method), summarised.warnings)
    return Summarised(Csv([row.columns() for row in rows]), summarised, answer)
