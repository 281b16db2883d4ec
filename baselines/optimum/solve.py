"""The optimal policy, by dynamic programming.

maximise  E[ Σ ρ^t L_t + ρ^T K ]  over policies that know each month's price when they decide
"""

import math

import numpy as np

from petrogym.baselines.dp.adaptive_mesh import is_adaptive
from petrogym.baselines.dp.induction import Induction
from petrogym.baselines.dp.mesh_size import (
    Nodes,
    check_tolerance,
    first_columns,
    grid_size,
    require_few_states,
    require_solver_room,
    solver_grid_size,
)
from petrogym.baselines.dp.value_table import solve_table
from petrogym.baselines.optimum.adaptive_solve import solve_adaptively
from petrogym.baselines.optimum.mesh_error import plan_of
from petrogym.baselines.optimum.row_survey import fitted_mesh, survey_rows
from petrogym.baselines.optimum.solution import Solution
from petrogym.common.errors import InputError, argument
from petrogym.jit.decorators import require_compiler
from petrogym.jit.threads import Progress
from petrogym.simulation.simulator import Simulator


def solve_known_field(
    simulator: Simulator,
    nodes: Nodes,
    tolerance: float | None,
    threads: int,
    progress: Progress | None = None,
    whole_bytes: int = 0,
) -> Solution:
    """Solve on a mesh of `nodes`, or refine the mesh until it meets `tolerance`.

    A table of at most `whole_bytes` is kept whole, which suits a caller that reads it often.
    """
    require_compiler("the solver")
    require_few_states(simulator)
    if tolerance is None:
        return _solve_on_mesh(simulator, nodes, threads, progress, whole_bytes)
    if nodes is not None:
        raise InputError(f"give either this or {argument('nodes')}, not both", key="tolerance")
    check_tolerance(tolerance)
    levels = simulator.scenario.prices.chain(simulator.months).levels
    columns, rows = solver_grid_size(simulator, first_columns(simulator), levels)
    while True:
        nodes = (columns, rows) if rows > 1 else columns
        best = _solve_on_mesh(simulator, nodes, threads, progress)
        allowed = tolerance * abs(best.value) + 1e-12
        if best.grid_error <= allowed:
            return best
        if best._mesh_error <= allowed / 2:
            return _missed_tolerance(best, "raise prices.resolution")
        # With a small first tank, the rows cause most of the error and need the memory.
        columns = round(columns * (math.sqrt(2) if best._mesh.lands_on_rows else 2))
        rows = round(rows * math.sqrt(2))  # one row stays one
        try:
            grid_size(simulator, columns, levels)  # refuses more nodes than the limit
            require_solver_room(simulator, columns, rows, levels)
        except InputError:
            return _missed_tolerance(best, "a finer mesh would not fit in memory")
        del best  # free its table before the next one is made


def _missed_tolerance(best: Solution, remedy: str) -> Solution:
    error = f"{best.grid_error:.2g} {best.scenario.money_unit}"
    best.warnings += (f"the estimated error, {error}, is above the tolerance; {remedy}",)
    return best


def _solve_on_mesh(
    simulator: Simulator,
    nodes: Nodes,
    threads: int,
    progress: Progress | None,
    whole_bytes: int = 0,
) -> Solution:
    chain = simulator.scenario.prices.chain(simulator.months)
    columns, rows = solver_grid_size(simulator, nodes, chain.levels)
    require_solver_room(simulator, columns, rows, chain.levels)
    if is_adaptive(simulator):
        return solve_adaptively(simulator, chain, (columns, rows), threads, progress)
    survey = survey_rows(simulator, chain, columns * rows, threads)
    mesh = fitted_mesh(simulator, columns, rows, survey)
    table = solve_table(
        Induction(simulator, mesh, threads=threads), chain, threads, progress, whole_bytes
    )
    controls = np.empty((0, simulator.action_set.width))
    if not simulator.scenario.prices.is_random:
        controls = plan_of(simulator, mesh, chain, table)
    return Solution(simulator, mesh, chain, table, controls)
