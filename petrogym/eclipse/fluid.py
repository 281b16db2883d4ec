"""The black-oil keywords: PVTO, PVDG, PVTW, ROCK, SWOF and SGOF."""

from typing import Any

import numpy as np

from petrogym.common import limits
from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError
from petrogym.common.files import PathLike
from petrogym.eclipse.deck import Deck, Units
from petrogym.eclipse.records import Record
from petrogym.units.parse import ATMOSPHERE

KEYWORDS = ("PVTO", "PVDG", "PVTW", "ROCK", "SWOF", "SGOF")
# Eclipse 100's defaults, in metric units. PVTW's pressure has none.
_DEFAULTS = {
    "PVTW": {
        "pressure": np.nan,
        "bw": 1.0,
        "compressibility": 4e-5,
        "viscosity": 0.5,
        "viscosibility": 0.0,
    },
    "ROCK": {"pressure": ATMOSPHERE, "compressibility": 0.0},
}


def read_fluid(
    path: PathLike,
    units: str | None = None,
    *,
    pvt_region: int | None = None,
    saturation_region: int | None = None,
) -> dict[str, Any]:
    """The fluid and rock tables of a deck or include file, in bar, Sm³ and cP.

    The keys are those of "pvto", "pvdg", "pvtw", "rock", "swof" and "sgof" that the file has.
    "pvto" lists a branch for each rs, which starts at its bubble point; a branch that the file
    omits has that row alone. Capillary pressures are dropped.

    `units`, "field" or "metric", serves a file that names none. Where regions differ, choose
    them, counting from 1.
    """
    deck = Deck.read(path, (*KEYWORDS, "ROCKOPTS"), "PROPS")
    if not deck.found.keys() & KEYWORDS:
        raise InputError(f"{path}: has none of {', '.join(KEYWORDS)}; name the file that has them")
    sizes = deck.units(units)
    pvt, saturation = ("pvt_region", pvt_region), ("saturation_region", saturation_region)
    rock = deck.found["ROCKOPTS"][-1][0].word(2, "PVTNUM") if "ROCKOPTS" in deck.found else "PVTNUM"
    choices = {"SWOF": saturation, "SGOF": saturation}
    choices["ROCK"] = {"PVTNUM": pvt, "SATNUM": saturation}.get(rock, ("", None))
    fluid = {}
    for keyword in KEYWORDS:
        if keyword not in deck.found:
            continue
        records, *repeats = deck.found[keyword]
        if repeats:
            raise repeats[0][0].error("appears a second time; keep one")
        table = _choose(_regions(keyword, records), *choices.get(keyword, pvt))
        fluid[keyword.lower()] = _convert(keyword, table, sizes)
    return fluid


def _regions(keyword: str, records: list[Record]) -> list[list[Record]]:
    """Each region's records. An empty table repeats the one before."""
    if keyword != "PVTO":
        tables = [[record] if record.items else [] for record in records]
    else:
        if records[-1].items:
            raise records[-1].error("the table does not end; add a line with a / after it")
        ends = [index for index, record in enumerate(records) if not record.items]
        tables = [records[start + 1 : end] for start, end in zip([-1, *ends], ends, strict=False)]
    if not tables[0] and keyword != "ROCK":
        raise records[0].error("the first table is empty; fill it")
    tables[0] = tables[0] or records[:1]
    for index in range(1, len(tables)):
        tables[index] = tables[index] or tables[index - 1]
    return tables


def _choose(tables: list[list[Record]], option: str, region: int | None) -> list[Record]:
    first = tables[0][0]
    distinct = {id(table): table for table in tables}.values()
    contents = {repr([record.numbers() for record in table]) for table in distinct}
    if region is not None:
        return tables[limits.whole_number(f"{first.place}: {option}", region, 1, len(tables)) - 1]
    if len(contents) > 1:
        remedy = f"choose one with {option}" if option else "keep one"
        raise first.error(f"has tables for {len(tables)} regions; {remedy}")
    return tables[0]


def _convert(keyword: str, table: list[Record], units: Units) -> Any:
    record = table[0]
    if keyword == "PVTO":
        return _live_oil(table, units)
    if keyword in _DEFAULTS:
        return _constants(record, _DEFAULTS[keyword], units)
    if keyword == "PVDG":
        pressure, bg, viscosity = _columns(record, record.numbers(), 3, 3)
        return {
            "pressure": (pressure * units.pressure).tolist(),
            "bg": (bg * units.liquid / units.gas).tolist(),
            "viscosity": viscosity.tolist(),
        }
    columns = _columns(record, record.numbers(), 4, 3)
    if columns.max() > 1:
        raise record.error("saturations and permeabilities must be from 0 to 1; check the columns")
    names = ("saturation", "krw", "krow") if keyword == "SWOF" else ("saturation", "krg", "krog")
    return dict(zip(names, columns.tolist(), strict=True))


def _live_oil(table: list[Record], units: Units) -> list[dict[str, Any]]:
    if len(table) > limits.TABLE_ROWS:
        raise table[0].error(f"has more than {limits.TABLE_ROWS:,} rows; trim it")
    branches: list[dict[str, Any]] = []
    for record in table:
        rs, *rows = record.numbers()
        rs *= units.gas / units.liquid
        if not (rs > branches[-1]["rs"] if branches else rs >= 0):
            raise record.error("rs must be given, not negative, and rise from record to record")
        pressure, bo, viscosity = _columns(record, rows, 3, 3, "rs and then rows")
        branches.append(
            {
                "rs": rs,
                "pressure": (pressure * units.pressure).tolist(),
                "bo": bo.tolist(),
                "viscosity": viscosity.tolist(),
            }
        )
    return branches


def _constants(record: Record, defaults: dict[str, float], units: Units) -> dict[str, float]:
    numbers = record.numbers()
    # Eclipse 300 has further items in ROCK, which decks leave at their defaults.
    if not np.isnan(numbers[len(defaults) :]).all():
        raise record.error(f"has {len(numbers)} items, not {len(defaults)}; is a / missing?")
    sizes = dict.fromkeys(("compressibility", "viscosibility"), 1 / units.pressure)
    sizes["pressure"] = units.pressure
    values = dict(defaults)
    for name, number in zip(defaults, numbers, strict=False):
        if not np.isnan(number):
            values[name] = number * sizes.get(name, 1.0)
    if np.isnan(values["pressure"]):
        raise record.error("the reference pressure has no default; give it")
    return values


def _columns(
    record: Record, numbers: list[float], width: int, kept: int, shape: str = "rows"
) -> Floats:
    """The first `kept` columns, with defaults interpolated along the first as Eclipse does."""
    if not numbers or len(numbers) % width:
        raise record.error(
            f"its {len(record.items)} items are not {shape} of {width}; look for a missing number "
            "or /"
        )
    if len(numbers) > width * limits.TABLE_ROWS:
        raise record.error(f"has more than {limits.TABLE_ROWS:,} rows; trim it")
    columns = np.array(numbers).reshape(-1, width).T[:kept]
    first = columns[0]
    if np.isnan(first).any() or (np.diff(first) <= 0).any():
        raise record.error("the first column must be given and rise from row to row; correct it")
    for column in columns[1:]:
        absent = np.isnan(column)
        if absent[0] or absent[-1]:
            raise record.error("a default in the first or last row cannot be interpolated; fill it")
        column[absent] = np.interp(first[absent], first[~absent], column[~absent])
    if columns.min() < 0:
        raise record.error(f"{columns.min():g} is negative; correct it")
    return columns
