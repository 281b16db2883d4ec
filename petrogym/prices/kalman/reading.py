"""Read futures prices from a table: one column per maturity, or one row per date and contract."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from petrogym.common.arrays import Floats, Ints
from petrogym.common.errors import InputError, argument
from petrogym.common.files import PathLike
from petrogym.common.words import fold, vocabulary, words
from petrogym.prices.kalman.maturities import (
    DAYS_PER_YEAR,
    MONTHS_PER,
    contract_month,
    contract_months,
    tenor,
)
from petrogym.prices.reading.columns import (
    _NO_PRICE,
    _likely_prices,
    _plausible,
    _rows_named,
    _select_rows,
    pick_series,
    price_unit,
)
from petrogym.prices.reading.monthly import EPOCH
from petrogym.tables import Column, Table, read_table
from petrogym.tables.cells import is_missing, text_of
from petrogym.tables.date_spellings import coded_spelling
from petrogym.tables.table import list_some
from petrogym.units.price import PriceUnit

_EXPIRY = vocabulary("expiry expiration expires expire exp ltd")
_TERM = _EXPIRY | vocabulary(
    "maturity maturities mat tenor term ttm dte tau nearby position contract delivery horizon"
)


@dataclass(frozen=True)
class Quotes:
    """Prices as they were given, in any order. Each array has shape (n,).

    Attributes:
        source: What messages call the input.
        times: The date of each price as datetime64[D], or the number of its row, oldest first.
        months: The months to maturity.
        prices: The prices in `unit`, with NaN where one is missing.
        deliveries: The month of delivery, counted from year 0, if the input states it.
        unit: The unit that the input states.
        notes: Assumptions made while reading.
    """

    source: str
    times: np.ndarray
    months: Floats
    prices: Floats
    deliveries: Ints | None = None
    unit: PriceUnit | None = None
    notes: list[str] = field(default_factory=list)


def read_quotes(
    path: PathLike,
    maturities: Floats | None,
    column: str | None,
    dates: str | None,
    **options: Any,
) -> Quotes:
    """Read a file. `options` are those of `read_table`."""
    table = read_table(path, suits=lambda t: bool(t.date_columns and t.value_columns), **options)
    table = replace(table, columns=[_decoded(table, c) for c in table.columns])
    others = [c for c in table.columns if _TERM.isdisjoint(words(c.name)) or c.kind != "date"]
    by_trade = replace(table, columns=others, notes=[])
    times = by_trade.dates(dates)
    if times is not None and len(np.unique(times)) <= 0.75 * len(times):
        terms = [c for c in table.columns if c not in by_trade.date_columns and _is_term(c)]
        if terms:
            return _read_long(table, by_trade.date_columns, terms, maturities, column, dates)
    return _read_wide(table, maturities, column, dates)


def _decoded(table: Table, column: Column) -> Column:
    """Turn expiries or deliveries that are numbers, such as 46402 or 20270115, into dates."""
    header = set(words(column.name))
    if column.kind != "number" or not header & _TERM or header - _TERM - {"date", "month"}:
        return column
    codes = [cell for cell in dict.fromkeys(column.cells) if not is_missing(cell)]
    if not codes or not all(map(coded_spelling, codes)):
        return column
    lines = dict(zip(column.cells, table.lines, strict=True))
    distinct = replace(table, lines=[lines[code] for code in codes])
    found = _dates_of(distinct, [Column(column.number, ("Date",), "number", codes)], None)
    days = dict(zip(codes, map(str, found), strict=True))
    return replace(column, kind="date", cells=[days.get(cell, "") for cell in column.cells])


def _read_wide(
    table: Table, maturities: Floats | None, column: str | None, order: str | None
) -> Quotes:
    """Read a table with one row per date."""
    counters = [c for c in table.value_columns if _counts_rows(c)]
    if column is not None and ("," in column and not table.named(column)):
        chosen = [table.choose(name.strip()) for name in column.split(",")]
    elif column is not None and not table.date_columns:
        chosen = [table.choose(column)]
    else:
        chosen = [] if column else _price_columns(table, counters, maturities)
    if not chosen:
        table, only = _one_series(table, column, order)
        chosen = [only]
    prices = np.column_stack([table.numbers(c) for c in chosen])
    times: np.ndarray | None = table.dates(order)
    if times is None:
        if maturities is not None and not chosen[0].name and np.array_equal(prices[0], maturities):
            prices = prices[1:]  # a header of plain numbers
        times = np.arange(len(prices))
        if counters and np.diff(table.numbers(counters[0]))[0] < 0:
            times = times[::-1]
    else:
        times = times.astype("datetime64[D]")
    deliveries = None
    contracts = contract_months([c.name for c in chosen], _middle_year(times))
    times = np.repeat(times, len(chosen))
    if times.dtype.kind == "M" and contracts:
        _refuse_maturities(table, maturities)
        deliveries = np.tile(np.array(contracts, np.int64), len(prices))
        months = _until_delivery(table, times, deliveries, ~np.isnan(prices.ravel()))
    else:
        months = np.tile(_column_months(table, chosen, maturities), len(prices))
    unit = _common_unit(table, chosen)
    return Quotes(table.source, times, months, prices.ravel(), deliveries, unit, table.notes)


def _price_columns(table: Table, counters: list[Column], given: Floats | None) -> list[Column]:
    """Return the columns of a panel, or none if the table seems to hold a single series."""
    usable = [c for c in table.columns if c not in (*counters, *table.date_columns)]
    usable = [c for c in usable if c.kind == "number" or all(map(is_missing, c.cells))]
    plausible = _plausible(table)
    labelled = [
        c
        for c in usable
        if (_header_months(c) is not None or contract_month(c.name) is not None)
        and _NO_PRICE.isdisjoint(words(c.name))
    ]
    every = [c for c in usable if c in labelled or c in plausible]
    chosen = labelled if labelled[1:] else []
    if given is not None and len(given) != len(chosen) and (len(given) > 1 or chosen):
        chosen = every
    elif not table.date_columns:
        chosen = chosen or every
    if chosen and (left := [str(c) for c in every if c not in chosen]):
        table.notes.append(f"{table.source}: left out for lack of a maturity: {list_some(left)}")
    return chosen


def _one_series(table: Table, column: str | None, order: str | None) -> tuple[Table, Column]:
    """Pick one series, as for the other processes."""
    if column is None and len(likely := _likely_prices(table)) > 1 and table.date_columns:
        raise InputError(
            f"{table.source}: the headers {list_some([str(c) for c in likely])} give no "
            f"maturities; list them in months, as in {argument('maturities', '1,5,9')}, or pick "
            f"spot prices with {argument('column')}"
        )
    return pick_series(table, column)[:2]


def _counts_rows(column: Column) -> bool:
    """Return whether a column only numbers the rows."""
    texts = list(map(text_of, column.cells))
    if not all(text.isdecimal() and len(text) < 10 for text in texts):
        return False
    return set(np.diff(list(map(int, texts))).tolist()) in ({1}, {-1})


def _header_months(column: Column) -> float | None:
    return next((found.months for found in map(tenor, column.labels) if found), None)


def _column_months(table: Table, chosen: list[Column], given: Floats | None) -> Floats:
    """Return the maturity of each column."""
    labels = [next(filter(tenor, c.labels), c.name) or f"column {c.number}" for c in chosen]
    if given is None and len(chosen) == 1 and _header_months(chosen[0]) is None:
        return np.zeros(1)
    return _label_months(table, labels, given)


def _label_months(table: Table, labels: list[str], given: Floats | None) -> Floats:
    """Return the maturity of each label, and check the `given` ones against the labels."""
    tenors = [found for label in labels if (found := tenor(label))]
    stated = np.array([found.months for found in tenors])
    is_stated = len(set(stated)) == len(labels)
    listed = list_some([f"{label!r:.50}" for label in labels])
    flag = argument("maturities")
    if given is None:
        if len({found.product for found in tenors} - {None}) > 1:
            raise InputError(
                f"{table.source}: {listed} seem to be several products; pick those of one with "
                f"{argument('column')}, or give {flag}"
            )
        if not is_stated:
            raise InputError(
                f"{table.source}: {listed} do not each state a maturity of their own; list them "
                f"in months, as in {argument('maturities', '1,5,9')}"
            )
        return stated
    if len(given) != len(labels):
        raise InputError(
            f"has {len(given)} values, but {table.source} has {len(labels)} series of prices "
            f"({listed}); give one for each, or pick columns with {argument('column', 'A,B,C')}",
            key="maturities",
        )
    if is_stated and not np.allclose(stated, given):
        months = ",".join(f"{value:g}" for value in stated)
        cause = f"{table.source}: {listed} suggest the maturities {months} in months"
        if not np.array_equal(np.argsort(stated), np.argsort(given)):
            raise InputError(f"{cause}, in another order than {flag}; follow the file's order")
        table.notes.append(f"{cause}, but those of {flag} are used")
    return given


def _is_term(column: Column) -> bool:
    """Return whether a column could say which contract a row belongs to."""
    texts = {text_of(cell) for cell in column.cells if not is_missing(cell)}
    named = not _TERM.isdisjoint(words(column.name))
    if column.kind == "number":
        is_price = {"price", "settle", "close", "size"} & set(words(column.name))
        return len(texts) > 1 and not is_price and (named or bool(column.time_words))
    readable = all(tenor(text) or contract_month(text) for text in texts)
    return len(texts) > 1 and (named or readable or column.kind == "date")


def _read_long(
    table: Table,
    trade: list[Column],
    terms: list[Column],
    maturities: Floats | None,
    column: str | None,
    order: str | None,
) -> Quotes:
    """Read a table with one row per date and contract. `column` names a product or a column."""
    products = [c for c in table.columns if c.kind == "text" and c not in (*trade, *terms)]
    rows = _rows_named(products, column) if column else []
    values = replace(table, columns=[c for c in table.columns if c not in terms])
    price = values.choose(None if rows else column, _likely_prices(values))
    quoted = ~np.isnan(table.numbers(price))
    rows = [row for row in rows or range(len(table)) if quoted[row]]
    table = _select_rows(table, rows)
    selected = {c.number: c for c in table.columns}
    terms = [selected[c.number] for c in terms]
    price = selected[price.number]
    times = _dates_of(table, [selected[c.number] for c in trade], order)

    deliveries = None
    expiries = None
    for term in terms:
        texts, index = np.unique(list(map(text_of, term.cells)), return_inverse=True)
        found = contract_months(texts.tolist(), _middle_year(times))
        is_expiry = not _EXPIRY.isdisjoint(words(term.name))
        if found:
            deliveries = np.array(found, np.int64)[index]
        elif term.kind == "date":
            days = _dates_of(table, [term], order)
            starts = days.astype("datetime64[M]")
            if not is_expiry and ("delivery" in words(term.name) or np.all(days == starts)):
                deliveries = starts.astype(np.int64) + EPOCH
            else:
                expiries = days
    if expiries is not None:
        _refuse_maturities(table, maturities)
        months = (expiries - times).astype(float) * MONTHS_PER["d"]
        for row in np.flatnonzero(months < 0).tolist():
            raise InputError(f"{table.where(row)}: the contract has expired; check the dates")
        if deliveries is None:
            deliveries = expiries.astype("datetime64[M]").astype(np.int64) + EPOCH + 1
    elif deliveries is not None:
        _refuse_maturities(table, maturities)
        months = _until_delivery(table, times, deliveries, np.ones(len(times), bool))
    else:
        months = _term_months(table, terms[0], maturities)
    unit = price_unit(table, price)
    return Quotes(table.source, times, months, table.numbers(price), deliveries, unit, table.notes)


def _term_months(table: Table, term: Column, given: Floats | None) -> Floats:
    """Read a column of maturities. `given` lists them from the shortest to the longest."""
    if term.kind != "number":
        texts = list(map(text_of, term.cells))
        labels = sorted(dict.fromkeys(texts), key=lambda text: (tenor(text) or (0.0,))[0])
        months = dict(zip(labels, _label_months(table, labels, given), strict=True))
        return np.array([months[text] for text in texts])
    values = table.numbers(term)
    for row in np.flatnonzero(~(values >= 0)).tolist():
        raise InputError(f"{table.where(row)}: column {term} needs a maturity of 0 or more")
    if given is not None:
        distinct, index = np.unique(values, return_inverse=True)
        return _label_months(table, [f"{term.name}={x:g}" for x in distinct], given)[index]
    header = fold(" ".join(term.labels)).replace("dte", "days")
    if unit := re.search(r"(?<![a-z])(day|week|month|year|yr)s?(?![a-z])", header):
        return values * MONTHS_PER[unit[1][0]]
    if np.any(values % 1) or values.min() > 12 or len(np.unique(values)) > 120:
        raise InputError(
            f"{table.source}: column {term} does not state its unit; add (days), (months) or "
            "(years) to its header"
        )
    table.notes.append(f"{table.source}: column {term} was read as months to maturity")
    return values


def _dates_of(table: Table, columns: list[Column], order: str | None) -> np.ndarray:
    found = replace(table, columns=columns).dates(order)
    assert found is not None
    return found.astype("datetime64[D]")


def _middle_year(times: np.ndarray) -> int:
    if times.dtype.kind != "M" or not len(times):
        return 2000
    return int(np.median(times.astype("datetime64[Y]").astype(np.int64))) + 1970


def _until_delivery(
    table: Table, times: np.ndarray, deliveries: Ints, quoted: np.ndarray
) -> Floats:
    """Return the months from each date to the first day of delivery, or 0 during delivery."""
    starts = (deliveries - EPOCH).astype("datetime64[M]")
    for i in np.flatnonzero(quoted & (starts < times.astype("datetime64[M]"))):
        raise InputError(
            f"{table.source}: the contract for {starts[i]} has a price on {times[i]}, after its "
            "delivery; clear such cells, or check the dates"
        )
    days = np.maximum((starts.astype("datetime64[D]") - times).astype(float), 0)
    return np.asarray(days * 12 / DAYS_PER_YEAR)


def _refuse_maturities(table: Table, given: Floats | None) -> None:
    if given is not None:
        raise InputError(
            f"{table.source} has dated contracts, whose maturities shorten each day; leave it out",
            key="maturities",
        )


def _common_unit(table: Table, chosen: list[Column]) -> PriceUnit | None:
    units = set(filter(None, (price_unit(table, column) for column in chosen)))
    if len(units) > 1:
        raise InputError(
            f"{table.source}: the columns are in {' and '.join(sorted(map(str, units)))}; pick "
            f"those of one product with {argument('column', 'A,B,C')}"
        )
    return units.pop() if units else None
