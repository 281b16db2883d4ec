"""Warnings for values that are asked where the mesh is coarse, or outside the grid of prices."""

import warnings

import numpy as np

from petrogym.baselines.dp.mesh import Mesh, band_rows, has_cumulative_state
from petrogym.common.arrays import Floats, Ints
from petrogym.model.modes import ABANDONED
from petrogym.prices import PriceChain
from petrogym.simulation.simulator import Simulator, StateBatch

TANK_MARGIN = 0.02  # of the gas in place
CUMULATIVE_MARGIN = 0.01  # of the most water that can enter from an aquifer
ROUNDING = 1e-6  # Observations have single precision.


def warn_outside_band(
    simulator: Simulator, mesh: Mesh, batch: StateBatch, remedy: str, stacklevel: int
) -> None:
    """Warn of states that lie or lead far outside the band. `stacklevel` counts from the caller."""
    is_cumulative = has_cumulative_state(simulator)
    if simulator.reservoir.tanks != 2 and not is_cumulative:
        return
    # The value after the horizon or after abandonment does not come from the mesh.
    is_running = (batch.months < simulator.months) & (simulator.modes.of(batch.states) != ABANDONED)
    months = batch.months[is_running]
    states = batch.states[is_running]
    if _is_far(simulator, mesh, states) or (
        is_cumulative and _leads_far(simulator, mesh, months, states)
    ):
        warnings.warn(
            "a state lies far from those that whole episodes reach. The mesh is coarse there, so "
            f"its value can be wrong by 10 % or far more; {remedy}",
            stacklevel=stacklevel + 1,
        )


def _is_far(simulator: Simulator, mesh: Mesh, states: Floats) -> bool:
    """Say whether any state lies far outside the band."""
    is_cumulative = has_cumulative_state(simulator)
    totals = simulator.in_place(states)
    band = mesh.axis1[:, band_rows(mesh.axis1.shape[1], mesh.lands_on_rows or is_cumulative)]
    low = np.interp(totals, mesh.axis0, band[:, 0])
    high = np.interp(totals, mesh.axis0, band[:, -1])
    most = simulator.reservoir.highest[1]
    margin = CUMULATIVE_MARGIN * most if is_cumulative else TANK_MARGIN * totals
    return bool((np.maximum(low - states[:, 1], states[:, 1] - high) > margin).any())


def _leads_far(simulator: Simulator, mesh: Mesh, months: Ints, states: Floats) -> bool:
    """Say whether the months after any state pass where the mesh is coarse.

    An aquifer goes on flowing. From a state that is ahead of every whole episode, the water can
    therefore leave the band before the horizon.
    """
    opened = simulator.trajectory(1.0).states
    if (states[:, 0] < opened[-1, 0] - TANK_MARGIN * opened[0, 0]).any():
        return True  # Few columns lie below the volume that the always-open well leaves.
    slack = ROUNDING * simulator.reservoir.highest
    is_ahead = states[:, 0] < opened[months, 0] - slack[0]
    is_ahead |= states[:, 1] > opened[months, 1] + slack[1]
    while (is_ahead := is_ahead & (months < simulator.months - 1)).any():
        states = simulator.advance(months[is_ahead], states[is_ahead], 1.0).next_states
        months = months[is_ahead] + 1
        is_ahead = is_ahead[is_ahead]
        if _is_far(simulator, mesh, states):
            return True
    return False


def warn_outside_prices(
    simulator: Simulator, chain: PriceChain, batch: StateBatch, stacklevel: int
) -> None:
    """Warn of continuous prices outside their grid. `stacklevel` counts from the caller."""
    if chain.levels == 1 or simulator.scenario.prices.is_exact_chain:
        return
    rows = batch.months < simulator.months - 1  # The last month needs no later prices.
    long_run = None if batch.long_run is None else batch.long_run[rows]
    if chain.is_outside(batch.months[rows], batch.prices[rows], long_run).any():
        warnings.warn(
            "a price or a long-run price lies outside the grid of prices, so its value can be "
            "wrong by 10 % or more; use a scenario whose prices start near these",
            stacklevel=stacklevel + 1,
        )
