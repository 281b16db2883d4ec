"""The optimal policy, by dynamic programming.

maximise  E[ Σ ρ^t L_t + ρ^T K ]  over policies that know each month's price when they decide
"""

from typing import Any

import numpy as np

from petrogym.baselines.dp.induction import Induction, require_room
from petrogym.baselines.dp.lookahead import follow_lanes
from petrogym.baselines.dp.mesh import build_mesh
from petrogym.baselines.dp.polish import polish
from petrogym.baselines.grid import Nodes, grid_size
from petrogym.baselines.solution import Solution
from petrogym.baselines.threads import Progress, thread_count
from petrogym.catalog import load_problem
from petrogym.simulator import Simulator


def solve(
    source: Any,
    nodes: Nodes = None,
    *,
    actions: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Solution:
    """Solve an environment, a scenario, or a scenario's name or file.

    - `nodes`: how many total contents the mesh has. Two tanks also take a pair, whose second
      number is that of the splits between the tanks.
    - `actions`: allow only this many evenly spaced rates. An environment brings its own.
    - `threads`: by default every core. The result does not depend on it.
    - `progress`: called now and then with the steps done and their total.
    """
    simulator, threads = Simulator(*load_problem(source, actions)), thread_count(threads)
    chain = simulator.scenario.prices.chain(simulator.months)
    columns, rows = grid_size(simulator, nodes, chain.levels)
    require_room(simulator, columns, rows, chain.levels)
    mesh = build_mesh(simulator, columns, rows)
    table = Induction(simulator, mesh).table(chain.prices, chain.transition, threads, progress)
    controls = np.empty((0, 1))
    if not simulator.scenario.prices.is_random:
        controls = follow_lanes(simulator, (*mesh, table), chain.prices.T)[1][0]
        if simulator.actions is None:
            controls = polish(simulator, controls, chain.prices[:, 0])
    return Solution(simulator, mesh, chain, table, controls)
