"""Finding the columns of a history and their units from the headers.

A column's role is "pressure", "z", or the fluid produced: "gas", "oil" or "water".
"""

import re

from petrogym.common.errors import InputError, argument
from petrogym.common.words import DAY, fold, vocabulary, words
from petrogym.history.reading.timeline import Timeline, choose_column
from petrogym.tables import Column, Table, Unit, find_unit
from petrogym.tables.cells import is_missing
from petrogym.tables.quantities import PRESSURE, PRODUCTS, RATE, header_words
from petrogym.tables.table import list_some
from petrogym.units.multipliers import split_multiplier

CUMULATIVE = vocabulary(
    "cum cumul cumulative cumulated accumulated gp np wp fgpt fopt fwpt kum kumuliert kumulierte "
    "kumulativ kumulative cumulé cumulée acum acumulado acumulada cumulata cumulativa cumulatief "
    "wgpt wopt wwpt fgit wgit gi cumgas cumoil cumwater gascum oilcum "
    "cumulatieve akkumulert skumulowane накопленная"
)
FLUIDS = {
    "gas": PRODUCTS["gas"]
    | vocabulary("gp fgpt fgpr wgpt wgpr cumgas gascum gasförderung gasproduktion gasrate"),
    "oil": PRODUCTS["oil"] | vocabulary("np fopt fopr wopt wopr cumoil oilcum oilrate condensate"),
    "water": vocabulary(
        "water wat wtr wasser eau agua água acqua vann vand vatten woda вода wp qw fwpt fwpr wwpt "
        "wwpr cumwater"
    ),
}
_GAS_INJECTED = vocabulary("gi ginj qgi fgit fgir wgit wgir gasinj injgas gasinjektion")
INJECTED = _GAS_INJECTED | vocabulary(
    "inj injected injection injektion injiziert reinjected reinjection recycled injecté inyectado "
    "inyección injetado injeção iniettato injectie injisert injeksjon закачка wi winj fwit fwir "
    "wwit wwir"
)
SIDE_STREAMS = vocabulary("fuel flare flared flaring vent vented lift shrinkage")
CALENDAR_DAY = vocabulary("calendar cal cd kalendertag calendario")
HOURS = vocabulary("h hr hrs hour hours stunden heures horas ore uren timer betriebsstunden часы")
DOWNTIME = vocabulary("downtime down off offline shut")
_UPTIME = vocabulary(
    "uptime downtime runtime ontime efficiency availability betriebsstunden betriebstage "
    "fördertage produktionstage dayson proddays daysprod"
)
_UPTIME_FILLERS = DOWNTIME | vocabulary(
    "on online line stream onstream producing produced production prod operating operated flowing "
    "flow up run open active in of no number per month well time d de en producción produção "
    "produktion productie produksjon prd prdn pdn op ops oper opr flw running prodn strm onstrm"
)
_ON = "|".join(sorted(_UPTIME_FILLERS - {"d"}))
_JOINED_UPTIME = re.compile(rf"((?:{_ON}){{0,3}})(days|dys|hours|hrs)((?:{_ON}){{0,3}})")
_SHORT_UPTIME = {
    "dop": "days on",
    "dol": "days on",
    "dos": "days on",
    "hop": "hours on",
    "osh": "hours on",
    "betriebstage": "days on",
    "fordertage": "days on",
    "produktionstage": "days on",
}
_RESTARTING = re.compile(r"[ymq]td(?![a-z])|(?:year|month|quarter)[\W_]*to[\W_]*date")
_SOLD = vocabulary("sales sold sale net export exported marketed disposition")
_NOT_PRODUCTION = vocabulary(
    "inj injected injection injektion wi gi price cost cut ratio gor wor bg bo bw rs rp min max "
    "least most limit remaining left place exchange requested projected gravity lift"
)
_WELL_PRESSURE = vocabulary(
    "bhp fbhp wbhp bhfp pwf pbh flowing fließdruck thp whp wellhead tubing casing head line "
    "separator drawdown second min max initial"
)
_RESERVOIR_PRESSURE = vocabulary(
    "reservoir res static average avg shut shutin fpr lagerstättendruck"
)


def find_column(
    table: Table, timeline: Timeline, role: str, name: str | int | None, key: str
) -> Column:
    """Return the column `name`, which the argument `key` gave, or the only one for `role`."""
    if role in FLUIDS:
        _require_production(table, timeline, role, name, key)
    return choose_column(table, name, likely_columns(table, role, timeline.columns), key)


