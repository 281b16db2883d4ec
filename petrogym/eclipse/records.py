"""The items of a keyword: records that end in a slash, with repeat counts and defaults."""

import math
import re
from typing import NamedTuple

from petrogym.common import limits
from petrogym.common.errors import InputError

_TOKEN = re.compile(r"""--|/|(?:'[^']*'|"[^"]*"|(?!--)[^\s/])+""")
_REPEAT = re.compile(r"([0-9]*)\*(.*)")
# Fortran writes 1.5D-3, and 1.5-103 when the exponent leaves no room for a letter.
_NUMBER = re.compile(r"([-+]?(?:[0-9]++\.?[0-9]*|\.[0-9]+))(?:[eEdD]([-+]?[0-9]+)|([-+][0-9]+))?")
_DECIMAL_COMMA = re.compile(r"([0-9]+\*)?[-+]?[0-9]+,[0-9]+([eEdD][-+]?[0-9]+)?")


class Record(NamedTuple):
    """The items up to a slash, with None for a default. `place` names file, line and keyword."""

    place: str
    items: list[str | None]

    def error(self, cause: str) -> InputError:
        """Return an error whose message starts with the record's place."""
        return InputError(f"{self.place}: {cause}")

    def word(self, index: int, default: str = "") -> str:
        """Return an item in upper case, or `default` if the item is missing."""
        item = self.items[index] if index < len(self.items) else None
        return (item or "").strip().upper() or default

    def numbers(self) -> list[float]:
        """Return the items as numbers, with NaN for a default."""
        distinct = dict.fromkeys(self.items)  # a repeat such as 4000000*0 is converted once
        values = {item: math.nan if item is None else self._number(item) for item in distinct}
        return [values[item] for item in self.items]

    def _number(self, item: str) -> float:
        match = _NUMBER.fullmatch(item.replace("\N{MINUS SIGN}", "-"))
        value = float(f"{match[1]}e{match[2] or match[3] or 0}") if match else math.nan
        if not math.isfinite(value):
            raise self.error(f"{item!r:.40} is not a number; correct it, or add a / before it")
        return value


def split(line: str, place: str) -> tuple[list[str | None], bool]:
    """Return a line's items, and whether a slash ends the record. Text after a slash is ignored."""
    items: list[str | None] = []
    for match in _TOKEN.finditer(line):
        token = match[0]
        if token in ("--", "/"):
            return items, token == "/"
        if _DECIMAL_COMMA.fullmatch(token):
            raise InputError(
                f"{place}: {token!r:.40} may be one number or two; write decimals with a point "
                "and separate numbers with spaces"
            )
        for part in filter(None, token.split(",")):
            count = 1
            text = part
            if repeat := _REPEAT.fullmatch(part):
                count = int(repeat[1][:12] or 1)
                text = repeat[2]
            if not 0 < count <= limits.TABLE_CELLS - len(items):
                raise InputError(
                    f"{place}: {part!r:.40} must repeat from 1 to {limits.TABLE_CELLS:,} times"
                )
            items += [text.strip("'\"") if text else None] * count
    return items, False
