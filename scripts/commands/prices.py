"""`petrogym prices`: show how a price file is read."""

from pathlib import Path
from typing import Annotated

import typer

from petrogym.common.errors import InputError
from petrogym.common.months import month_label, month_number
from petrogym.scripts.terminal import options
from petrogym.scripts.terminal.output import console, numbers, print_facts, print_json, warn

MONTH_NAMES = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A price history, curve or deck.")],
    column: options.PriceColumn = None,
    unit: options.PriceUnit = None,
    sheet: options.Sheet = None,
    dates: options.Dates = None,
    decimal: options.Decimal = None,
    json: options.Json = False,
) -> None:
    """Show a price file's column, unit, gaps and monthly means."""
    from petrogym.prices.gaps import month_runs
    from petrogym.prices.reading.monthly import read_prices
    from petrogym.units.price import parse_price_unit

    try:
        chosen = None if unit is None else parse_price_unit(unit)
    except InputError as error:
        raise InputError(f"--unit: {error}") from None
    prices = read_prices(file, column=column, sheet=sheet, dates=dates, decimal=decimal)
    chosen = chosen or prices.unit
    notes = list(prices.notes)
    if prices.unit not in (None, chosen):
        notes.append(f"{file} states {prices.unit}, but is read as {chosen}")
    first = min(prices.monthly)
    last = max(prices.monthly)
    if json:
        print_json(
            {"file": str(file), "sheet": prices.sheet or None, "column": prices.column}
            | {"unit": chosen and str(chosen), "first": first, "last": last}
            | {"gaps": prices.gaps, "partial": prices.partial, "monthly": prices.monthly}
            | {"rows": prices.rows, "warnings": notes}
            | ({} if prices.growth is None else {"growth": prices.growth})
        )
    else:
        facts = {"Sheet": prices.sheet} if prices.sheet else {}
        facts["Column"] = prices.column
        facts["Unit"] = "not stated; to use these prices, give --unit"
        if chosen:
            facts["Unit"] = f"{chosen}, which is {chosen.per_sm3:.6g} {chosen.currency}/Sm³"
        rows = sum(prices.rows.values())
        facts["Range"] = f"{first} to {last}: {len(prices.monthly):,} months"
        if rows != len(prices.monthly):
            facts["Range"] += f", from {rows:,} rows"
        if prices.growth is not None:
            facts["Thereafter"] = f"{100 * prices.growth:+g}% a year"
        if prices.empty_rows:
            facts["Left out"] = f"{prices.empty_rows:,} of the rows, which have no price"
        for name, months in (("Gaps", prices.gaps), ("Partial months", prices.partial)):
            facts[name] = month_runs(list(map(month_number, months))) if months else "none"
        print_facts(f"Prices in {file}", facts)
        _print_means(prices.monthly)
    warn(notes)


def _print_means(monthly: dict[str, float]) -> None:
    """Print one line per year. Lines are not wrapped, because that could split a number."""
    texts = dict(zip(monthly, numbers(list(monthly.values()), 4), strict=True))
    width = max(3, *map(len, texts.values()))
    lines = {"Year": MONTH_NAMES}
    for year in dict.fromkeys(month[:4] for month in monthly):
        lines[year] = [texts.get(month_label(12 * int(year) + n), "-") for n in range(12)]
    console().print("\nMonthly means")
    for name, cells in lines.items():
        console().print(name, *(cell.rjust(width) for cell in cells), soft_wrap=True)
