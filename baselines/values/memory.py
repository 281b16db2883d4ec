"""Tell a deterministic, a random and a remembering policy apart, by asking again in other orders.

The answers of a Markov policy to one observation are independent and have one distribution,
whatever it was asked before. Each statistic below then sums terms that are symmetric about 0.
"""

from collections.abc import Callable

import numpy as np

from petrogym.common.arrays import Floats, Observations
from petrogym.common.errors import InputError

ROUNDING = 1e-4  # of a control; a network's result can depend on the row of the batch
LIMIT = 5.0  # standard errors; a Markov policy exceeds this less than once in 100,000 tests
HAS_MEMORY = (
    "it has memory ({}), and only a Markov policy has a value for each observation; use evaluate"
)


def is_random(ask: Callable[[Observations], Floats], obs: Observations, first: Floats) -> bool:
    """Say whether a policy samples its actions, and refuse it if it has memory.

    Args:
        ask: Returns the controls for observations of shape (months, episodes, features).
        obs: The observations of some episodes.
        first: The controls that the policy chose when it played them.
    """
    order = np.random.default_rng(0).permutation(obs.shape[0] * obs.shape[1])

    def shuffled() -> Floats:
        answers = np.empty((len(order), first.shape[2]))
        given = obs.reshape(len(order), -1)[order].reshape(obs.shape)
        answers[order] = ask(given).reshape(answers.shape)
        return answers.reshape(first.shape)

    second = ask(obs)
    third = shuffled()
    if not _distance(first, second).any() and not _distance(first, third).any():
        return False
    fourth = shuffled()
    fifth = ask(obs)
    sixth = ask(obs)
    across = _distance(fifth, third) + _distance(sixth, fourth)
    within = _distance(fifth, sixth) + _distance(third, fourth)
    at_first = _distance(first, sixth) - _distance(fifth, sixth)
    noise = (fifth - sixth).sum(axis=2)
    pairs = len(noise) // 2 * 2
    correlation = noise[0:pairs:2] * noise[1:pairs:2]
    repeats = not _distance(fifth, sixth).any() or not _distance(third, fourth).any()
    differences = np.count_nonzero(across + _distance(first, second))
    if (repeats and differences > 12) or any(
        map(is_significant, (across - within, at_first, correlation))
    ):
        cause = "its action depends on what it was asked before"
        raise InputError(HAS_MEMORY.format(cause), key="policy")
    return True


def is_significant(terms: Floats) -> bool:
    """Say whether independent terms that are symmetric about 0 could hardly have this sum."""
    return bool(abs(terms.sum()) > LIMIT * np.sqrt((terms**2).sum()))


def _distance(first: Floats, second: Floats) -> Floats:
    distance = np.abs(first - second).max(axis=2)
    return np.where(distance > ROUNDING, distance, 0.0)
