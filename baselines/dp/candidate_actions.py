"""The controls that the solver chooses among."""

from typing import NamedTuple

import numpy as np

from petrogym.common.arrays import Floats
from petrogym.simulation.simulator import Simulator

GRID_POINTS = 5  # of each rate, where there are several and so no one range to search


class CandidateActions(NamedTuple):
    """Rows of controls, and if `ranged` each rate between the last two. Cash bends at `knots`."""

    rows: Floats
    ranged: bool
    knots: Floats


def candidate_actions(simulator: Simulator) -> CandidateActions:
    actions, operations = simulator.action_set, simulator.scenario.operations
    if actions.choices is not None:
        return CandidateActions(actions.choices, False, np.empty(0))
    if actions.rates > 1:
        return CandidateActions(actions.grid(GRID_POINTS), False, np.empty(0))
    knots = np.empty(0) if operations is None else operations.knots()[1:].copy()
    return CandidateActions(np.roll(actions.grid(2), -2, axis=0), True, knots)


def has_control_grid(simulator: Simulator) -> bool:
    """Whether the menu leaves out actions that could be best."""
    return simulator.actions is None and simulator.action_set.rates > 1
