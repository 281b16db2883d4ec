"""Follow every price path for the first months, in which few states can be reached.

That needs no interpolation, so it is exact on a short horizon even if the policy has thresholds.
"""

from collections.abc import Callable

import numpy as np

from petrogym.baselines.values.backup import Mixture
from petrogym.baselines.values.markov import MarkovPolicy
from petrogym.common.arrays import Floats
from petrogym.prices import PriceChain
from petrogym.simulation.simulator import StateBatch

BRANCHES = 300_000  # of all months together


def value_by_enumeration(
    policy: MarkovPolicy,
    chain: PriceChain,
    start: StateBatch,
    q_values: Callable[[StateBatch, Mixture], Floats],
) -> Floats:
    """Return the value of `start` and its error. `q_values` values what follows these months."""
    simulator = policy.simulator
    batch = start
    weights = np.ones(1)
    following = chain.first_step()[None]
    total = np.zeros(2)
    room = BRANCHES
    for month in range(simulator.months):
        mixture = policy.mixture(simulator.observe(batch))
        room -= mixture.probabilities.size * chain.levels
        if room < 0 or month == simulator.months - 1:
            break
        rows, choices = np.nonzero(mixture.probabilities)
        weights = weights[rows] * mixture.probabilities[rows, choices]
        controls = mixture.controls[rows, choices]
        states, sold, cost, _ = simulator.advance(month, batch.states[rows], controls)
        total[0] += simulator.discount[month] * weights @ (batch.prices[rows] * sold - cost)
        states, groups = np.unique(states, axis=0, return_inverse=True)
        merged = np.zeros((len(states), chain.levels))
        np.add.at(merged, groups.ravel(), weights[:, None] * following[rows])
        rows, levels = np.nonzero(merged)
        weights = merged[rows, levels]
        following = chain.transition[levels]
        months = np.full(len(rows), month + 1)
        batch = StateBatch(months, chain.prices[month + 1, levels], states[rows])
    return np.asarray(total + q_values(batch, mixture) @ weights)
