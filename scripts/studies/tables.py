"""The study's tables: their rows, and those as plain text or Markdown."""

import textwrap
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from petrogym.common.formatting import text_table
from petrogym.scripts.benchmarks.measure import Row
from petrogym.scripts.benchmarks.tables import SCENARIO, TIME, Column
from petrogym.scripts.studies import comparison
from petrogym.scripts.studies.experiments import ONE_TANK, SEED, TWO_TANKS, Study
from petrogym.simulation.economics import MILLION


class Table(NamedTuple):
    title: str
    rows: Callable[[Study], list[Row]]
    columns: Sequence[Column]
    legend: str


def _plans(study: Study) -> list[Row]:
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
    found = study.shuffled
    each = zip(found.optimal, found.decline_curve, found.losses, strict=True)
    return [
        {"shuffle": number, "optimum": best, "decline_curve": curve, "loss": loss}
        for number, (best, curve, loss) in enumerate(each)
    ]


def _losses(study: Study) -> list[Row]:
    found = study.shuffled
    facts = {"mean": found.mean}
    facts |= zip(("mean, interval from", "mean, interval to"), found.interval, strict=True)
    places = {"least": 0, "5th percentile": 5, "median": 50, "95th percentile": 95, "most": 100}
    facts |= {name: np.percentile(found.losses, place) for name, place in places.items()}
    return [
        {"statistic": name, "shuffles": len(found.losses), "loss": loss}
        for name, loss in facts.items()
    ]


def _formulations(number: int, scenario: str) -> Table:
    return Table(
        f"Table {number}: material balance and decline curves on {scenario}",
        lambda study: [row for row in study.formulations if row["scenario"] == scenario],
        [*FORMULATION, *PAPER, *OUTCOME],
        f"{EARNED} A MILP stopped at its time limit has found a plan, not the best. {TIMES}",
    )


def _grids(number: int, field: str) -> Table:
    return Table(
        f"Table {number}: the grid of states, {field}",
        lambda study: [row for row in study.state_grids if row["table"] == number],
        [
            NODES,
            *PAPER,
            *ALGORITHM_1,
            _money("solver_grid_value", "our solver, promised"),
            _money("solver_value", "earned"),
            TIME._replace(key="solver_seconds"),
            NOTE,
        ],
        f"{EARNED} Algorithm 1 has the paper's number of controls. Our solver has as many nodes, "
        f"placed in its own way, and no grid of controls. {TIMES}",
    )


def _money(key: str, header: str) -> Column:
    return Column(key, f"{header}, M€", "{:,.3f}".format)


def _figure(value: Any) -> str:
    return str(value) if isinstance(value, int) else f"{value:z,.2f}"


EARNED = "Promised is the method's own estimate; earned is its plan replayed on the tanks."
TIMES = "Our times are one run by the wall clock; the paper's are CPU times on another machine."
NODES, NOTE = Column("nodes_per_tank", "nodes a tank", "{:,}".format), Column("note", "note")
LOSS = Column("loss", "loss, %", lambda share: f"{100 * share:z.2f}")
PAPER = (
    Column("paper_value", "paper, M€", "{:,}".format),
    Column("paper_seconds", "time", "{:,g} s".format),
)
FORMULATION = Column("formulation", "formulation"), Column("breakpoints", "breakpoints", str)
OUTCOME = _money("grid_value", "promised"), _money("value", "earned"), TIME, NOTE
ALGORITHM_1 = (
    _money("algorithm_1_grid_value", "Algorithm 1, promised"),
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
            Column("ours", "ours", _figure),
        ],
        "Our fields are stand-ins, fitted to the first group, which is thus no evidence. "
        "Pauses count the wait at the start.",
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
        "Months count from 0. The loss is a share of the scenario's optimum.",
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
        f"What decline curves lose on {TWO_TANKS} with shuffled prices",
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
    title, _, columns, legend = TABLES[name]
    lines = [[column.header for column in columns]]
    lines += [
        ["-" if row[key] is None else (show or str)(row[key]) for key, _, show in columns]
        for row in rows
    ]
    if markdown:
        lines.insert(1, ["---:" if column.show else "---" for column in columns])
        title, body = f"# {title}", "\n".join(f"| {' | '.join(line)} |" for line in lines)
    else:
        body = text_table(lines, [column.show is None for column in columns].index(False))
    return "\n\n".join([title, body, textwrap.fill(f"{legend} {study.sizes.remark}", 80)])
