"""Printing: results go to standard output, and everything else to standard error."""

import contextlib
import json
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from petrogym.common.errors import DeckWarning
from petrogym.common.formatting import number as number
from petrogym.common.formatting import numbers as numbers
from petrogym.common.formatting import printable

if TYPE_CHECKING:
    from rich.console import Console

_printed: dict[str, None] = {}  # the warnings of this command, in order
_others: dict[str, None] = {}  # those that Python's `warnings` printed


def console(stderr: bool = False) -> "Console":
    """Return a console that never interprets a user's text as markup or as escape codes."""
    from rich.console import Console

    class PlainConsole(Console):
        def render_str(self, text: str, **options: Any) -> Any:
            return super().render_str(printable(text), **options)

    return PlainConsole(stderr=stderr, markup=False, emoji=False, highlight=False)


def print_text(content: object, end: str = "\n") -> None:
    """Print a result on standard output."""
    print(printable(str(content)), end=end, flush=True)


def note(text: str) -> None:
    """Print a line on standard error."""
    print(printable(text), file=sys.stderr, flush=True)


def warn(texts: Iterable[str]) -> None:
    """Print each warning on standard error, unless this command has already printed it."""
    for text in texts:
        if text not in _printed:
            _printed[text] = None
            note(f"warning: {text}")


def printed_warnings() -> list[str]:
    """Return the warnings that this command has printed."""
    return list(_printed | _others)


def forget_warnings() -> None:
    """Let the next command print the same warnings again."""
    _printed.clear()
    _others.clear()


@contextlib.contextmanager
def plain_deck_warnings() -> Iterator[None]:
    """Print each `DeckWarning` once, in the form of the command's other warnings."""
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **keys: Any) -> None:
        if category is not DeckWarning:
            _others[str(message)] = None
            show_other(printable(str(message)), category, *place, **keys)
        else:
            warn([str(message)])

    with warnings.catch_warnings(action="always", category=DeckWarning):
        warnings.showwarning = show
        yield


def print_json(content: Any) -> None:
    """Print `content` as JSON. NaN and infinite numbers raise an error."""
    print(json.dumps(content, indent=2, allow_nan=False), flush=True)


def print_facts(title: str, facts: Mapping[str, str]) -> None:
    """Print a title, and below it one labelled line per fact."""
    from rich.table import Table

    table = Table.grid(padding=(0, 2))
    table.add_column(no_wrap=True)
    table.add_column(overflow="fold")
    for name, fact in facts.items():
        table.add_row(name, fact)
    screen = console()
    screen.print(title, style="bold", soft_wrap=True, end="\n\n")
    screen.print(table)


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int) -> None:
    """Print a table. The columns after the first `text_columns` hold right-aligned numbers."""
    from rich import box
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, header in enumerate(headers):
        justify: Any = "left" if index < text_columns else "right"
        table.add_column(header, justify=justify, overflow="fold")
    for row in rows:
        table.add_row(*row)
    console().print(table)
