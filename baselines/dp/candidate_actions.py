"""The controls that the solver chooses among."""

from typing import NamedTuple

import numpy as np

from petrogym.common.arrays import Floats
from petrogym.simulation.simulator import Simulator

GRID_POINTS = 5  # for each rate, when there are several rates and so no single range to search


class CandidateActions(NamedTuple):
    """The controls that the solver tries in every state."""

    rows: Floats  # one control per row
    has_range: bool  # whether every rate between the last two rows is a candidate too
    knots: Floats  # the rates in that range at which the slope of the cash flow changes


def candidate_actions(simulator: Simulator) -> CandidateActions:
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
