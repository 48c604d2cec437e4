"""The exceptions for bad input, and for output that could not be written."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class InputError(ValueError):
    """Input that eeopt cannot use. The message names the key and the cure, on one line."""


class ScenarioError(InputError):
    """Bad input in some scenarios of an array. A sweep sets those aside and solves the rest."""

    def __init__(self, message: str, keys: tuple[str, ...] = (), where: Any = True) -> None:
        super().__init__(message)
        self.keys, self.where = keys, where


class WriteError(OSError):
    """A write that failed on its way, as on a full disk. The message names the file."""

    def __str__(self) -> str:
        return str(self.strerror)


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one if any is near."""
    by_lower_case = {option.lower(): option for option in known}
    nearest = get_close_matches(str(name).lower(), by_lower_case, n=1)
    if nearest:
        return InputError(f"unknown {what} {name!r}: did you mean {by_lower_case[nearest[0]]!r}?")
    return InputError(f"unknown {what} {name!r}: use one of {', '.join(by_lower_case.values())}")
