"""The states that policies visit, and an estimate of what a policy earns."""

import numpy as np

from petrogym.baselines.policies.base import TablePolicy
from petrogym.baselines.policies.correction import POLICY, corrections
from petrogym.common.arrays import Floats
from petrogym.simulation.simulator import Simulator, StateBatch

SWITCHES = 3.0  # the mean number of changes of control in an arbitrary plan
MISTAKES = 0.04  # the mean share of the months in which a perturbed policy acts at random
PRICE_NOISE = 0.15  # the largest relative error in the price that a perturbed policy sees


def arbitrary_visits(simulator: Simulator, count: int, generator: np.random.Generator) -> Floats:
    """Return the states after each month of plans that hold random controls for a long time.

    The first plans hold each corner of the controls throughout. The shape is (months, count, 3).
    """
    corners = simulator.action_set.grid(2)
    options = simulator.action_set.grid(3)
    controls = options[generator.integers(len(options), size=count)]
    visits = np.empty((simulator.months, count, len(simulator.reservoir.initial)))
    states = np.tile(simulator.reservoir.initial, (count, 1))
    for month in range(simulator.months):
        switches = generator.random(count) < SWITCHES / simulator.months
        controls[switches] = options[generator.integers(len(options), size=switches.sum())]
        controls[: len(corners)] = corners
        visits[month] = states = simulator.advance(month, states, controls).next_states
    return visits


def perturbed_visits(policy: TablePolicy, prices: Floats, generator: np.random.Generator) -> Floats:
    """Return the states after each month of a policy that misreads prices and makes mistakes.

    There is one episode for each row of `prices`, and each has its own amount of noise.
    """
    simulator = policy._simulator
    count = len(prices)
    corners = simulator.action_set.grid(2)
    noise = np.linspace(0, 1, count)
    visits = np.empty((simulator.months, count, len(simulator.reservoir.initial)))
    states = np.tile(simulator.reservoir.initial, (count, 1))
    error = generator.standard_normal(count)
    for month in range(simulator.months):
        error = 0.8 * error + 0.6 * generator.standard_normal(count)
        seen = prices[:, month] * (1 + PRICE_NOISE * noise**2 * error)
        controls = policy._best(StateBatch(np.full(count, month), seen, states))[1]
        errs = generator.random(count) < 3 * MISTAKES * noise**2
        controls[errs] = corners[generator.integers(len(corners), size=errs.sum())]
        visits[month] = states = simulator.advance(month, states, controls).next_states
    return visits


def play(policy: TablePolicy, prices: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the NPV on each price path, and the states and controls by month and path."""
    simulator = policy._simulator
    count = len(prices)
    states = np.empty((simulator.months + 1, count, len(simulator.reservoir.initial)))
    states[0] = simulator.reservoir.initial
    controls = np.empty((simulator.months, count, simulator.action_set.width))
    returns = np.zeros(count)
    for month, price in enumerate(np.ascontiguousarray(prices.T)):
        controls[month] = policy._best(StateBatch(np.full(count, month), price, states[month]))[1]
        states[month + 1], sold, cost, _ = simulator.advance(month, states[month], controls[month])
        returns += simulator.discount[month] * (price * sold - cost)
    return returns + simulator.terminal_values(states[-1]), states[:-1], controls


def corrected_returns(policy: TablePolicy, prices: Floats, threads: int) -> Floats:
    """Return the NPV on each price path minus its martingale correction, which has mean zero."""
    returns, states, _ = play(policy, prices)
    found = corrections(policy, policy._simulator, prices, states, states, threads)
    return np.asarray(returns - found.sums[:, POLICY])
