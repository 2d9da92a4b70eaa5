"""The errors that a planner can cause and mend. Each message names the cause and the remedy."""

from collections.abc import Callable, Sequence
from typing import NamedTuple


class OptionName(NamedTuple):
    """An option that a remedy names. The terminal, the window and Python spell it their way."""

    name: str
    """As the options class has it: `calls_per_year`."""
    value: str = ""
    """The value to give it, if the remedy suggests one."""

    def as_flag(self) -> str:
        """Return it as the command line spells it: `--calls-per-year 900`."""
        return f"--{self.name.replace('_', '-')} {self.value}".strip()


class ErsimError(Exception):
    """Something the user can put right. It is shown as its message, never as a traceback.

    The message may be given in parts, some of which are an `OptionName`.
    """

    def __str__(self) -> str:
        return self.worded(OptionName.as_flag)

    def worded(self, spell: Callable[[OptionName], str]) -> str:
        """Return the message, with each option that it names spelt by `spell`."""
        return "".join(spell(p) if isinstance(p, OptionName) else str(p) for p in self.args)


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
