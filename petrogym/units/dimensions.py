"""The physical dimensions of a scenario's keys, and the conversion of their units.

A key accepts units if it is annotated with a dimension: `Annotated[Positive, dimensions.PRESSURE]`.
A unit such as "rb/day/psi" is split into its parts. `parse` reads the pressures, surface volumes
and periods among them. This module adds temperatures and reservoir volumes.
"""

import functools
import re
from typing import NamedTuple

from petrogym.common.errors import InputError
from petrogym.units import parse


class Dimension(NamedTuple):
    """A physical dimension.

    Attributes:
        name: Its name in messages.
        parts: The numerator, and then each denominator.
        metric: The unit that a scenario stores.
        field: The customary oilfield unit, if there is one.
    """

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
RESERVOIR_VOLUME = Dimension("a reservoir volume", ("pores",), "m3", "rb")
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
    "k|kelvin": (1.0, -parse.ZERO_CELSIUS),
    "r|rankine": (1 / 1.8, -parse.ZERO_CELSIUS),
}
_PORE_VOLUMES = {"m3": 1.0, "b|bbls?|barrels?": parse.BARREL, "cf|ft3": parse.CUBIC_FOOT}
_MULTIPLES = {"": 1.0, "thousand ": 1e3, "mm ?": 1e6, "million ": 1e6, "billion ": 1e9}
_ONE_UNIT = re.compile(r"((thousand|million|billion) )?[a-z]+3?(\([ag]\))?", re.IGNORECASE)
"""A unit and nothing else. `find_unit` skips other words, which here could change the meaning."""


@functools.lru_cache(maxsize=256)
def conversion(unit: str, dimension: Dimension) -> tuple[float, float]:
    """Return the factor and the offset for which `factor * value + offset` is metric."""
    text = " ".join(unit.replace("³", "3").replace("^3", "3").split())
    text = re.sub(r"^(\w+) ?(\^?-1|⁻¹)$", r"1/\1", text)
    first, *others = (word.strip() for word in re.split(r"/|\bper ", text))
    numerator, *denominators = dimension.parts
    found = _size(first, numerator)
    if found is None and "time" in denominators and (rate := _parse(first, numerator, "rate")):
        denominators.remove("time")  # The period is part of the word, as in MMscfd.
        found = rate.size * (parse.DAYS_A_MONTH / rate.days if rate.days else 1.0), 0.0
    if found is not None and len(others) == len(denominators):
        sizes = [[s[0] for word in others if (s := _size(word, part))] for part in denominators]
        if all(len(matches) == 1 for matches in sizes):
            factor, offset = found
            for (divisor,) in sizes:
                factor /= divisor
            return factor, offset
    examples = f"{dimension.metric} or {dimension.field or 'per Mscf or per stb'}"
    raise InputError(f"must be {dimension.name}, in a unit such as {examples}, not {unit!r:.40}")


def _size(word: str, part: str) -> tuple[float, float] | None:
    """Return the factor and offset of one word of a unit, or None if it is not such a `part`."""
    lower = word.lower()
    if part == "one":
        return (1.0, 0.0) if word in ("", "1") else None
    if part == "temperature":
        scale = re.sub(r"^(°|º|deg(rees?)?) ?", "", lower)
        return next((v for names, v in _TEMPERATURES.items() if re.fullmatch(names, scale)), None)
    if part == "time":
        days = parse.DAYS_A_MONTH if lower in ("mo", "month") else parse.PERIOD_DAYS.get(lower)
        return None if days is None else (days / parse.DAYS_A_MONTH, 0.0)
    if part == "pores":
        return _pore_volume(lower)
    unit = _parse(word, part, "pressure" if part in ("pressure", "difference") else "volume")
    return None if unit is None else (unit.size, unit.offset if part == "pressure" else 0.0)


def _pore_volume(word: str) -> tuple[float, float] | None:
    """Return the factor and offset of a reservoir volume, such as "rb" or "million m3"."""
    for prefix, multiple in _MULTIPLES.items():
        for name, size in _PORE_VOLUMES.items():
            is_unclear = prefix == "mm ?" and name == "m3"
            if re.fullmatch(f"{prefix}((reservoir|res|r) ?)?({name})", word) and not is_unclear:
                return multiple * size, 0.0
    return None


def _parse(word: str, part: str, kind: str) -> parse.Unit | None:
    """Return the unit that `word` names, if it is of this `kind` and suits the `part`."""
    if part == "pores" or not _ONE_UNIT.fullmatch(word):
        return None
    unit = parse.find_unit(word.lower())
    if unit is None or unit.kind != kind:
        return None
    return unit if part == "volume" or unit.product in (None, part) else None