def likely_columns(table: Table, role: str, skip: tuple[Column, ...] = ()) -> list[Column]:
    """Return the columns, other than `skip`, whose headers fit `role` best."""
    columns = [column for column in table.value_columns if column not in skip]
    if role == "z":
        return [column for column in columns if _is_z(column)]
    if role == "pressure":
        found = [c for c in columns if _is_pressure(c) and not header_words(c) & _WELL_PRESSURE]
        found = [c for c in found if "bottom" not in header_words(c)] or found
        return [c for c in found if header_words(c) & _RESERVOIR_PRESSURE] or found
    found = [c for c in columns if _is_produced(c, role)]
    found = [c for c in found if header_words(c) & FLUIDS[role]] or found
    found = [c for c in found if "condensate" not in header_words(c)] or found
    found = [c for c in found if not header_words(c) & _SOLD] or found
    found = [c for c in found if not is_empty(c)] or found
    found = [c for c in found if is_cumulative(c)] or found
    found = [c for c in found if c.unit and c.unit.kind == "volume"] or found
    found = [c for c in found if header_words(c) & CALENDAR_DAY] or found
    if len(found) > 2:  # a total beside its parts
        return [c for c in found if "total" in header_words(c)] or found
    return [c for c in found if "total" not in header_words(c)] or found


def injection_columns(table: Table) -> list[Column]:
    """Return the columns of gas that was injected into the reservoir, the best first."""

    def is_injected_gas(column: Column) -> bool:
        found = header_words(column)
        if not found & INJECTED or found & (FLUIDS["water"] | {"lift", "wi", "cost", "price"}):
            return False
        if _is_pressure(column) or is_uptime(column) or restarts(column):
            return False
        is_gas = found & (FLUIDS["gas"] | _GAS_INJECTED)
        return bool(is_gas or (column.unit and column.unit.product == "gas"))

    found = filter(is_injected_gas, table.value_columns)
    return sorted(found, key=lambda c: (not is_cumulative(c), not c.unit or c.unit.kind == "rate"))


def is_empty(column: Column) -> bool:
    """Return whether a column holds only zeros and empty cells."""
    return not any(str(cell).strip("0.,") and not is_missing(cell) for cell in column.cells)


def uptime_words(column: Column) -> frozenset[str]:
    """Return the words of a header, with those such as `DOP` and `PRODHRS` spelled out."""
    found: list[str] = []
    for word in header_words(column):
        if match := _JOINED_UPTIME.fullmatch(word):
            found += [match[1], "days" if match[2] == "dys" else match[2], match[3]]
        else:
            found += _SHORT_UPTIME.get(word, word).split()
    # The parts of `DAYSONPROD` or `SHUTINHRS` are not all single words.
    return frozenset(
        part if not _is_joined(part) else "down" if re.match("down|off|shut", part) else "on"
        for part in found
        if part
    )


def _is_joined(word: str) -> bool:
    """Return whether a word such as `onprod` is made of several that describe uptime."""
    is_known = word in _UPTIME_FILLERS or word in _UPTIME
    return not is_known and bool(re.fullmatch(rf"(?:{_ON}){{2,3}}", word))


def restarts(column: Column) -> bool:
    """Return whether the header names a total that starts again, such as the year to date."""
    return bool(_RESTARTING.search(fold(" ".join(column.labels))))


def is_uptime(column: Column) -> bool:
    """Return whether the header could name the time on production, or the time shut in."""
    found = uptime_words(column)
    if column.unit is not None or found & (CALENDAR_DAY | CUMULATIVE):
        return False
    if found & _UPTIME or {"on", "stream"} <= found or {"on", "time"} <= found:
        return True
    is_length = found & (DAY | HOURS) and found != {"day"} and found != {"days", "in", "month"}
    own = set(words(column.name))  # without the label of a group of columns
    is_named = own & (DAY | HOURS) and own <= DAY | HOURS | _UPTIME_FILLERS and own != {"day"}
    return bool(is_length and (is_named or found <= DAY | HOURS | _UPTIME_FILLERS))


