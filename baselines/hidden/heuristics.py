"""The simple rules, which ignore the gauge, tuned for their mean NPV over the prior."""

import numpy as np

from petrogym.baselines.policies.base import Policy
from petrogym.baselines.policies.heuristics import (
    Threshold,
    grid_search,
    mean_prices,
    threshold_returns,
    tuning_paths,
)
from petrogym.common.arrays import Floats
from petrogym.simulation.hidden import HiddenSimulator
from petrogym.simulation.simulator import Simulator, StateBatch


class ConstantShare(Policy):
    """The same action in every month. A constant rate would need the hidden pressure."""

    name = "constant"

    def __init__(self, simulator: Simulator, control: float) -> None:
        super().__init__(simulator)
        self.control = control

    def _controls(self, batch: StateBatch) -> Floats:
        return self._simulator.action_set.rows(self.control, len(batch.months))


def tune_constant_share(simulator: HiddenSimulator) -> ConstantShare:
    steps = (simulator.actions or 0) - 1
    prices = mean_prices(simulator)

    def control(point: Floats) -> float:
        return float(2 * (np.rint(point[0] * steps) / steps if steps > 0 else point[0]) - 1)

    def value(point: Floats) -> float:
        played = (each.trajectory(control(point), prices) for each in simulator.candidates)
        return float(simulator.probabilities @ [path.rewards.sum() for path in played])

    return ConstantShare(simulator, control(grid_search(value, [65])))


def tune_prior_threshold(simulator: HiddenSimulator, falling: bool) -> Threshold:
    paths = tuning_paths(simulator)
    count = len(simulator.candidates)
    # Random paths are divided among the support points of the prior. All play a known path.
    parts = [paths[k % len(paths) :: count].copy() for k in range(count)]
    levels = np.unique(paths)
    margin = 1e-3 * simulator.scenario.price_scale
    edges = np.concatenate([[levels[0] - margin], levels, [2 * abs(levels[-1]) + margin]])
    starts = (edges[:-1] + edges[1:]) / 2

    def rule(point: Floats) -> Threshold:
        start = float(starts[round(point[0] * (len(starts) - 1))])
        if not falling:
            return Threshold(simulator, start, np.inf, "threshold")
        return Threshold(simulator, start, 0.3 * 100 ** float(point[1]), "falling-threshold")

    def value(point: Floats) -> float:
        thresholds = rule(point).thresholds
        means = []
        for each, own in zip(simulator.candidates, parts, strict=True):
            initial = each.reservoir.initial
            earned = np.empty(len(own))
            scratch = initial.copy(), np.array([[-1.0], [1.0]]), np.empty(len(each.recorded))
            threshold_returns(each.dynamics, thresholds, initial, own, earned, *scratch)
            means.append(earned.mean())
        return float(simulator.probabilities @ means)

    sizes = ([9, 6] if falling else [25]) if len(paths) > 1 else ([33, 9] if falling else [257])
    return rule(grid_search(value, sizes))
