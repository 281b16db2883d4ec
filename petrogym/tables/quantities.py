"""What a column measures, going by its header."""

from petrogym.common.words import vocabulary, words
from petrogym.tables.column import Column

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
    return frozenset(word for label in column.labels for word in words(label))


def measures(column: Column) -> str | None:
    """Either "rate", which covers volumes, or "pressure", or None."""
    if unit := column.unit:
        return "pressure" if unit.kind == "pressure" else "rate"
    if column.time_words:
        return None
    found = header_words(column)
    return "pressure" if found & PRESSURE else "rate" if found & RATE else None
