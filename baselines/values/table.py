"""Backward induction for a given policy π, on the mesh and the price levels:

V_t(s, p) = E_{a ~ π(t, s, p)} [ reward + C_t(next state, p) ]
C_{t−1}(s, p) = E[ V_t(s, p') | p ]
"""

import numpy as np

from petrogym.baselines.dp.mesh import Mesh
from petrogym.baselines.values.backup import Continuation, Mixture, PricedStates, expected_q
from petrogym.baselines.values.markov import MarkovPolicy
from petrogym.baselines.values.price_jumps import STEP, switch_corrections
from petrogym.common.arrays import Floats, Ints, Observations
from petrogym.jit.threads import Progress
from petrogym.model.modes import ABANDONED
from petrogym.prices import PriceChain
from petrogym.simulation.simulator import Simulator, StateBatch

SINGLE_PRECISION = 5e-7  # the relative rounding of the table and of observations
POINTS_AT_ONCE = 16_384
MAX_CONTROLS = 2**21  # in the mixtures of these points
CHECKED = 32  # One node in so many also gets a finer quadrature.


class PolicyTable:
    """The continuation values of a policy and their errors, by month, node and price level."""

    def __init__(
        self, policy: MarkovPolicy, mesh: Mesh, chain: PriceChain, progress: Progress | None
    ) -> None:
        self._policy = policy
        self._simulator = simulator = policy.simulator
        self._mesh = mesh
        self._chain = chain
        self._is_grid = not simulator.scenario.prices.is_exact_chain and chain.levels > 1
        self._abandoned = _after_abandonment(simulator)
        states = mesh.states()
        self._table = np.empty((simulator.months, 2, len(states), chain.levels), np.float32)
        later = np.zeros(self._table.shape[1:])
        later[0] = simulator.terminal_values(states)[:, None]
        choices = policy.mixture(self._observe(0, self._grid(0, states[:1]))).controls[0].size
        block = max(min(POINTS_AT_ONCE, MAX_CONTROLS // choices) // chain.levels, 1)
        for month in range(simulator.months - 1, 0, -1):
            self._table[month] = later
            continuation = Continuation(month, later[0], later[1], float(self._abandoned[month]))
            blocks = (states[first : first + block] for first in range(0, len(states), block))
            now = np.hstack([self._back_up(continuation, each) for each in blocks])
            later = np.ascontiguousarray(chain.expect(now.reshape(-1, chain.levels)))
            later = later.reshape(self._table.shape[1:])
            np.abs(later[1], out=later[1])  # Two price factors have some negative weights.
            if progress is not None:
                progress(simulator.months - month, simulator.months - 1)
        self._table[0] = later

    def q_values(self, batch: StateBatch, mixture: Mixture) -> Floats:
        """Return the mean Q-value of each state's mixture and its error, shape (2, n)."""
        points = PricedStates(batch.states, batch.prices, *self._levels(batch))
        found = np.empty((2, len(batch.months)))
        for month in np.unique(batch.months).tolist():
            rows = np.flatnonzero(batch.months == month)
            values, errors = self._table[month].astype(float)
            later = Continuation(month, values, errors, float(self._abandoned[month]))
            found[:, rows] = self._q(later, points.at(rows), mixture.at(rows))
            found[1, rows] += SINGLE_PRECISION * np.abs(values).mean()
        found[1] += SINGLE_PRECISION * np.abs(found[0])
        return found

    def _q(self, later: Continuation, points: PricedStates, mixture: Mixture) -> Floats:
        return expected_q(self._simulator, self._mesh, later, points, mixture)

    def _grid(self, month: int, states: Floats) -> PricedStates:
        """Return each state at each price level."""
        levels = np.tile(np.arange(self._chain.levels), len(states))
        states = states.repeat(self._chain.levels, axis=0)
        prices = self._chain.prices[month, levels]
        return PricedStates(states, prices, levels[:, None], np.ones((len(levels), 1)))

    def _observe(self, month: int, points: PricedStates, up: Floats | None = None) -> Observations:
        """Observe points of the grid, or a share `up` of the way to their next price level."""
        levels = points.levels[:, 0]

        def at_levels(prices: Floats) -> Floats:
            own = prices[levels]
            return own if up is None else own * (prices[levels + 1] / own) ** up

        long_run = self._chain.long_run_prices(month)
        long_run = None if long_run is None else at_levels(long_run)
        prices = at_levels(self._chain.prices[month])
        months = np.full(len(levels), month)
        return self._simulator.observe(StateBatch(months, prices, points.states, long_run))

    def _back_up(self, later: Continuation, states: Floats) -> Floats:
        """Return V and its error for each state and price level."""
        policy = self._policy
        count = self._chain.levels
        points = self._grid(later.month, states)
        obs = self._observe(later.month, points)
        mixture = policy.mixture(obs)
        found = self._q(later, points, mixture)
        if policy.uses_quadrature:
            rows = np.flatnonzero(np.arange(len(obs)) // count % CHECKED == 0)
            finer = self._q(later, points.at(rows), policy.mixture(obs[rows], 3))
            change = np.abs(finer[0] - found[0, rows]).reshape(-1, count)
            found[1] += 1.5 * change.repeat(CHECKED, axis=0).ravel()[: len(obs)]
        if self._is_grid and not policy.is_sampled:
            length = self._chain.row_length
            place = points.levels[:, 0] % length
            found[0] += switch_corrections(
                mixture,
                np.flatnonzero((place > 0) & (place < length - 2)),
                lambda rows, up: policy.mixture(self._observe(later.month, points.at(rows), up)),
                lambda rows, other: self._q(later, points.at(rows), other)[0],
                0.0 if policy.is_certain and self._simulator.actions else STEP,
            )
        return found

    def _levels(self, batch: StateBatch) -> tuple[Ints, Floats]:
        """Return the levels from which each price is interpolated, and their weights."""
        count = self._chain.levels
        first, offset, long_offset, stride = self._chain.position(
            batch.months, batch.prices, batch.long_run
        )
        four = np.arange(4)
        if stride:
            weights = _cubic(long_offset)[:, :, None] * _cubic(offset)[:, None]
            return first[:, None] + (stride * four[:, None] + four).ravel(), weights.reshape(-1, 16)
        if self._is_grid and count >= 4:
            start = np.clip(first - 1, 0, count - 4)
            return start[:, None] + four, _cubic(first - start + offset)
        # A chain that starts between two levels draws from this very mixture of their rows.
        levels = np.column_stack([first, np.minimum(first + 1, count - 1)])
        return levels, np.column_stack([1 - offset, offset])


def _cubic(x: Floats) -> Floats:
    """Return the Lagrange weights of the nodes 0, 1, 2 and 3."""
    ends = x * (x - 3)
    middle = (x - 1) * (x - 2)
    parts = -middle * (x - 3) / 6, ends * (x - 2) / 2, -ends * (x - 1) / 2, middle * x / 6
    return np.column_stack(parts)


def _after_abandonment(simulator: Simulator) -> Floats:
    """Return the rewards of an abandoned well after each month, such as a contract's penalties."""
    months = np.arange(simulator.months)
    if not simulator.modes.can_stop:
        return np.zeros(len(months))
    states = np.tile(simulator.reservoir.initial, (len(months), 1))
    states[:, -1] = ABANDONED
    rewards = -simulator.discount[:-1] * simulator.advance(months, states, 1.0).cost
    return np.append(rewards[:0:-1].cumsum()[::-1], 0.0)
