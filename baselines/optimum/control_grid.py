"""Algorithm 1 of Vessaire et al. (2022): the plain reference for the fast solver.

    J_T(x) = ρ^T K(x)
    J_t(x) = max over u of  ρ^t L_t(x, u) + J_{t+1}(f(x, u))        t = T − 1 … 0

x runs over a uniform grid of each tank's volume and u over evenly spaced actions. Between nodes,
J is interpolated linearly along each axis. The paper's listing stops at t = 1 and carries its best
value from one node to the next; both are fixed here. A well with modes has a grid for each.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from petrogym.baselines.dp.cash_weights import CashWeights, cash_weights
from petrogym.catalog import load_problem
from petrogym.common import limits
from petrogym.common.arrays import Floats, Ints
from petrogym.common.errors import InputError
from petrogym.jit.decorators import inline_kernel, kernel
from petrogym.jit.threads import thread_count
from petrogym.plans.plan import Plan
from petrogym.simulation.simulator import Simulator

__all__ = ["ControlGridResult", "solve_on_control_grid"]

BLOCK_PAIRS = 2**17  # pairs of a node and a control that a thread takes at a time
KEPT_BYTES = 2**30  # yields beyond this are computed again each month


@dataclass(frozen=True)
class ControlGridResult:
    """The result of `solve_on_control_grid`. Money is in millions of the scenario's currency.

    Attributes:
        grid_value: J_0 at the initial state, which is an estimate of the optimum.
        value: The NPV that `plan` earns.
        plan: The best control of each month, along the true trajectory.
    """

    grid_value: float
    value: float
    plan: Plan


class Yields(NamedTuple):
    """For each state and control: the next state's position on the grid, MSm³ sold, and cost."""

    positions: Floats
    sold: Floats
    cost: Floats


def solve_on_control_grid(
    source: Any, *, nodes: int, controls: int = 50, threads: int | None = None
) -> ControlGridResult:
    """Solve a problem with known prices by Algorithm 1 of Vessaire et al. (2022).

    Args:
        source: A petrogym environment, a `Scenario`, a built-in name or a TOML file.
        nodes: The number of evenly spaced volumes of each tank.
        controls: The number of evenly spaced rates. An environment with discrete actions brings
            its own number.
        threads: The number of threads, by default one per core. The result does not depend on it.

    Returns:
        A `ControlGridResult` with the plan, what it earns, and the value on the grid.

    Example:
        >>> round(solve_on_control_grid("gas-one-tank", nodes=100, controls=10).value)
        743
    """
    scenario, actions = load_problem(source)
    scenario.require_one_field()
    if scenario.prices.is_random:
        raise InputError("prices: the control grid needs known prices; use solve for random ones")
    nodes = limits.whole_number("nodes", nodes, 2, limits.NODES)
    controls = limits.whole_number("controls", actions or controls, 2, limits.ACTIONS)
    threads = thread_count(threads)
    simulator = Simulator(scenario)
    if simulator.reservoir.calendar is not None:
        raise InputError("downtime: the control grid does not support it; use solve")
    simulator.require_one_rate("the control grid")
    grid = _Grid(simulator, nodes, controls)
    grid_value, chosen = grid.look_ahead(grid.backward_induction(threads))
    plan = Plan.played(simulator, chosen, grid.prices)
    return ControlGridResult(grid_value, plan.value, plan)


