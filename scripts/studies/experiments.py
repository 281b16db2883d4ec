"""The experiments of section 4 and Appendices C and D of Vessaire et al. (2022)."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from petrogym.baselines import (
    Solution,
    decline_curve_losses,
    project_plan,
    solve,
)
from petrogym.baselines.decline.optimise import Losses
from petrogym.catalog import load_scenario
from petrogym.common.arrays import Floats
from petrogym.jit.threads import Progress
from petrogym.plans.plan import Plan
from petrogym.scripts.benchmarks.measure import Row
from petrogym.scripts.studies import formulations, grids
from petrogym.scripts.studies.sizes import Sizes
from petrogym.simulation.simulator import Simulator

ONE_TANK, TWO_TANKS, WATERFLOOD = FIELDS = ("gas-one-tank", "gas-two-tank", "waterflood")
SEED = 0
CONTENTS_PER_TANK = 21  # where the value function of month 0 is read


@dataclass(frozen=True)
class Study:
    """`initial_values` has, by field, total contents in Sm³ and their values at month 0."""

    sizes: Sizes
    optimal: dict[str, Plan]
    projected: dict[str, Plan]  # the one-tank plan on two tanks, by what is carried over
    formulations: list[Row]
    short_horizons: list[Row]
    shuffled: Losses
    initial_values: dict[str, tuple[Floats, Floats]]
    state_grids: list[Row]
    control_grids: list[Row]

    def decline_curve_value(self, name: str) -> float:
        values = {(row["scenario"], row["formulation"]): row["value"] for row in self.formulations}
        return float(values[name, formulations.CURVE_DP])


def run(sizes: Sizes, progress: Progress) -> Study:
    fields = {name: load_scenario(name) for name in FIELDS}
    total, done = grids.row_count(sizes) + formulations.row_count(sizes) + 1, itertools.count(1)

    def gathered(rows: Iterator[Row]) -> list[Row]:
        kept = []
        for row in rows:
            kept.append(row)
            progress(next(done), total)
        return kept

    best = {name: solve(field) for name, field in fields.items()}
    optimal = {name: found.plan for name, found in best.items() if found.plan is not None}
    initial_values = {name: _initial_values(best[name], optimal[name]) for name in FIELDS[1:]}
    del best

    shuffled = decline_curve_losses(fields[TWO_TANKS], sizes.shuffles, SEED)
    progress(next(done), total)
    return Study(
        sizes=sizes,
        optimal=optimal,
        projected={
            "pressure": project_plan(optimal[ONE_TANK], fields[TWO_TANKS], "pressure"),
            "rate": project_plan(optimal[ONE_TANK], fields[TWO_TANKS], "rate"),
        },
        formulations=gathered(formulations.whole_horizon(sizes)),
        short_horizons=gathered(formulations.short_horizons(sizes)),
        shuffled=shuffled,
        initial_values=initial_values,
        state_grids=gathered(grids.state_grids(sizes)),
        control_grids=gathered(grids.control_grids(sizes)),
    )


def _initial_values(best: Solution, plan: Plan) -> tuple[Floats, Floats]:
    """On an even grid of each tank's content, between the least it can hold and its first."""
    reservoir = Simulator(plan.scenario).reservoir
    axes = np.linspace(reservoir.lowest, reservoir.initial, CONTENTS_PER_TANK).T
    states = np.array(list(itertools.product(*axes)))
    seen = [best.observe(month=0, price=plan["price"][0], state=state) for state in states]
    return states.sum(axis=1), best.values(np.array(seen))
