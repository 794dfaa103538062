"""Where the validated emulator fails its own check, in words to stand beside the answers."""

from dataclasses import dataclass

import numpy as np

from fieldcal.common import logs
from fieldcal.common.arrays import Array
from fieldcal.common.labels import listing
from fieldcal.stats.emulation.gp import Processes

# An output fails if left-out runs leave more than this share of its variance unexplained, or if
# fewer than this share of them are covered.
MOST_UNEXPLAINED, LEAST_COVERED = 0.8, 0.85
MOST_NAMED = 3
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


def check_of(name: str, processes: Processes, weights: Array | None = None) -> list[EmulatorCheck]:
    """Return the check of an output's processes, which have some `weights` in it.

    There is none of the paper's emulator.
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
            each.name for each in checks if each.unexplained > MOST_UNEXPLAINED
        ],
        "its intervals miss too many left-out runs": [
            each.name for each in checks if each.covered < LEAST_COVERED
        ],
    }
    return [
        f"The emulator fails its check for {listing(names, MOST_NAMED)}: {cause}."
        for cause, names in by_cause.items()
        if names
    ]


def doubts(checks: list[EmulatorCheck]) -> list[str]:
    """Return all that is to be said beside an answer that rests on some outputs."""
    return failures(checks) + ([ONE_AT_A_TIME] if any(x.is_additive for x in checks) else [])


def warn_of(checks: list[EmulatorCheck]) -> None:
    """Say that as warnings, where an answer has no words of its own."""
    for sentence in doubts(checks):
        logs.warn(sentence)
