"""The parser of units of volume, rate and pressure, for table headers, arguments and scenarios.

By industry custom, M is a million before Sm³ and a thousand before scf, stb and bbl.
Standard cubic feet convert by volume alone, without the 0.2 % between 60 °F and 15 °C.
"""

import re
from typing import Literal, NamedTuple

from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError
from petrogym.common.words import DAY, MONTH, YEAR, fold

CUBIC_FOOT = 0.3048**3
BARREL = 0.158987294928
PSI = 0.0689475729317
ATMOSPHERE = 1.01325
ZERO_CELSIUS = 273.15
STANDARD_KELVIN = 288.15
DAYS_A_MONTH = 365.25 / 12
EXAMPLES = "Sm3/month, MSm3, Sm3/day, Mscf/d, stb/d, bar or psia"

_PRESSURES = {"bar": 1.0, "psi": PSI, "kpa": 0.01, "mpa": 10.0, "pa": 1e-5, "atm": ATMOSPHERE}
_PRESSURES |= {"бар": 1.0, "мпа": 10.0, "атм": ATMOSPHERE, "mbar": 1e-3}
_PRESSURES |= dict.fromkeys(["kgf/cm2", "kg/cm2", "kp/cm2", "кгс/см2"], 0.980665)
_METRIC = {"": 1.0, "k": 1e3, "m": 1e6, "mm": 1e6, "g": 1e9, "b": 1e9}
_FIELD = {"": 1.0, "k": 1e3, "m": 1e3, "mm": 1e6, "b": 1e9, "t": 1e12}
CUBIC_METRE_NAMES = "s?m3|scm|(?:standard )?cubic met(?:er|re)s?"
CUBIC_FOOT_NAMES = "s?cf|s?ft3|(?:standard )?cubic f(?:ee|oo)t"
BARREL_NAMES = "stb|bbls?|barrels?"
_VOLUMES = {
    f"{CUBIC_METRE_NAMES}|stm3|м3|(?<=[mb])cm": (1.0, _METRIC, None),
    "nm3": (STANDARD_KELVIN / ZERO_CELSIUS, _METRIC, "gas"),
    CUBIC_FOOT_NAMES: (CUBIC_FOOT, _FIELD, "gas"),
    f"{BARREL_NAMES}|bo?(?=p?d|/d)": (BARREL, _FIELD, "oil"),
}
"""For each pattern of names: the size in Sm³, the prefixes, and the product that it measures."""
_MULTIPLES = {
    "thousands?|tsd|tausend|tusen|milliers|miles|mila|тыс|'?000s?|1[ ,.]?000": 1e3,
    "million(?:s|en|er|es)?|millones|milhoes|milioni|miljoen|mio|mill|mln|mn|mm|m|млн": 1e6,
    "billions?|milliard(?:s|en|er)?|mrd|mld|bn|bill|млрд": 1e9,
}
_MULTIPLES |= {"k": 1e3, "1[ ,.]?000[ ,.]?000": 1e6}
_OTHER_MULTIPLE = re.compile(r"\b(x?10+\d?\b|1?e[-+]?\d|mil|[bt]r?ill?i|hundred|lakh|crore)")
"""Multiples that are refused. "mil" is a thousand in Spanish, but a million in English."""
PERIOD_DAYS = dict.fromkeys(DAY | {"d", "j", "сут", "dogn"}, 1.0)
PERIOD_DAYS |= dict.fromkeys(YEAR | {"y", "a", "annum"}, 365.25)
PERIOD_DAYS |= dict.fromkeys(["h", "hr", "hour"], 1 / 24) | {"s": 1 / 86_400, "week": 7.0}
_MONTHS = MONTH | {"m", "mo", "mon", "mth", "mnd", "мес"}
_ADJECTIVES = {
    "daily|taglich|journalier|diari[oa]|giornalier": 1.0,
    "annual|yearly|jahrlich|annuel|anual": 365.25,
}
_PER = r"(?: ?/ ?| (?:per|pro|par|por|al|pr\.?|a) )"
_KIND_OF_DAY = rf"{_PER}(?:(?:calendar|cal|producing|prod|operating|stream)\.?[ -]?day|[cps]d)\b"
_NORMAL = r"\bnorm(?:al)?[ -]?(?:m3|cubic met(?:er|re)s?)|(?<!s)m3 ?(?:\(n\)|\(?i\. ?n\.\)?|n\b)"
_PRESSURE = re.compile(
    rf"(?<![^\W\d])({'|'.join(_PRESSURES)})s?(?: ?\(?(a|g|u|abs|absolute|gauge)\b\)?)?(?!\w)"
)
_VOLUME = re.compile(
    rf"(?:(?<![\w.])(?:(?P<multiple>{'|'.join(_MULTIPLES)})\.? (?:of |de |di )?"
    r"|(?:10\^|10\*\*|1?e\+?0?|10)(?P<power>[369]) ?)|(?<!\w))"
    rf"(?P<prefix>mm|[kmgbt])??(?P<base>{'|'.join(_VOLUMES)})"
    rf"(?:(?P<short>p?[dmy])|[)\]]?{_PER}(?P<per>\w+)| (?P<bare>d|day|y|yr|year|h)\b)?(?!\w)"
)


