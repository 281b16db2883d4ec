"""Optimisers that share nothing with dynamic programming."""

import functools
import itertools

import numpy as np
from scipy.optimize import minimize

from petrogym.simulation.simulator import Simulator


def npv_of(scenario):
    simulator = Simulator(scenario)
    prices = scenario.prices.expected(scenario.months)
    return lambda plan: simulator.trajectory(np.reshape(plan, (-1, 1)), prices).rewards.sum()


def brute_force(scenario, actions):
    plans = itertools.product(np.linspace(-1, 1, actions), repeat=scenario.months)
    return max(map(npv_of(scenario), plans))


def best_enumerated(scenario, actions):
    simulator, prices = Simulator(scenario, actions), scenario.prices.expected(scenario.months)
    plans = itertools.product(simulator.action_set.choices, repeat=scenario.months)
    return max(simulator.trajectory(np.array(plan), prices).rewards.sum() for plan in plans)


def local_search(scenario, starts=4, method="L-BFGS-B"):
    npv, months = npv_of(scenario), scenario.months
    best = -np.inf
    for start in np.random.default_rng(0).uniform(-1, 1, (starts, months)):
        options = {"ftol": 1e-14, "maxiter": 500}
        found = minimize(
            lambda plan: -npv(plan),
            start,
            method=method,
            bounds=[(-1, 1)] * months,
            options=options,
        )
        best = max(best, npv(np.clip(found.x, -1, 1)))
    return best


def money_scale(scenario):
    """M€ against which an error is small, also where the optimum is near zero."""
    price = max(np.abs(scenario.prices.chain(scenario.months).prices).max(), scenario.price_scale)
    return price * scenario.physics().initial.sum() / 1e6


def whole_tree(scenario, actions):
    """The optimum under a Markov chain, by recursion over every history of prices and actions."""
    simulator, chain = Simulator(scenario, actions), scenario.prices
    controls, levels = simulator.action_set.choices, range(len(chain.levels))

    @functools.cache
    def values(month, state):
        states = np.tile(state, (len(controls), 1))
        if month == scenario.months:
            return np.full(len(levels), simulator.terminal_values(states)[0])
        after, sold, cost, _ = simulator.advance(month, states, controls)
        later = np.array([values(month + 1, tuple(row)) for row in after])
        cash = np.outer(sold, chain.levels) - cost[:, None]
        return (simulator.discount[month] * cash + later @ np.transpose(chain.transition)).max(
            axis=0
        )

    return values(0, tuple(simulator.reservoir.initial))[chain.initial]
