"""Which columns hold the reservoir pressure or p/z, and which hold another pressure."""

import re
from enum import Enum

from petrogym.common.errors import InputError, argument
from petrogym.common.words import fold, vocabulary, words
from petrogym.history.reading.timeline import choose_column
from petrogym.tables import Column, Table
from petrogym.tables.quantities import PRESSURE, header_words, infer_quantity
from petrogym.tables.table import list_some


class Kind(Enum):
    """What a column of pressures holds. The value describes it in a message."""

    RESERVOIR = "a reservoir pressure"
    P_OVER_Z = "p/z"
    DOWNHOLE = "a bottom-hole pressure, which may have been taken while the well flowed"
    SURFACE = "a well-head, tubing, casing or line pressure"
    FLOWING = "a flowing pressure"
    OTHER = "not a measured reservoir pressure"


_SURFACE = vocabulary(
    "wellhead head wh tubing tbg tub casing csg annulus annular annuli annuluspress surface "
    "line flowline pipeline separator sep manifold header choke upstream downstream suction "
    "discharge inlet outlet compressor delivery export tree cabeza cabeça cabezal boca tête testa "
    "superficie tubería revestimiento revestimento anular annulaire ringraum putmond"
)
_SURFACE_PATTERN = re.compile(
    r"(f|s|si|ci|w)?(thp|whp|chp|tp|cp)h?|whs?ip|whfp|whcip|siwh|flp|(th|wh)press.*"
    r"|p(t|c|wh|th|tf|ts|cf|cs|tbg|csg|sep)"
    r"|(wellhead|tubing|casing|ringraum|steigrohr|leitungs|bronnhode|putmond|усть|затруб|буфер).*"
    r"|.*kopf.*"
)
_FLOWING = vocabulary(
    "flowing flow fbhp bhfp fbp pwf wf wbhp wbhph dynamic producing fließdruck bodenfließdruck "
    "fluyente fluyendo fluxo dinámica dynamique débit erogazione stromend intake pip"
)
_OTHER = vocabulary(
    "drawdown second min max minimum maximum initial original dp delta drop loss change decline "
    "depletion difference diff differential gradient error uncertainty std stdev sigma accuracy "
    "correction residual dew dewpoint bubble bubblepoint saturation abandonment standard base "
    "atmospheric ambient barometric critical pseudo pseudopressure injection inj fracture frac "
    "overburden hydrostatic capillary aquifer simulated model modelled modeled fitted predicted "
    "forecast target limit"
)
_DOWNHOLE = vocabulary(
    "bhp pbh bottom bottomhole downhole dhp dhpg pdg pdhg fondo fundo fond sohlendruck bodendruck "
    "bunnhullstrykk забойное"
)
_SHUT_IN = vocabulary(
    "static shut shutin si closed sibhp sbhp bhsp bhsip cibhp sbp pws buildup pbu rft mdt "
    "extrapolated estática statique statica statisch statischer statische statisk schließdruck "
    "bodenschließdruck cerrado статическое"
)
_RESERVOIR = vocabulary(
    "reservoir res resv fpr fprp fprh rpr formation pore lagerstättendruck lagerstätte "
    "reservoirdruk reservoirdruck reservoartrykk reservoar yacimiento reservorio reservatório "
    "gisement giacimento пластовое рпл"
)
_AVERAGE = vocabulary("average avg mean field")
_AT_DATUM = vocabulary("datum corrected")
_NAMES = PRESSURE | vocabulary(
    "press fpr fprp fprh rpr sibhp sbhp bhsp bhsip cibhp pws lagerstättendruck reservoirdruk "
    "reservoirdruck reservoartrykk schließdruck bodenschließdruck рпл"
)
_P_OVER_Z = re.compile(
    r"(?<![a-z])(?:p[a-z]{0,3}|pressure|[a-z]*bhp|fpr)(?: ?\([^)]*\))?"
    r"(?: ?[/÷⁄∕] ?|[ _-]?(?:over|on|by|div|sur|sobre|durch)[ _-]?)z(?:factor)?(?![a-z])"
    r"|(?<![a-z])(?:p[ _.-]?z|fprgz)(?![a-z])"
)


def kind_of(column: Column) -> Kind | None:
    """Return the kind of pressure that the header names, or None if it names no pressure."""
    if column.unit is not None and column.unit.kind != "pressure":
        return None
    found = header_words(column) | _joined_initials(column.name)
    is_ratio = any(_P_OVER_Z.search(fold(label)) for label in column.labels)
    is_coded = any(map(_SURFACE_PATTERN.fullmatch, found)) or found & {"pwf", "wbhp"}
    is_named = found & _NAMES or words(column.name)[:1] in (["p"], ["pres"], ["pr"])
    is_other = found & {"z", "temperature", "temp", "depth", "date"}
    if column.unit is None and not is_ratio and (is_other or not (is_named or is_coded)):
        return None
    return _kind_of_words(found, is_ratio)


def kind_of_survey(text: str) -> Kind:
    """Return the kind that a cell such as "static", "FBHP" or "Tubing head" names."""
    return _kind_of_words(frozenset(words(text)), False)


def _kind_of_words(found: frozenset[str], is_ratio: bool) -> Kind:
    """Return the kind of a pressure from the words that describe it."""
    is_converted = found & _RESERVOIR and found & {"from", "converted"}
    if not is_converted:
        if found & _SURFACE or any(map(_SURFACE_PATTERN.fullmatch, found)):
            return Kind.SURFACE
        if found & _FLOWING or any(word.startswith(("flowing", "fliess")) for word in found):
            return Kind.FLOWING
    if found & _OTHER:
        return Kind.OTHER
    if is_ratio:
        return Kind.P_OVER_Z
    if found & _DOWNHOLE and not found & (_SHUT_IN | _RESERVOIR):
        return Kind.DOWNHOLE
    return Kind.RESERVOIR