class Unit(NamedTuple):
    """A unit of volume, rate or pressure.

    Attributes:
        kind: "volume", "rate" or "pressure".
        size: The size of the unit in Sm³ or bar. For a rate, it is the size of the volume.
        offset: The pressure in bar that is added to a gauge pressure to make it absolute.
        days: The period of a rate in days, or None for a month.
        product: "gas" or "oil", if the unit is used for only one of them.
    """

    kind: Literal["volume", "rate", "pressure"]
    size: float
    offset: float = 0.0
    days: float | None = None
    product: str | None = None

    def convert(self, values: Floats, days_a_month: Floats | float = DAYS_A_MONTH) -> Floats:
        """Convert values from this unit to the metric one.

        Args:
            values: Numbers in this unit, of any shape.
            days_a_month: The days in a month, as one number or one for each value.

        Returns:
            The values in Sm³, Sm³/month or absolute bar, in the same shape.
        """
        periods = 1.0 if self.days is None else days_a_month / self.days
        return values * self.size * periods + self.offset


def parse_unit(text: str) -> Unit:
    """Parse the name of a unit.

    Args:
        text: A unit such as "Sm3/day", "MMscf" or "psig".

    Returns:
        The unit.

    Raises:
        InputError: If the unit is unknown or ambiguous.

    Example:
        >>> round(parse_unit("MMscf").size)
        28317
    """
    if (unit := find_unit(text)) is None:
        raise InputError(f"{text!r} is unknown or has two meanings; use {EXAMPLES}", key="unit")
    return unit


def find_unit(header: str) -> Unit | None:
    """Find the unit in a column header.

    Args:
        header: Text such as "Gas rate (Mscf/d)".

    Returns:
        The unit, or None if there is none. Prices, ratios and ambiguous units also give None.
    """
    text = fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", header))
    text = re.sub(r"(?<=[3fbl]) p\.?a\b\.?", "/year", re.sub(r"(?<=m)\^3", "3", text))
    text = re.sub(_NORMAL, "nm3", re.sub(_KIND_OF_DAY, "/d", text))
    if match := _VOLUME.search(text):
        return None if _is_ratio(text, match) else _volume_or_rate(text, match)
    if (match := _PRESSURE.search(text)) and not _is_ratio(text, match):
        gauge = match[2] in ("g", "u", "gauge") or "gauge)" in text  # "ü" is Überdruck
        return Unit("pressure", _PRESSURES[match[1]], ATMOSPHERE if gauge else 0.0)
    return None


def _volume_or_rate(text: str, match: re.Match[str]) -> Unit | None:
    """Return the unit of a match of `_VOLUME`, or None if it is ambiguous.

    "mcm" can mean a thousand or a million m³, and "mb/d" a thousand or a million barrels.
    """
    prefix = match["prefix"] or ""
    size, prefixes, product = next(
        volume
        for spellings, volume in _VOLUMES.items()
        if re.compile(spellings).match(text, match.start("base"))
    )
    if prefix not in prefixes or prefix + match["base"] in ("mcm", "mb"):
        return None
    multiple = _multiple(text, match, prefixes)
    if multiple is None:
        return None
    size *= prefixes[prefix] * multiple
    period = match["per"] or match["bare"] or (match["short"] or "").removeprefix("p")
    if not period:
        return _with_separate_period(text, size, product)
    if period not in _MONTHS and period not in PERIOD_DAYS:
        return None
    return Unit("rate", size, days=PERIOD_DAYS.get(period), product=product)


def _is_ratio(text: str, match: re.Match[str]) -> bool:
    """Return whether the matched unit is the numerator or the denominator of a ratio."""
    is_denominator = re.search(r"(/ ?|\b(per|pro|par|por|eur|usd) )$", text[: match.start()])
    return bool(is_denominator or re.match(_PER, text[match.end() :]))


def _multiple(text: str, match: re.Match[str], prefixes: dict[str, float]) -> float | None:
    """Return the factor, such as "million", anywhere in the header, or None if it is unclear."""
    if match["power"]:
        return float(10 ** int(match["power"]))
    if match["multiple"] in prefixes:
        return prefixes[match["multiple"]]
    rest = f"{text[: match.start()]} {text[match.end() :]}"
    for spellings, factor in _MULTIPLES.items():
        if re.fullmatch(spellings, match["multiple"] or ""):
            return factor
    for spellings, factor in _MULTIPLES.items():
        if (apart := re.search(rf"\b(?:x ?)?({spellings})\b", rest)) and len(apart[1]) > 2:
            return factor
    return None if _OTHER_MULTIPLE.search(rest) else 1.0


def _with_separate_period(text: str, size: float, product: str | None) -> Unit:
    """Return a volume, or a rate if the header is like `Daily gas (Sm3)` or `Gas per day`."""
    for spellings, days in _ADJECTIVES.items():
        if re.search(rf"\b(?:{spellings})", text):
            return Unit("rate", size, days=days, product=product)
    if (match := re.search(rf"{_PER}(\w{{3,}})", text)) and match[1] in PERIOD_DAYS:
        return Unit("rate", size, days=PERIOD_DAYS[match[1]], product=product)
    return Unit("volume", size, product=product)
