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
    """Read the black-oil fluid and rock tables of an Eclipse deck or include file.

    Args:
        path: The file. Its INCLUDE keywords are followed.
        units: "field" or "metric". It is used only if the file names no units.
        pvt_region: The PVT region, counted from 1. It is needed if the regions differ.
        saturation_region: The region of the saturation tables, counted in the same way.

    Returns:
        A dict with those of the keys "pvto", "pvdg", "pvtw", "rock", "swof" and "sgof" that the
        file has. The values are sections of a `BlackOilScenario`, in bar, Sm³ and cP. "pvto" has
        one branch for each rs, which starts at the bubble point; it has only that row if the file
        omits the undersaturated data. Capillary pressures are dropped.

    Example:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "rock.inc")
        ...     _ = path.write_text("ROCK 250 4.5E-5 /")
        ...     read_fluid(path, "metric")
        {'rock': {'pressure': 250.0, 'compressibility': 4.5e-05}}
    """
    deck = Deck.read(path, (*KEYWORDS, "ROCKOPTS"), "PROPS")
    if not deck.found.keys() & KEYWORDS:
        raise InputError(f"{path}: has none of {', '.join(KEYWORDS)}; name the file that has them")
    sizes = deck.units(units)
    pvt = ("pvt_region", pvt_region)
    saturation = ("saturation_region", saturation_region)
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
    """Group the records by region. An empty table repeats the one before it."""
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
    """Return the table of `region`, which may be None if all regions are equal."""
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
    """Convert a keyword's records to a scenario section in metric units."""
    record = table[0]
    if keyword == "PVTO":
        return _live_oil(table, units)
    if keyword in _DEFAULTS:
        return _constants(record, _DEFAULTS[keyword], units)
    if keyword == "PVDG":
        pressure, bg, viscosity = _columns(record, record.numbers(), 3)
        return {
            "pressure": (pressure * units.pressure).tolist(),
            "bg": (bg * units.liquid / units.gas).tolist(),
            "viscosity": viscosity.tolist(),
        }
    columns = _columns(record, record.numbers(), 4)
    if columns.max() > 1:
        raise record.error("saturations and permeabilities must be from 0 to 1; check the columns")
    names = ("saturation", "krw", "krow") if keyword == "SWOF" else ("saturation", "krg", "krog")
    return dict(zip(names, columns.tolist(), strict=True))


def _live_oil(table: list[Record], units: Units) -> list[dict[str, Any]]:
    """Convert PVTO, which has one record for each solution gas-oil ratio rs."""
    if len(table) > limits.TABLE_ROWS:
        raise table[0].error(f"has more than {limits.TABLE_ROWS:,} rows; trim it")
    branches: list[dict[str, Any]] = []
    for record in table:
        rs, *rows = record.numbers()
        rs *= units.gas / units.liquid
        if not (rs > branches[-1]["rs"] if branches else rs >= 0):
            raise record.error("rs must be given, not negative, and rise from record to record")
        pressure, bo, viscosity = _columns(record, rows, 3, "rs and then rows")
        columns = {"pressure": pressure * units.pressure, "bo": bo, "viscosity": viscosity}
        branches.append({"rs": rs} | {name: column.tolist() for name, column in columns.items()})
    return branches


def _constants(record: Record, defaults: dict[str, float], units: Units) -> dict[str, float]:
    """Convert PVTW or ROCK, and fill in the defaults."""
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


def _columns(record: Record, numbers: list[float], width: int, shape: str = "rows") -> Floats:
    """Return the first three columns, with defaults interpolated as Eclipse does."""
    if not numbers or len(numbers) % width:
        problem = f"its {len(record.items)} items are not {shape} of {width}"
        raise record.error(f"{problem}; look for a missing number or /")
    if len(numbers) > width * limits.TABLE_ROWS:
        raise record.error(f"has more than {limits.TABLE_ROWS:,} rows; trim it")
    columns = np.array(numbers).reshape(-1, width).T[:3]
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
