"""The warning for values that are asked far outside the band in which a mesh is dense."""

import warnings

import numpy as np

from petrogym.baselines.dp.mesh import Mesh, band_rows
from petrogym.model.modes import ABANDONED
from petrogym.simulation.simulator import Simulator, StateBatch

MARGIN = 0.02  # of the gas in place; nearer to the band, the built-in field errs by under 0.4 %


def warn_outside_band(
    simulator: Simulator, mesh: Mesh, batch: StateBatch, remedy: str, stacklevel: int
) -> None:
    """Warn of two-tank states far outside the band. `stacklevel` counts from the caller."""
    if simulator.reservoir.tanks != 2:
        return
    states = batch.states
    totals = simulator.in_place(states)
    band = mesh.axis1[:, band_rows(mesh.axis1.shape[1], mesh.lands_on_rows)]
    low = np.interp(totals, mesh.axis0, band[:, 0])
    high = np.interp(totals, mesh.axis0, band[:, -1])
    is_far = np.maximum(low - states[:, 1], states[:, 1] - high) > MARGIN * totals
    # The value after the horizon or after abandonment does not come from the mesh.
    is_running = (batch.months < simulator.months) & (simulator.modes.of(states) != ABANDONED)
    if (is_far & is_running).any():
        warnings.warn(
            "a state splits the gas between the two tanks very differently from whole episodes. "
            f"The mesh is coarse there, so its value can be wrong by 10 % or far more; {remedy}",
            stacklevel=stacklevel + 1,
        )
