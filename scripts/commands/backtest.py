"""`petrogym backtest`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from petrogym.common.errors import InputError
from petrogym.scripts.terminal import options
from petrogym.scripts.terminal.output import note, print_json, print_text, warn
from petrogym.scripts.terminal.progress import show_progress

if TYPE_CHECKING:
    from petrogym.model.scenario import Scenario

FLAGS = {
    "processes": "--process",
    "policies": "--policy",
    "months": "--set months",
    "prices.currency": "--set prices.currency",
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
        str | None,
        typer.Option(metavar="MONTH", help="The earliest start of a window, as in 2006-01."),
    ] = None,
    last: Annotated[
        str | None, typer.Option(metavar="MONTH", help="The latest start of a window.")
    ] = None,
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
    file_keys = {"file": price_file and str(price_file), "column": column, "unit": unit}
    scenario, prices = _open(name, settings or [], series, file_keys)

    from petrogym.baselines.backtesting.run import backtest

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


def _open(
    name: str, settings: list[str], series: str | None, file_keys: dict[str, Any]
) -> tuple["Scenario", dict[str, Any] | None]:
    """Return the scenario, and the keys of the history unless it is `series`."""
    from petrogym.baselines.backtesting.series import own_history
    from petrogym.schema.section import plain
    from petrogym.scripts.terminal.price_option import file_prices

    keys = {key: value for key, value in file_keys.items() if value}
    late = {}  # the changes that the scenario's own prices might not allow
    others = []
    for setting in settings:
        key, value = options.parse_setting(setting)
        if key in ("months", "start", "prices.currency"):
            late[key] = value
        elif key.startswith("prices."):
            keys[key.removeprefix("prices.")] = value
        else:
            others.append(setting)
    base = options.open_scenario(name, others).require_one_field()
    unused: dict[str, Any] = {"process": "gbm", "initial_price": 1.0, "volatility": 0.0}
    unused |= {"currency": base.prices.currency, "seasonal": getattr(base.prices, "seasonal", None)}
    scenario = base.replace({"start": base.first_month, "prices": unused, **late}, units="metric")
    if scenario.money_unit != base.money_unit:
        warn([f"the costs are not converted, and now count in {scenario.prices.symbol}"])
    own = {} if series or "file" in keys else own_history(base)
    if "file" in own | keys:
        keys = own | keys | {"currency": scenario.prices.currency}
        return scenario, plain(file_prices(keys, scenario.product))
    if keys:
        raise InputError(
            f"prices.{next(iter(keys))}: a backtest fits its own prices, so only the keys of a "
            "price file can be set; leave it out, or add --prices FILE"
        )
    return scenario, own or None


def _names(given: list[str] | None) -> list[str] | None:
    """Return the names of an option that is repeated or has commas, or None for all."""
    names = [name for text in given or () for name in options.split_at_commas(text)]
    return None if not names or "all" in names else names
