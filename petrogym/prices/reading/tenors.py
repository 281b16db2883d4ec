"""Parse the label of a delivery period (a tenor), such as `CLF27`, `Q1 27` or `Cal-28`."""

import functools
import re
from typing import Literal, NamedTuple, TypeAlias

from petrogym.common.words import fold, month_named, vocabulary
from petrogym.tables.date_spellings import spelling

Kind: TypeAlias = Literal[
    "month", "year", "quarter", "strip", "season", "gas year", "code", "relative", "tail", "unclear"
]

MONTH_CODES = "fghjkmnquvxz"
LONGEST_LABEL = 80
PERIOD_WORDS = vocabulary(
    "month months monthly quarter quarters quarterly season seasons seasonal year years yearly "
    "annual cal calendar strip contract future futures delivery avg average full of"
)
FOOTNOTE = re.compile(r" ?(?:[*†‡¹²³⁴-⁹]+|(?:\((?:\d|[a-z])\))+|\[\w\])$")
PERCENT = re.compile(r"([-+−]?) ?(\d+(?:[.,]\d+)?) ?(?:%|per ?cent)")

_MARKS = re.compile(
    r"(?<=\d) ?\(?(?:[aefp]|est|estimated?|actuals?|act|forecast|fcst|proj|projected|budget)\.?\)?$"
)
_TAIL = re.compile(
    r"\b(?:there ?after|long ?(?:term|run)|lt|terminal|beyond|onwards?|later|subsequent|remainder"
    r"|danach|langfristig)\b"
)
_YEAR = r"(?:19|20|21)\d\d"
_Y = rf"(?P<year>{_YEAR}|\d\d)"
_NEXT = rf"(?: ?[/ ] ?(?P<next>{_YEAR}|\d\d))?"
_NAME = r"(?:(?P<name>[a-z][a-z0-9 .&/:]*?) )??"
_AFTER = r"(?: (?P<after>[a-z][a-z ]*))?"
_PART = r"(?P<part>[qtkh] ?[1-4]|[1-4][qth])"
_SEASON = r"(?P<season>summer|sommer|sum|winter|wint|win)"
_FORMS = {
    form: re.compile(_NAME + pattern + _AFTER)
    for form, pattern in {
        "months": rf"(?P<from>[a-z]{{3,}}) ?(?P<next>{_YEAR}|\d\d)? (?:to )?(?P<to>[a-z]+) ?{_Y}",
        "part": rf"{_PART}[ /]?{_Y}",
        "part, year first": rf"{_Y}[ /]?{_PART}",
        "season": rf"{_SEASON} ?{_Y}{_NEXT}",
        "season, year first": rf"{_Y}{_NEXT} {_SEASON}",
        "gas year": rf"(?:gy|gas ?(?:year|yr|jahr)|gwj) ?{_Y}{_NEXT}",
        "calendar": rf"(?:cal|calendar|cy|year|yr?|jahr) ?{_Y}(?: (?:to )?(?P<next>{_YEAR}|\d\d))?",
        "fiscal": rf"(?:fy|fiscal|fiscal year) ?{_Y}{_NEXT}",
        "month": rf"(?P<to>[a-z]{{3,}})[ /.]*{_Y}",
        "month, year first": rf"(?P<year>{_YEAR}) ?(?P<to>[a-z]{{3,}})",
        "balance": rf"(?:bal|balance|rest|remainder)(?: of)?(?: cal)? ?{_Y}",
    }.items()
}
_CODE = re.compile(
    rf"(?:[a-z]+:|[/@])?(?:(?P<name>[a-z][a-z0-9]{{1,4}}?) ?)??(?P<code>[{MONTH_CODES}])"
    r"(?P<year>20\d\d|\d\d?)(?:\.[a-z]+| comdty| \(.*\))?"
)
_RELATIVE = re.compile(
    _NAME + r"(?:(?P<step>m|month|q|quarter|s|season|y|yr|year|cal) ?\+ ?(?P<count>\d{1,3})"
    r"|(?:front|prompt|next) (?P<front>month|quarter|season|year)"
    r"|(?P<ahead>month|quarter|season|year) ahead)"
)


class Tenor(NamedTuple):
    """A delivery period.

    Attributes:
        kind: How the label is written. Some kinds need more of the file to be dated.
        first: The first month, counted from January of year 0. A "code" with a year of one digit
            lacks its decade, a "relative" tenor counts its periods from the trade date, and a
            "tail" without a year has 0.
        months: The length.
        name: The other words of the label, such as the product.
        plain: Whether price histories are dated like this too.
    """

    kind: Kind
    first: int
    months: int
    name: str = ""
    plain: bool = False


