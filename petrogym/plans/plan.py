"""A production plan: the actions of each month on one price path, and their results."""

import csv
import io
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from petrogym.common.arrays import Bools, Floats
from petrogym.common.errors import InputError
from petrogym.common.files import PathLike, write_text
from petrogym.common.months import month_labels
from petrogym.model.modes import ABANDONED, SHUT
from petrogym.model.scenario import Scenario
from petrogym.plans import export
from petrogym.simulation.simulator import Simulator

EXCHANGE_WARNING = (
    "the flow between the tanks is capped at what equalises their pressures in {months} months, "
    "so a higher exchange.transmissivity would change nothing there; consider one tank"
)


@dataclass(frozen=True, eq=False)
class Plan:
    """The monthly record of one episode. `solve` and `simulate` return it.

    `plan["rate"]` is a column, and `len(plan)` is the number of months.

    Attributes:
        scenario: The scenario that was simulated.
        columns: One array of shape (months,) per name, such as "price", "rate" or "reward".
        units: The unit of each column.
        states: The volume in place of each tank at the start of each month and at the horizon,
            in Sm³, shape (months + 1, tanks).
        value: The net present value, in `scenario.money_unit`.
        warnings: What the user should know, such as requests that were not admissible.
    """

    scenario: Scenario = field(repr=False)
    columns: Mapping[str, Floats] = field(repr=False)
    units: Mapping[str, str] = field(repr=False)
    states: Floats = field(repr=False)
    value: float
    warnings: tuple[str, ...] = ()

    @classmethod
    def played(
        cls,
        simulator: Simulator,
        controls: Floats | float,
        prices: Floats,
        warnings: tuple[str, ...] = (),
    ) -> Self:
        """Simulate given actions, and record the result as a plan.

        Args:
            simulator: The simulator of the scenario.
            controls: Actions from -1 to 1, shape (months,) or (months, controls), or one number
                for all months.
            prices: The price per Sm³ of each month, shape (months,).
            warnings: Warnings to store in the plan.

        Returns:
            The plan.
        """
        states, records, rewards = simulator.trajectory(controls, prices)
        recorded = dict(zip((name for name, _ in simulator.recorded), records.T, strict=True))
        names = ["action", *(f"action_{name}" for name in simulator.reservoir.controls[1:])]
        taken = simulator.action_set.rows(controls, len(prices))
        columns = {"price": prices, **dict(zip(names, taken.T, strict=True))}
        columns |= recorded | {"reward": rewards}
        units = dict(simulator.recorded) | dict.fromkeys(names, "-1 to 1")
        units["reward"] = f"{simulator.scenario.money_unit} of month 0"
        if simulator.scenario.economics.has_fiscal_terms:
            columns |= export.cash_parts(simulator.scenario, columns)
            units |= dict.fromkeys(export.CASH_PARTS, simulator.scenario.money_unit)
        # A scenario may add columns that are too costly for every transition.
        if hasattr(simulator.scenario, "asset_columns") and simulator.physics_override is None:
            for (name, unit), column in simulator.scenario.asset_columns(columns).items():
                columns[name] = column
                units[name] = unit
        if capped := np.count_nonzero(columns.get("exchange_capped", 0)):
            warnings = (*warnings, EXCHANGE_WARNING.format(months=capped))
        warnings = (*warnings, *simulator.scenario.warnings)
        volumes = states[:, : simulator.reservoir.tanks]
        return cls(simulator.scenario, columns, units, volumes, float(rewards.sum()), warnings)

    def __len__(self) -> int:
        return self.scenario.months

    def __getitem__(self, column: str) -> Floats:
        if column not in self.columns:
            names = ", ".join(self.columns)
            raise KeyError(
                f"no column {column!r}; the NPV is plan.value, and the columns are {names}"
            )
        return self.columns[column]

    @property
    def dates(self) -> list[str] | None:
        """The date of each month as "2006-01", or None if the scenario has no dates."""
        start = self.scenario.first_month
        return None if start is None else month_labels(start, len(self))

    @property
    def controls(self) -> Floats:
        """The actions from -1 to 1, shape (months, controls)."""
        return np.column_stack([self[name] for name in self.columns if name.startswith("action")])

    @property
    def produced(self) -> float:
        """The total volume produced, in Sm³."""
        return float(self["rate"].sum())

    @property
    def remaining(self) -> float:
        """The volume in place at the horizon, in Sm³."""
        return float(self["remaining"][-1])

    @property
    def shut_ins(self) -> list[tuple[int, int]]:
        """The first and last month of each period in which the well is shut.

        A well without modes counts as shut when it could flow and does not.
        """
        if "mode" in self.columns:
            return runs_of(self["mode"] == SHUT)
        return runs_of((self["rate"] <= 1e-6 * self["max_rate"]) & (self["max_rate"] > 0))

    @property
    def abandonment_month(self) -> int | None:
        """The month of abandonment, or None if the scenario has no abandonment cost.

        It is `len(plan)` if the cost is paid at the horizon.
        """
        operations = self.scenario.operations
        if operations is None or operations.abandonment_cost is None:
            return None
        return int(np.count_nonzero(self["mode"] != ABANDONED))

    @property
    def abandonment_date(self) -> str | None:
        """The month of abandonment as "2006-01", or None if it has no date."""
        start = self.scenario.first_month
        month = self.abandonment_month
        return None if start is None or month is None else month_labels(start, month + 1)[-1]

    def rows(self) -> list[dict[str, Any]]:
        """Return one dictionary per month, in the form that `pandas.DataFrame` accepts."""
        table: dict[str, Any] = {"month": range(len(self))}
        if self.dates is not None:
            table["date"] = self.dates
        table |= {name: column.tolist() for name, column in self.columns.items()}
        return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]

    def yearly(self, *, units: str = "metric") -> list[dict[str, Any]]:
        """Return the production and the cash flow of each year.

        Each row has these columns:

        - `year` and `months`: The year, and how many of its months the plan covers.
        - `mean_price`: The mean of the monthly market prices, not weighted by production.
        - `produced`, `mean_rate` and `remaining`: The gas or oil produced, its mean rate, and the
          volume in place at the end of the year.
        - `gas_produced`, `water_produced` and `water_injected`: For oil fields that have them.
        - `revenue`: All sales, including a contract and the gas that is sold with oil.
        - `royalty` and `tax`: Only with fiscal terms. The tax on a loss is negative.
        - `costs`: Operating and injection costs, penalties, and the costs of running, stopping and
          abandoning the well, including inflation.
        - `terminal_value`: In the last year, the value of what is left minus any abandonment cost
          that is still due, after royalty and tax.
        - `cash_flow`: `revenue − royalty − costs − tax + terminal_value`, not discounted.
        - `present_value`: The cash flow, discounted month by month to the start of the plan.
        - `cumulative_present_value`: The running sum of `present_value`.

        Args:
            units: "metric" or "field". Each key names its unit.

        Returns:
            One dictionary per calendar year, or per 12 months if the plan has no dates. The
            present values add up to `value`.
        """
        return export.yearly_rows(self, units)

    def to_csv(
        self,
        path: PathLike,
        *,
        units: str = "metric",
        yearly: bool = False,
        overwrite: bool = False,
    ) -> None:
        """Write one row per month. `simulate_file` can replay the file.

        Args:
            path: The CSV file to write.
            units: "metric" or "field". In field units, the headers name the units.
            yearly: Whether to write the rows of `yearly` instead, which cannot be replayed.
            overwrite: Whether to replace an existing file.
        """
        rows = self.yearly(units=units) if yearly else export.monthly_rows(self, units)
        text = io.StringIO()
        writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
        write_text(path, text.getvalue(), overwrite)

    def plot(
        self, path: PathLike, *, title: str = "", units: str = "metric", overwrite: bool = False
    ) -> None:
        """Plot the price, the rate and the volume in place against time.

        Args:
            path: The file to write. Its name must end in .png, .pdf or .svg.
            title: The title of the figure. The default states the net present value.
            units: "metric" or "field".
            overwrite: Whether to replace an existing file.
        """
        from petrogym.plans.plot import plot_plan

        plot_plan(self, path, title, overwrite, units=units)


def require_plan(plan: object) -> None:
    """Refuse an argument `plan` that is not a `Plan`."""
    if not isinstance(plan, Plan):
        remedy = "pass the result of simulate, or solution.plan under known prices"
        raise InputError(f"must be a Plan, not {type(plan).__name__}; {remedy}", key="plan")


def runs_of(chosen: Bools) -> list[tuple[int, int]]:
    """Return the first and last index of each run of true values."""
    edges = np.flatnonzero(np.diff(np.concatenate([[0], chosen, [0]])))
    return [(int(first), int(end) - 1) for first, end in edges.reshape(-1, 2)]
