"""What titles and reports call things."""

from collections.abc import Collection
from dataclasses import dataclass, field

_AGGREGATION_TITLES = {"1d": "1-D", "2d": "2-D", "3d": "3-D"}
# The numbers of the figures in the paper and its supplement.
PAPER_FIGURES = ("1", "2", "3", "4", "5", "6", "A1", "A2", "A3", "A4", "A5", "A6")
COMBINED = "combined"
# Endings of a projection's name: without model error, and without predictive variance too.
MODEL, PLUGIN = "_model", "_plugin"
# What a projection's interval allows for.
WITHOUT_ERROR, WITH_ERROR = "the model's own", "with model error"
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


def aggregation_titles(levels: Collection[str]) -> dict[str, str]:
    """Return what to call each of a study's aggregations.

    3d is the data as they are, which need not be 3-D, so it has that name only beside another.
    """
    if set(levels) == {"3d"}:
        return {"3d": "unaggregated"}
    return {level: _AGGREGATION_TITLES[level] for level in levels}


def named_at(title: str, level: str, levels: Collection[str]) -> str:
    """Return a title with an aggregation's name, unless the study aggregates nothing."""
    return title if set(levels) == {"3d"} else f"{title}, {_AGGREGATION_TITLES[level]}"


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