def _require_production(
    table: Table, timeline: Timeline, fluid: str, name: str | int | None, key: str
) -> None:
    """Refuse a missing or unclear column of production. Offer only columns that could be it."""
    likely = likely_columns(table, fluid, timeline.columns)
    if table.named(name) if name is not None else len(likely) == 1:
        return
    others = frozenset().union(*(names for role, names in FLUIDS.items() if role != fluid))
    choices = likely or [
        c
        for c in table.value_columns
        if not (c in timeline.columns or _is_pressure(c) or _is_z(c) or is_uptime(c))
        and not restarts(c)
        and not header_words(c) & (others | PRESSURE | _NOT_PRODUCTION | INJECTED | SIDE_STREAMS)
        and not (c.unit and c.unit.product == "gas" != fluid)
    ]
    cause = f"has no column of produced {fluid}" if name is None else f"has no column {name!r}"
    if not choices and (partial := list(filter(restarts, table.value_columns))):
        raise InputError(restart_problem(table, partial[0]))
    if not choices:
        raise InputError(f"{table.source}: {cause}; add one, or name it with {argument(key)}")
    listed = list_some([f"{c.number} {c.name!r:.50}" if c.name else str(c) for c in choices])
    remedy = f"give {argument(key)} the name or number of one: {listed}"
    if name is None and likely:
        cause = "several columns could be meant"
        remedy += f". If they are wells, sum them with {argument('wells', 'all')}"
    raise InputError(f"{table.source}: {cause}; {remedy}")


def restart_problem(table: Table, column: Column) -> str:
    """Return the refusal of a column that `restarts`."""
    return (
        f"{table.source}: column {column} is a total that starts again in each period; use a "
        "column with the volume of each row, or with the total since the start"
    )


def is_cumulative(column: Column) -> bool:
    """Return whether the header says that the column is a running total."""
    return bool(header_words(column) & CUMULATIVE)


def unit_of(table: Table, column: Column, given: str | None, quantity: str, key: str) -> Unit:
    """Return the unit that the argument `key` gave, or else the header's. It is never guessed.

    `quantity` is "pressure" or "volume". A rate counts as a volume.
    """
    unit = column.unit if given is None else find_unit(given)
    if unit is not None and given is not None:
        # A row of multipliers still applies, unless the given unit replaces the header's.
        factor = max((split_multiplier(label)[1] for label in column.labels), default=1.0)
        scaled = unit._replace(size=unit.size * factor)
        unit = scaled if column.unit in (None, scaled) else unit
    if unit is None and given is None and table.named("bottom_hole_pressure"):
        # The file is a plan that petrogym wrote.
        unit = find_unit({"rate": "Sm3/month", "pressure": "bar"}.get(column.name, ""))
    if unit is not None and (unit.kind == "pressure") == (quantity == "pressure"):
        return unit
    examples = "bar, psia or MPa" if quantity == "pressure" else "Sm3, MMscf, Sm3/day or Mscf/d"
    if given is not None:
        raise InputError(f"{given!r} is not a known unit of {quantity}; try {examples}", key=key)
    raise InputError(
        f"{table.source}: column {column} names no unit of {quantity}; "
        f"give {argument(key)}, such as {examples}"
    )


def _is_z(column: Column) -> bool:
    """Return whether the header names the z-factor, and not p/z or a depth."""
    found = header_words(column)
    named = bool(found & {"z", "zfactor", "realgasfaktor"}) or {"deviation", "factor"} <= found
    return named and column.unit is None and not found & (PRESSURE | {"p", "m", "ft", "depth"})


def _is_pressure(column: Column) -> bool:
    """Return whether the header names any kind of pressure."""
    found = header_words(column)
    if "z" in found:
        return False
    if column.unit is not None:
        return column.unit.kind == "pressure"
    return bool(found & (PRESSURE | {"fpr"})) or words(column.name)[:1] in (["p"], ["pres"], ["pr"])


def _is_produced(column: Column, fluid: str) -> bool:
    """Return whether the header could name the production of `fluid`."""
    found = header_words(column)
    if found & (INJECTED | SIDE_STREAMS) or is_uptime(column) or restarts(column):
        return False
    if found & _NOT_PRODUCTION or _is_pressure(column) or _is_z(column):
        return False
    if found & FLUIDS[fluid]:
        return True
    if fluid == "water" or any(found & names for names in FLUIDS.values()):
        return False
    return (
        column.unit.product in (None, fluid) if column.unit else bool(found & (RATE | CUMULATIVE))
    )
