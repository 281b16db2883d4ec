"""Infer from its header which quantity a column holds."""

from petrogym.common.words import vocabulary, words
from petrogym.tables.column import Column
from petrogym.units.parse import Unit

PRODUCTS = {
    "gas": vocabulary("gas gaz gass erdgas газ qg"),
    "oil": vocabulary("oil öl erdöl pétrole huile petróleo petrolio óleo olie olje ropa нефть qo"),
}
RATE = vocabulary(
    "rate rates q production produced output volume volumen flow offtake förderrate förderung "
    "fördermenge produktion menge débit caudal tasa producción vazão produção portata produzione "
    "debiet productie produksjon wydobycie добыча дебит gasrate oilrate"
).union(*PRODUCTS.values())
PRESSURE = vocabulary(
    "pressure pressures bhp fbhp wbhp bhfp pwf pbh druck fließdruck sohlendruck pression presión "
    "pressão pressione druk trykk tryk tryck bunnhullstrykk ciśnienie давление"
)


def header_words(column: Column) -> frozenset[str]:
    """Return the words of all header cells of a column."""
    return frozenset(word for label in column.labels for word in words(label))


def quantity_of(unit: Unit) -> str:
    """Return "pressure" for a unit of pressure, and "rate" for a unit of rate or volume."""
    return "pressure" if unit.kind == "pressure" else "rate"


def infer_quantity(column: Column) -> str | None:
    """Return "rate" (which includes volumes), "pressure", or None if the header does not say."""
    if unit := column.unit:
        return quantity_of(unit)
    found = frozenset() if column.time_words else header_words(column)
    return "pressure" if found & PRESSURE else "rate" if found & RATE else None
