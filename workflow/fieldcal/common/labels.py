"""What titles and reports call things."""

import json
from collections.abc import Collection
from dataclasses import dataclass, field

_LEVEL_TITLES = {"1d": "1-D", "2d": "2-D", "3d": "3-D"}
# The numbers of the figures in the paper and its supplement.
PAPER_FIGURES = ("1", "2", "3", "4", "5", "6", "A1", "A2", "A3", "A4", "A5", "A6")
COMBINED = "combined"
# Endings of a projection's name: the model's own value, and that without its emulator's doubt.
MODEL, PLUGIN = "_model", "_plugin"
# What a projection's interval allows for.
MODELS_OWN, WITH_ERROR = "the model's own", "with model error"
# Stands for the observations under the other discrepancy method, which is shown beside the study's.
ALTERNATIVE = "alternative"
EXAMPLE_NOTICE = (
    "These are cGENIE runs, not the paper's UVic runs: this repeats its analysis, not its numbers."
)


@dataclass(frozen=True)
class Labels:
    """`bundled_errors` names the projections that take their error from the bundled examples.

    `titles` has each projection's label with its years, by its name.
    """

    ensemble: str
    observations: str
    is_example: bool
    bundled_errors: tuple[str, ...] = ()
    titles: dict[str, str] = field(default_factory=dict)

    @property
    def title(self) -> str:
        return f"{self.ensemble} runs against {self.observations}"

    def of(self, sides: str) -> str:
        """Return the title for a figure that shows the runs, the observations, or both."""
        return {"runs": f"{self.ensemble} runs", "observations": self.observations}.get(
            sides, self.title
        )


def level_titles(levels: Collection[str]) -> dict[str, str]:
    """Return what to call each of a study's aggregations.

    3d is the data as they are, which need not be 3-D, so it has that name only beside another.
    """
    if set(levels) == {"3d"}:
        return {"3d": "unaggregated"}
    return {level: _LEVEL_TITLES[level] for level in levels}


def named_at(title: str, level: str, levels: Collection[str]) -> str:
    """Return a title with an aggregation's name, unless the study aggregates nothing."""
    return title if set(levels) == {"3d"} else f"{title}, {_LEVEL_TITLES[level]}"


def assumption(method: str) -> str:
    """Return a sentence on what a discrepancy method's intervals rest on. Metrics have none."""
    if not method:
        return "This allows for each metric's stated error and tolerance, and no other model error."
    if method == "structural":
        return "The structural method allows for errors of physics; this study does not test that."
    return (
        f"The {method} method assumes that model error is smooth and unlike any change of "
        "parameters, which errors of physics seldom are."
    )


def with_units(name: str, units: str) -> str:
    """Return a name with its units in brackets, if it has any."""
    return f"{name} ({pretty_units(units)})" if units not in ("", "1") else name


def pretty_units(units: str) -> str:
    """Return units as a reader writes them."""
    return {"degC": "°C", "1": ""}.get(units, units)


def counted(count: int, noun: str) -> str:
    """Such as "1 job" or "2 jobs"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def listing(names: list[str], most: int = 8) -> str:
    """Return the first few of some names, and how many more there are."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def leave_out(runs: list[str]) -> str:
    """Return the advice that leaves some runs out."""
    quoted = json.dumps(runs, ensure_ascii=False)
    return (
        f"To go on without, set `ensemble.failed: {quoted}` if the model failed there, or else "
        "`ensemble.exclude`; or add to it."
    )


def trust(runs: list[str]) -> str:
    """Return the advice that keeps some runs, however wrong they look."""
    quoted = json.dumps(runs, ensure_ascii=False)
    return f"If the output is right, set `ensemble.trusted: {quoted}`, or add to it."


def percent(share: float) -> str:
    """Return a share as a percentage that is never rounded to all or none; or as 1 in so many."""
    if 0 < share < 1e-4:
        return f"1 in {float(f'{1 / share:.1g}'):,.0f}"
    if 0 < 1 - share < 1e-4:
        return "over 99.99%"
    return f"{share:.2%}" if 0 < min(share, 1 - share) < 0.01 else f"{share:.0%}"


def duration(seconds: float) -> str:
    """Return a time in seconds, minutes or hours, whichever suits it."""
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
