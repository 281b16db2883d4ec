"""The black-oil keywords: PVTO, PVDG, PVTW, ROCK, SWOF, SGOF and their alternatives."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from petrogym.common import limits
from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError
from petrogym.common.files import PathLike
from petrogym.eclipse import saturation
from petrogym.eclipse.deck import Deck, Units, last_of, warn
from petrogym.eclipse.records import Record
from petrogym.units.parse import ATMOSPHERE

SECTIONS = ("pvto", "pvdg", "pvtw", "rock", "swof", "sgof")
_SATURATION = ("SWOF", "SGOF", "SLGOF", *saturation.KEYWORDS)
KEYWORDS = ("PVTO", "PVDG", "PVTG", "PVTW", "ROCK", *_SATURATION)
_NOT_READ = {
    "pvto": ("PVDO", "PVCDO", "PVCO"),
    "pvdg": ("PVZG",),
    "pvtw": ("PVTWSALT",),
    "rock": ("ROCKTAB",),
    "swof": ("SGWFN", "SOF32D", "SWOFLET"),
    "sgof": ("SGOFLET",),
}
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
    rock_region: int | None = None,
) -> dict[str, Any]:
    """Read the black-oil fluid and rock tables of an Eclipse deck or include file.

    INCLUDE may stand anywhere, even between the rows of a table. Its file name may use an alias
    from PATHS, and may differ from the real name in letter case. Each of these cases gives a
    `DeckWarning`:

    - A keyword occurs twice with different data. The last occurrence is used.
    - A keyword has one table although the deck has several regions. It is used for every region.
    - PVTG is read as dry gas. The rows with Rv = 0 are used if every pressure has one, and
      otherwise the saturated rows are used.
    - PVDO, PVCDO, PVCO, PVZG, ROCKTAB and similar tables are skipped.

    Args:
        path: The file. Its INCLUDE keywords are followed.
        units: "field" or "metric". It is used only if the file names no units. Without it,
            a deck with RUNSPEC is metric, and an include file is refused.
        pvt_region: The PVT region, counted from 1. It is needed if the regions differ.
        saturation_region: The region of the saturation tables, counted in the same way.
        rock_region: The region of ROCK, in a deck whose ROCKOPTS selects it by ROCKNUM.

    Returns:
        A dict with those of the keys "pvto", "pvdg", "pvtw", "rock", "swof" and "sgof" that the
        file has. The values are sections of a `BlackOilScenario`, in bar, Sm³ and cP. "pvto" has
        one branch for each rs, which starts at the bubble point; it has only that row if the file
        omits the undersaturated data. Capillary pressures are dropped. SWFN, SGFN, SOF3, SOF2 and
        SLGOF are converted.

    Example:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "rock.inc")
        ...     _ = path.write_text("ROCK 250 4.5E-5 /")
        ...     read_fluid(path, "metric")
        {'rock': {'pressure': 250.0, 'compressibility': 4.5e-05}}
    """
    regions = {"pvt": pvt_region, "saturation": saturation_region, "rock": rock_region}
    return read_fluids([path], units, regions)


def read_fluids(
    paths: Sequence[PathLike], units: str | None, regions: dict[str, int | None]
) -> dict[str, Any]:
    """Read several files as `read_fluid` reads one. `regions` has "pvt", "saturation", "rock"."""
    decks = [Deck.read(path, (*KEYWORDS, "ROCKOPTS"), "PROPS") for path in paths]
    found = []
    for deck in decks:
        if not deck.found.keys() & KEYWORDS:
            cause = f"has none of {', '.join(KEYWORDS)}"
            raise InputError(f"{deck.path}: {cause}; name the file that has them")
        sizes = deck.units(units)
        for keyword in filter(deck.found.__contains__, KEYWORDS):
            tables = _regions(keyword, last_of(deck.found[keyword]))
            found.append((keyword, _region_kind(keyword, decks), tables, sizes))
    converted: dict[str, Any] = {}
    for keyword, kind, tables, sizes in found:
        count = max(len(others) for _, other, others, _ in found if other == kind)
        table = _choose(tables, f"{kind}_region", regions[kind], count)
        values = _convert(keyword, table, sizes)
        if converted.setdefault(keyword, values) != values:
            raise table[0].error(f"is a second, different {keyword}; keep one")
    source = ", ".join(map(str, paths))
    fluid = _sections(converted, source)
    for name, keywords in _NOT_READ.items():
        for keyword in keywords:
            if any(keyword in deck.others for deck in decks):
                remedy = name.upper() + (" is used" if name in fluid else " is needed in its place")
                warn(f"{source}: {keyword} is not read; {remedy}")
    return fluid


def _sections(converted: dict[str, Any], source: str) -> dict[str, Any]:
    """Name the tables as a scenario's sections. An alternative keyword fills only a gap."""
    fluid = {name: converted[name.upper()] for name in SECTIONS if name.upper() in converted}
    family = {name: converted[name] for name in saturation.KEYWORDS if name in converted}
    alternatives = [
        ("pvdg", "PVTG", converted.get("PVTG")),
        ("sgof", "SLGOF", converted.get("SLGOF")),
    ]
    for name, table in saturation.first_family(family, source).items():
        alternatives.append((name, "SWFN" if name == "swof" else "SGFN", table))
    for name, keyword, table in alternatives:
        if table is not None and fluid.setdefault(name, table) != table:
            warn(f"{source}: {keyword} is ignored, because another keyword gives {name.upper()}")
    return {name: fluid[name] for name in SECTIONS if name in fluid}


