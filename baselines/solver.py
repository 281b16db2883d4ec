"""The optimal policy, by dynamic programming.

maximise  E[ Σ ρ^t L_t + ρ^T K ]  over policies that know each month's price when they decide
"""

import functools
from typing import Any, cast

import numpy as np

from petrogym.baselines.dp.induction import Induction, require_room
from petrogym.baselines.dp.lookahead import follow_lanes
from petrogym.baselines.dp.mesh import build_mesh
from petrogym.baselines.dp.polish import polish
from petrogym.baselines.grid import Nodes, checked_tolerance, first_columns, grid_size
from petrogym.baselines.hidden.solution import solve_hidden
from petrogym.baselines.solution import Solution
from petrogym.baselines.threads import Progress, thread_count
from petrogym.catalog import load_problem
from petrogym.errors import InputError
from petrogym.hidden import HiddenSimulator, simulator_for
from petrogym.prices import PriceChain
from petrogym.simulator import Simulator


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
    chain = simulator.scenario.prices.chain(simulator.months)
    if tolerance is None:
        return solve_on(simulator, chain, nodes, threads, progress)
    if nodes is not None:
        raise InputError("tolerance: it chooses the nodes; give one or the other")
    return _refine(simulator, chain, checked_tolerance(tolerance), threads, progress)


def _refine(
    simulator: Simulator,
    chain: PriceChain,
    tolerance: float,
    threads: int,
    progress: Progress | None,
) -> Solution:
    nodes = first_columns(simulator)
    while True:
        best = solve_on(simulator, chain, nodes, threads, progress)
        allowed, nodes = tolerance * abs(best.value) + 1e-12, 2 * nodes
        if best.grid_error <= allowed:
            return best
        remedy = "raise prices.resolution"
        if best._mesh_error > allowed / 2:
            try:
                require_room(simulator, *grid_size(simulator, nodes, chain.levels), chain.levels)
            except InputError:
                remedy = "a finer mesh would not fit in memory"
            else:
                del best  # its table goes before the next is made
                continue
        missed = f"the estimated error, {best.grid_error:.2g} M€, is above the tolerance; {remedy}"
        best.warnings = (*best.warnings, missed)
        return best


def solve_on(
    simulator: Simulator, chain: PriceChain, nodes: Nodes, threads: int, progress: Progress | None
) -> Solution:
    columns, rows = grid_size(simulator, nodes, chain.levels)
    require_room(simulator, columns, rows, chain.levels)
    mesh = build_mesh(simulator, columns, rows)
    table = Induction(simulator, mesh).table(chain.prices, chain.transition, threads, progress)
    controls = np.empty((0, simulator.action_set.width))
    if not simulator.scenario.prices.is_random:
        controls = follow_lanes(simulator, mesh, table, chain.prices.T)[1][0]
        if simulator.actions is None:
            controls = polish(simulator, controls, chain.prices[:, 0])
    return Solution(simulator, mesh, chain, table, controls)
