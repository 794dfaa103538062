"""The one exception that users are meant to see."""


class InputError(ValueError):
    """A setting or a file that cannot be used. The message gives the cause and the fix."""
