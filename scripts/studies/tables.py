"""The study's tables. Money is in euros, like the paper's figures and the built-in fields."""

import textwrap
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from petrogym.scripts.benchmarks.measure import Row
from petrogym.scripts.benchmarks.paper import ONE_TANK, TWO_TANKS
from petrogym.scripts.benchmarks.tables import NOTE, SCENARIO, TIME, Column, format_table
from petrogym.scripts.studies import comparison
from petrogym.scripts.studies.experiments import SEED, Study
from petrogym.simulation.economics import MILLION


class Table(NamedTuple):
    """A table's title, the function that makes its rows, its columns and the text below it."""

    title: str
    rows: Callable[[Study], list[Row]]
    columns: Sequence[Column]
    legend: str


def _plans(study: Study) -> list[Row]:
    """Return a row for each optimal plan, and for the one-tank plan replayed on two tanks."""
    plans = [(name, "optimum", plan) for name, plan in study.optimal.items()]
    plans += [(TWO_TANKS, f"one tank's, as {how}s", plan) for how, plan in study.projected.items()]
    return [
        {
            "scenario": name,
            "plan": label,
            "pauses": ", ".join(f"{first} to {last}" for first, last in plan.shut_ins),
            "value": plan.value,
            "loss": 1 - plan.value / study.optimal[name].value,
            "produced_msm3": plan.produced / MILLION,
            "remaining_msm3": plan.remaining / MILLION,
        }
        for name, label, plan in plans
    ]


def _shuffles(study: Study) -> list[Row]:
    """Return a row for each shuffle of the prices."""
    shuffled = study.shuffled
    each = zip(shuffled.optimal, shuffled.decline_curve, shuffled.losses, strict=True)
    return [
        {"shuffle": number, "optimum": best, "decline_curve": curve, "loss": loss}
        for number, (best, curve, loss) in enumerate(each)
    ]


def _losses(study: Study) -> list[Row]:
    """Return summary statistics of the decline curve's loss over the shuffles."""
    shuffled = study.shuffled
    facts = {"mean": shuffled.mean}
    facts |= zip(("mean, interval from", "mean, interval to"), shuffled.interval, strict=True)
    levels = {"least": 0, "5th percentile": 5, "median": 50, "95th percentile": 95, "most": 100}
    facts |= {name: np.percentile(shuffled.losses, level) for name, level in levels.items()}
    count = len(shuffled.losses)
    return [{"statistic": name, "shuffles": count, "loss": loss} for name, loss in facts.items()]


def _formulations(number: int, scenario: str) -> Table:
    """Define Table 3 or Table 4 of the paper."""
    return Table(
        f"Table {number}: material balance and decline curves on {scenario}",
        lambda study: [row for row in study.formulations if row["scenario"] == scenario],
        [*FORMULATION, *PAPER, *OUTCOME],
        f"{EARNED} If the MILP reaches its time limit, its plan may not be optimal. {TIMES}",
    )


def _grids(number: int, field: str) -> Table:
    """Define one of Tables 6 to 8 of the paper."""
    return Table(
        f"Table {number}: the grid of states, {field}",
        lambda study: [row for row in study.state_grids if row["table"] == number],
        [
            NODES,
            *PAPER,
            *ALGORITHM_1,
            _money("solver_grid_value", "our solver, estimated"),
            _money("solver_value", "earned"),
            TIME._replace(key="solver_seconds"),
            NOTE,
        ],
        f"{EARNED} Algorithm 1 has the paper's number of controls. Our solver has as many nodes, "
        f"placed in its own way, and no grid of controls. {TIMES}",
    )


def _money(key: str, header: str) -> Column:
    return Column(key, f"{header}, M€", "{:,.3f}".format)


def _count_or_decimal(value: Any) -> str:
    return str(value) if isinstance(value, int) else f"{value:z,.2f}"


EARNED = "The estimated NPV is the method's own. The earned NPV is from a replay of its plan."
TIMES = "Our times are wall-clock times of one run. The paper's are CPU times on another machine."
NODES = Column("nodes_per_tank", "nodes per tank", "{:,}".format)
LOSS = Column("loss", "loss, %", lambda share: f"{100 * share:z.2f}")
PAPER = (
    Column("paper_value", "paper, M€", "{:,}".format),
    Column("paper_seconds", "time", "{:,g} s".format),
)
FORMULATION = (Column("formulation", "formulation"), Column("breakpoints", "breakpoints", str))
OUTCOME = (_money("grid_value", "estimated"), _money("value", "earned"), TIME, NOTE)
ALGORITHM_1 = (
    _money("algorithm_1_grid_value", "Algorithm 1, estimated"),
    _money("algorithm_1_value", "earned"),
    TIME._replace(key="algorithm_1_seconds"),
)
TABLES = {
    "comparison": Table(
        "Vessaire et al. (2022) beside petrogym",
        comparison.rows,
        [
            *(Column(key, key) for key in ("group", "quantity", "unit")),
            Column("paper", "paper", str),
            Column("ours", "ours", _count_or_decimal),
        ],
        "Our fields were fitted to the first group of figures, so those figures confirm nothing. "
        "A wait before the first production counts as a pause.",
    ),
    "plans": Table(
        "The optimal plans, and the one-tank plan on two tanks",
        _plans,
        [
            SCENARIO,
            Column("plan", "plan"),
            Column("pauses", "months shut in"),
            _money("value", "earned"),
            LOSS,
            Column("produced_msm3", "produced, MSm³", "{:,.1f}".format),
            Column("remaining_msm3", "left, MSm³", "{:,.1f}".format),
        ],
        "Months count from 0. The loss is relative to the scenario's optimum.",
    ),
    "table-3": _formulations(3, ONE_TANK),
    "table-4": _formulations(4, TWO_TANKS),
    "milp": Table(
        f"The MILP and dynamic programming under one decline curve of {TWO_TANKS}",
        lambda study: study.short_horizons,
        [*FORMULATION, Column("months", "months", str), *OUTCOME],
        EARNED,
    ),
    "table-6": _grids(6, "one tank"),
    "table-7": _grids(7, "two tanks"),
    "table-8": _grids(8, "waterflood"),
    "controls": Table(
        "The grid of controls",
        lambda study: study.control_grids,
        [SCENARIO, NODES, Column("controls", "controls", str), *ALGORITHM_1],
        EARNED,
    ),
    "losses": Table(
        f"The loss from using a decline curve on {TWO_TANKS} with shuffled prices",
        _losses,
        [Column("statistic", "statistic"), Column("shuffles", "shuffles", str), LOSS],
        "The mean is an estimate, with its 95 % interval.",
    ),
    "shuffles": Table(
        f"Each shuffle of the prices of {TWO_TANKS}",
        _shuffles,
        [
            Column("shuffle", "shuffle", str),
            _money("optimum", "optimum"),
            _money("decline_curve", "decline curve"),
            LOSS,
        ],
        f"The seed is {SEED}.",
    ),
}


def render(name: str, rows: list[Row], study: Study, markdown: bool) -> str:
    """Format one table with its title and legend, as plain text or Markdown."""
    title, _, columns, legend = TABLES[name]
    heading = f"# {title}" if markdown else title
    footer = textwrap.fill(f"{legend} {study.sizes.remark}", 80)
    return "\n\n".join([heading, format_table(rows, columns, markdown), footer])
