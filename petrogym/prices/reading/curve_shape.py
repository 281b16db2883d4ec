"""Give each month a price from quotes that may overlap, and continue a deck after its end."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from petrogym.common import limits
from petrogym.common.errors import InputError
from petrogym.common.months import month_label
from petrogym.common.words import fold
from petrogym.prices.gaps import month_runs
from petrogym.prices.reading.tenors import PERCENT

TOLERANCE = 0.01  # of a quote against the mean of finer quotes, which is not weighted by days
MIN_TAIL_SHARE = 0.25  # a long-term price below this share of the last price may be a rate


class Quote(NamedTuple):
    """The price for `months` months from `first`, with its label and its place in the file."""

    first: int
    months: int
    price: float
    label: str
    where: str

    @property
    def span(self) -> range:
        return range(self.first, self.first + self.months)


def monthly_prices(quotes: Sequence[Quote], source: str, notes: list[str]) -> dict[int, float]:
    """Return the price of each month. Months count equally in a mean.

    Shorter contracts hold. The other months of a longer contract get the one price that makes
    its mean equal to its quote.
    """
    if quotes and max(q.span.stop for q in quotes) - min(quotes).first > limits.MONTHS:
        raise InputError(f"{source}: spans over {limits.MONTHS:,} months; check its periods")
    prices: dict[int, float] = {}
    seen: dict[range, Quote] = {}
    for quote in sorted(quotes, key=lambda quote: (quote.months, quote.first)):
        earlier = seen.setdefault(quote.span, quote)
        if earlier.price != quote.price:
            raise InputError(
                f"{quote.where}: {quote.label!r} has two prices, {earlier.price:g} and "
                f"{quote.price:g}; remove one, or add a column with the trade date or the product"
            )
        if earlier is not quote:
            continue
        known = [prices[month] for month in quote.span if month in prices]
        rest = [month for month in quote.span if month not in prices]
        if not rest:
            mean = math.fsum(known) / quote.months
            if abs(mean - quote.price) > TOLERANCE * abs(quote.price):
                notes.append(
                    f"{quote.where}: {quote.label!r} is {quote.price:g}, but the shorter "
                    f"contracts, which were read instead, average {mean:.5g}"
                )
            continue
        price = quote.price + math.fsum(quote.price - other for other in known) / len(rest)
        if known:
            if price <= 0 < min(quote.price, *known) or abs(price) > limits.PRICE:
                raise InputError(
                    f"{quote.where}: {quote.label!r} and the shorter contracts in it leave "
                    f"{price:.5g} for {month_runs(rest)}; correct or remove one of them"
                )
            notes.append(
                f"{source}: {month_runs(rest)} got {price:.5g}, "
                f"so that {quote.label!r} averages {quote.price:g}"
            )
        prices.update(dict.fromkeys(rest, price))
    return prices


def rate_in(text: str) -> float | None:
    """Return the yearly growth in a text such as `+2%/yr` or `flat`, or None if it has none."""
    text = fold(text)
    rates = set(PERCENT.findall(text))
    if len(rates) != 1 or re.search(r"month|/ ?mo\b|quarter", text):
        is_flat = re.search(r"\b(?:flat|unchanged|held constant|no escalation)\b", text)
        return 0.0 if is_flat and not rates else None
    sign, digits = rates.pop()
    is_falling = sign in ("-", "−") or re.search(r"declin|decreas|fall|\(\d[\d.,]*%\)$", text)
    return float(digits.replace(",", ".")) / (-100 if is_falling else 100)


def extend(
    prices: dict[int, float],
    tails: Sequence[tuple[Quote, str]],
    remarks: Sequence[str],
    source: str,
    notes: list[str],
) -> float | None:
    """Add the year of a row such as `2030+` to `prices`, and return the growth from then on.

    Args:
        prices: The price of each month.
        tails: The rows that have no end, each with the text of its price cell.
        remarks: Titles and footnotes, which may state the growth.
        source: The file, for messages.
        notes: The list to which the reading is added.

    Returns:
        The yearly growth, or None if the prices end. Otherwise the last 12 months have prices.
    """
    after = max(prices, default=0) + 1
    tails = [
        (_with_later_year(quote, after) if prices else quote, cell)
        for quote, cell in tails
        if not math.isnan(quote.price) or rate_in(f"{quote.label} {cell}") is not None
    ]
    levels = [quote for quote, _ in tails if not math.isnan(quote.price)]
    rates = {rate_in(f"{quote.label} {cell}") for quote, cell in tails} - {None}
    rules = [] if rates else list(filter(is_escalation, remarks))
    rates = rates or set(map(rate_in, rules))
    stated = [quote.first for quote, _ in tails if math.isnan(quote.price)]
    grows_from = max([0, *stated, *map(_first_growth, rules)])
    if not (prices or levels) or not (levels or rates):
        return None
    if levels[1:] or len(rates) > 1:
        raise InputError(f"{source}: says in several ways how prices continue; keep one of them")
    growth = next(iter(rates), None) or 0.0
    if not -1 < growth <= 1:
        raise InputError(f"{source}: prices cannot grow by {growth:.0%} a year; correct the rate")
    after = max(prices, default=levels[0].first - 1 if levels else 0) + 1
    last = prices.get(after - 1, 0.0)
    if levels:
        level = levels[0]
        if abs(level.price) < MIN_TAIL_SHARE * abs(last) or not (prices or level.first):
            raise InputError(
                f"{level.where}: {level.label!r} has {level.price:g}, which could be a price or a "
                "rate; write a rate like +2%/yr, or give the price to a year before that row"
            )
        first = max(level.first, after)
        for month in range(level.first or first, max(first + 12, grows_from)):
            prices.setdefault(month, level.price)
        since = f"{level.label!r} is {level.price:g} from {month_label(first)}"
        if grows_from > first + 12:
            since += f" to {month_label(grows_from - 1)}"
    else:
        if any(quote.first > after for quote, _ in tails):
            raise InputError(
                f"{tails[0][0].where}: no price is given for the year before "
                f"{tails[0][0].label!r}; add it"
            )
        if grows_from > after:
            raise InputError(
                f"{source}: its rate applies from {month_label(grows_from)}, but no price is given "
                f"for {month_runs(range(after, grows_from))}; add those years"
            )
        year = [prices.get(month) for month in range(after - 12, after)]
        if None in year:
            prices.update(dict.fromkeys(range(after, after + 12), last * (1 + growth)))
        since = f"prices continue from {month_label(after)}"
    rule = f"changes by {100 * growth:+g}% each year" if growth else "stays the same each year"
    notes.append(f"{source}: {since}; the price of each calendar month then {rule}, without end")
    return growth


def _with_later_year(quote: Quote, after: int) -> Quote:
    """Date a row such as `Long term (2031+)`. An earlier year is the base year of real prices."""
    years = re.findall(r"\b(?:19|20|21)\d\d(?!\d)", quote.label)
    later = [12 * int(year) for year in years if 12 * int(year) >= after]
    return quote._replace(first=min(later)) if later and not quote.first else quote


def _first_growth(text: str) -> int:
    """Return the month from which a footnote's rate applies, or 0 if it names no year."""
    since = r"\b(?:(after|beyond|post)|from|starting|beginning)\W+(?:in )?(2[01]\d\d)\b"
    match = re.search(since, fold(text))
    return 12 * (int(match[2]) + bool(match[1])) if match else 0


def is_escalation(text: str) -> bool:
    """Return whether a title or a footnote says how prices continue after the last year."""
    text = fold(text)
    is_later = re.search(r"thereafter|beyond|onwards?|\bafter\b|\bpost\b|^escalat", text)
    is_cost = re.search(r"cost|opex|capex|exchange", text) and "price" not in text
    is_past = re.search(r"\b(?:rose|risen|fell|fallen|grew|grown)\b", text)
    return bool(is_later and not (is_cost or is_past) and rate_in(text) is not None)
