"""Select one product, case, kind of quote and trade date from a table of curves."""

import re
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

from petrogym.common.errors import InputError, argument
from petrogym.common.words import fold, vocabulary, words
from petrogym.prices.reading.columns import SERIES, header_unit, is_price_column
from petrogym.prices.reading.curve_dates import day_in, days_of
from petrogym.prices.reading.curve_layout import CurveTable
from petrogym.prices.reading.tenors import FOOTNOTE, PERIOD_WORDS, parse_tenor
from petrogym.tables import Column
from petrogym.tables.cells import is_missing, text_of
from petrogym.tables.table import list_some

_RANKS = tuple(
    map(
        vocabulary,
        (
            "settle settlement settlements sett abrechnungspreis",
            "close closing schluss",
            "mid midpoint",
            "last latest",
            "price px preis value",
            "bid ask offer",
            "open opening high low prior previous prev",
        ),
    )
)
"""The kinds of quote, from the one that is preferred to those that are read only if named."""
MID = "bid and ask"
_BID_OR_ASK = 5
_QUOTE_WORDS = frozenset().union(*_RANKS)
_NO_PRICE = vocabulary("inflation escalation exchange fx cpi days hours size qty lots total")


class Series(NamedTuple):
    """Some rows of one column. `name` selects them again, and `day` is the column's trade date."""

    name: str
    rows: list[int]
    column: Column
    day: str


def pick_curve(table: CurveTable, name: str | None, order: str | None) -> list[Series]:
    """Return the series that `name` selects, on one trade date: one series, or a bid and an ask.

    `name` has words of a product, a case and a column, or a column's number, and perhaps a date.
    """
    asked = re.search(r"\d{4}-\d\d-\d\d", name or "")
    rest = (name or "").replace(asked[0] if asked else "", "").strip(": ")
    rest = "" if rest == MID else rest
    found = _all_series(table, order)
    if not found:
        raise InputError(f"{table.source}: has no column of prices; check the file")
    named = _named(found, rest, table.place) if rest else found
    if not named:
        raise _unclear(table, f"has no prices named {rest!r:.50}", found)
    likely = [series for series in named if _is_price(series)] or (named if rest else [])
    best = min((_rank(series.column) for series in likely), default=0)
    is_quote = all(_rank(s.column) < len(_RANKS) for s in likely)
    # Only kinds of quote for one product are ranked: "Low" and "High" may be cases.
    if is_quote and len({_product(series) for series in likely}) == 1:
        likely = [series for series in likely if _rank(series.column) == best]
    names = {series.name for series in likely}
    sides = {"bid" in words(name) for name in names}
    is_mid = is_quote and best == _BID_OR_ASK and len(names) == len(sides) == 2
    is_mid = is_mid and len({_product(series) for series in likely}) == 1
    if len(names) != 1 and not is_mid:
        raise _unclear(table, "several prices could be meant", likely or found)

    days = sorted({day for series in likely for day in _days(table, series)})
    if asked and asked[0] not in days:
        listed = list_some(days[::-1]) if any(days) else "none"
        raise InputError(
            f"{table.source}: has no prices of {asked[0]}; its trade dates are {listed}; "
            f"change {argument('column')}"
        )
    day = asked[0] if asked else days[-1] if days else ""
    chosen = [series for series in likely if series.day in ("", day)]
    if len(chosen) > len(names):
        raise _unclear(table, "several columns have the same name", chosen, numbered=True)
    if not _are_requoted(table, likely) and not asked and days[1:]:
        table.notes.append(f"{table.source}: the quotes date from {days[0]} to {day}; all are read")
        return [series._replace(day=day) for series in chosen]
    if days[1:] and not asked:
        table.notes.append(
            f"{table.source}: of {len(days):,} trade dates, the latest was read, {day}; "
            f"for another, give {argument('column', ': '.join(filter(None, [rest, days[-2]])))}"
        )
    if is_mid:
        table.notes.append(f"{table.source}: the price is the mean of the bid and the ask")
    elif others := dict.fromkeys(s.name for s in named if _is_price(s) and s.name not in names):
        listed = list_some([repr(other) for other in others])
        table.notes.append(f"{table.source}: {chosen[0].name!r} was read, and not {listed}")
    return [
        s._replace(rows=[row for row in s.rows if table.traded[row] in ("", day)], day=day)
        for s in chosen
    ]


def _days(table: CurveTable, series: Series) -> set[str]:
    """Return the trade dates on which a series has a price."""
    rows = [row for row in series.rows if not is_missing(series.column.cells[row])]
    return {series.day or table.traded[row] for row in rows if table.tenors[row]}


def _are_requoted(table: CurveTable, found: list[Series]) -> bool:
    """Return whether there are several curves, and not one curve with a date for each quote."""
    tenors = [table.tenors[row] for row in found[0].rows if table.tenors[row]]
    return bool(found[0].day) or len(set(tenors)) < len(tenors)


