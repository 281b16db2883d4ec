"""Numbers with either decimal mark, thousands marks and currency signs."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from petrogym.common.arrays import Floats
from petrogym.tables.cells import Cell, CellError, is_missing
from petrogym.units.parse import find_unit

MARKS = ".,"

_CURRENCY = r"(?:(?:US|R|C|A)?\$|[€£¥]|EUR|USD|GBP|NOK|CHF|SEK|DKK|PLN|kr\.?|zł)"
_SIMPLE = re.compile(r"-?\d+(?:([.,])(?:\d\d?|\d{4,}))?")
_DRESSED = re.compile(
    rf"(?P<open>\()?(?P<before>[-+])? ?(?:{_CURRENCY} ?)?(?P<sign>[-+(])?"
    r"(?P<digits>[.,]?\d(?:[\d., ']*\d)?[.,]?(?:[eE][-+]?\d+)?)"
    rf"(?P<after>[-)])?(?: ?{_CURRENCY})?(?P<close>\))?"
)
_FORMS = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}})"
        rf"(?:[{mark}]\d*)?|\d*(?:[{mark}]\d*)?[eE][-+]?\d+"
    )
    for mark, group in (".,", ",.")
}
_PLAIN = str.maketrans("−–’", "--'")
_WITH_UNIT = re.compile(r"(.*?\d) ?((?:[^\W\d]|[€$£])[^\s.,;|]{1,20})")
_PRICE_UNIT = re.compile(rf"{_CURRENCY}/\w+")


def readings(cell: Cell) -> dict[str, float]:
    """The cell's value under each decimal mark with which it is a number."""
    if not isinstance(cell, str):
        return dict.fromkeys(MARKS, cell)
    if match := _SIMPLE.fullmatch(cell):  # the commonest, by a shorter way
        return dict.fromkeys(match[1] or MARKS, float(cell.replace(",", ".")))
    if not cell.isascii():
        # A raised digit marks a footnote, and must not join the number.
        cell = unicodedata.normalize("NFKC", re.sub("[¹²³⁰⁴-⁹]", "^", cell)).translate(_PLAIN)
    match = _DRESSED.fullmatch(cell)
    if match is None:
        return {}
    signs = "".join(filter(None, match.group("open", "before", "sign", "after", "close")))
    if signs not in ("", "+", "-", "()"):
        return {}
    digits, sign = match["digits"], -1 if signs in ("-", "()") else 1
    return {
        mark: sign * float(re.sub(f"[{group} ']", "", digits).replace(mark, "."))
        for mark, group in (".,", ",.")
        if _FORMS[mark].fullmatch(digits)
    }


def split_unit(cell: Cell) -> tuple[Cell, str]:
    """A cell such as `300 bar` as its number and its unit. Any other comes back with no unit."""
    match = _WITH_UNIT.fullmatch(cell) if isinstance(cell, str) and len(cell) < 50 else None
    if match and readings(match[1]) and (find_unit(match[2]) or _PRICE_UNIT.fullmatch(match[2])):
        return match[1], match[2]
    return cell, ""


def is_number(cell: Cell) -> bool:
    return bool(readings(cell) or split_unit(cell)[1])


def marks_shown(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks that some cell cannot do without."""
    return {mark for found in map(readings, cells) if len(found) == 1 for mark in found}


def read_numbers(
    cells: Sequence[Cell], others: Iterable[Cell], separator: str, decimal: str | None
) -> tuple[Floats, str | None]:
    """A column's values, NaN where missing, and a note if the decimal mark rests on custom.

    The mark of a number like 1.234 is settled by the column, then by the table's `others`.
    """
    found = [readings(cell) for cell in cells]
    for index, (cell, values) in enumerate(zip(cells, found, strict=True)):
        usable = decimal in values if decimal else bool(values)
        if not (usable and all(map(math.isfinite, values.values()))) and not is_missing(cell):
            remedy = "give the unit in the header alone" if split_unit(cell)[1] else "correct it"
            raise CellError(index, f"{cell!r:.40} is not a number; {remedy}")
    doubtful = next((i for i, values in enumerate(found) if len(set(values.values())) > 1), None)
    note = None
    if decimal is None and doubtful is not None:
        shown = {mark for values in found if len(values) == 1 for mark in values}
        shown = shown or marks_shown(others)
        if len(shown) == 1:
            decimal = shown.pop()
        else:
            decimal, note = _customary_mark(cells, doubtful, separator, mixed=bool(shown))
    mark = decimal or "."
    numbers = [values.get(mark, next(iter(values.values()), math.nan)) for values in found]
    return np.array(numbers, dtype=float), note


def _customary_mark(
    cells: Sequence[Cell], index: int, separator: str, mixed: bool
) -> tuple[str, str | None]:
    cell, values = str(cells[index]), readings(cells[index])
    written = "," if "," in cell else "."
    if written == "." and separator == ",":
        return ".", None
    # Beside whole numbers, three digits after every mark look like thousands.
    beside_whole = any(isinstance(other, str) and other.isdigit() for other in cells)
    if separator == ",":
        mark = "."
    elif not beside_whole and (written == "." or separator == ";"):
        mark = written
    else:
        mark = None
    if mark is None or mixed:
        raise CellError(
            index,
            f"{cell!r} could be {values['.']:g} or {values[',']:g}; save the numbers without "
            "thousands marks and with a fourth decimal, or give the mark with --decimal",
        )
    other = values["," if mark == "." else "."]
    return mark, f"{cell!r} was read as {values[mark]:g}, not {other:g}, and the rest likewise"
