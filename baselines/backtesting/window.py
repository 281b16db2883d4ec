"""One window of a backtest: fit, decide month by month, and earn the real prices."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from petrogym.baselines.backtesting.models import REFIT_MONTHS, Model
from petrogym.baselines.backtesting.players import Player
from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError
from petrogym.common.months import month_label
from petrogym.simulation.simulator import Simulator


@dataclass(frozen=True, eq=False)
class Played:
    """What one policy did in one window.

    Attributes:
        value: The NPV at the start of the window, in millions of the scenario's currency.
        controls: The controls of each month, from -1 to 1, shape (months, controls).
        off_grid: The number of months in which the price was outside the policy's price grid.
        fits: The number of fits that the policy used.
        failures: For each month in which no new fit could be used, the reason.
    """

    value: float
    controls: Floats = field(repr=False)
    off_grid: int
    fits: int
    failures: dict[str, str]


def play_window(
    simulator: Simulator,
    player: Player,
    fit: Callable[[int], Model],
    start: int,
    prices: Floats,
    refit: bool,
) -> Played:
    """Play the `prices` from the month `start`. `fit(month)` uses only the months before it.

    After a fit that fails, the policy keeps its last fit. Without one it keeps the well open.
    Leaving such a window out would let each process choose the windows that it is judged on.
    """
    months = simulator.months
    interval = REFIT_MONTHS if refit else months
    controls = simulator.action_set.rows(1.0, months)
    state = simulator.reservoir.initial.copy()
    model = None
    fits = 0
    failures = {}
    for t, price in enumerate(prices.tolist()):
        if t % interval == 0:
            until = min(t + interval, months)
            try:
                latest = fit(start + t)
                player.adopt(latest, t, until)
            except InputError as error:
                failures[month_label(start + t)] = str(error).removeprefix("series: ")
                if model is not None:
                    player.adopt(model, t, until)
            else:
                model = latest
                fits += 1
        if model is not None:
            controls[t] = player.control(t, price, state)
        state = simulator.advance(t, state[None], controls[t : t + 1]).next_states[0]
    value = float(np.sum(simulator.trajectory(controls, prices).rewards))
    return Played(value, controls, player.off_grid, fits, failures)
