"""The entry point of the solver, and the one place that tells the kinds of task apart."""

import functools
from typing import Any

from petrogym.baselines.dp.mesh_size import Nodes
from petrogym.baselines.optimum.solution import Solution
from petrogym.baselines.scoring.stacks import require_horizon
from petrogym.baselines.tasks.family import FamilyOfFields
from petrogym.baselines.tasks.hidden import HiddenField
from petrogym.baselines.tasks.interface import Task
from petrogym.baselines.tasks.known import KnownField
from petrogym.baselines.tasks.portfolio import Portfolio
from petrogym.catalog import load_problem
from petrogym.jit.threads import Progress, thread_count
from petrogym.simulation.family import FamilySimulator
from petrogym.simulation.hidden import HiddenSimulator
from petrogym.simulation.portfolio import PortfolioSimulator
from petrogym.simulation.variants import simulator_for

task_of = functools.singledispatch(KnownField)
task_of.register(FamilySimulator, FamilyOfFields)  # type: ignore[arg-type]
task_of.register(HiddenSimulator, HiddenField)  # type: ignore[arg-type]
task_of.register(PortfolioSimulator, Portfolio)  # type: ignore[arg-type]


def load_task(source: Any, actions: int | None = None, threads: int | None = None) -> Task:
    """Return the task of an environment, a scenario, or a scenario's name or file."""
    return task_of(simulator_for(*load_problem(source, actions)), thread_count(threads))


def solve(
    source: Any,
    nodes: Nodes = None,
    *,
    tolerance: float | None = None,
    actions: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Solution:
    """Find the optimal policy and its value by dynamic programming.

    Args:
        source: A petrogym environment, a `Scenario`, a built-in name or a TOML file.
        nodes: The number of mesh points along the volume in place. A field with a second state
            also takes a pair, whose second number is the number of points along that state.
        tolerance: In place of `nodes`, refine the mesh until `grid_error` is at most this
            fraction of `value`.
        actions: Allow only this many evenly spaced rates. An environment brings its own number.
        threads: The number of threads, by default one per core. The result does not depend on it.
        progress: A function that is called now and then with the steps done and their total.

    Returns:
        A `Solution`, whose `value` is the optimal expected NPV in millions of the scenario's
        currency. Black oil has only a best known policy, and `value` is what that earns.
        A hidden reservoir gives a `HiddenSolution`, which holds a policy and a lower and an upper
        bound on the unknown optimum. A portfolio gives a `PortfolioSolution`, whose `value` and
        `upper_bound` bracket the optimum. A family gives a `FamilySolution`, which plays each
        field optimally.

    Example:
        >>> round(solve("gas-one-tank").value, 2)
        742.92
    """
    task = load_task(source, actions, threads)
    require_horizon(source, task.scenario.months)
    solution: Solution = task.solve(nodes, tolerance, progress)
    return solution
