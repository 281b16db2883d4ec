"""Which rows and which column of a table are the one series of prices that is meant."""

import re
from collections.abc import Sequence
from dataclasses import replace

from petrogym.common.errors import InputError
from petrogym.common.words import UNIT, fold, vocabulary, words
from petrogym.prices.reading.periods import with_periods_dated
from petrogym.tables import Column, Table
from petrogym.tables.cells import is_missing, text_of
from petrogym.tables.date_columns import date_cells
from petrogym.tables.table import CHOICES_LISTED
from petrogym.units.price import PriceUnit, find_price_unit

_PRICE = vocabulary(
    "price prices preis prix precio preço prezzo prijs pris cena цена kurs cours koers value obs "
    "valor valeur valore wert close closing last settle settlement schluss schlusskurs zuletzt "
    "dernier clôture último cierre fechamento chiusura slot slotkoers siste senaste zamknięcie "
    "ostatnio px"
)
_SIDE = vocabulary(
    "open opening high low bid ask min max adj adjusted previous prev eröffnung eröffnungskurs "
    "erster hoch tief ouverture ouv haut bas apertura abertura máximo mínimo máxima mínima massimo "
    "hoog laag otwarcie najwyższy najniższy"
)
_NO_PRICE = vocabulary(
    "volume vol volumen volym wolumen umsatz change chg var variation variación variação return "
    "interest oi openint trades count id dividends splits hour"
)
_SERIES = UNIT | vocabulary("series commodity product symbol ticker hub currency")


def pick_series(table: Table, name: str | None) -> tuple[Table, Column, str]:
    """The table cut to one series, its column of prices, and a name that picks it again.

    Where series are stacked, `name` is that of a series, of a column, or "series: column".
    """
    table, series = with_periods_dated(table), ""
    if not table.date_columns:
        raise InputError(
            f"{table.source}: has no column of dates; add one, or list the prices as prices.values"
        )
    if name is not None and (labels := _series_columns(table)):
        for series, rest in ((name, ""), name.rpartition(":")[::2], ("", name)):
            if rows := _rows_named(labels, series):
                table, name = _cut(table, rows), rest.strip() or None
                break
    if labels := _series_columns(table):
        names = list(dict.fromkeys(map(text_of, max(labels, key=_variety).cells)))
        listed = ", ".join(f"{each!r:.50}" for each in names[:CHOICES_LISTED])
        more = f" and {len(names) - CHOICES_LISTED} more" if names[CHOICES_LISTED:] else ""
        raise InputError(
            f"{table.source}: holds several series; give --column the name of one: {listed}{more}"
        )
    column = table.choose(name, likely_prices(table))
    if column not in table.value_columns:
        table.choose(None, [])  # raises, with the choices
    if name is None and (rivals := [c for c in _plausible(table) if c is not column]):
        others = ", ".join(map(str, rivals[:CHOICES_LISTED]))
        table.notes.append(f"{table.source}: {column} was read as the price, and not {others}")
    label = ": ".join(filter(None, [series, column.name or str(column.number)]))
    table = _with_own_dates(table, column)
    return table, next(c for c in table.columns if c.number == column.number), label


def likely_prices(table: Table) -> list[Column]:
    """Of a market's quotes the closing one; otherwise every column that could be a price."""
    found = _plausible(table)
    named = [c for c in found if _PRICE & set(words(c.name)) or header_unit(c)]
    if len(named) == 1 and _PRICE.issuperset(words(named[0].name)):
        return named
    return found


def header_unit(column: Column, beside: Sequence[str] = ()) -> PriceUnit | None:
    """The unit in one header cell, or spread over several and the texts `beside` them."""
    texts = [*column.labels, *beside]
    if units := set(filter(None, map(find_price_unit, texts))):
        return units.pop() if len(units) == 1 else None
    return find_price_unit(" / ".join(text.strip("()[]") for text in texts))


def constant_texts(table: Table) -> list[str]:
    """What columns such as `Currency` and `Unit` say in every row."""
    texts = [column for column in table.columns if column.kind == "text"]
    return [text_of(column.cells[0]) for column in texts if _variety(column) == 1]


def _plausible(table: Table) -> list[Column]:
    def is_price(column: Column) -> bool:
        if header_unit(column):
            return "change" not in words(column.name)
        is_other = _NO_PRICE & set(words(column.name)) or "%" in column.name
        return not is_other and not (column.time_words and len(words(column.name)) == 1)

    prices = list(filter(is_price, table.value_columns))
    return [c for c in prices if _SIDE.isdisjoint(words(c.name))] or prices


def _variety(column: Column) -> int:
    return len(set(column.cells))


def _series_columns(table: Table) -> list[Column]:
    """The columns of text that tell stacked series apart."""
    dates = date_cells(table.date_columns)
    repeats = len(dates) - len(set(dates))

    def separates(column: Column) -> bool:
        if any(map(is_missing, column.cells)) or re.match(r"\d+:\d\d", text_of(column.cells[0])):
            return False
        if _SERIES.intersection(words(column.name)):
            return True
        return len(set(zip(dates, column.cells, strict=True))) - len(set(dates)) > repeats / 4

    texts = [c for c in table.columns if c.kind == "text" and c not in table.date_columns]
    return [column for column in texts if _variety(column) > 1 and separates(column)]


def _rows_named(columns: list[Column], name: str) -> list[int]:
    """The rows of the series with this name, or else with its words."""
    wanted = set(re.findall(r"\w+", fold(name)))
    for exactly in (True, False) if wanted else ():
        for column in columns:
            texts = {cell: fold(text_of(cell)) for cell in set(column.cells)}
            hits = {
                cell
                for cell, text in texts.items()
                if (text == fold(name) if exactly else wanted <= set(re.findall(r"\w+", text)))
            }
            if hits:
                return [row for row, cell in enumerate(column.cells) if cell in hits]
    return []


def _cut(table: Table, rows: Sequence[int]) -> Table:
    columns = [replace(c, cells=[c.cells[row] for row in rows]) for c in table.columns]
    return replace(table, columns=columns, lines=[table.lines[row] for row in rows])


def _with_own_dates(table: Table, column: Column) -> Table:
    """Series that stand side by side may each have their dates to their left."""
    dated = [c for c in table.columns if c.kind == "date" and c.number < column.number]
    if dated[1:] and any(dated[0].number < c.number < dated[-1].number for c in _plausible(table)):
        table.notes[:] = [note for note in table.notes if "gave the dates" not in note]
        table = replace(table, columns=[dated[-1], column])
    dates = date_cells(table.date_columns)
    pairs = enumerate(zip(dates, column.cells, strict=True))
    return _cut(table, [row for row, pair in pairs if not all(map(is_missing, pair))])
