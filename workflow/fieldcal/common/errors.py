"""The one exception that users are meant to see."""

from collections.abc import Sequence


class InputError(ValueError):
    """A setting or a file that cannot be used. The message gives the cause and the fix.

    `runs` are those of the design without which the study could go on, if there are such. `setting`
    is where the config describes the variable at fault, if the fault is a variable's.
    """

    def __init__(self, message: str, runs: Sequence[str] = (), setting: str = "") -> None:
        super().__init__(message)
        self.runs, self.setting = list(runs), setting


class StoredRunError(InputError):
    """A fault of the one run at a `position` in a file of several."""

    def __init__(self, message: str, position: int = 0, setting: str = "") -> None:
        super().__init__(message, setting=setting)
        self.position = position
