"""`petrogym fit-prices`."""

import os
from typing import Annotated, Any

import typer

from petrogym.errors import InputError, suggestion
from petrogym.scripts import options
from petrogym.scripts.output import print_json


def command(
    series: Annotated[
        str,
        typer.Argument(
            metavar="SERIES", help="A built-in series, or a scenario whose prices are known."
        ),
    ],
    start: Annotated[
        str | None, typer.Option(metavar="MONTH", help="The first month to use, as in 2006-01.")
    ] = None,
    months: Annotated[int | None, typer.Option(metavar="N", help="Use only N months.")] = None,
    process: Annotated[
        str, typer.Option(metavar="NAME", help="chain, mean-reverting (continuous) or gbm.")
    ] = "chain",
    seasonal: Annotated[
        bool, typer.Option("--seasonal", help="Also fit a factor for each calendar month.")
    ] = False,
    initial: Annotated[
        str, typer.Option(metavar="WHICH", help="Begin at the first or the last month used.")
    ] = "first",
    json: options.Json = False,
) -> None:
    """Fit a random price process, and print its [prices] table."""
    import tomli_w

    from petrogym.catalog import BUILT_IN
    from petrogym.prices.fitting import fit_prices
    from petrogym.prices.history import SERIES

    source: Any = series
    if series not in SERIES:
        if series not in BUILT_IN and not os.path.exists(series):
            remedy = suggestion(series, SERIES)
            raise InputError(f"{series}: no such series, scenario or file; {remedy}")
        source, start, months = _known_prices(series, start, months)
    keys = fit_prices(
        source, start=start, months=months, process=process, seasonal=seasonal, initial=initial
    )
    if json:
        print_json(keys)
    else:
        print(tomli_w.dumps({"prices": keys}), end="")


def _known_prices(name: str, start: str | None, months: int | None) -> tuple[Any, str | None, int]:
    """The series behind a scenario, its first month, and by default the scenario's horizon."""
    from petrogym import limits
    from petrogym.catalog import load_scenario

    scenario = load_scenario(name)
    prices = scenario.prices
    if prices.is_random:
        raise InputError(f"{name}: its prices are random; fit to a series or to known prices")
    if start is not None:
        raise InputError("--start: a scenario has its own, prices.start; leave this option out")
    if months is None:
        months = scenario.months
    used = prices.history_used(limits.whole_number("--months", months, 1, limits.MONTHS))
    return used[0] if used else prices.expected(months), prices.start, months
