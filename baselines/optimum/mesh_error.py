"""An estimate of the error that the mesh leaves in a value, from solves on coarser meshes.

If the error falls with the square of the spacing, a mesh with the share f of the nodes on each axis
changes the value by (1/f² − 1) times the error (Richardson). Near a kink of the value function the
error falls more slowly and unevenly, and two meshes can agree by luck. The estimate is therefore
the largest of several such extrapolations, times a safety factor. `docs/explanation/validation.md`
shows how often it covers the error.
"""

from collections.abc import Iterator

import numpy as np

from petrogym.baselines.dp.induction import Induction
from petrogym.baselines.dp.local_search import refine_plan
from petrogym.baselines.dp.lookahead import follow_paths
from petrogym.baselines.dp.mesh import Mesh
from petrogym.baselines.dp.value_table import ValueTable, solve_table
from petrogym.baselines.optimum.row_survey import fitted_mesh, survey_rows
from petrogym.baselines.policies.base import TablePolicy
from petrogym.common.arrays import Floats
from petrogym.jit.threads import thread_count
from petrogym.plans.plan import Plan
from petrogym.prices import PriceChain
from petrogym.simulation.simulator import Simulator

SHARES = (0.7, 0.5, 0.25)
SHARES_WITH_ROWS = (0.7, 0.5, 0.35)  # these meshes have few nodes on each axis to begin with
SAFETY = 7.0
SAFETY_WITH_ROWS = 5.0  # their error is a sum over more states, and falls more evenly
FEW_COLUMNS = 20  # coarser meshes than this would be alike, so finer ones are compared
ROUNDING = 1e-12  # of the value


def estimate_mesh_error(simulator: Simulator, mesh: Mesh, chain: PriceChain, value: float) -> float:
    """Estimate how far `value`, which was found on `mesh`, is from the optimum under `chain`."""
    has_rows = mesh.axis1.shape[1] > 1
    shares: tuple[float, ...] = SHARES_WITH_ROWS if has_rows else SHARES
    safety = SAFETY_WITH_ROWS if has_rows else SAFETY
    if len(mesh.axis0) < FEW_COLUMNS:
        shares = tuple(1 / share for share in shares)
    values = np.fromiter(coarse_values(simulator, mesh, chain, shares), float)
    extrapolated = np.abs((values - value) / (np.power(shares, -2) - 1))
    return max(safety * float(extrapolated.max()), ROUNDING * abs(value))


def coarse_values(
    simulator: Simulator, mesh: Mesh, chain: PriceChain, shares: tuple[float, ...]
) -> Iterator[float]:
    """Yield the value on a mesh with each share of the columns, the rows and the rates tried."""
    threads = thread_count(None)
    columns, rows = mesh.axis1.shape
    survey = survey_rows(simulator, chain, columns * rows, threads)
    for share in shares:
        size = max(round(share * columns), 2), max(round(share * rows), min(rows, 2))
        coarse = fitted_mesh(simulator, *size, survey)
        induction = Induction(simulator, coarse, rate_share=share, threads=threads)
        table = solve_table(induction, chain, threads)
        if simulator.scenario.prices.is_random:
            yield TablePolicy(simulator, coarse, chain, table)._value_at_start()
        else:
            controls = plan_of(simulator, coarse, chain, table)
            yield Plan.played(simulator, controls, chain.prices[:, 0].copy()).value
        del table  # free it before the next one is made


def plan_of(simulator: Simulator, mesh: Mesh, chain: PriceChain, table: ValueTable) -> Floats:
    """Follow a table under known prices, polish the plan, and return its controls."""
    ((_, values),) = table.segments()  # the table of one price level is whole
    _, (controls,) = follow_paths(simulator, mesh, values, chain.prices.T)
    if simulator.actions is None:
        return refine_plan(simulator, controls, chain.prices[:, 0])
    return np.asarray(controls)
