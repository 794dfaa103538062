"""Every quantity's posterior in a row."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from fieldcal.common.labels import COMBINED, EXAMPLE_NOTICE, Labels, assumption, with_units
from fieldcal.files.outputs.store import Provenance
from fieldcal.files.outputs.writing import Csv
from fieldcal.stages.draws import Draws, Mixing, bound_warnings
from fieldcal.stages.projection import Projected, Projection
from fieldcal.stats.intervals import Interval
from fieldcal.stats.priors import Parameter, free_only


@dataclass(frozen=True)
class Row:
    data: str
    level: str
    prior: str
    quantity: str
    mean: float
    sd: float
    interval: Interval
    mixing: Mixing

    def columns(self) -> dict[str, Any]:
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
    """`units` lists the headline quantities: the free parameters, then the projections."""

    rows: list[Row]
    units: dict[str, str]
    warnings: list[str]

    @property
    def levels(self) -> list[str]:
        return list(dict.fromkeys(row.level for row in self.rows))

    def select(self, **wanted: str) -> list[Row]:
        return [row for row in self.rows if all(getattr(row, k) == v for k, v in wanted.items())]

    def interval(self, level: str, quantity: str, data: str = "observed") -> Interval:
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


def describe(summary: Summary, labels: Labels, parameters: list[Parameter], method: str) -> str:
    """The result in a few lines, without its warnings."""
    lines = [f"{labels.title}: medians and 95% intervals, all priors combined"]
    names = {name: with_units(name, units) for name, units in summary.units.items()}
    width = max(map(len, names.values()))
    for name, label in names.items():
        cells = [f"{level} {summary.interval(level, name)!s:<26}" for level in summary.levels]
        lines.append(f"  {label:<{width}}  {' '.join(cells)}".rstrip())
    if fixed := [f"{each.name} = {each.low:g}" for each in parameters if not each.free]:
        lines.append(f"Held fixed, so their uncertainty is not included: {', '.join(fixed)}")
    lines += [EXAMPLE_NOTICE] * labels.is_example + assumption(method)
    return "\n".join(lines) + "\n"


def warning_lines(warnings: list[str]) -> str:
    return "".join(f"WARNING: {warning}\n" for warning in warnings)


class Summarised(NamedTuple):
    table: Csv
    summary: Summary
    text: str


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
    """The first two are keyed by data, then level; the innermost key is the prior."""
    rows = []
    for data, by_level in posteriors.items():
        for level, by_prior in by_level.items():
            for prior, draws in by_prior.items():
                rows += _rows_of(draws, data, level, prior)
                for projection in projected[data][level]:
                    rows += _rows_of(projection[prior], data, level, prior)
    said = [text for each in provenance.values() for text in each.warnings] + warnings
    for level, by_prior in posteriors["observed"].items():
        said += bound_warnings(by_prior[COMBINED], f"Level {level}")
    units = {p.name: p.units for p in free_only(parameters)} | {
        p.name: p.units for p in projections
    }
    found = Summary(rows, units, list(dict.fromkeys(said)))
    text = describe(found, labels, parameters, method) + warning_lines(found.warnings)
    return Summarised(Csv([row.columns() for row in rows]), found, text)
