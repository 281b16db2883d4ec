"""`petrogym prices`."""

from pathlib import Path
from typing import Annotated

import typer

from petrogym.common.errors import InputError
from petrogym.common.months import month_label, month_number
from petrogym.scripts.terminal import options
from petrogym.scripts.terminal.output import console, numbers, print_facts, print_json, warn

MONTH_NAMES = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table of dates and prices.")],
    column: options.PriceColumn = None,
    unit: options.PriceUnit = None,
    sheet: options.Sheet = None,
    dates: options.Dates = None,
    decimal: options.Decimal = None,
    json: options.Json = False,
) -> None:
    """Show a price file's column, unit, gaps and monthly means."""
    from petrogym.prices.reading.gaps import month_runs
    from petrogym.prices.reading.monthly import read_prices
    from petrogym.units.price import parse_price_unit

    try:
        given = None if unit is None else parse_price_unit(unit)
    except InputError as error:
        raise InputError(f"--unit: {error}") from None
    found = read_prices(file, column=column, sheet=sheet, dates=dates, decimal=decimal)
    used, notes, gaps = given or found.unit, list(found.notes), found.gaps
    if found.unit not in (None, used):
        notes.append(f"{file} states {found.unit}, but is read as {used}")
    first, last = min(found.monthly), max(found.monthly)
    if json:
        print_json(
            {"file": str(file), "sheet": found.sheet or None, "column": found.column}
            | {"unit": used and str(used), "first": first, "last": last, "gaps": gaps}
            | {"partial": found.partial, "monthly": found.monthly, "rows": found.rows}
            | {"warnings": notes}
        )
    else:
        facts = {"Sheet": found.sheet} if found.sheet else {}
        facts["Column"] = found.column
        facts["Unit"] = "not stated; to use these prices, give --unit"
        if used:
            facts["Unit"] = f"{used}, which is {used.per_sm3:.6g} {used.currency}/Sm³"
        rows = sum(found.rows.values())
        facts["Range"] = f"{first} to {last}: {len(found.monthly):,} months, from {rows:,} rows"
        if found.empty_rows:
            facts["Left out"] = f"{found.empty_rows:,} of the rows, which have no price"
        for name, months in (("Gaps", gaps), ("Partial months", found.partial)):
            facts[name] = month_runs(list(map(month_number, months))) if months else "none"
        print_facts(f"Prices in {file}", facts)
        _print_means(found.monthly)
    warn(notes)


def _print_means(monthly: dict[str, float]) -> None:
    """A line a year, unwrapped, since a number that is folded reads as two."""
    texts = dict(zip(monthly, numbers(list(monthly.values()), 4), strict=True))
    width = max(3, *map(len, texts.values()))
    lines = {"Year": MONTH_NAMES}
    for year in dict.fromkeys(month[:4] for month in monthly):
        lines[year] = [texts.get(month_label(12 * int(year) + n), "-") for n in range(12)]
    screen = console()
    screen.print("\nMonthly means")
    for name, cells in lines.items():
        screen.print(name, *(cell.rjust(width) for cell in cells), soft_wrap=True)
