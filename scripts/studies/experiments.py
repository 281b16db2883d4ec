"""The experiments of section 4 and Appendices C and D of Vessaire et al. (2022).

Each table is written as CSV and Markdown, and each figure as PNG and PDF. Those with a number
follow the paper's. We have no production history, so Figures 3 and 6 are left out, and Figures 4
and 5 show only the optimum. In CSV files, values are in M€, times are in seconds, and a `loss` is a
fraction. `grid_value` is what a method predicts, and `value` is what its plan earns when replayed.

Three experiments are smaller than in the paper. Algorithm 1 leaves out 1,000 × 1,000 nodes on two
tanks. The number of controls varies from 2 to 50 on 10,000 nodes, or on 100 × 100 for two tanks.
The MILP has 10 breakpoints and 15 s in HiGHS, where the paper's has over 170,000 binary variables.
On 180 months it does not finish, so Tables 3 and 4 give its best plan and its remaining gap, which
depend on the machine.

The paper prints the production of two tanks as 2,900 Sm³, which we read as MSm³.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from petrogym.baselines import Solution, decline_curve_losses, project_plan, solve
from petrogym.baselines.decline.optimise import Losses
from petrogym.catalog import load_scenario
from petrogym.common.arrays import Floats
from petrogym.jit.threads import Progress
from petrogym.plans.plan import Plan
from petrogym.scripts.benchmarks.measure import Row
from petrogym.scripts.benchmarks.paper import FIELDS, ONE_TANK, TWO_TANKS
from petrogym.scripts.studies import formulations, grids
from petrogym.scripts.studies.sizes import Sizes
from petrogym.simulation.simulator import Simulator

SEED = 0
POINTS_PER_TANK = 21  # the value function of month 0 is sampled on this grid


@dataclass(frozen=True)
class Study:
    """The results of all experiments.

    Attributes:
        sizes: The sizes that were used.
        optimal: The optimal plan of each field.
        projected: The one-tank plan replayed on two tanks, by "pressure" and by "rate".
        formulations: The rows of Tables 3 and 4.
        short_horizons: The MILP and dynamic programming on horizons where the MILP finishes.
        shuffled: The decline curve's losses on shuffled prices.
        initial_values: For each field, volumes in place in Sm³ and their values in month 0.
        state_grids: The rows of Tables 6 to 8.
        control_grids: The results of Algorithm 1 with different numbers of controls.
    """

    sizes: Sizes
    optimal: dict[str, Plan]
    projected: dict[str, Plan]
    formulations: list[Row]
    short_horizons: list[Row]
    shuffled: Losses
    initial_values: dict[str, tuple[Floats, Floats]]
    state_grids: list[Row]
    control_grids: list[Row]

    def decline_curve_value(self, name: str) -> float:
        """Return the NPV that the plan made under a decline curve earns on this field."""
        values = {(row["scenario"], row["formulation"]): row["value"] for row in self.formulations}
        return float(values[name, formulations.CURVE_DP])


def run(sizes: Sizes, progress: Progress) -> Study:
    """Run every experiment."""
    fields = {name: load_scenario(name) for name in FIELDS}
    total = grids.row_count(sizes) + formulations.row_count(sizes) + 1
    done = itertools.count(1)

    def collect(rows: Iterator[Row]) -> list[Row]:
        kept = []
        for row in rows:
            kept.append(row)
            progress(next(done), total)
        return kept

    solutions = {name: solve(field) for name, field in fields.items()}
    optimal = {name: solution.plan for name, solution in solutions.items() if solution.plan}
    initial_values = {name: _initial_values(solutions[name], optimal[name]) for name in FIELDS[1:]}
    del solutions  # their tables are large

    shuffled = decline_curve_losses(fields[TWO_TANKS], sizes.shuffles, SEED)
    progress(next(done), total)
    return Study(
        sizes=sizes,
        optimal=optimal,
        projected={
            "pressure": project_plan(optimal[ONE_TANK], fields[TWO_TANKS], "pressure"),
            "rate": project_plan(optimal[ONE_TANK], fields[TWO_TANKS], "rate"),
        },
        formulations=collect(formulations.whole_horizon(sizes)),
        short_horizons=collect(formulations.short_horizons(sizes)),
        shuffled=shuffled,
        initial_values=initial_values,
        state_grids=collect(grids.state_grids(sizes)),
        control_grids=collect(grids.control_grids(sizes)),
    )


def _initial_values(solution: Solution, plan: Plan) -> tuple[Floats, Floats]:
    """Sample the value of month 0 on an even grid from empty tanks to full tanks."""
    reservoir = Simulator(plan.scenario).reservoir
    axes = np.linspace(reservoir.lowest, reservoir.initial, POINTS_PER_TANK).T
    states = np.array(list(itertools.product(*axes)))
    obs = [solution.observe(month=0, price=plan["price"][0], state=state) for state in states]
    return states.sum(axis=1), solution.values(np.array(obs))
