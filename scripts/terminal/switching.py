"""How `solve` reports a well that can be shut in or abandoned under random prices."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from petrogym.plans.summary import month_name
from petrogym.scripts.terminal.output import console, note, number, print_table
from petrogym.units.display import display_units

if TYPE_CHECKING:
    from petrogym.baselines import Solution

ROWS = 8
LEGEND = """
An open well stops below the first price. A shut well opens above the second.
"low" and "high" mean that the price lies outside the solver's price grid."""


class SwitchingReport:
    """The prices at which the optimal policy stops and restarts the well, and when it abandons."""

    def __init__(self, solution: "Solution", every_month: bool, units: str) -> None:
        self.units = units
        self.scenario = scenario = solution.scenario
        self.printed_months = np.unique(np.arange(ROWS) * scenario.months // ROWS)
        self.prices = solution.switching_prices(None if every_month else self.printed_months)
        can_abandon = scenario.operations and scenario.operations.abandonment_cost is not None
        self.abandonment = solution.abandonment() if can_abandon else None

    def write_plot(self, path: Path, title: str, force: bool) -> None:
        """Draw the switching prices and the abandonment dates."""
        from petrogym.baselines.optimum.switching_plot import plot_decisions

        plot_decisions(self.scenario, self.prices, self.abandonment, path, title, force, self.units)
        note(f"Wrote {path}")

    def facts(self) -> dict[str, str]:
        """Return the summary lines on abandonment, if the well can be abandoned."""
        from petrogym.baselines.optimum.summary import abandonment_facts

        return abandonment_facts(self.scenario, self.abandonment)

    def json(self) -> dict[str, Any]:
        """Return the JSON keys `abandonment` and `switching_prices`."""
        dates = self.abandonment
        abandonment = dates and {
            "episodes": len(dates.months),
            "early": dates.early.mean,
            "early_interval": dates.early.interval,
            "mean": dates.mean.mean,
            "mean_interval": dates.mean.interval,
            "quantiles": dates.quantiles,
            "shares": dates.shares.tolist(),
        }
        switching = {name: getattr(self.prices, name).tolist() for name in ("months", "reserves")}
        for name in ("restart", "shut_in"):
            rows = getattr(self.prices, name).tolist()
            switching[name] = [list(map(_json_price, row)) for row in rows]
        return {"abandonment": abandonment, "switching_prices": switching}

    def print_prices(self) -> None:
        """Print the shut-in and restart prices by month and by remaining volume."""
        prices = self.prices
        shown = display_units(self.units, self.scenario.product)
        price = shown.price(self.scenario.prices.symbol)
        rows = []
        for row in np.searchsorted(prices.months, self.printed_months):
            pairs = map(
                _price_pair, prices.shut_in[row] / price.size, prices.restart[row] / price.size
            )
            rows.append([month_name(self.scenario, int(prices.months[row])), *pairs])
        left = [f"{shown.volume.text(reserves)}\nleft" for reserves in prices.reserves]
        console().print()
        print_table([f"Prices in\n{price.name}", *left], rows, text_columns=1)
        console().print(LEGEND)
        if self.scenario.prices.has_long_run_price:
            console().print("The long-run price is at its median in each month.")


def _json_price(price: float) -> float | str:
    """Write an infinite price as text, because JSON has no infinite numbers."""
    return price if math.isfinite(price) else "Infinity" if price > 0 else "-Infinity"


def _price_pair(*prices: float) -> str:
    """Format the shut-in price and the restart price as one cell."""
    return " / ".join(
        number(price, 3) if math.isfinite(price) else "high" if price > 0 else "low"
        for price in prices
    )
