"""Algorithm 1 of Vessaire et al. (2022): the plain reference for the fast solver.

    J_T(x) = ρ^T K(x)
    J_t(x) = max over u of  ρ^t L_t(x, u) + J_{t+1}(f(x, u))        t = T − 1 … 0

x runs over a uniform grid of each tank's content and u over evenly spaced actions. Between nodes,
J is interpolated linearly along each axis. The paper's listing stops at t = 1 and carries its best
value from one node to the next; both are mended here. A well with modes has a grid for each.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from petrogym.catalog import load_problem
from petrogym.common import limits
from petrogym.common.arrays import Floats, Ints
from petrogym.common.errors import InputError
from petrogym.jit.decorators import inline_kernel, kernel
from petrogym.plans.plan import Plan
from petrogym.simulation.simulator import Simulator

__all__ = ["ControlGridResult", "solve_on_control_grid"]

BLOCK_PAIRS = 2**17  # pairs of a node and a control that a thread takes at a time
KEPT_BYTES = 2**30  # yields beyond this are computed anew each month


@dataclass(frozen=True)
class ControlGridResult:
    """`grid_value` is J_0 at the initial state, an estimate. `value` is what `plan` earns."""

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
    """Solve a problem with known prices, on `nodes` nodes per tank and `controls` actions.

    `source` is a scenario, its name or file, or an environment. The controls of an environment
    with discrete actions are those actions.
    """
    scenario, actions = load_problem(source)
    if scenario.prices.is_random:
        raise InputError("prices: the control grid needs known prices; use solve for random ones")
    nodes = limits.whole_number("nodes", nodes, 2, limits.NODES)
    controls = limits.whole_number("controls", actions or controls, 2, limits.ACTIONS)
    threads = (os.cpu_count() or 1) if threads is None else threads
    threads = limits.whole_number("threads", threads, 1, limits.THREADS)

    simulator = Simulator(scenario)
    if simulator.reservoir.calendar is not None:
        raise InputError("downtime: the grid over controls takes none; use solve")
    simulator.require_one_rate("the control grid")
    prices = scenario.prices.chain(scenario.months).prices[:, 0]
    grid = _Grid(simulator, prices, nodes, controls)
    grid_value, chosen = grid.look_ahead(grid.backward_induction(threads))
    plan = Plan.played(grid.simulator, chosen, prices)
    return ControlGridResult(grid_value, plan.value, plan)


class _Grid:
    def __init__(self, simulator: Simulator, prices: Floats, nodes: int, controls: int) -> None:
        self.simulator, self.prices, self.nodes = simulator, prices, nodes
        reservoir = simulator.reservoir
        self.modes = len(simulator.modes.names)
        self.tanks = reservoir.physical_size
        self.lowest, self.highest = reservoir.lowest[: self.tanks], reservoir.highest[: self.tanks]
        self.controls = simulator.action_set.grid(controls)

    def yields(self, month: int, states: Floats) -> Yields:
        shape = (len(states), len(self.controls))
        after, sold, cost, _ = self.simulator.advance(
            month, np.repeat(states, shape[1], axis=0), np.tile(self.controls, (shape[0], 1))
        )
        held = after[:, : self.tanks]
        shares = np.clip((held - self.lowest) / (self.highest - self.lowest), 0.0, 1.0)
        positions = (shares * (self.nodes - 1)).reshape(*shape, self.tanks)
        # The grids of the modes follow one another along the first axis.
        positions[..., 0] += self.nodes * self.simulator.modes.of(after).reshape(shape)
        return Yields(positions, sold.reshape(shape), cost.reshape(shape))

    def maximise(self, month: int, yields: Yields, values: Floats) -> tuple[Floats, Ints]:
        """J_t, and the number of the control that attains it, at each state of `yields`."""
        best, chosen = np.empty(len(yields.sold)), np.empty(len(yields.sold), np.int64)
        price, discount = self.prices[month], self.simulator.discount[month]
        later = values[month + 1].reshape(self.modes * self.nodes, -1)
        _maximise(price, discount, *yields, later, best, chosen)
        return best, chosen

    def backward_induction(self, threads: int) -> Floats:
        """J_t at every node, for t = 0 … T."""
        months, count = self.simulator.months, self.modes * self.nodes**self.tanks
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
            if yield_bytes * min(block.stop, count) <= KEPT_BYTES * count:
                kept[first] = yields
            values[month, block] = self.maximise(month, yields, values)[0]

        with ThreadPoolExecutor(threads) as pool:
            for month in reversed(range(months)):
                list(pool.map(update, repeat(month), range(0, count, size)))
        return values

    def look_ahead(self, values: Floats) -> tuple[float, Floats]:
        """J_0 at the initial state, and each month's best control along the true trajectory."""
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
    price: float,
    discount: float,
    positions: Floats,
    sold: Floats,
    cost: Floats,
    later: Floats,
    best: Floats,
    chosen: Ints,
) -> None:
    """`later` is J_{t+1}: a row for each node of the first tank, a column for the second's."""
    nodes, two_tanks = len(later), positions.shape[2] == 2
    for x in range(len(sold)):
        best_value, best_control = -np.inf, 0
        for u in range(sold.shape[1]):
            i, weight = _cell(positions[x, u, 0], nodes)
            if two_tanks:
                j, across = _cell(positions[x, u, 1], later.shape[1])
                low = later[i, j] + across * (later[i, j + 1] - later[i, j])
                high = later[i + 1, j] + across * (later[i + 1, j + 1] - later[i + 1, j])
            else:
                low, high = later[i, 0], later[i + 1, 0]
            value = discount * (price * sold[x, u] - cost[x, u]) + low + weight * (high - low)
            if value >= best_value:
                best_value, best_control = value, u
        best[x], chosen[x] = best_value, best_control
