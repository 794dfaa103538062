"""Whether the validated emulator passes its cross-validation, and what to say if it fails."""

from dataclasses import dataclass

import numpy as np

from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.common.wording import listing
from fieldcal.stats.emulation.forms import LEAST_COVERED
from fieldcal.stats.emulation.gp import Processes

# An output fails if left-out runs leave more than this share of its variance unexplained.
MOST_UNEXPLAINED = 0.8
MOST_NAMED = 3
REMEDY = (
    "See that the design's rows match the runs and that no parameter is missing from it, or add "
    "more runs."
)
ONE_AT_A_TIME = (
    "The design varies one parameter at a time, so it cannot show interactions, and the emulator "
    "adds up their effects."
)


@dataclass(frozen=True)
class EmulatorCheck:
    """How one output's left-out runs were predicted. The figures are NaN if none could be."""

    name: str
    unexplained: float
    covered: float
    is_additive: bool

    @property
    def has_no_skill(self) -> bool:
        return self.unexplained > MOST_UNEXPLAINED

    @property
    def is_too_sure(self) -> bool:
        # A weighted mean of shares that are all at the limit may round to just below it.
        return self.covered < LEAST_COVERED - 1e-9

    @property
    def fails(self) -> bool:
        return self.has_no_skill or self.is_too_sure


def check_of(name: str, processes: Processes, weights: Array | None = None) -> list[EmulatorCheck]:
    """Return the check of an output, whose processes count in it by their `weights`.

    The paper's emulator is not cross-validated as it is fitted, so its list is empty.
    """
    if (forms := processes.forms) is None:
        return []
    unexplained = float(np.average(forms.unexplained, weights=weights))
    covered = float(np.average(forms.covered, weights=weights))
    return [EmulatorCheck(name, unexplained, covered, bool(forms.additive.any()))]


def checks_of_each(names: list[str], processes: Processes) -> list[EmulatorCheck]:
    """Return the check of each process that has a name."""
    named = [(name, slice(index, index + 1)) for index, name in enumerate(names) if name]
    return [each for name, place in named for each in check_of(name, processes.only(place))]


def failures(checks: list[EmulatorCheck]) -> list[str]:
    """Return a sentence for each way in which some outputs fail."""
    by_cause = {
        "it predicts left-out runs hardly better than their mean does": [
            each.name for each in checks if each.has_no_skill
        ],
        "its intervals miss too many left-out runs": [
            each.name for each in checks if each.is_too_sure
        ],
    }
    return [
        f"The emulator fails its check for {listing(names, MOST_NAMED)}: {cause}."
        for cause, names in by_cause.items()
        if names
    ]


def caveats(checks: list[EmulatorCheck]) -> list[str]:
    """Return all that is to be said beside an answer that rests on some outputs."""
    return failures(checks) + ([ONE_AT_A_TIME] if any(x.is_additive for x in checks) else [])


def warn_of(checks: list[EmulatorCheck]) -> None:
    """Log a warning for each output whose emulator failed cross-validation."""
    for sentence in caveats(checks):
        logs.warn(sentence)
