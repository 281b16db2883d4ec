"""`petrogym fit` for a waterflood."""

from pathlib import Path
from typing import TYPE_CHECKING

from petrogym.scripts.terminal.forecast import forecast_facts
from petrogym.scripts.terminal.output import note, print_facts, print_json, warn
from petrogym.units.display import display_units

if TYPE_CHECKING:
    from petrogym.history.water_cut import Errors, WaterCutFit


def number_or_text(text: str | None) -> float | str | None:
    """Convert a bare number. Text with a unit is left for the scenario to read."""
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def report(
    fit: "WaterCutFit",
    start: str,
    out: Path | None,
    plot: Path | None,
    force: bool,
    json: bool,
    units: str,
) -> None:
    """Write the requested files, and print the fit."""
    if out is not None:
        fit.save(out, start, overwrite=force)
        note(f"Wrote {out}")
    if plot is not None:
        from petrogym.history.water_cut.plot import plot_water_cut

        plot_water_cut(fit, plot, force, units=units)
        note(f"Wrote {plot}")
    if json:
        print_json(fit.to_dict())
    else:
        print_facts(f"Water cut fitted to {fit.history.source}", _facts(fit, start, units))
    warn(fit.warnings)
    if out is not None or start == "end":
        warn(fit.scenario_warnings(start))


def _facts(fit: "WaterCutFit", start: str, units: str) -> dict[str, str]:
    """Return the rows of the summary."""
    history = fit.history
    held = fit.holdout
    volume = display_units(units, "oil").volume
    last = history.label(len(history.oil) - 1)
    facts = {
        "Read": f"{history.label(0)} to {last}, from columns {history.columns}",
        "Oil in place": f"{volume.text(fit.base.reservoir.oil_in_place)}, as given",
        "Produced": f"{volume.text(history.oil.sum())} ({100 * fit.recovery[-1]:.1f} %)",
        "Error of the fit": f"{100 * fit.error:.1f} points of water cut, on average",
        "Held out": f"{history.label(held.first)} to {last}" if held else "nothing",
    }
    if held:
        facts["  earlier months' curve"] = _errors(held.errors)
        facts["  last water cut"] = _errors(held.naive_errors)
    facts |= forecast_facts(fit, start, units)
    first = fit.scenario(start).prices.start
    return facts | ({"Scenario's prices": f"from {first}"} if first else {})


def _errors(errors: "Errors") -> str:
    """Format the errors of a forecast."""
    return f"{100 * errors.cut:.1f} points of water cut, {100 * errors.oil:+z.1f} % of oil"