class _Grid:
    def __init__(self, simulator: Simulator, nodes: int, controls: int) -> None:
        self.simulator = simulator
        self.nodes = nodes
        self.prices = simulator.scenario.prices.chain(simulator.months).prices[:, 0]
        self.modes = len(simulator.modes.names)
        self.tanks = simulator.reservoir.physical_size
        self.lowest = simulator.reservoir.lowest[: self.tanks]
        self.highest = simulator.reservoir.highest[: self.tanks]
        self.controls = simulator.action_set.grid(controls)
        self.weights = cash_weights(simulator)
        self.months_are_alike = not self.weights.contract_drift.any()
        if not self.months_are_alike:  # Each month is then simulated with its own fiscal terms.
            discount = simulator.discount
            self.weights = CashWeights(simulator, discount, discount, np.zeros_like(discount))

    def yields(self, month: int, states: Floats) -> Yields:
        shape = (len(states), len(self.controls))
        next_states, sold, cost, _ = self.weights.untaxed.advance(
            month, np.repeat(states, shape[1], axis=0), np.tile(self.controls, (shape[0], 1))
        )
        volumes = next_states[:, : self.tanks]
        shares = np.clip((volumes - self.lowest) / (self.highest - self.lowest), 0.0, 1.0)
        positions = (shares * (self.nodes - 1)).reshape(*shape, self.tanks)
        # The grids of the modes follow one another along the first axis.
        positions[..., 0] += self.nodes * self.simulator.modes.of(next_states).reshape(shape)
        return Yields(positions, sold.reshape(shape), cost.reshape(shape))

    def maximise(self, month: int, yields: Yields, values: Floats) -> tuple[Floats, Ints]:
        """Return J_t, and the index of the control that attains it, at each state of `yields`."""
        best = np.empty(len(yields.sold))
        chosen = np.empty(len(yields.sold), np.int64)
        later = values[month + 1].reshape(self.modes * self.nodes, -1)
        weight = self.weights.cost[month]
        price = self.prices[month] * (self.weights.revenue[month] / weight)
        _maximise(price, weight, yields, later, best, chosen)
        return best, chosen

    def backward_induction(self, threads: int) -> Floats:
        """Return J_t at every node, for t = 0 … T."""
        months = self.simulator.months
        count = self.modes * self.nodes**self.tanks
        yield_bytes = 8 * count * len(self.controls) * (self.tanks + 2)
        needed = 8 * count * (months + 1 + 2 * self.tanks) + min(yield_bytes, KEPT_BYTES)
        limits.require_memory("nodes", needed, "use fewer nodes")

        axes = np.linspace(self.lowest, self.highest, self.nodes).T
        states = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, self.tanks)
        modes = np.repeat(np.arange(float(self.modes)), len(states))
        states = self.simulator.modes.attach(np.tile(states, (self.modes, 1)), modes)
        values = np.empty((months + 1, count))
        values[months] = self.simulator.terminal_values(states)
        size = BLOCK_PAIRS // len(self.controls)
        kept: dict[int, Yields] = {}  # by block: no reservoir's physics changes with the month

        def update(month: int, first: int) -> None:
            block = slice(first, first + size)
            yields = kept.get(first) or self.yields(month, states[block])
            fits = yield_bytes * min(block.stop, count) <= KEPT_BYTES * count
            if fits and self.months_are_alike:
                kept[first] = yields
            values[month, block] = self.maximise(month, yields, values)[0]

        with ThreadPoolExecutor(threads) as pool:
            for month in reversed(range(months)):
                list(pool.map(update, repeat(month), range(0, count, size)))
        return values

    def look_ahead(self, values: Floats) -> tuple[float, Floats]:
        """Return J_0 at the initial state, and the best controls along the true trajectory."""
        state = self.simulator.reservoir.initial[None]
        best = np.empty((self.simulator.months, 1))
        chosen = np.empty((self.simulator.months, self.controls.shape[1]))
        for month in range(self.simulator.months):
            best[month], taken = self.maximise(month, self.yields(month, state), values)
            chosen[month] = self.controls[taken[0]]
            state = self.simulator.advance(month, state, self.controls[taken]).next_states
        return float(best[0, 0]), chosen


@inline_kernel
def _cell(position: float, nodes: int) -> tuple[int, float]:
    below = min(int(position), nodes - 2)
    return below, position - below


@kernel
def _maximise(
    price: float, discount: float, yields: Yields, later: Floats, best: Floats, chosen: Ints
) -> None:
    """`later` is J_{t+1}, with a row per node of the first tank and a column per second node."""
    positions, sold, cost = yields
    for x in range(len(sold)):
        best_value = -np.inf
        best_control = 0
        for u in range(sold.shape[1]):
            i, weight = _cell(positions[x, u, 0], len(later))
            if positions.shape[2] == 2:
                j, across = _cell(positions[x, u, 1], later.shape[1])
                low = later[i, j] + across * (later[i, j + 1] - later[i, j])
                high = later[i + 1, j] + across * (later[i + 1, j + 1] - later[i + 1, j])
            else:
                low = later[i, 0]
                high = later[i + 1, 0]
            value = discount * (price * sold[x, u] - cost[x, u]) + low + weight * (high - low)
            if value >= best_value:
                best_value = value
                best_control = u
        best[x] = best_value
        chosen[x] = best_control
