"""The errors that a planner can cause and mend. Each message names the cause and the remedy."""

from collections.abc import Sequence


class ErsimError(Exception):
    """Something the user can put right. Shown as its message, never as a traceback."""


class InputError(ErsimError):
    """A file, setting or argument cannot be used."""


class AmbiguousInputError(InputError):
    """A file can be read in more than one way, and only the user knows which is right.

    `option` is the import option that settles it; `choices` are its likely values, best first.
    """

    def __init__(self, message: str, *, option: str, choices: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.option = option
        self.choices = tuple(choices)


class NoRoomError(InputError):
    """A closed station's units have nowhere to go."""


class ProjectFileError(ErsimError):
    """A project file is missing, damaged or from a newer release."""


class OutputError(ErsimError):
    """A file cannot be written."""


class CancelledError(Exception):
    """Work was cancelled before it had anything to return."""
