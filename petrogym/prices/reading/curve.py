"""Turn the quotes of a forward curve or a price deck into a price for each month."""

import datetime
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from petrogym.common import limits
from petrogym.common.errors import InputError
from petrogym.common.words import TOTAL, fold, vocabulary, words
from petrogym.prices.from_file import READ_AS_CURVE
from petrogym.prices.gaps import month_runs
from petrogym.prices.reading.columns import price_unit
from petrogym.prices.reading.curve_dates import day_in, days_of
from petrogym.prices.reading.curve_layout import CurveTable
from petrogym.prices.reading.curve_series import MID, Series, pick_curve
from petrogym.prices.reading.curve_shape import Quote, extend, monthly_prices, rate_in
from petrogym.prices.reading.tenors import Tenor
from petrogym.tables import Table
from petrogym.tables.cells import is_missing, text_of
from petrogym.tables.table import list_some
from petrogym.units.price import PriceUnit

_NO_MONTH = TOTAL | vocabulary(
    "spot cash prompt current day da wd d bom balmo bow weekend we wkend wdnw week wk w within "
    "ytd change cagr spread"
)
_EUROPE = vocabulary("ttf nbp peg psv ztp cegh pvb")
_AMERICA = vocabulary("henry hh ng nymex aeco waha dawn socal chicago")
_REAL = vocabulary("real constant unescalated uninflated")
_EXAMPLES = "write it like Jan-27, Q1-27, Win-27, Cal-28, GY-27 or Jul-27 to Jun-28"


class Curve(NamedTuple):
    """A curve by months. `growth` is as in `PriceFile`, and `name` selects the curve again."""

    name: str
    unit: PriceUnit | None
    monthly: dict[int, float]
    growth: float | None
    empty_rows: int


def read_curve(table: CurveTable, name: str | None, order: str | None) -> Curve:
    """Read the series that `name` selects. What was assumed is added to the table's notes."""
    sides = pick_curve(table, name, order)
    series = sides[0]
    own = _own_rows(table, series)
    unit = price_unit(own, own.columns[0])
    texts = [series.name, *table.titles, *(text_of(c.cells[0]) for c in own.columns[1:])]
    tenors = _dated(table, series, unit, texts, order)
    prices = np.mean([_prices(table, side) for side in sides], axis=0)

    quotes = []
    tails = []
    left_out = []
    empty = 0
    for row, price in zip(series.rows, prices.tolist(), strict=True):
        label = table.labels[row]
        if (tenor := tenors[row]) is None:
            if not np.isnan(price):
                _require_no_month(table, row)
                left_out.append(f"{label!r:.30}")
            continue
        if abs(price) > limits.PRICE:
            raise InputError(f"{table.where(row)}: a price must lie within ±{limits.PRICE:g}")
        quote = Quote(tenor.first, tenor.months, price, label, table.where(row))
        if tenor.kind == "tail":
            tails.append((quote, text_of(series.column.cells[row])))
        elif price == 0:
            left_out.append(f"{label!r:.30} (its price is 0)")
        elif np.isnan(price):
            empty += 1
        else:
            quotes.append(quote)
    if left_out:
        table.notes.append(f"{table.source}: left out: {list_some(left_out)}")
    monthly = monthly_prices(quotes, table.source, table.notes)
    growth = extend(monthly, tails, [*table.titles, *table.remarks], table.source, table.notes)
    if not monthly:
        raise InputError(f"{table.source}: {series.name!r} has no prices; check the file")
    if quotes:
        ends = dict.fromkeys([min(quotes), max(quotes, key=lambda q: q.first + q.months)])
        read = ", and ".join(f"{q.label!r} is {month_runs(q.span)}" for q in ends)
        day = f" of {series.day}" if series.day else ""
        table.notes.insert(0, f"{table.source}: {READ_AS_CURVE}{day} by delivery period: {read}")
    found = set(words(series.name))
    if "nominal" not in found and _REAL & (found | set(words(" ".join(table.titles)))):
        table.notes.append(f"{table.source}: the prices seem to be real; no inflation is added")
    return Curve(name or (series.name if len(sides) == 1 else MID), unit, monthly, growth, empty)


def _own_rows(table: CurveTable, series: Series) -> Table:
    """Return a table of the series' column and the columns of text, for the series' rows."""
    rows = [row for row in series.rows if table.tenors[row]]
    texts = [column for column in table.columns if column.kind == "text"]
    columns = [replace(c, cells=[c.cells[row] for row in rows]) for c in [series.column, *texts]]
    for i, column in enumerate(columns[1:], 1):
        columns[i] = replace(column, cells=[c for c in column.cells if c != ""] or [""])
    return replace(table, columns=columns, titles=[*table.titles, *table.remarks])


