"""A production plan: what was done each month under one price path, and what it earned."""

import csv
import io
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, Self, runtime_checkable

import numpy as np

from petrogym.common.arrays import Bools, Floats
from petrogym.common.files import PathLike, write_text
from petrogym.common.months import month_labels
from petrogym.common.plotting import money
from petrogym.model.modes import ABANDONED, SHUT
from petrogym.model.reservoir import Quantity
from petrogym.model.scenario import Scenario
from petrogym.simulation.simulator import Simulator

EXCHANGE_WARNING = (
    "the flow between the tanks is capped at what equalises their pressures in {months} months, "
    "so a higher exchange.transmissivity would change nothing there; consider one tank"
)


@runtime_checkable
class HasAssets(Protocol):
    """A scenario that adds columns to its plans, too costly to work out in every transition."""

    def asset_columns(self, plan: Mapping[str, Floats]) -> dict[Quantity, Floats]: ...


@dataclass(frozen=True, eq=False)
class Plan:
    """`plan["rate"]` is a column, with a value a month in `units["rate"]`.

    `states` holds each tank's content, in Sm³, at the start of months 0 … T.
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
        """The plan that takes a row of `controls` each month."""
        states, records, rewards = simulator.trajectory(controls, prices)
        recorded = dict(zip((name for name, _ in simulator.recorded), records.T, strict=True))
        names = ["action", *(f"action_{name}" for name in simulator.reservoir.controls[1:])]
        taken = simulator.action_set.rows(controls, len(prices))
        columns = {"price": prices, **dict(zip(names, taken.T, strict=True))}
        columns |= recorded | {"reward": rewards}
        units = (
            dict(simulator.recorded)
            | dict.fromkeys(names, "-1 to 1")
            | {"reward": f"M{simulator.scenario.prices.symbol} of month 0"}
        )
        if isinstance(simulator.scenario, HasAssets) and simulator._other_physics is None:
            for (name, unit), column in simulator.scenario.asset_columns(columns).items():
                columns[name], units[name] = column, unit
        if capped := np.count_nonzero(columns.get("exchange_capped", 0)):
            warnings = (*warnings, EXCHANGE_WARNING.format(months=capped))
        contents = states[:, : simulator.reservoir.tanks]
        return cls(simulator.scenario, columns, units, contents, float(rewards.sum()), warnings)

    def __len__(self) -> int:
        return self.scenario.months

    def __getitem__(self, column: str) -> Floats:
        return self.columns[column]

    @property
    def dates(self) -> list[str] | None:
        """Each month as "2006-01", if the prices have a start."""
        start = self.scenario.prices.start
        return None if start is None else month_labels(start, len(self))

    @property
    def controls(self) -> Floats:
        """A row of actions a month."""
        return np.column_stack([self[name] for name in self.columns if name.startswith("action")])

    @property
    def produced(self) -> float:
        return float(self["rate"].sum())

    @property
    def remaining(self) -> float:
        return float(self["remaining"][-1])

    @property
    def shut_ins(self) -> list[tuple[int, int]]:
        """The first and last month of each run in which the well is shut.

        A well without modes counts as shut when it could flow and does not.
        """
        if "mode" in self.columns:
            shut = self["mode"] == SHUT
        else:
            shut = (self["rate"] <= 1e-6 * self["max_rate"]) & (self["max_rate"] > 0)
        return runs_of(shut)

    @property
    def abandonment_month(self) -> int | None:
        """`len(plan)` if the cost falls due at the horizon; None if the field has no such cost."""
        operations = self.scenario.operations
        if operations is None or operations.abandonment_cost is None:
            return None
        return int(np.count_nonzero(self["mode"] != ABANDONED))

    @property
    def abandonment_date(self) -> str | None:
        """That month as "2006-01", if the prices have a start."""
        start, month = self.scenario.prices.start, self.abandonment_month
        return None if start is None or month is None else month_labels(start, month + 1)[-1]

    def rows(self) -> list[dict[str, Any]]:
        """A dict a month, as `pandas.DataFrame` takes them."""
        table: dict[str, Any] = {"month": range(len(self))}
        if self.dates is not None:
            table["date"] = self.dates
        table |= {name: column.tolist() for name, column in self.columns.items()}
        return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]

    def to_csv(self, path: PathLike, *, overwrite: bool = False) -> None:
        rows, text = self.rows(), io.StringIO()
        writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
        write_text(path, text.getvalue(), overwrite)

    def plot(self, path: PathLike, *, title: str = "", overwrite: bool = False) -> None:
        """Draw price, rate and content against time, as PNG, PDF or SVG."""
        from petrogym.plans.plot import plot_plan

        with money(self.scenario.prices.symbol):
            plot_plan(self, path, title, overwrite)


def runs_of(chosen: Bools) -> list[tuple[int, int]]:
    """The first and last month of each run of chosen months."""
    edges = np.flatnonzero(np.diff(np.concatenate([[0], chosen, [0]])))
    return [(int(first), int(end) - 1) for first, end in edges.reshape(-1, 2)]
