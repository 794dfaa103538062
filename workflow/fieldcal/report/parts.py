"""What a stage or a check adds to the results: files, figures and words."""

from dataclasses import dataclass, field

from fieldcal.common.call import Call
from fieldcal.common.wording import pretty_units
from fieldcal.report.headlines import Headline, Topic
from fieldcal.stats.intervals import Interval

GREYS = " Dark grey is outside the model's field; pale grey has no observation."
# Below this, an emulator's or a calibration's 95% intervals are called too narrow.
LOW_COVERAGE = 0.9


@dataclass(frozen=True)
class Plot:
    """`paper` is the number of the figure in Chang et al. (2014) that this one repeats.

    `shows` is runs or observations, if the other plays no part in it. The first figure that
    `leads` a topic stands beside that answer, at the top of the report. A figure is drawn in one
    job with the others of its section, unless it names a `group` of its own.
    """

    section: str
    title: str
    caption: str
    drawing: Call
    paper: str = ""
    shows: str = "both"
    leads: Topic | None = None
    group: str = ""


@dataclass(frozen=True)
class Part:
    """What a check's `plan` returns. `words` returns `Findings`; `tables` are made by default.

    An experiment that a study does not run has only its `claims`, and why it is `skipped`.
    """

    figures: dict[str, Plot] = field(default_factory=dict)
    words: Call | None = None
    tables: list[str] = field(default_factory=list)
    claims: list[str] = field(default_factory=list)
    skipped: str = ""


@dataclass(frozen=True)
class Table:
    """Rows of text under a header."""

    header: list[str]
    rows: list[list[str]]


@dataclass(frozen=True)
class Question:
    """A question that a check asks, and its answer."""

    question: str
    answer: str


@dataclass(frozen=True)
class Claim:
    """One of the paper's, beside this run's figures, whichever way they fall."""

    claim: str
    measured: str = "not tested in this study"
    holds: bool | None = None


@dataclass(frozen=True)
class Findings:
    """Paragraphs and the like by section, and what they add to the study's `headlines`.

    If one part withholds the tuning or the calibration, the page omits the figures that rest on it.
    """

    sections: dict[str, list[str | Table | Question]] = field(default_factory=dict)
    claims: list[Claim] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    headlines: list[Headline] = field(default_factory=list)
    withholds_tuning: bool = False
    withholds_calibration: bool = False
    puts_tuning_first: bool = False


def amount(interval: Interval, units: str) -> str:
    """Return an interval as in 0.32 cm²/s (95% interval 0.22 to 0.45)."""
    low, median, high = map(interval.digits, (interval.low, interval.median, interval.high))
    return f"{median} {pretty_units(units)}".strip() + f" (95% interval {low} to {high})"