def _region_kind(keyword: str, decks: list[Deck]) -> str:
    """Return the kind of region by which a keyword's table is chosen."""
    if keyword != "ROCK":
        return "saturation" if keyword in _SATURATION else "pvt"
    options = [records[0] for deck in decks for records in deck.found.get("ROCKOPTS", [])]
    array = options[-1].word(2) if options else ""
    return {"SATNUM": "saturation", "ROCKNUM": "rock"}.get(array, "pvt")


def _regions(keyword: str, records: list[Record]) -> list[list[Record]]:
    """Group the records by region. An empty table repeats the one before it."""
    if keyword not in ("PVTO", "PVTG"):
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


def _choose(
    tables: list[list[Record]], option: str, region: int | None, count: int
) -> list[Record]:
    """Return the table of `region`, which may be None if all regions are equal.

    `count` is the largest number of regions that any keyword of the same kind has.
    """
    first = tables[0][0]
    distinct = {id(table): table for table in tables}.values()
    differ = len({repr([record.numbers() for record in table]) for table in distinct}) > 1
    if region is None:
        if differ:
            raise first.error(f"has tables for {len(tables)} regions; choose one with {option}")
        return tables[0]
    region = limits.whole_number(
        f"{first.place}: {option}", region, 1, len(tables) if differ else count
    )
    if region > len(tables):
        warn(f"{first.place}: has no table for region {region}; its only table is used")
        return tables[0]
    return tables[region - 1]


def _convert(keyword: str, table: list[Record], units: Units) -> Any:
    """Convert a keyword's records to a scenario section in metric units."""
    record = table[0]
    if keyword == "PVTO":
        return _live_oil(table, units)
    if keyword in _DEFAULTS:
        return _constants(record, _DEFAULTS[keyword], units)
    if keyword in ("PVDG", "PVTG"):
        numbers = record.numbers() if keyword == "PVDG" else _dry_rows(table, units)
        pressure, bg, viscosity = _columns(record, numbers, 3)
        return {
            "pressure": (pressure * units.pressure).tolist(),
            "bg": (bg * units.liquid / units.gas).tolist(),
            "viscosity": viscosity.tolist(),
        }
    width, kept = {"SWFN": (3, 2), "SGFN": (3, 2), "SOF3": (3, 3), "SOF2": (2, 2)}.get(
        keyword, (4, 3)
    )
    columns = _columns(record, record.numbers(), width, kept=kept)
    if columns.max() > 1:
        raise record.error("saturations and permeabilities must be from 0 to 1; check the columns")
    if keyword in saturation.KEYWORDS:
        return columns.tolist()
    if keyword == "SLGOF":  # SGOF by the saturation of liquid
        columns = columns[:, ::-1]
        columns[0] = np.round(1 - columns[0], 12)
    names = saturation.SWOF if keyword == "SWOF" else saturation.SGOF
    return dict(zip(names, columns.tolist(), strict=True))


def _dry_rows(table: list[Record], units: Units) -> list[float]:
    """Reduce PVTG to the numbers of a PVDG. Each record is a pressure and rows of Rv, Bg and μ."""
    pressures = []
    branches = []
    for record in table:
        pressure, *numbers = record.numbers()
        if not numbers or len(numbers) % 3:
            problem = f"its {len(record.items)} items are not a pressure and then rows of 3"
            raise record.error(f"{problem}; look for a missing number or /")
        rows = np.reshape(numbers, (-1, 3))
        if not (rows[:, 0] >= 0).all():
            raise record.error("each Rv must be given and not negative; correct it")
        pressures.append(pressure)
        branches.append(rows[np.argsort(rows[:, 0])])
    is_dry = all(rows[0, 0] == 0 for rows in branches)
    highest = max(rows[-1, 0] for rows in branches)
    unit = "Sm³/Sm³" if units.gas == 1 else "stb/Mscf"
    used = "rows with Rv = 0" if is_dry else "saturated rows, since some pressures have no Rv = 0"
    warn(
        f"{table[0].place}: is read as dry gas. The vaporised oil (Rv up to {highest:g} {unit}) is "
        f"dropped, so the gas yields no condensate. Bg and the viscosity are those of the {used}; "
        "the other rows are dropped"
    )
    kept = (rows[0 if is_dry else -1, 1:].tolist() for rows in branches)
    return [x for pressure, row in zip(pressures, kept, strict=True) for x in (pressure, *row)]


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


def _columns(
    record: Record, numbers: list[float], width: int, shape: str = "rows", kept: int = 3
) -> Floats:
    """Return the first `kept` columns, with defaults interpolated as Eclipse does."""
    if not numbers or len(numbers) % width:
        problem = f"its {len(record.items)} items are not {shape} of {width}"
        raise record.error(f"{problem}; look for a missing number or /")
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
