"""The error that a user's mistake raises, and the names of arguments in messages.

The library knows its arguments by their Python names. The command line says, through
`argument_names`, which flag stands for each of them.
"""

import contextlib
import difflib
from collections.abc import Iterable, Iterator, Mapping
from contextvars import ContextVar
from typing import Any

from petrogym.common.formatting import printable

_FLAGS: ContextVar[Mapping[str, str]] = ContextVar("flags")


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy.

    Args:
        message: The cause and the remedy.
        key: The argument that is at fault, if it is one argument. The message starts with it.
    """

    def __init__(self, message: str = "", *more: object, key: str | None = None) -> None:
        super().__init__(message if key is None else f"{argument(key)}: {message}", *more)
        self.key = key

    def __str__(self) -> str:
        return printable(super().__str__())


class DeckWarning(UserWarning):
    """Data of an Eclipse deck that is dropped, or replaced by other data."""


class ScoreWarning(UserWarning):
    """A reason to doubt a score. The report keeps the same text in its `warnings` and `notes`."""


def argument(key: str, value: Any = None) -> str:
    """Spell an argument, with a value if one is given, as the user would write it.

    In Python this gives `dates` or `dates='dmy'`, and in a command it gives the flag.
    """
    flag = _FLAGS.get({}).get(key)
    if flag is None:
        return key if value is None else f"{key}={value!r}"
    if value is None or value is True:
        return flag
    is_setting = " " in flag or "." in flag  # such as `--set prices.dates`
    return f"{flag}={value}" if is_setting else f"{flag} {value}"


@contextlib.contextmanager
def argument_names(flags: Mapping[str, str]) -> Iterator[None]:
    """Within this context, messages spell each key of `flags` as its value."""
    token = _FLAGS.set({**_FLAGS.get({}), **flags})
    try:
        yield
    finally:
        _FLAGS.reset(token)


def suggestion(word: str, choices: Iterable[str], otherwise: str | None = None) -> str:
    """Return a remedy for an unknown name: the closest choice, else `otherwise` or all choices."""
    choices = list(choices)
    close = difflib.get_close_matches(word, choices, n=1)
    if close:
        return f"did you mean {close[0]!r}?"
    return otherwise or f"use one of {', '.join(choices)}"
