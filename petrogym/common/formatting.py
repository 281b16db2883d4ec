"""Numbers and tables as plain text."""

import math
from collections.abc import Iterable, Sequence


def number(value: float, digits: int = 4, scale: float | None = None) -> str:
    """`value` with the decimals that show `digits` figures of `scale`, by default its own size."""
    size = abs(value if scale is None else scale)
    decimals = min(max(digits - 1 - math.floor(math.log10(size)), 0), 9) if size else 0
    return f"{value:z,.{decimals}f}"


def numbers(values: Sequence[float], digits: int = 4) -> list[str]:
    """A column of a table, with the same decimals throughout."""
    return [number(value, digits, max(map(abs, values))) for value in values]


def with_interval(
    value: float | None, interval: Sequence[float | None] | None, scale: float, digits: int = 5
) -> str:
    """Such as "1.50 [1.20, 1.90]". What is certain has no interval, and one draw has "[?]"."""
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
    """The columns after the first `text_columns` are set to the right."""
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if index < text_columns else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )


def aligned(cells: Iterable[str]) -> list[str]:
    """A column of `with_interval`, padded so that the values stand under each other."""
    parts = [cell.partition(" ") for cell in cells]
    left, right = (max(len(part[side]) for part in parts) for side in (0, 2))
    return [value.rjust(left) + (f" {ends:{right}}" if right else "") for value, _, ends in parts]
