"""`petrogym fit-prices`."""

import os
import re
from typing import Annotated, Any

import typer

from petrogym.common import limits
from petrogym.common.errors import InputError, suggestion
from petrogym.common.files import read_bytes, status
from petrogym.common.months import month_label, month_number
from petrogym.scripts.commands import fit_two_factor
from petrogym.scripts.terminal import options
from petrogym.scripts.terminal.output import note, print_json, warn


def command(
    context: typer.Context,
    series: Annotated[
        str,
        typer.Argument(
            metavar="SERIES",
            help="A built-in series, a price file, or a scenario with known prices.",
        ),
    ],
    start: Annotated[
        str | None, typer.Option(metavar="MONTH", help="The first month to use, as in 2006-01.")
    ] = None,
    months: Annotated[int | None, typer.Option(metavar="N", help="Fit to only N months.")] = None,
    process: Annotated[
        str,
        typer.Option(metavar="NAME", help="chain, mean-reverting (continuous), gbm or two-factor."),
    ] = "chain",
    seasonal: Annotated[
        bool, typer.Option("--seasonal", help="Also fit a factor for each calendar month.")
    ] = False,
    initial: Annotated[
        str,
        typer.Option(
            metavar="WHICH",
            help="Start from the first or the last price used. For futures the default is last.",
        ),
    ] = "first",
    column: options.PriceColumn = None,
    unit: options.PriceUnit = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="How to read a file: prices.fill=linear."),
    ] = None,
    maturities: Annotated[
        str | None,
        typer.Option(
            metavar="LIST", help="Two-factor: each column's months to maturity, as in 1,5,9."
        ),
    ] = None,
    step: Annotated[
        str | None,
        typer.Option(
            metavar="YEARS",
            help="Two-factor: the time between rows, as in weekly or 1/52. The default is taken "
            "from the dates.",
        ),
    ] = None,
    measure: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Two-factor: risk-neutral (the default for futures) or real-world."
        ),
    ] = None,
    fix: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE", help="Two-factor: hold a yearly parameter, as in mu_xi=0."
        ),
    ] = None,
    plot: options.PlotFile = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Fit a random price process, and print its [prices] table."""
    import tomli_w

    from petrogym.catalog import BUILT_IN
    from petrogym.prices.fitting import fit_prices
    from petrogym.prices.series import SERIES

    source: Any = series
    currency = None
    is_table = series not in SERIES and _is_file(series) and not _is_scenario(series)
    panel_options = {"maturities": maturities, "step": step, "measure": measure}
    if process != "two-factor":
        for name, value in (panel_options | {"fix": fix or None, "plot": plot}).items():
            if value is not None:
                raise InputError(f"--{name}: belongs to one process; add --process two-factor")
    if is_table and process != "two-factor":
        given = dict(map(options.parse_setting, settings or ()))
        file = {"file": series, "column": column, "unit": unit, "start": start}
        file |= {key.removeprefix("prices."): value for key, value in given.items()}
        source, start, currency = _file_prices(file, months)
    elif not is_table and (column or unit or settings):
        raise InputError(f"{series}: is not a price file; leave out --column, --unit and --set")
    elif not is_table and series not in SERIES:
        if series not in BUILT_IN and not os.path.exists(series):
            remedy = suggestion(series, SERIES)
            raise InputError(f"{series}: no such series, scenario or file; {remedy}")
        source, start, months, currency = _known_prices(series, start, months)
    if process == "two-factor":
        keywords: dict[str, Any] = {"start": start, "months": months, "seasonal": seasonal}
        keywords |= {"column": column, "unit": unit, **panel_options}
        if getattr(context.get_parameter_source("initial"), "name", "") != "DEFAULT":
            keywords["initial"] = initial
        if not isinstance(source, str):  # a scenario's prices
            keywords |= {"months": None, "step": "monthly", "unit": f"{currency or 'EUR'}/Sm3"}
        fit_two_factor.run(source, keywords, settings or [], fix or [], plot, force, json)
        return
    keys = fit_prices(
        source, start=start, months=months, process=process, seasonal=seasonal, initial=initial
    )
    if currency:
        keys["currency"] = currency
    if json:
        print_json(keys)
    else:
        print(tomli_w.dumps({"prices": keys}), end="")


def _is_file(path: str) -> bool:
    """Return whether `path` names a file or a pipe."""
    return status(path) is not None and not os.path.isdir(path)


def _is_scenario(path: str) -> bool:
    """Return whether the file is a scenario and not a table of prices."""
    content = read_bytes(path).replace(b"\0", b"")
    return path.lower().endswith(".toml") or bool(re.search(rb"(?m)^\s*model\s*=", content))


def _file_prices(keys: dict[str, Any], months: int | None) -> tuple[Any, str, str | None]:
    """Return a file's prices, their first month and their currency.

    By default these are all the months that have an exchange rate.
    """
    from petrogym.scripts.terminal.price_option import file_prices

    source = file_prices(keys)
    first, last = source.span()
    if keys["start"] is None:
        source = source.model_copy(update={"start": month_label(first)})
    if months is None:
        months = max(last + 1 - month_number(source.start), 1)
    prices = source.path(limits.whole_number("--months", months, 1, limits.MONTHS))
    end = month_label(month_number(source.start) + months - 1)
    note(f"Prices: {source.name} in {source.price_unit}, {source.start} to {end}")
    warn(source.notes(months))
    if source.is_curve:
        cause = f"{source.name} is a curve, whose shape says nothing about the volatility of prices"
        warn([f"{cause}; fit to a price history, and give the curve as prices.forward_file"])
    return prices, source.start, source.currency


def _known_prices(
    name: str, start: str | None, months: int | None
) -> tuple[Any, str | None, int, str | None]:
    """Return a scenario's prices, their first month, the number of months and the currency."""
    from petrogym.catalog import load_scenario

    scenario = load_scenario(name)
    prices = scenario.prices
    if prices.is_random:
        raise InputError(f"{name}: its prices are random; fit to a series or to known prices")
    if start is not None:
        raise InputError(
            "--start: a scenario starts at its own prices.start; leave this option out"
        )
    if months is None:
        months = scenario.months
    used = prices.history_used(limits.whole_number("--months", months, 1, limits.MONTHS))
    return used[0] if used else prices.expected(months), prices.start, months, prices.currency
