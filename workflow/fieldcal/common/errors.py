"""The one exception that users are meant to see."""

from collections.abc import Sequence


class InputError(ValueError):
    """A setting or a file that cannot be used. The message gives the cause and the fix.

    `runs` are those of the design without which the study could go on, if there are such.
    """

    def __init__(self, message: str, runs: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.runs = list(runs)


class StoredRunError(InputError):
    """A fault of the one run at a `position` in a file of several."""

    def __init__(self, message: str, position: int = 0) -> None:
        super().__init__(message)
        self.position = position
