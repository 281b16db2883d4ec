"""The optimal policy, by dynamic programming.

maximise  E[ Σ ρ^t L_t + ρ^T K ]  over policies that know each month's price when they decide
"""

import numpy as np

from petrogym.baselines.dp.induction import Induction, require_room
from petrogym.baselines.dp.local_search import refine_plan
from petrogym.baselines.dp.lookahead import follow_paths
from petrogym.baselines.dp.mesh import build_mesh
from petrogym.baselines.dp.mesh_size import Nodes, checked_tolerance, first_columns, grid_size
from petrogym.baselines.optimum.solution import Solution
from petrogym.common.errors import InputError
from petrogym.jit.threads import Progress
from petrogym.prices import PriceChain
from petrogym.simulation.simulator import Simulator


def solve_known_field(
    simulator: Simulator,
    nodes: Nodes,
    tolerance: float | None,
    threads: int,
    progress: Progress | None,
) -> Solution:
    """Solve on a mesh of `nodes`, or refine the mesh until it meets `tolerance`."""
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
        controls = follow_paths(simulator, mesh, table, chain.prices.T)[1][0]
        if simulator.actions is None:
            controls = refine_plan(simulator, controls, chain.prices[:, 0])
    return Solution(simulator, mesh, chain, table, controls)
