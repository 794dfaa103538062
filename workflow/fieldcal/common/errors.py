"""The exceptions that users are meant to see."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from fieldcal.common.wording import leave_out, trust


class InputError(ValueError):
    """A setting or a file that cannot be used. The message gives the cause and the fix.

    `runs` are those of the design without which the study could go on, if there are such, and
    `cause` says what is wrong with them, as in "where temp holds NaN". `setting` is where the
    config describes the variable at fault, if the fault is a variable's.
    """

    def __init__(
        self, message: str, runs: Sequence[str] = (), setting: str = "", cause: str = ""
    ) -> None:
        super().__init__(message)
        self.runs, self.setting, self.cause = list(runs), setting, cause


class StoredRunError(InputError):
    """A fault of the one run at a `position` in a file of several."""

    def __init__(self, message: str, position: int = 0, setting: str = "") -> None:
        super().__init__(message, setting=setting)
        self.position = position


class HugeValueError(InputError):
    """A huge value stands apart from all the others, in the runs at some `positions` in a file.

    In most of the runs such a value marks land, but in a few runs it is the mark of a crash.
    """

    def __init__(self, fault: InputError, value: float, positions: Sequence[int]) -> None:
        super().__init__(str(fault), setting=fault.setting)
        self.value, self.positions = value, list(positions)


@dataclass(frozen=True)
class Crash:
    """Some runs that have plainly crashed, and the `finding` that shows it."""

    runs: list[str]
    finding: str

    def __str__(self) -> str:
        subject = "The run is" if len(self.runs) == 1 else "These runs are"
        return f"{self.finding} {subject} left out as failed. {trust(self.runs)}"


class CrashedRunsError(InputError):
    """A `crash` was found. Whoever opened the study leaves those runs out, and tries again."""

    def __init__(self, crash: Crash, cause: str = "") -> None:
        message = f"{crash.finding} {leave_out(crash.runs)} {trust(crash.runs)}"
        super().__init__(message, crash.runs, cause=cause)
        self.crash = crash


class StrayRunError(InputError):
    """One run is unlike all the others. Only the user can tell a failure from a tipping point."""

    def __init__(self, run: str, finding: str) -> None:
        question = "Has the run failed, or has the model passed a tipping point there?"
        super().__init__(f"{finding} {question} {leave_out([run])} {trust([run])}", [run])
        self.finding = finding


class ConvergenceError(InputError):
    """The chains of a calibration have not converged. In Python, `draws` holds what they drew."""

    draws: Any = None
