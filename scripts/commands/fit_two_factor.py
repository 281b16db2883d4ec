"""`petrogym fit-prices --process two-factor`."""

from pathlib import Path
from typing import Any

from petrogym.common.errors import InputError, argument_names, suggestion
from petrogym.scripts.terminal import options
from petrogym.scripts.terminal.output import note, print_json, print_text, warn

FILE_KEYS = ("column", "unit", "sheet", "dates", "decimal", "currency", "exchange_rate")


def run(
    prices: Any,
    keywords: dict[str, Any],
    settings: list[str],
    fixed: list[str],
    plot: Path | None,
    force: bool,
    json: bool,
) -> None:
    """Fit, and print the result. `keywords` are those of `fit_two_factor`."""
    from petrogym.prices.kalman.fit import fit_two_factor

    options.check_outputs(force, figure=plot)
    for setting, value in map(options.parse_setting, settings):
        key = setting.removeprefix("prices.")
        if key not in FILE_KEYS:
            remedy = suggestion(key, FILE_KEYS)
            raise InputError(f"--set {setting}: a two-factor fit has no such key; {remedy}")
        keywords[key] = str(value) if key in ("column", "unit") and value is not None else value
    pairs = [pair for text in fixed for pair in text.split(",")]
    if any("=" not in pair for pair in pairs):
        raise InputError("--fix: must be NAME=VALUE, such as mu_xi=0")
    held = dict(options.parse_setting(pair, "--fix") for pair in pairs)
    with argument_names({key: f"--set prices.{key}" for key in FILE_KEYS[2:]} | {"fixed": "--fix"}):
        fit = fit_two_factor(prices, fixed=held, **keywords)
    warn(fit.notes)
    if json:
        print_json(fit.to_dict())
    else:
        print_text(fit, end="")
    if plot is not None:
        fit.plot(plot, force)
        note(f"Wrote {plot}")