@functools.lru_cache(maxsize=4096)
def parse_tenor(label: str) -> Tenor | None:
    """Parse a label. Return None for other text, and for dates that are written in numbers."""
    if not 2 <= len(label) <= LONGEST_LABEL:
        return None
    if re.fullmatch(_YEAR, label):
        return Tenor("year", 12 * int(label), 12, plain=True)
    if re.fullmatch(r"[-+]?\d*[.,]?\d*", label):
        return None
    if len(re.findall(r"\d+", label)) > 1 and re.search(r"[^\W\d]", label) and spelling(label):
        return None  # a day, such as `Apr 22, 2020`
    text = fold(FOOTNOTE.sub("", label))
    if tail := _tail(text):
        return tail
    if re.fullmatch(rf"{_YEAR} ?/ ?(?:\d\d){{1,2}}", text) and _follows(text[:4], text[-2:]):
        return Tenor("unclear", 12 * int(text[:4]), 12, plain=int(text[-2:]) <= 12)
    if match := re.fullmatch(rf"({_YEAR}) ?(?:[-–]|to) ?((?:\d\d){{1,2}})", text):
        last = match[1][: 4 - len(match[2])] + match[2]
        years = int(last) - int(match[1]) + 1
        if years < 2 or int(match[2]) <= 12:
            return None
        is_unclear = years == 2 and len(match[2]) == 2  # 2027-28 may be a gas year
        return Tenor("unclear" if is_unclear else "strip", 12 * int(match[1]), 12 * years)
    text = " ".join(re.sub(r"[-–_'’,]", " ", _MARKS.sub("", text)).split())
    text = re.sub(r"\b([1-4])(?:\.|st|nd|rd|th) (?:quarter|qtr|quartal)\b", r"q\1", text)
    if re.fullmatch(_YEAR, text):
        return Tenor("year", 12 * int(text), 12)
    if match := re.fullmatch(rf"({_YEAR}) \(?(\d\d?) (?:mos?|mths?|months?)\b.*", text):
        months = int(match[2])  # the rest of the year in which an auditor's deck begins
        return Tenor("strip", 12 * int(match[1]) + 12 - months, months) if 0 < months < 13 else None
    if match := _RELATIVE.fullmatch(text):
        step = {"m": 1, "q": 3, "s": 6}.get((match["step"] or match["front"] or match["ahead"])[0])
        return Tenor("relative", int(match["count"] or 1), step or 12, _name(match))
    bare = " ".join(re.sub(r"[()]", " ", text).split())
    for form, pattern in _FORMS.items():
        if (match := pattern.fullmatch(bare)) and (found := _dated(form, match)):
            is_plain = form.startswith(("month,", "part")) or form == "month"
            if found.months > 1:
                is_plain &= bool(re.fullmatch(r"\d{4}\W*[qtk]\d|[qtk]\d\W*\d{4}", fold(label)))
            return found._replace(name=_name(match), plain=is_plain)
    if (match := _CODE.fullmatch(text)) and (match["name"] or len(match["year"]) > 1):
        year = int(match["year"]) if len(match["year"]) == 1 else _year(match["year"])
        return Tenor("code", 12 * year + MONTH_CODES.index(match["code"]), 1, _name(match))
    if spelling(label):
        return None  # a month, such as `enero de 2019`
    if match := re.fullmatch(rf"{_NAME}(?P<year>{_YEAR}){_AFTER}", bare):
        return Tenor("year", 12 * int(match["year"]), 12, _name(match), plain=True)
    return None


def _tail(text: str) -> Tenor | None:
    """Parse the label of the last row of a deck, such as `2030+` or `Thereafter`."""
    year = re.search(rf"(?:^|cal|from|post|after|beyond|>)\W*({_YEAR})(?![\d$])", text)
    is_open = re.match(rf"(?:cal\W?)?(?:{_YEAR}|(?<=\D)(\d\d))[ef]? ?\+(?! ?\d+$)", text)
    is_after = re.match(rf"(?:post|after|beyond|>)\W*{_YEAR}", text)
    text = text.replace("-", " ")
    if not (is_open or is_after or _TAIL.search(text) or text.startswith("escalat")):
        return None
    if len(text.split()) > 7 or re.match(r"remainder (?:of )?\d", text):
        return None
    first = int(year[1]) if year else _year(is_open[1]) if is_open else 0
    return Tenor("tail", 12 * (first + bool(is_after)), 12)


def _dated(form: str, match: re.Match[str]) -> Tenor | None:
    """Return the period of a match of one of the `_FORMS`, or None if there is no such period."""
    parts = match.groupdict()
    january = 12 * _year(parts["year"])
    other = parts.get("next")
    if form.startswith("part"):
        number = int(re.sub(r"\D", "", parts["part"]))
        if "h" in parts["part"]:
            return Tenor("strip", january + 6 * number - 6, 6) if number <= 2 else None
        return Tenor("quarter", january + 3 * number - 3, 3)
    if form.startswith("month"):
        last = month_named(parts["to"])
        first = month_named(parts.get("from") or parts["to"])
        if not (first and last):
            return None
        end = january + last
        months = end - 12 * _year(other) - first + 1 if other else (last - first) % 12 + 1
        kind: Kind = "month" if months == 1 else "strip"
        return Tenor(kind, end - months, months) if months > 0 else None
    if form == "calendar":
        months = 12 * _year(other or parts["year"]) + 12 - january
        return Tenor("strip", january, months) if months > 0 else None
    if form in ("fiscal", "balance") or (other and not _follows(parts["year"], other)):
        return Tenor("unclear", january, 12)
    if form == "gas year":
        return Tenor("gas year", january + 9, 12)
    return Tenor("season", january + (9 if parts["season"].startswith("w") else 3), 6)


def _year(digits: str) -> int:
    """Complete a year of two digits, to one from 1980 to 2079."""
    year = int(digits)
    return year if year >= 100 else 1980 + (year - 80) % 100


def _follows(year: str, other: str) -> bool:
    """Return whether `other` is the year after `year`."""
    return (int(other) - int(year)) % 100 == 1


def _name(match: re.Match[str]) -> str:
    """Return the words around a period, without those that only say what kind of period it is."""
    around = f"{match['name'] or ''} {match.groupdict().get('after') or ''}"
    kept = (word for word in around.split() if word not in PERIOD_WORDS)
    # `NGF27 (Jan 27)` names its month twice.
    return re.sub(rf"(?<=\w\w)[{MONTH_CODES}]\d\d?\b", "", " ".join(kept)).upper()
