"""Black-oil fields for tests, and a direct optimiser that shares nothing with the solver."""

import numpy as np
from scipy.optimize import minimize

import petrogym
from petrogym.simulation.simulator import Simulator


def field(changes=None, /, **keys):
    return petrogym.load_scenario("black-oil").replace(changes, **keys)


def played(scenario, controls):
    rows = np.broadcast_to(controls, (scenario.months, 2))
    return petrogym.Plan.played(
        Simulator(scenario), rows, scenario.prices.expected(scenario.months)
    )


def direct_optimum(scenario, starts, iterations=300):
    """The best value that L-BFGS-B finds from each start, with slopes by the chain rule."""
    simulator, months = Simulator(scenario), scenario.months
    prices, scale = scenario.prices.expected(months), simulator.reservoir.highest

    def loss(flat):
        controls = flat.reshape(months, 2)
        states, _, rewards = simulator.trajectory(controls, prices)
        slopes = np.empty((months, 5, 4))  # of the next state and the cash, by state and control
        points = np.hstack([states[:-1], controls])
        steps = np.tile(np.append(-1e-8 * scale, [1e-6, 1e-6]), (months, 1))
        steps[:, 3:] *= np.where(controls > 0, -1, 1)

        def outcome(at):
            after, sold, cost, _ = simulator.advance(0, at[:, :3], at[:, 3:])
            return np.column_stack([after, simulator.discount[:-1] * (prices * sold - cost)])

        here = outcome(points)
        for i in range(5):
            slopes[:, i] = (outcome(points + steps * np.eye(5)[i]) - here) / steps[:, [i]]
        left = simulator.discount[-1] * scenario.economics.terminal_price / 1e6
        later, gradient = np.array([left, 0, 0, 1.0]), np.empty((months, 2))
        for month in reversed(range(months)):
            later[:3], gradient[month] = np.split(slopes[month] @ later, [3])
        return -rewards.sum(), -gradient.ravel()

    options = {"bounds": [(-1, 1)] * (2 * months), "options": {"maxfun": iterations}}
    return [
        -minimize(loss, np.ravel(start), jac=True, method="L-BFGS-B", **options).fun
        for start in starts
    ]
