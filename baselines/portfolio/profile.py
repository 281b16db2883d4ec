"""The production profile of each field of a portfolio, as a table, a file and a figure."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from petrogym.baselines.streams import Purpose, episode_seeds, price_paths
from petrogym.common.arrays import Floats
from petrogym.common.exports import write_csv
from petrogym.common.files import PathLike
from petrogym.common.months import month_labels, month_number
from petrogym.model.scenario import Scenario
from petrogym.simulation.portfolio import PortfolioSimulator
from petrogym.units.display import display_units

if TYPE_CHECKING:
    from petrogym.baselines.portfolio.solution import PortfolioSolution

BLOCK = 250  # Paths are simulated this many at a time, which limits the memory.


@dataclass(frozen=True, eq=False, kw_only=True)
class Profile:
    """What each field produces and earns in each month under the solver's policy.

    Under known prices this is the plan. Under random prices the numbers are means over price paths.

    Attributes:
        scenario: The portfolio.
        names: The name of each field.
        capacity: The capacity of the pipeline in Sm³/month, or None.
        episodes: The number of price paths, which is 1 under known prices.
        prices: The price per Sm³, shape (months,).
        rates: The rates in Sm³/month, shape (months, fields).
        remaining: The Sm³ in place at the end of each month, in the same shape.
        cash: The cash flow in millions, in the same shape. The last month's includes the value
            at the horizon.
        present_values: The cash flow discounted to month 0. Its sum is the NPV.
        example_prices: The path with the median NPV, shape (months,).
        example_rates: The rates on that path, shape (months, fields).
    """

    scenario: Scenario = field(repr=False)
    names: tuple[str, ...]
    capacity: float | None
    episodes: int
    prices: Floats = field(repr=False)
    rates: Floats = field(repr=False)
    remaining: Floats = field(repr=False)
    cash: Floats = field(repr=False)
    present_values: Floats = field(repr=False)
    example_prices: Floats = field(repr=False)
    example_rates: Floats = field(repr=False)

    def rows(self, *, units: str = "metric", yearly: bool = False) -> list[dict[str, Any]]:
        """Tabulate the profile.

        Args:
            units: "metric" or "field". Each key names its unit.
            yearly: Whether to give years in place of months.

        Returns:
            One row per field and month or year, in the form that `pandas.DataFrame` takes.
        """
        scenario = self.scenario
        shown = display_units(units, scenario.product)
        currency = scenario.prices.currency or "EUR"
        start = scenario.first_month
        periods = np.arange(scenario.months)
        table: dict[str, Any] = {"month": periods}
        if yearly:
            first_year, offset = (1, 0) if start is None else divmod(month_number(start), 12)
            periods = (offset + periods) // 12
            table = {"year": first_year + np.unique(periods), "months": np.bincount(periods)}
        elif start is not None:
            table["date"] = np.array(month_labels(start, scenario.months))
        months = np.bincount(periods)
        rows = []
        for index, name in enumerate(self.names):
            produced = np.bincount(periods, self.rates[:, index])
            scaled = {
                "price": (np.bincount(periods, self.prices) / months, shown.price(currency)),
                "rate": (produced / months, shown.rate),
                "produced": (produced, shown.volume),
                "remaining": (self.remaining[months.cumsum() - 1, index], shown.volume),
            }
            own = table | {
                f"{key} ({scale.name.replace('³', '3')})": values / scale.size
                for key, (values, scale) in scaled.items()
            }
            for key, money in (("cash_flow", self.cash), ("present_value", self.present_values)):
                own[f"{key} (million {currency})"] = np.bincount(periods, money[:, index])
            cells = zip(*(column.tolist() for column in own.values()), strict=True)
            rows += [
                {"field": name, **dict(zip(own, row, strict=True)), "price_paths": self.episodes}
                for row in cells
            ]
        return rows

    def to_csv(
        self,
        path: PathLike,
        *,
        units: str = "metric",
        yearly: bool = False,
        overwrite: bool = False,
    ) -> None:
        """Write `rows` as CSV.

        Args:
            path: The file to write.
            units: As for `rows`, and so is `yearly`.
            overwrite: Whether to replace an existing file.
        """
        write_csv(path, self.rows(units=units, yearly=yearly), overwrite)

    def to_dict(self) -> dict[str, Any]:
        """Return plain data in metric units, with one entry of `fields` for each field."""
        scenario = self.scenario
        start = scenario.first_month
        fields = [
            {
                "name": name,
                "value": float(self.present_values[:, index].sum()),
                "produced": float(self.rates[:, index].sum()),
                "rate": self.rates[:, index].tolist(),
                "remaining": self.remaining[:, index].tolist(),
                "cash_flow": self.cash[:, index].tolist(),
            }
            for index, name in enumerate(self.names)
        ]
        units = {"price": scenario.price_unit, "rate": "Sm³/month"}
        units |= dict.fromkeys(["produced", "remaining"], "Sm³")
        return {
            "units": units | dict.fromkeys(["value", "cash_flow"], scenario.money_unit),
            "price_paths": self.episodes,
            "dates": None if start is None else month_labels(start, scenario.months),
            "price": self.prices.tolist(),
            "fields": fields,
        }

    def plot(
        self, path: PathLike, *, title: str = "", units: str = "metric", overwrite: bool = False
    ) -> None:
        """Draw the price, and the rates of the fields stacked under the capacity.

        Args:
            path: A PNG, PDF or SVG file.
            title: The title of the figure.
            units: "metric" or "field".
            overwrite: Whether to replace an existing file.
        """
        from petrogym.baselines.portfolio.plot import plot_profile

        plot_profile(self, path, title, units, overwrite)


def profile_of(
    solution: "PortfolioSolution", simulator: PortfolioSimulator, episodes: int, seed: int
) -> Profile:
    """Play the solver's policy on the paths that `evaluate` uses with the same seed."""
    scenario: Any = simulator.scenario
    seeds = episode_seeds(Purpose.SCORING, seed, episodes)
    paths = price_paths(scenario, seeds if scenario.prices.is_random else seeds[:1])
    rates, remaining, cash = np.zeros((3, simulator.months, len(simulator.fields)))
    terminal = np.zeros(len(simulator.fields))
    returns = []
    for first in range(0, len(paths), BLOCK):
        states, own_rates, own_cash, own_returns = solution.rollout(paths[first : first + BLOCK])
        rates += own_rates.sum(axis=0) / len(paths)
        remaining += states[:, 1:].sum(axis=0) / len(paths)
        cash += own_cash.sum(axis=0) / len(paths)
        for index, each in enumerate(simulator.fields):
            terminal[index] += each.terminal_values(states[:, -1, [index]]).sum() / len(paths)
        returns.append(own_returns)
    present_values = simulator.discount[:-1, None] * cash
    present_values[-1] += terminal
    cash[-1] += terminal / simulator.discount[-1]
    example = paths[[np.argsort(np.concatenate(returns))[len(paths) // 2]]]
    return Profile(
        scenario=scenario,
        names=tuple(scenario.names),
        capacity=simulator.capacity if np.isfinite(simulator.capacity) else None,
        episodes=len(paths),
        prices=paths.mean(axis=0),
        rates=rates,
        remaining=remaining,
        cash=cash,
        present_values=present_values,
        example_prices=example[0],
        example_rates=solution.rollout(example)[1][0],
    )