def _joined_initials(name: str) -> frozenset[str]:
    """Return "thp" for a name such as `T.H.P.`."""
    runs = re.findall(r"(?<![a-z])(?:[a-z]\.)+[a-z](?![a-z])", fold(name))
    return frozenset(run.replace(".", "") for run in runs)


def says_reservoir(column: Column) -> bool:
    """Return whether the header says that the pressure is that of the reservoir at rest."""
    return bool(header_words(column) & (_RESERVOIR | _SHUT_IN))


def may_be_at_surface(column: Column) -> bool:
    """Return whether the header names a shut-in pressure, but not where it was taken."""
    found = header_words(column)
    is_deep = found & (_RESERVOIR | _DOWNHOLE | _AT_DATUM)
    return bool(found & {"shut", "shutin", "si", "sip", "closed", "cip"} and not is_deep)


def has_pressures(table: Table) -> bool:
    """Return whether a column may hold reservoir pressures."""
    usable = (Kind.RESERVOIR, Kind.P_OVER_Z, Kind.DOWNHOLE)
    return any(kind_of(column) in usable for column in table.value_columns)


def find_pressure_columns(
    table: Table, skip: tuple[Column, ...], name: str | int | None, is_survey: bool
) -> list[Column]:
    """Return the column of reservoir pressure or p/z, or one column for each gauge or well.

    `skip` holds the columns of time, and `name` is the argument `pressure_column`. In a file of
    surveys (`is_survey`), a bottom-hole pressure counts as shut in.
    """
    columns = [column for column in table.value_columns if column not in skip]
    if name is not None:
        if not (named := table.named(name)):
            raise _no_pressure(table, columns, f"has no column {name!r}", is_survey)
        wrong = (Kind.SURFACE, Kind.FLOWING)
        if not (right := [column for column in named if kind_of(column) not in wrong]):
            raise InputError(f"{table.source}: {_describe(named)}. {_remedy(is_survey)}")
        chosen = right[0] if len(right) == 1 else _ask(table, right)
        if infer_quantity(chosen) == "rate" and chosen.unit is not None:
            raise InputError(f"column {chosen} is a volume or a rate", key="pressure_column")
        return [chosen]
    kinds = [Kind.RESERVOIR, Kind.P_OVER_Z, *([Kind.DOWNHOLE] if is_survey else [])]
    found = next(filter(None, ([c for c in columns if kind_of(c) is kind] for kind in kinds)), [])
    if not found and is_survey and len(columns) == 1:
        found = _unnamed(columns)
    if not found:
        raise _no_pressure(table, columns, "has no column of reservoir pressure", is_survey)
    for preferred in (_RESERVOIR, _SHUT_IN, _AT_DATUM, _AVERAGE):
        found = [column for column in found if header_words(column) & preferred] or found
    if len(found) > 1 and not _are_gauges(found):
        return [_ask(table, found)]
    return found


def ignored_pressures(table: Table, used: list[Column]) -> str | None:
    """Return a note that names the other columns of pressure, if there are any."""
    others = [column for column in table.value_columns if column not in used and kind_of(column)]
    return f"Ignored as pressures: {list_some([str(c) for c in others])}." if others else None


def _are_gauges(columns: list[Column]) -> bool:
    """Return whether the headers differ only in the short name of a gauge or well."""
    names = [header_words(column) for column in columns]
    differing = frozenset.union(*names) - frozenset.intersection(*names)
    differing -= vocabulary("upper lower top north south east west")
    is_short = all(len(word) <= 3 for word in differing - {"raw", "old", "new"})
    return (
        is_short and not differing & {"raw", "old", "new"} and len({c.unit for c in columns}) == 1
    )


def _ask(table: Table, columns: list[Column]) -> Column:
    """Refuse, and list the columns to choose from."""
    return choose_column(table, None, columns, "pressure_column")


def _unnamed(columns: list[Column]) -> list[Column]:
    """Return the columns whose headers do not say what they hold."""
    known = vocabulary(
        "z zfactor gp np wp cum cumulative water bg bw days hours on temperature temp depth tvd md "
        "tvdss price fgpt fgpr id api no gor wgr cgr choke year month day uptime wells"
    )
    return [c for c in columns if not (kind_of(c) or infer_quantity(c) or header_words(c) & known)]


def _describe(columns: list[Column]) -> str:
    """Say what each of these pressure columns holds."""
    return list_some([f"column {c} is {kind.value}" for c in columns if (kind := kind_of(c))])


def _remedy(is_survey: bool) -> str:
    """Return where the right pressures could come from."""
    where = "" if is_survey else f", as a column or with {argument('pressures')}"
    return f"A material balance needs shut-in pressures at reservoir depth; add them{where}"


def _no_pressure(table: Table, columns: list[Column], cause: str, is_survey: bool) -> InputError:
    """Return a refusal that offers only the columns that could be right."""
    kinds = {column: kind_of(column) for column in columns}
    right = [c for c in columns if kinds[c] in (Kind.RESERVOIR, Kind.P_OVER_Z)]
    key = argument("pressure_column")
    if right:
        return InputError(f"{table.source}: {cause}; give {key} {list_some(list(map(str, right)))}")
    described = _describe(columns)
    message = f"{table.source}: {cause}{described and ': '}{described}. {_remedy(is_survey)}"
    if possible := [c for c in columns if kinds[c] is Kind.DOWNHOLE] + _unnamed(columns):
        listed = " or ".join(map(str, possible[:5]))
        message += f". Only if column {listed} holds such pressures, name it with {key}"
    return InputError(message)
