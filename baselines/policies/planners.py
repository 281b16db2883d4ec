"""Policies that look ahead without the optimal value function."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from petrogym.baselines.dp.induction import Induction, require_room
from petrogym.baselines.dp.mesh import build_mesh
from petrogym.baselines.dp.mesh_size import planning_grid_size
from petrogym.baselines.policies.base import TablePolicy
from petrogym.common import limits
from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError
from petrogym.jit.threads import run_together
from petrogym.simulation.simulator import Simulator


class Replanning(TablePolicy):
    """Each month, take the first step of the best plan for the prices now expected.

    Those plans are made beforehand, for every month and price level.
    """

    name = "replan"

    def __init__(self, simulator: Simulator, threads: int) -> None:
        months = simulator.months
        chain = simulator.scenario.prices.planning_chain(months)
        if chain.levels > 1 and months > limits.REPLANNED_MONTHS:
            raise InputError(
                f"months: re-planning takes at most {limits.REPLANNED_MONTHS:,}, since its time "
                "grows with their square; use another baseline"
            )
        columns, rows = planning_grid_size(simulator)
        threads = min(threads, 4)  # each holds a whole table
        require_room(simulator, columns, rows, (threads + 1) * (chain.levels + 7))
        induction = Induction(simulator, build_mesh(simulator, columns, rows))
        table = induction.table(chain.prices)

        def forecasts() -> Iterator[tuple[int, Floats]]:
            """Yield each month with the later prices that are expected from each of its levels."""
            expected = chain.prices.copy()
            for month in range(months - 2, -1, -1):
                expected[month + 1 :] = chain.expect(expected[month + 1 :])
                yield month, expected.copy()

        def job(index: int) -> Iterator[None]:
            plans = None
            for month, prices in forecasts():
                if month % threads == index:
                    plans = induction.table(prices, reuse=plans, first=month)
                    table[month] = plans[month]
                yield

        if chain.levels > 1:
            run_together([job(index) for index in range(threads)])
        super().__init__(simulator, induction.mesh, chain, table)


class GreedyOnOpen(TablePolicy):
    """Take the action that is best if the well stays open in all later months.

    This is one step of policy improvement on the always-open policy. It does not use the optimum.
    """

    name = "greedy"

    def __init__(self, simulator: Simulator, threads: int) -> None:
        chain = simulator.scenario.prices.planning_chain(simulator.months)
        columns, rows = planning_grid_size(simulator)
        require_room(simulator, columns, rows, chain.levels)
        induction = Induction(simulator, build_mesh(simulator, columns, rows), only_open=True)
        table = induction.table(chain.prices, chain.passes, threads)
        super().__init__(simulator, induction.mesh, chain, table)

    def open_values(self, observations: ArrayLike) -> Floats:
        """Return the always-open policy's value of each observation, discounted to month 0."""
        batch, running = self._running(observations)
        return self._q(batch, self._simulator.action_set.rows(1.0, len(running))) * running

    def advantages(self, observations: ArrayLike, actions: ArrayLike) -> Floats:
        """Return the advantage of each action under the always-open policy."""
        batch, running = self._running(observations)
        controls = self._simulator.controls(actions, len(running))
        return (self._q(batch, controls) - self._q(batch, np.ones_like(controls))) * running
