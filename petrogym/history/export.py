"""What the gas fit and the water-cut fit share when they turn into a scenario."""

import contextlib
import re
from collections.abc import Iterable

from petrogym.common.errors import InputError
from petrogym.common.months import month_label, month_number
from petrogym.model.scenario import Scenario
from petrogym.prices.from_file import FilePrices
from petrogym.prices.gaps import span_of


def starts_at_end(start: str) -> bool:
    """Return whether `start` is "end" and not "discovery". Any other value is refused."""
    if start not in ("discovery", "end"):
        raise InputError(f"must be discovery or end, not {start!r}", key="start")
    return start == "end"


def dated(scenario: Scenario, first: int | None, elapsed: int, move_prices: bool) -> Scenario:
    """Give a fitted scenario its start date, and start its prices there if they reach.

    Args:
        scenario: The fitted field.
        first: The history's first month, as from `month_number`. Without it, the scenario's own
            `start` is taken as that month.
        elapsed: The months from then to the start of the scenario.
        move_prices: Whether prices with a first month of their own are moved too.
    """
    if first is None and scenario.start is not None:
        first = month_number(scenario.start)
    if first is None or not 0 <= first + elapsed < 12 * 10_000:
        return scenario
    month = month_label(first + elapsed)
    prices = scenario.prices
    if isinstance(prices, FilePrices):  # its first month is the default, and not a choice
        move_prices |= month_number(prices.start) == span_of(prices.known_months, prices.fill)[0]
    with contextlib.suppress(InputError):
        moved = {"prices.start": month} if move_prices and prices.starts_at_month_zero else {}
        return scenario.replace(moved, start=month)
    return scenario.replace({"prices.start": prices.start}, start=month)


# The folder of the absolute path with which a warning about a file begins.
_FOLDER = re.compile(r"^(?=[/\\]|\w:[/\\]).*?[/\\](?=[^/\\]*?(: |, (column|line|row|sheet) ))")


def toml_header(remarks: Iterable[str], warnings: Iterable[str]) -> str:
    """Return TOML comments. Control characters and the folders of a user's files are removed."""
    lines = [*remarks, *(f"Warning: {_FOLDER.sub('', warning)}" for warning in warnings)]
    return "".join(f"# {''.join(filter(str.isprintable, line))}\n" for line in lines)
