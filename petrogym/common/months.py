"""Calendar months, written "2006-01" and counted from January of year 0."""

import re

from petrogym.common.errors import InputError


def month_number(label: str) -> int:
    """Return the number of a month such as "2006-01"."""
    match = re.fullmatch(r"(\d{4})-(0[1-9]|1[0-2])", label)
    if match is None:
        raise InputError(f'must be a month such as "2006-01", not {label!r}')
    return 12 * int(match[1]) + int(match[2]) - 1


def month_label(number: int) -> str:
    """Return the label of a month from its number."""
    return f"{number // 12:04d}-{number % 12 + 1:02d}"


def month_labels(start: str, count: int) -> list[str]:
    """Return the labels of `count` consecutive months from `start`."""
    first = month_number(start)
    return [month_label(first + month) for month in range(count)]
