"""Parse numbers with either decimal mark, thousands separators and currency signs.

For a number such as 1.234 or 1,234, the rest of its column decides the mark, and then the other
columns. If they do not, the separator of the file decides:

    Separator    1.234                    1,234
    comma        1.234                    1234, with a warning
    semicolon    1.234, with a warning    1.234, with a warning
    other        1.234, with a warning    refused

Without a comma as the separator, the number is also refused if its column holds whole numbers.
"""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from petrogym.common.arrays import Floats
from petrogym.common.errors import argument
from petrogym.tables.cells import Cell, CellError, is_missing
from petrogym.units.parse import find_unit

MARKS = ".,"

_CURRENCY = r"(?:(?:US|R|C|A)?\$|[€£¥]|EUR|USD|GBP|NOK|CHF|SEK|DKK|PLN|kr\.?|zł)"
_SIMPLE = re.compile(r"-?\d+(?:([.,])(?:\d\d?|\d{4,}))?")
_FORMATTED = re.compile(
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


def _parse(cell: Cell) -> dict[str, float]:
    """Return the value of a cell for each decimal mark under which it is a number.

    A superscript digit marks a footnote, so it is never read as part of the number.
    """
    if not isinstance(cell, str):
        return dict.fromkeys(MARKS, cell)
    if match := _SIMPLE.fullmatch(cell):  # a fast path for the usual form
        return dict.fromkeys(match[1] or MARKS, float(cell.replace(",", ".")))
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", re.sub("[¹²³⁰⁴-⁹]", "^", cell)).translate(_PLAIN)
    if (match := _FORMATTED.fullmatch(cell)) is None:
        return {}
    signs = "".join(filter(None, match.group("open", "before", "sign", "after", "close")))
    if signs not in ("", "+", "-", "()"):
        return {}
    digits = match["digits"]
    sign = -1 if signs in ("-", "()") else 1
    return {
        mark: sign * float(re.sub(f"[{group} ']", "", digits).replace(mark, "."))
        for mark, group in (".,", ",.")
        if _FORMS[mark].fullmatch(digits)
    }


def split_unit(cell: Cell) -> tuple[Cell, str]:
    """Split a cell such as `300 bar` into number and unit. Other cells get the unit ""."""
    match = _WITH_UNIT.fullmatch(cell) if isinstance(cell, str) and len(cell) < 50 else None
    if match and _parse(match[1]) and (find_unit(match[2]) or _PRICE_UNIT.fullmatch(match[2])):
        return match[1], match[2]
    return cell, ""


def is_number(cell: Cell) -> bool:
    """Return whether a cell is a number, with or without a unit."""
    return bool(_parse(cell) or split_unit(cell)[1])


def _certain_marks(parsed: Iterable[dict[str, float]]) -> set[str]:
    """Return the decimal marks of the cells that are a number under only one mark."""
    return {mark for values in parsed if len(values) == 1 for mark in values}


def read_numbers(
    cells: Sequence[Cell], others: Iterable[Cell], separator: str, decimal: str | None
) -> tuple[Floats, str | None]:
    """Return a column's values, with NaN where missing, and a note if the mark was assumed.

    A cell such as `1.234` is ambiguous. The rest of the column decides its decimal mark, then the
    cells of the `others` columns, and then convention.
    """
    found = [_parse(cell) for cell in cells]
    for index, (cell, values) in enumerate(zip(cells, found, strict=True)):
        usable = decimal in values if decimal else bool(values)
        if not (usable and all(map(math.isfinite, values.values()))) and not is_missing(cell):
            remedy = "give the unit in the header alone" if split_unit(cell)[1] else "correct it"
            raise CellError(index, f"{cell!r:.40} is not a number; {remedy}")
    ambiguous = next((i for i, values in enumerate(found) if len(set(values.values())) > 1), None)
    note = None
    if decimal is None and ambiguous is not None:
        others = list(others)
        marks = _certain_marks(found) or _certain_marks(map(_parse, others))
        if len(marks) == 1:
            decimal = marks.pop()
        elif not marks and separator != "," and _is_fraction(cells, ambiguous, others):
            decimal = "," if "," in str(cells[ambiguous]) else "."
            note = f"{cells[ambiguous]!r} was read as {found[ambiguous][decimal]:g}, like the rest"
        else:
            decimal, note = _conventional_mark(cells, ambiguous, separator, mixed=bool(marks))
    mark = decimal or "."
    numbers = [values.get(mark, next(iter(values.values()), math.nan)) for values in found]
    return np.array(numbers, dtype=float), note


def _is_fraction(cells: Sequence[Cell], index: int, others: list[Cell]) -> bool:
    """Return whether a cell such as `15.854` is among many like `17`, in a file that writes `4500`.

    Numbers up to 2100 show nothing about thousands marks, because they may be years.
    """
    whole = [float(cell) for cell in cells if isinstance(cell, str) and cell.isdecimal()]
    ungrouped = (int(x) > 2100 for x in others if isinstance(x, str) and re.fullmatch(r"\d{4}", x))
    small = min(_parse(cells[index]).values())
    is_near = 3 * len(whole) >= len(cells) and small / 5 < np.median(whole) < 5 * small
    return bool(is_near and any(ungrouped))


def _conventional_mark(
    cells: Sequence[Cell], index: int, separator: str, mixed: bool
) -> tuple[str, str | None]:
    """Return the usual decimal mark for the ambiguous cell `index`, and a note, or refuse it.

    In a column that also has whole numbers, the mark could well separate thousands.
    """
    cell = str(cells[index])
    values = _parse(cells[index])
    written = "," if "," in cell else "."
    if written == "." and separator == ",":
        doubt = f"{cell!r} was read as {values['.']:g}, although other cells have a decimal comma"
        return ".", doubt if mixed else None
    beside_whole = any(isinstance(other, str) and other.isdigit() for other in cells)
    is_usual = separator == "," or (not beside_whole and (written == "." or separator == ";"))
    if mixed or not is_usual:
        raise CellError(
            index,
            f"{cell!r} could be {values['.']:g} or {values[',']:g}; save the numbers without "
            "thousands marks and with a fourth decimal, "
            f"or give the mark with {argument('decimal')}",
        )
    mark = "." if separator == "," else written
    other = values["," if mark == "." else "."]
    return mark, f"{cell!r} was read as {values[mark]:g}, not {other:g}, and the rest likewise"