def _all_series(table: CurveTable, order: str | None) -> list[Series]:
    """Return each column of numbers for each group of rows."""
    columns = [column for column in table.columns if column.kind == "number"]
    written = [next(filter(None, map(day_in, column.labels)), "") for column in columns]
    try:
        days = days_of(written, order, "column", [column.number for column in columns])
    except InputError as error:
        raise InputError(f"{table.source}, {error}") from None
    found = []
    for group, rows in _groups(table).items():
        for column, text, day in zip(columns, written, days, strict=True):
            labels = (FOOTNOTE.sub("", label.replace(text, "")).strip() for label in column.labels)
            name = " ".join(filter(None, labels)) or ("Price" if text else str(column.number))
            if not all(is_missing(column.cells[row]) for row in rows):
                name = f"{group}: {name}" if group else name
                found.append(Series(name, rows, column, day if text else ""))
    return found


def _groups(table: CurveTable) -> dict[str, list[int]]:
    """Group the rows by the texts that tell one series from another."""
    dated = [row for row, tenor in enumerate(table.tenors) if tenor]
    keys = [
        (tenor and tenor[1:3], day) for tenor, day in zip(table.tenors, table.traded, strict=True)
    ]
    distinct = len({keys[row] for row in dated})
    names = [tenor.name if tenor else "" for tenor in table.tenors]
    named = {names[row] for row in dated}
    parts = [names] if len(named - {""}) > 1 and "" not in named else []
    candidates = [(table.sections, False), (names, False)]
    for column in table.columns:
        if column.kind == "text":
            texts = _filled_down(list(map(text_of, column.cells)))
            is_period = all(
                PERIOD_WORDS.intersection(words(x)) or parse_tenor(x) for x in set(texts)
            )
            if not is_period:
                candidates.insert(-2, (texts, bool(SERIES.intersection(words(column.name)))))
    for texts, is_series in candidates:
        splits = len({(keys[row], texts[row]) for row in dated}) > distinct
        if (splits or is_series) and len({texts[row] for row in dated}) > 1 and texts not in parts:
            parts.append(texts)
    groups = defaultdict(list)
    for row in dated:
        groups[" ".join(part[row] for part in parts).strip()].append(row)
    for row in sorted(set(range(len(table))) - set(dated)):  # These are refused or named later.
        own = " ".join(part[row] for part in parts).strip()
        for group in [own] if own in groups else groups:
            groups[group].append(row)
    return groups


def _filled_down(texts: list[str]) -> list[str]:
    """Give each empty cell the text above it, as a merged cell has."""
    found = [""]
    for text in texts:
        found.append(text or found[-1])
    return found[1:]


def _named(found: list[Series], name: str, place: str) -> list[Series]:
    """Return the series with this name, or else this column number, or else these words."""
    wanted = set(re.findall(r"\w+", fold(name)))
    return (
        [s for s in found if fold(s.name) == fold(name)]
        or [s for s in found if str(s.column.number) == name and place != "column"]
        or [s for s in found if wanted <= set(re.findall(r"\w+", fold(s.name)))]
    )


def _is_price(series: Series) -> bool:
    """Return whether a series can be a price, unlike a volume or a rate of inflation."""
    column = series.column
    if _NO_PRICE.intersection(words(column.name)) and not header_unit(column):
        return False
    return is_price_column(replace(column, labels=(" ".join(column.labels), *column.labels)))


def _rank(column: Column) -> int:
    """Return the place of a column's kind of quote in `_RANKS`, or their number if it has none."""
    found = set(words(" ".join(column.labels)))
    ranks = [rank for rank, names in enumerate(_RANKS) if found & names]
    if ranks and ranks[-1] >= _BID_OR_ASK:
        is_case = found & {"low", "high"} and found & {"case", "price", "scenario"}
        return len(_RANKS) if is_case else ranks[-1]
    return ranks[0] if ranks else len(_RANKS)


def _product(series: Series) -> frozenset[str]:
    """Return the words of a series' name, without its unit and its kind of quote."""
    name = re.sub(r"[(\[]?\S+/\S+", "", series.name)
    return frozenset(re.findall(r"[^\W_]+", fold(name))) - _QUOTE_WORDS - {"day", "s", "best"}


def _unclear(
    table: CurveTable, cause: str, choices: list[Series], numbered: bool = False
) -> InputError:
    """Build the error that lists the series to choose from."""
    names = (str(s.column.number) if numbered else f"{s.name!r:.70}" for s in choices)
    listed = list_some(list(dict.fromkeys(names)))
    if numbered and table.place == "column":
        return InputError(f"{table.source}: several rows have the same name; rename or remove one")
    return InputError(f"{table.source}: {cause}; give {argument('column')} one of: {listed}")
