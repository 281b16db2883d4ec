"""The controls that the solver chooses among."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from petrogym.common.arrays import Floats
from petrogym.simulation.simulator import Simulator

GRID_POINTS = 5  # for each rate, when there are several rates and so no single range to search


class CandidateActions(NamedTuple):
    """The controls that the solver tries in every state."""

    rows: Floats  # one control per row
    has_range: bool  # whether every rate between the last two rows is a candidate too
    knots: Floats  # the rates in that range at which the slope of the cash flow changes


_known: WeakKeyDictionary[Simulator, CandidateActions] = WeakKeyDictionary()


def candidate_actions(simulator: Simulator) -> CandidateActions:
    """Return the candidates. Each lookahead needs them, so they are kept; do not change them."""
    if simulator not in _known:
        _known[simulator] = _list_candidates(simulator)
    return _known[simulator]


def _list_candidates(simulator: Simulator) -> CandidateActions:
    actions = simulator.action_set
    if actions.choices is not None:
        return CandidateActions(actions.choices, False, np.empty(0))
    if actions.rates > 1:
        return CandidateActions(actions.grid(GRID_POINTS), False, np.empty(0))
    operations = simulator.scenario.operations
    knots = np.empty(0) if operations is None else operations.knots()[1:].copy()
    corners = actions.grid(2)
    return CandidateActions(np.concatenate([corners[2:], corners[:2]]), True, knots)


def has_control_grid(simulator: Simulator) -> bool:
    """Say whether the candidates leave out actions that could be optimal."""
    return simulator.actions is None and simulator.action_set.rates > 1
