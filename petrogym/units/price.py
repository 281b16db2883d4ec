"""Units of price: a currency per amount of gas, oil or energy.

The names and sizes of volumes come from `parse`. This module adds currencies and energy.
"""

import re
from typing import NamedTuple

from petrogym.common.errors import InputError
from petrogym.common.words import fold
from petrogym.units import parse

MJ_PER_SM3 = 38.0  # the gross heating value
MJ_PER_MMBTU = 1055.056
BARRELS_PER_SM3 = 6.289811
EXAMPLES = "EUR/Sm3, EUR/MWh, USD/MMBtu, USD/Mcf or USD/bbl"

_CUBIC_METRE = rf"(?:{parse.CUBIC_METRE_NAMES}|s?m\^3|smc)"
_THOUSAND = r"(?:k|e3|(?:thousand|1[ ,.]?000|10\^?3) ?)"
_AMOUNTS = {
    "Sm3": (_CUBIC_METRE, 1.0, None),
    "1000 Sm3": (f"{_THOUSAND}{_CUBIC_METRE}|[kt]cm", 1e-3, None),
    "Nm3": ("nm3", parse.ZERO_CELSIUS / parse.STANDARD_KELVIN, "gas"),
    "MWh": ("mwh|megawatt[ -]?(?:hours?|stunde)", MJ_PER_SM3 / 3600, "gas"),
    "kWh": ("kwh|kilowatt[ -]?(?:hours?|stunde)", MJ_PER_SM3 / 3.6, "gas"),
    "GJ": ("gj|gigajoules?", MJ_PER_SM3 / 1000, "gas"),
    "MMBtu": (
        "(?:mm|mil(?:lion)?\\.?) ?(?:btus?|british thermal units?)|dth|de[ck]atherms?",
        MJ_PER_SM3 / MJ_PER_MMBTU,
        "gas",
    ),
    "therm": ("th|thm|therms?", 10 * MJ_PER_SM3 / MJ_PER_MMBTU, "gas"),
    "Mcf": (f"(?:m|{_THOUSAND})(?:{parse.CUBIC_FOOT_NAMES})", 1e-3 / parse.CUBIC_FOOT, "gas"),
    "bbl": (f"{parse.BARREL_NAMES}|bl?|barr?il[e]?|fass|fat|vat", BARRELS_PER_SM3, "oil"),
    "gal": ("gal|gallons?", 42 * BARRELS_PER_SM3, "oil"),
}
"""For each amount: its spellings, how many make one Sm³, and the product that it measures."""
_CODES = "NOK|SEK|DKK|CHF|PLN|CZK|HUF|RUB|CAD|AUD|NZD|SGD|HKD|BRL|MXN|JPY|CNY|INR"
_MONEY = {
    "CAD": r"ca?\$|cdn ?\$|canadian (?:dollars?|\$)",
    "AUD": r"au?\$|australian (?:dollars?|\$)",
    "BRL": r"r\$",
    **{f" {code}": rf"{code.lower()}(?: ?\$)?" for code in _CODES.split("|")},
    "EUR": r"€|eur(?:os?)?",
    "USD": r"(?:us ?)?\$(?: ?us)?|usd|dollar[si]?|dolar(?:es)?",
    "GBP": r"£|gbp|pounds?(?: sterling)?",
}
"""Each match is removed from the text, so "C$" must come before "$"."""
_HUNDREDTHS = {
    "EUR": r"eur(?:o)? ?c(?:ents?|t)?|€ ?c(?:ents?|t)?|c ?€",
    "USD": r"us ?(?:c|cents?|¢)|usd ?cents?",
    "GBP": r"gbx|pence|p(?= ?/)",
}
_SCALED = r"\b(?:thousands?|millions?|cents?|ct|index|zealand|singapore|kong|[mk]eur|[mk]usd)\b|¢"
"""Words that change the size of a unit in a way that is not supported."""


class PriceUnit(NamedTuple):
    """A unit of price.

    Attributes:
        currency: The ISO code of the currency, such as "EUR".
        amount: What the price is for, such as "Sm3", "MWh" or "bbl".
        hundredths: Whether the price is in cents or pence.
    """

    currency: str
    amount: str
    hundredths: bool = False

    @property
    def product(self) -> str | None:
        """The product, "gas" or "oil", if the amount is used for only one of them."""
        return _AMOUNTS[self.amount][2]

    @property
    def per_sm3(self) -> float:
        """The factor that converts a price in this unit to the same currency per Sm³."""
        return _AMOUNTS[self.amount][1] / (100 if self.hundredths else 1)

    def __str__(self) -> str:
        cents = "pence" if self.currency == "GBP" else f"{self.currency} cents"
        return f"{cents if self.hundredths else self.currency}/{self.amount}"


def parse_price_unit(text: str) -> PriceUnit:
    """Parse a unit such as "EUR/MWh", and refuse an unknown one."""
    if (unit := find_price_unit(text)) is None:
        raise InputError(f"{text!r:.60} is no known unit of price; write it like {EXAMPLES}")
    return unit


def find_price_unit(header: str) -> PriceUnit | None:
    """Return the unit in a header, if the header names exactly one currency and one amount."""
    text = fold(re.sub(r"(?<=[a-z]{3})(?=[A-Z])|_", " ", header.replace("GBp", "pence")))
    amounts = set()
    currencies = set()
    # "per 1000 m3" must be taken before "m3".
    for name in sorted(_AMOUNTS, key=lambda name: name == "Sm3"):
        lead = r"(?:/ ?|\b(?:per|pro|par|por|je|al|le|a) |(?<=eur )|(?<=usd )|(?<=gbp ))"
        text, count = re.subn(rf"{lead}\(?(?:{_AMOUNTS[name][0]})(?!\w)", "/ ", text)
        amounts |= {name} if count else set()
    for hundredths, table in ((True, _HUNDREDTHS), (False, _MONEY)):
        for code, spellings in table.items():
            text, count = re.subn(rf"(?<![a-z])(?:{spellings})(?![a-z])", " ", text)
            currencies |= {(code.strip(), hundredths)} if count else set()
    if len(amounts) != 1 or len(currencies) != 1 or re.search(_SCALED, text):
        return None
    currency, hundredths = currencies.pop()
    return PriceUnit(currency, amounts.pop(), hundredths)
