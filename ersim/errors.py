"""The errors that a planner can cause and mend. Each message names the cause and the remedy."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

ANY_VALUE = "NAME"
"""Stands in a remedy for a value that only the user knows."""


class OptionName(NamedTuple):
    """An option that a remedy names. The terminal, the window and Python spell it their way."""

    name: str
    """As the options class has it: `calls_per_year`."""
    value: str | None = None
    """The value to give it, if the remedy suggests one. `ANY_VALUE` leaves that to the user."""
    kind: str = ""
    """For an import option, the kind of file that it is for: `calls`."""
    role: str = ""
    """For the import option `columns`, the role whose column is meant: `received`."""

    def as_flag(self) -> str:
        """Return it as the command line spells it: `--calls-per-year 900`."""
        flag = "column" if self.name == "columns" else self.name.replace("_", "-")
        target = ".".join(filter(None, (self.kind, self.role))) or None
        argument = "=".join(part for part in (target, self.value) if part is not None)
        argument = f'"{argument}"' if self.role and " " in argument else argument
        return f"--{flag} {argument}".strip()


MessagePart = str | OptionName


class ErsimError(Exception):
    """Something the user can put right. It is shown as its message, never as a traceback.

    The message may be given in parts, some of which are an `OptionName`.
    """

    def __str__(self) -> str:
        return self.worded(OptionName.as_flag)

    def worded(self, spell: Callable[[OptionName], str]) -> str:
        """Return the message, with each option that it names spelt by `spell`."""
        return "".join(spell(p) if isinstance(p, OptionName) else str(p) for p in self.args)

    def replace_option(self, old: OptionName, new: OptionName) -> None:
        """Name `new` wherever the message names `old`, for a caller that knows it better."""
        self.args = tuple(new if part == old else part for part in self.args)


class InputError(ErsimError):
    """A file, setting or argument cannot be used."""


class AmbiguousInputError(InputError):
    """A file can be read in more than one way, and only the user knows which is right.

    `option` is the import option that settles it; `choices` are its likely values, best first.
    For the option `columns`, each choice is a JSON object of columns by role.
    """

    def __init__(self, *message: MessagePart, option: str, choices: Sequence[str] = ()) -> None:
        super().__init__(*message)
        self.option = option
        self.choices = tuple(choices)


class NoRoomError(InputError):
    """A closed station's units have nowhere to go."""


class ProjectFileError(ErsimError):
    """A project file is missing, damaged or from a newer release."""


class NotAProjectError(ProjectFileError):
    """A GeoPackage or database is sound, but ersim did not make it."""


class OutputError(ErsimError):
    """A file cannot be written."""


class CancelledError(Exception):
    """Work was cancelled before it had anything to return."""
