"""The entry point of the solver."""

import functools
from typing import Any, cast

from petrogym.baselines.dp.mesh_size import Nodes
from petrogym.baselines.hidden.solution import solve_hidden
from petrogym.baselines.optimum.solution import Solution
from petrogym.baselines.optimum.solve import solve_known_field
from petrogym.catalog import load_problem
from petrogym.jit.threads import Progress, thread_count
from petrogym.simulation.hidden import HiddenSimulator, simulator_for


def solve(
    source: Any,
    nodes: Nodes = None,
    *,
    tolerance: float | None = None,
    actions: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Solution:
    """Solve an environment, a scenario, or a scenario's name or file.

    - `nodes`: how many total contents the mesh has. Two tanks also take a pair, whose second
      number is that of the splits between the tanks.
    - `tolerance`: in place of `nodes`, refine until `grid_error` is within this share of `value`.
    - `actions`: allow only this many evenly spaced rates. An environment brings its own.
    - `threads`: by default every core. The result does not depend on it.
    - `progress`: called now and then with the steps done and their total.

    A hidden reservoir gives a `HiddenSolution`: a policy, and a bracket on the unknown optimum.
    """
    simulator, threads = simulator_for(*load_problem(source, actions)), thread_count(threads)
    if isinstance(simulator, HiddenSimulator):
        solve_known = functools.partial(solve, actions=simulator.actions, threads=threads)
        return cast(Solution, solve_hidden(simulator, nodes, tolerance, progress, solve_known))
    return solve_known_field(simulator, nodes, tolerance, threads, progress)
