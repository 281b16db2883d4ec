"""A plan as tables for a spreadsheet: by month or by year, in metric or field units."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from petrogym.common.arrays import Floats
from petrogym.common.months import month_number
from petrogym.model.scenario import Scenario
from petrogym.simulation.economics import MILLION, discount_factors
from petrogym.units.display import Scale, display_units

if TYPE_CHECKING:
    from petrogym.plans.plan import Plan

CASH_PARTS = ("revenue", "royalty", "costs", "tax")
_OTHER_FLOWS = {
    "gas_rate": "gas_produced",
    "water_rate": "water_produced",
    "injection_rate": "water_injected",
}


def monthly_rows(plan: "Plan", units: str) -> list[dict[str, Any]]:
    """Return `plan.rows()` with the currency. In field units, each header names its unit."""
    display_units(units, plan.scenario.product)  # refuses an unknown system
    currency = {"currency": _currency(plan)}
    scales = {name: _field_scale(plan, name) for name in plan.columns} if units == "field" else {}
    return [
        dict(_scaled(name, value, scales.get(name)) for name, value in row.items()) | currency
        for row in plan.rows()
    ]


def yearly_rows(plan: "Plan", units: str) -> list[dict[str, Any]]:
    """Return one row per year. See `Plan.yearly`."""
    scenario = plan.scenario
    shown = display_units(units, scenario.product)
    first_year, offset = divmod(month_number(plan.dates[0]), 12) if plan.dates else (1, 0)
    years = (offset + np.arange(len(plan))) // 12
    months = np.bincount(years)

    def total(values: Floats) -> Floats:
        return np.asarray(np.bincount(years, values), float)

    volumes = {
        "mean_price": (total(plan["price"]) / months, shown.price(_currency(plan))),
        "produced": (total(plan["rate"]), shown.volume),
        "mean_rate": (total(plan["rate"]) / months, shown.rate),
        "remaining": (plan["remaining"][np.cumsum(months) - 1], shown.volume),
    }
    for column, name in _OTHER_FLOWS.items():
        if column in plan.columns:
            volumes[name] = total(plan[column]), display_units(units, _fluid(plan, column)).volume
    terminal = terminal_values(plan)
    money = {
        **{name: total(part) for name, part in cash_parts(scenario, plan.columns).items()},
        "terminal_value": total(terminal),
        "cash_flow": total(plan["cash"] + terminal),
        "present_value": total(plan["reward"]),
        "cumulative_present_value": np.cumsum(total(plan["reward"])),
    }
    table: dict[str, Any] = {"year": first_year + np.unique(years), "months": months}
    table |= dict(_scaled(name, *column) for name, column in volumes.items())
    table |= {f"{name} (million {_currency(plan)})": column for name, column in money.items()}
    rows = zip(*(column.tolist() for column in table.values()), strict=True)
    return [dict(zip(table, row, strict=True)) for row in rows]


def terminal_values(plan: "Plan") -> Floats:
    """Return zeros, but for the undiscounted value at the horizon in the last month."""
    *_, last, horizon = discount_factors(plan.scenario)
    values = np.zeros(len(plan))
    values[-1] = (plan["reward"][-1] - last * plan["cash"][-1]) / horizon
    return values


def cash_parts(scenario: Scenario, columns: Mapping[str, Floats]) -> dict[str, Floats]:
    """Split each month's cash, in millions: revenue − royalty − costs − tax.

    The revenue includes a contract and a by-product. Without fiscal terms there are only two parts.
    """
    economics = scenario.economics
    price = columns["price"]
    rate = columns["rate"]
    byproduct, relative_price = scenario.physics().byproduct
    revenue = price * (rate + relative_price * columns.get(byproduct, 0.0))
    if scenario.operations and (contract := scenario.operations.contract):
        revenue += (contract.price - price) * np.minimum(rate, contract.volume)
    revenue /= MILLION
    royalty = economics.royalty * revenue + 0.0
    profit = columns["cash"] / (1 - economics.tax)
    costs = np.round(revenue - royalty - profit, 12) + 0.0  # no cost shows as 0
    if not economics.has_fiscal_terms:
        return {"revenue": revenue, "costs": costs}
    tax = economics.tax * profit + 0.0
    return dict(zip(CASH_PARTS, (revenue, royalty, costs, tax), strict=True))


def _currency(plan: "Plan") -> str:
    return plan.scenario.prices.currency or "EUR"


def _scaled(name: str, value: Any, scale: Scale | None) -> tuple[str, Any]:
    """Return a header and its value in `scale`. Headers are ASCII, to suit any spreadsheet."""
    if scale is None:
        return name, value
    return f"{name} ({scale.name.replace('³', '3')})", value / scale.size


def _fluid(plan: "Plan", column: str) -> str:
    """Return the fluid that a column's name mentions, or else the scenario's product."""
    words = re.split(r"_|\[.*", column)
    if "gas" in words:
        return "gas"
    is_liquid = not {"oil", "water", "injection"}.isdisjoint(words)
    return "oil" if is_liquid else plan.scenario.product


def _field_scale(plan: "Plan", column: str) -> Scale | None:
    """Return the field unit of a column, or None if the column stays as it is."""
    shown = display_units("field", _fluid(plan, column))
    scales = {
        "Sm³": shown.volume,
        "Sm³/month": shown.rate,
        "bar": shown.pressure,
        "m³": shown.reservoir_volume,
        "m³/month": shown.reservoir_rate,
        plan.scenario.price_unit: shown.price(_currency(plan)),
    }
    if column in (*CASH_PARTS, "cash", "reward"):
        return Scale(f"million {_currency(plan)}", 1.0)
    unit = plan.units[column]
    is_plain = not re.search(r"m³|m3|\bbar\b", unit)
    return scales.get(unit) or (None if is_plain else Scale(unit, 1.0))
