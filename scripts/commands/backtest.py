"""`petrogym backtest`."""

from typing import Annotated, Any

import typer

from petrogym.common.errors import InputError
from petrogym.scripts.terminal import options
from petrogym.scripts.terminal.output import note, print_json, print_text, warn
from petrogym.scripts.terminal.progress import show_progress

FLAGS = {
    "processes": "--process",
    "policies": "--policy",
    "months": "--set months",
    "prices.fill": "--set prices.fill",
}


def command(
    name: options.ScenarioName,
    series: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="A built-in series. The default is the scenario's own."),
    ] = None,
    price_file: options.PriceFile = None,
    column: options.PriceColumn = None,
    unit: options.PriceUnit = None,
    processes: Annotated[
        list[str] | None,
        typer.Option(
            "--process", metavar="NAME", help="A process of fit-prices. The default is all."
        ),
    ] = None,
    policies: Annotated[
        list[str] | None,
        typer.Option(
            "--policy",
            metavar="NAME",
            help="threshold, falling-threshold, replan or optimal. The default is all.",
        ),
    ] = None,
    history: Annotated[
        int, typer.Option(metavar="N", help="The minimum number of months to fit to.")
    ] = 60,
    rolling: Annotated[
        bool, typer.Option("--rolling", help="Fit to only the last --history months.")
    ] = False,
    every: Annotated[int, typer.Option(metavar="N", help="Start a window every N months.")] = 12,
    first: Annotated[
        str | None, typer.Option(metavar="MONTH", help="The first start, as in 2006-01.")
    ] = None,
    last: Annotated[str | None, typer.Option(metavar="MONTH", help="The last start.")] = None,
    refit: Annotated[bool, typer.Option("--refit", help="Fit again each year.")] = False,
    seasonal: Annotated[
        bool, typer.Option("--seasonal", help="Also fit a factor for each calendar month.")
    ] = False,
    settings: options.Settings = None,
    nodes: options.Nodes = None,
    actions: options.Actions = None,
    threads: options.Threads = None,
    csv: options.TableFile = None,
    plot: options.PlotFile = None,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Fit processes to earlier prices, and play the real prices that followed."""
    options.check_outputs(force, csv, figure=plot)
    keys: dict[str, Any] = {"column": column, "unit": unit}
    others = []
    for setting in settings or ():
        key, value = options.parse_setting(setting)
        if key.startswith("prices.") and key != "prices.currency":
            keys[key.removeprefix("prices.")] = value
        else:
            others.append(setting)
    keys = {key: value for key, value in keys.items() if value is not None}
    scenario = options.open_scenario(name, others)

    from petrogym.baselines.backtesting.run import backtest
    from petrogym.prices.from_file import FilePrices
    from petrogym.schema.section import plain
    from petrogym.scripts.terminal.price_option import file_prices

    prices = None
    if price_file is not None:
        keys = {"file": str(price_file), "currency": scenario.prices.currency, **keys}
        prices = plain(file_prices(keys, scenario.product))
    elif keys and series is None and isinstance(scenario.prices, FilePrices):
        prices = plain(file_prices(plain(scenario.prices) | {"start": None} | keys))
    elif keys:
        raise InputError(
            f"prices.{next(iter(keys))}: a backtest fits its own prices, so only the keys of a "
            "price file can be set; leave it out, or add --prices FILE"
        )
    with show_progress("Backtesting") as progress:
        result = backtest(
            scenario,
            series,
            prices=prices,
            processes=_names(processes),
            policies=_names(policies),
            history=history,
            rolling=rolling,
            every=every,
            first=first,
            last=last,
            refit=refit,
            seasonal=seasonal,
            nodes=nodes,
            actions=actions,
            threads=threads,
            progress=progress,
        )
    warn(result.warnings)
    if csv is not None:
        result.to_csv(csv, overwrite=force)
        note(f"Wrote {csv}")
    if plot is not None:
        result.plot(plot, overwrite=force)
        note(f"Wrote {plot}")
    if json:
        print_json({"scenario": name, **result.to_dict()})
    else:
        print_text(f"{name}\n{result}")


def _names(given: list[str] | None) -> list[str] | None:
    """Return the names of an option that is repeated or has commas, or None for all."""
    names = [name for text in given or () for name in options.split_at_commas(text)]
    return None if not names or "all" in names else names
