"""The kinds of quantity that a scenario's keys hold, and the units that each may be written in.

A key takes units once it is annotated with its kind: `Annotated[Positive, measures.PRESSURE]`.
Pressures and surface volumes are spelled and sized as in tables.
"""

import functools
import re
from typing import NamedTuple

from petrogym.common.errors import InputError
from petrogym.units.parse import BARREL, CUBIC_FOOT, DAYS_A_MONTH, Unit, find_unit


class Dimension(NamedTuple):
    """`parts` is a numerator and its denominators. Without a `field` unit, none is customary."""

    name: str
    parts: tuple[str, ...]
    metric: str
    field: str | None


PRESSURE = Dimension("an absolute pressure", ("pressure",), "bar", "psia")
DRAWDOWN = Dimension("a pressure difference", ("difference",), "bar", "psi")
COMPRESSIBILITY = Dimension("a compressibility", ("one", "difference"), "1/bar", "1/psi")
TEMPERATURE = Dimension("a temperature", ("temperature",), "°C", "°F")
GAS_VOLUME = Dimension("a volume of gas", ("gas",), "Sm3", "Bscf")
LIQUID_VOLUME = Dimension("a volume of liquid", ("oil",), "Sm3", "stb")
GAS_RATE = Dimension("a rate of gas", ("gas", "time"), "Sm3/month", "Mscf/day")
LIQUID_RATE = Dimension("a rate of liquid", ("oil", "time"), "Sm3/month", "stb/day")
PRODUCT_RATE = Dimension("a rate of gas or oil", ("volume", "time"), "Sm3/month", None)
RESERVOIR_RATE = Dimension("a reservoir rate", ("pores", "time"), "m3/month", "rb/day")
PRODUCTIVITY = Dimension(
    "a reservoir rate per pressure", ("pores", "time", "difference"), "m3/month/bar", "rb/day/psi"
)
GAS_FACTOR = Dimension("a gas volume factor", ("pores", "gas"), "m3/Sm3", "rb/Mscf")
LIQUID_FACTOR = Dimension("a liquid volume factor", ("pores", "oil"), "m3/Sm3", "rb/stb")
GAS_OIL_RATIO = Dimension("a gas-oil ratio", ("gas", "oil"), "Sm3/Sm3", "Mscf/stb")
PRICE_RATIO = Dimension("a gas price over an oil price", ("oil", "gas"), "Sm3/Sm3", "stb/Mscf")
MONEY = Dimension("money per volume, without a currency sign", ("one", "volume"), "per Sm3", None)

_TEMPERATURES = {
    "c|celsius": (1.0, 0.0),
    "f|fahrenheit": (1 / 1.8, -32 / 1.8),
    "k|kelvin": (1.0, -273.15),
    "r|rankine": (1 / 1.8, -273.15),
}
_PORES = {"m3": 1.0, "b|bbls?": BARREL, "cf|ft3": CUBIC_FOOT}
_DAYS = {"d|day": 1.0, "mo|month": DAYS_A_MONTH, "y|yr|year": 365.25, "h|hr|hour": 1 / 24}
# Headers may hold more than a unit, but here a word that is skipped would change the meaning.
_ONE_UNIT = re.compile(r"((thousand|million|billion) )?[a-z]+3?(\([ag]\))?", re.IGNORECASE)


@functools.lru_cache(maxsize=256)
def conversion(unit: str, measure: Dimension) -> tuple[float, float]:
    """The factor and then the offset that turn a number of `unit` into the metric one."""
    text = " ".join(unit.replace("³", "3").replace("^3", "3").split())
    text = re.sub(r"^(\w+) ?(\^?-1|⁻¹)$", r"1/\1", text)
    first, *others = (word.strip() for word in re.split(r"/|\bper ", text))
    above, *below = measure.parts
    found = _size(first, above)
    if found is None and "time" in below and (rate := _in_tables(first, above, "rate")):
        below.remove("time")  # as in MMscfd
        found = rate.size * (DAYS_A_MONTH / rate.days if rate.days else 1.0), 0.0
    if found is not None and len(others) == len(below):
        sizes = [[size[0] for word in others if (size := _size(word, part))] for part in below]
        if all(len(matches) == 1 for matches in sizes):
            factor, offset = found
            for (divisor,) in sizes:
                factor /= divisor
            return factor, offset
    examples = f"{measure.metric} or {measure.field or 'per Mscf or per stb'}"
    raise InputError(f"must be {measure.name}, in a unit such as {examples}, not {unit!r:.40}")


def _size(word: str, part: str) -> tuple[float, float] | None:
    lower = word.lower()
    if part == "one":
        return (1.0, 0.0) if word in ("", "1") else None
    if part == "temperature":
        scale = re.sub(r"^(°|º|deg(rees?)?) ?", "", lower)
        return next((v for names, v in _TEMPERATURES.items() if re.fullmatch(names, scale)), None)
    if part == "time":
        days = next((v for names, v in _DAYS.items() if re.fullmatch(names, lower)), None)
        return None if days is None else (days / DAYS_A_MONTH, 0.0)
    if part == "pores":
        base = re.sub(r"^(reservoir|res|r) ?", "", lower)
        return next(((v, 0.0) for names, v in _PORES.items() if re.fullmatch(names, base)), None)
    unit = _in_tables(word, part, "pressure" if part in ("pressure", "difference") else "volume")
    return None if unit is None else (unit.size, unit.offset if part == "pressure" else 0.0)


def _in_tables(word: str, part: str, kind: str) -> Unit | None:
    if part == "pores" or not _ONE_UNIT.fullmatch(word):
        return None
    unit = find_unit(word.lower())
    if unit is None or unit.kind != kind:
        return None
    return unit if part == "volume" or unit.product in (None, part) else None
