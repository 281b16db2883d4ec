"""What `solve` says of a well with modes under random prices."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from petrogym.scripts.terminal.output import console, note, number, print_table
from petrogym.scripts.terminal.plan import MEGA, month_name

if TYPE_CHECKING:
    from petrogym.baselines import Solution

ROWS = 8


class DecisionsReport:
    def __init__(self, best: "Solution", every_month: bool) -> None:
        self.scenario = scenario = best.scenario
        self.rows = np.unique(np.arange(ROWS) * scenario.months // ROWS)
        self.prices = best.switching_prices(None if every_month else self.rows)
        can_abandon = scenario.operations and scenario.operations.abandonment_cost is not None
        self.abandonment = best.abandonment() if can_abandon else None

    def write_plot(self, path: Path, title: str, force: bool) -> None:
        from petrogym.baselines.optimum.switching_plot import plot_decisions

        plot_decisions(self.scenario, self.prices, self.abandonment, path, title, force)
        note(f"Wrote {path}")

    def facts(self) -> dict[str, str]:
        if (found := self.abandonment) is None:
            return {}
        share, low, high = (f"{100 * chance:.1f}" for chance in found.early)
        early, median, late = (
            "the horizon" if month == found.horizon else month_name(self.scenario, month)
            for month in map(found.quantiles.__getitem__, (0.05, 0.5, 0.95))
        )
        return {
            "Abandoned": f"before the horizon in {share} % of {len(found.months):,} episodes\n"
            f"(an estimate: {low} to {high} % at 95 %)",
            "Its date": f"median {median}; 5 % by {early}, 95 % by {late}",
        }

    def json(self) -> dict[str, Any]:
        prices, found = self.prices, self.abandonment
        abandonment = found and {
            "episodes": len(found.months),
            "early": found.early.mean,
            "early_interval": found.early.interval,
            "mean": found.mean.mean,
            "mean_interval": found.mean.interval,
            "quantiles": found.quantiles,
            "shares": found.shares.tolist(),
        }
        switching = {"months": prices.months.tolist(), "reserves": prices.reserves.tolist()}
        for name in ("restart", "shut_in"):
            switching[name] = [list(map(_plain, row)) for row in getattr(prices, name).tolist()]
        return {"abandonment": abandonment, "switching_prices": switching}

    def print_prices(self) -> None:
        prices, screen = self.prices, console()
        rows = [
            [
                month_name(self.scenario, int(prices.months[row])),
                *map(_pair, prices.shut_in[row], prices.restart[row]),
            ]
            for row in np.searchsorted(prices.months, self.rows)
        ]
        screen.print()
        left = [f"{number(reserves / MEGA)} MSm³\nleft" for reserves in prices.reserves]
        print_table(["Prices in\n€/Sm³", *left], rows, text_columns=1)
        screen.print("\nA producing well stops below the first price; a shut one opens above the")
        screen.print("second. low, high: beyond the lowest or highest price that the solver has.")


def _plain(price: float) -> float | str:
    """JSON has no infinite numbers."""
    return price if math.isfinite(price) else "Infinity" if price > 0 else "-Infinity"


def _pair(*prices: float) -> str:
    return " / ".join(
        number(price, 3) if math.isfinite(price) else "high" if price > 0 else "low"
        for price in prices
    )
