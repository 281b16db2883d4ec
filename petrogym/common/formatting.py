"""Numbers and tables as plain text."""

import math
import re
from collections.abc import Iterable, Sequence

# Control characters other than tab and newline, and those that reverse the direction of text.
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Spell out the characters that a terminal would obey, such as escape, as Python does."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text)


def number(value: float, digits: int = 4, scale: float | None = None) -> str:
    """Format `value` with the decimals that show `digits` figures of `scale`, or of itself."""
    size = abs(value if scale is None else scale)
    decimals = min(max(digits - 1 - math.floor(math.log10(size)), 0), 9) if size else 0
    return f"{value:z,.{decimals}f}"


def numbers(values: Sequence[float], digits: int = 4) -> list[str]:
    """Format a column of numbers, all with the same number of decimals."""
    return [number(value, digits, max(map(abs, values))) for value in values]


def with_interval(
    value: float | None, interval: Sequence[float | None] | None, scale: float, digits: int = 5
) -> str:
    """Format a value with its confidence interval, such as "1.50 [1.20, 1.90]".

    A value that is certain has no interval. An unknown interval is shown as "[?]".
    """
    if value is None:
        return "-"
    text = number(value, digits, scale)
    if interval is None or interval[0] == interval[1] == value:
        return text
    ends = [
        number(end, digits, scale) for end in interval if end is not None and math.isfinite(end)
    ]
    return f"{text} [{', '.join(ends) if len(ends) == 2 else '?'}]"


def text_table(rows: Iterable[Sequence[str]], text_columns: int = 1) -> str:
    """Format a table. The first `text_columns` are aligned left, and the others right."""
    rows = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if index < text_columns else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )


def aligned(cells: Iterable[str]) -> list[str]:
    """Pad a column of `with_interval` cells, so that their values are aligned."""
    parts = [cell.partition(" ") for cell in cells]
    left, right = (max(len(part[side]) for part in parts) for side in (0, 2))
    return [value.rjust(left) + (f" {ends:{right}}" if right else "") for value, _, ends in parts]