def _prices(table: CurveTable, series: Series) -> list[float]:
    """Parse the prices of a series. Of a cell such as `39.5/39.7` the mean is taken."""
    halves: list[list[str | float]] = [[], []]
    for row in series.rows:
        cell = series.column.cells[row]
        text = text_of(cell)
        tenor = table.tenors[row]
        is_rule = tenor and tenor.kind == "tail" and rate_in(text) is not None
        if is_rule or (tenor is None and not re.fullmatch(r"[^a-zA-Z%]+", text)):
            cell = ""
        pair = re.fullmatch(r"([\d.,]+) ?/ ?([\d.,]+)", text)
        if pair:
            table.notes.append(f"{table.source}: the price is the mean of the bid and the ask")
        for side, half in enumerate(halves):
            half.append(pair[side + 1] if pair else cell)
    own = replace(table, lines=[table.lines[row] for row in series.rows])
    numbers = [own.numbers(replace(series.column, cells=half)) for half in halves]
    return [float(a / 2 + b / 2) for a, b in zip(*numbers, strict=True)]


def _require_no_month(table: CurveTable, row: int) -> None:
    """Refuse a row with a price whose label may be a period that was not understood."""
    label = table.labels[row]
    dated = [n for n, tenor in enumerate(table.tenors) if tenor]
    is_outside = not dated[0] < row < dated[-1] and not re.search(r"\d", label)
    is_days = sum(bool(day_in(part)) for part in label.split(" to ")) == 2
    if not (is_outside or is_days or _NO_MONTH.intersection(words(label))):
        cause = "the period is missing" if is_missing(label) else f"{label!r:.40} is not a period"
        raise InputError(f"{table.where(row)}: {cause}; {_EXAMPLES}, or remove it")


def _dated(
    table: CurveTable, series: Series, unit: PriceUnit | None, texts: list[str], order: str | None
) -> dict[int, Tenor | None]:
    """Return the period of each row, completed by the trade date and by the market's seasons."""
    tenors = {row: table.tenors[row] for row in series.rows}
    given = {row: tenor for row, tenor in tenors.items() if tenor}
    names = {tenor.name for tenor in given.values() if tenor.kind != "tail"}
    for row, tenor in given.items():
        label = table.labels[row]
        where = f"{table.where(row)}: {label!r:.40}"
        if tenor.name and _NO_MONTH.intersection(words(tenor.name)) and len(names) > 1:
            tenors[row] = None
        elif tenor.kind == "unclear" or (tenor.kind == "year" and tenor.name and len(names) > 1):
            raise InputError(f"{where} does not say which months it covers; {_EXAMPLES}")
        elif tenor.kind == "code" and re.fullmatch(r"(?i)m\d\d", label) and not tenor.name:
            if all(re.fullmatch(r"(?i)m\d+", table.labels[n]) for n in given):
                raise InputError(f"{where} could be June or a month ahead; write Jun-27 or M+1")
        elif tenor.kind == "code" and {t.first for t in given.values()} >= {17, 29}:  # M1, M2
            raise InputError(f"{where} could be June or a month ahead; write Jun-27 or M+1")
        elif tenor.kind == "relative":
            today = _trade_month(table, series, order)
            if today is None:
                raise InputError(
                    f"{where} counts from a trade date, and the file has none; add a column "
                    "'Trade date', or a title line such as 'Trade date 2026-12-18'"
                )
            shift = 3 if tenor.months == 6 else 0  # Seasons begin in April and October.
            first = ((today - shift) // tenor.months + tenor.first) * tenor.months + shift
            tenors[row] = tenor._replace(first=first)
        elif tenor.kind == "code" and tenor.first < 120:
            today = _trade_month(table, series, order)
            if today is None:
                today = 12 * datetime.date.today().year - 12
                table.notes.append(
                    f"{table.source}: years of one digit were read as {today // 12} to "
                    f"{today // 12 + 9}; a title line with the trade date fixes the decade"
                )
            january = today // 12 * 12
            tenors[row] = tenor._replace(first=january + (tenor.first - january) % 120)
        elif tenor.kind == "gas year":
            table.notes.append(f"{table.source}: a gas year begins in October of the year named")
        elif tenor.kind == "season" and _is_american(table, unit, [*texts, *names], where):
            is_summer = tenor.first % 12 == 3
            first = tenor.first + (not is_summer)
            tenors[row] = tenor._replace(first=first, months=7 if is_summer else 5)
    return tenors


def _trade_month(table: CurveTable, series: Series, order: str | None) -> int | None:
    """Return the month of the trade date, from the series or else from the only date in a title."""
    day = series.day
    titled = set(filter(None, map(day_in, [*table.titles, *table.remarks])))
    if not day and len(titled) == 1:
        try:
            day = days_of(list(titled), order, "title", [1])[0]
        except InputError as error:
            raise InputError(f"{table.source}, {error}") from None
        table.notes.append(f"{table.source}: the trade date, {day}, is from a title line")
    return 12 * int(day[:4]) + int(day[5:7]) - 1 if day else None


def _is_american(table: CurveTable, unit: PriceUnit | None, texts: list[str], where: str) -> bool:
    """Return whether the seasons are those of North America, and note which they are."""
    found = set(words(fold(" ".join(texts))))
    is_american = bool(found & _AMERICA) and not found & _EUROPE
    if unit and unit.currency in ("USD", "CAD") and not found & (_AMERICA | _EUROPE):
        raise InputError(
            f"{where}: seasons differ between Europe and North America; name the hub in the "
            "header, such as TTF or Henry Hub, or write the months, like Apr-27 to Oct-27"
        )
    summer = "October, as in North America" if is_american else "September, as in Europe"
    table.notes.append(f"{table.source}: summer is April to {summer}, and winter follows it")
    return is_american
