"""The keyword VFPPROD: bottom-hole pressure against rate and well-head pressure."""

import math
from typing import NamedTuple

import numpy as np

from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError
from petrogym.common.files import PathLike
from petrogym.eclipse.deck import Deck, last_of
from petrogym.eclipse.records import Record
from petrogym.units.parse import DAYS_A_MONTH

_AXES = ("rates", "well-head pressures", "water fractions", "gas fractions", "lift quantities")


class LiftTable(NamedTuple):
    """A vertical flow performance (VFP) table of a producing well.

    Attributes:
        number: The number of the table in the deck.
        depth: The datum depth of the bottom-hole pressure, in metres.
        kinds: The Eclipse names of the rate, the water fraction and the gas fraction, such as
            ("GAS", "WGR", "OGR").
        rate: The axis of rates, in Sm³/month.
        head_pressure: The axis of tubing-head pressures, in bar.
        water_fraction: The axis of water fractions, in Sm³/Sm³.
        gas_fraction: The axis of gas fractions, in Sm³/Sm³.
        artificial_lift: The axis of artificial lift quantities, in the units of the file.
        bottom_hole_pressure: Pressures in bar, with the shape (head pressures, water fractions,
            gas fractions, lift quantities, rates).
    """

    number: int
    depth: float
    kinds: tuple[str, str, str]
    rate: Floats
    head_pressure: Floats
    water_fraction: Floats
    gas_fraction: Floats
    artificial_lift: Floats
    bottom_hole_pressure: Floats


def read_lift(path: PathLike, units: str | None = None, *, table: int | None = None) -> LiftTable:
    """Read a VFPPROD table of an Eclipse deck or include file.

    Args:
        path: The file. Its INCLUDE keywords are followed.
        units: "field" or "metric". It is used only if the table and the file name no units.
        table: The number of the table. It is needed if the file has several.

    Returns:
        A `LiftTable` in metric units.
    """
    deck = Deck.read(path, ("VFPPROD",), "SCHEDULE")
    header, *records = _choose(deck, table)
    sizes = deck.units(units, header.word(7))
    gas_to_liquid = sizes.gas / sizes.liquid
    scales = (
        {"OIL": sizes.liquid, "LIQ": sizes.liquid, "GAS": sizes.gas},
        {"WOR": 1.0, "WCT": 1.0, "WGR": 1 / gas_to_liquid},
        {"GOR": gas_to_liquid, "GLR": gas_to_liquid, "OGR": 1 / gas_to_liquid},
    )
    kinds = header.word(2), header.word(3), header.word(4)
    words = [*kinds, header.word(5, "THP"), header.word(8, "BHP")]
    for word, allowed in zip(words, [*scales, ["THP"], ["BHP"]], strict=True):
        if word not in allowed:
            raise header.error(f"the header has {word!r:.20} where {' or '.join(allowed)} belongs")
    if len(records) < len(_AXES):
        raise header.error(f"the record of {_AXES[len(records)]} is missing; add it")
    rate, head, water, gas, lift = axes = list(map(_axis, records, _AXES))
    number, depth = _number_and_depth(header)
    return LiftTable(
        number,
        depth * sizes.length,
        kinds,
        rate * scales[0][kinds[0]] * DAYS_A_MONTH,
        head * sizes.pressure,
        water * scales[1][kinds[1]],
        gas * scales[2][kinds[2]],
        lift,
        _pressures(header, records[len(_AXES) :], [len(axis) for axis in axes]) * sizes.pressure,
    )


def _number_and_depth(header: Record) -> tuple[int, float]:
    """Return the table's number and its datum depth, which is NaN if it is missing."""
    number, depth, *_ = Record(header.place, [*header.items[:2], None, None]).numbers()
    if not number.is_integer():
        raise header.error("the header must start with the table's number; add it")
    return int(number), depth


def _choose(deck: Deck, table: int | None) -> list[Record]:
    """Return the records of the table with this number, or of the only table."""
    tables = deck.found.get("VFPPROD")
    if not tables:
        raise InputError(f"{deck.path}: has no VFPPROD; name the file that has it")
    numbers = [_number_and_depth(records[0])[0] for records in tables]
    chosen = [records for records, n in zip(tables, numbers, strict=True) if table in (None, n)]
    if not chosen or (table is None and len(set(numbers)) > 1):
        listed = ", ".join(map(str, sorted(set(numbers))))
        raise InputError(f"{deck.path}: has the VFPPROD tables {listed}; choose one with table")
    return [record for record in last_of(chosen) if record.items]


def _axis(record: Record, name: str) -> Floats:
    """Return the values of one axis, which must rise."""
    values = np.array(record.numbers())
    if not (values[0] >= 0 and (np.diff(values) > 0).all()):
        raise record.error(f"the {name} must be given, not negative, and rise; correct them")
    return values


def _pressures(header: Record, records: list[Record], lengths: list[int]) -> Floats:
    """Arrange the bottom-hole pressures in an array, by the four indices of each record."""
    rates, *shape = lengths
    if len(records) != math.prod(shape):
        raise header.error(
            f"has {len(records):,} records of pressures and its axes need {math.prod(shape):,}; "
            "look for a missing line or /"
        )
    rows: dict[tuple[float, ...], list[float]] = {}
    for record in records:
        numbers = record.numbers()
        if len(numbers) != 4 + rates or np.isnan(numbers).any():
            raise record.error(f"needs 4 indices and {rates} pressures, with no defaults")
        index = tuple(numbers[:4])
        inside = all(i.is_integer() and 1 <= i <= n for i, n in zip(index, shape, strict=True))
        if not inside or index in rows:
            raise record.error("the 4 indices are outside the axes or repeat; correct them")
        rows[index] = numbers[4:]
    return np.array([rows[index] for index in sorted(rows)]).reshape(*shape, rates)
