"""The simple rules of a family. Each has the same parameters in every field.

They are tuned on train fields for the sum of the NPVs, which also maximises the family's score.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from petrogym.baselines.families.fieldwise import FamilyPolicy, variant
from petrogym.baselines.hidden.heuristics import ConstantShare
from petrogym.baselines.policies.base import Policy
from petrogym.baselines.policies.heuristics import (
    TUNING_PATHS,
    AlwaysOpen,
    Threshold,
    grid_search,
    mean_prices,
    threshold_returns,
)
from petrogym.baselines.streams import Purpose, episode_seeds, price_paths
from petrogym.common.arrays import Floats
from petrogym.simulation.family import FamilySimulator
from petrogym.simulation.simulator import Simulator

TRAIN_FIELDS = 100


class FamilyRule(FamilyPolicy):
    """A `rule` of the base scenario that reads only the month and the price, as all fields show."""

    def __init__(self, simulator: FamilySimulator, rule: Policy) -> None:
        super().__init__(simulator)
        self.name = rule.name
        self.rule = rule

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, None]:
        """Choose an action, as a Stable-Baselines3 model does. See `Solution.predict`."""
        actions = self.rule(self._checked(observation)[:, : self._simulator.field_width])
        return (actions if np.ndim(observation) == 2 else actions[0]), None


def always_open(simulator: FamilySimulator) -> FamilyRule:
    return FamilyRule(simulator, AlwaysOpen(simulator.field(0)))


def tune_family_constant(simulator: FamilySimulator) -> FamilyRule:
    """The action is constant, because no one rate would suit fields of different sizes."""
    fields = [(field, mean_prices(field)) for field in _train_fields(simulator)]
    steps = (simulator.actions or 0) - 1

    def control(point: Floats) -> float:
        return float(2 * (np.rint(point[0] * steps) / steps if steps > 0 else point[0]) - 1)

    def value(point: Floats) -> float:
        played = (field.trajectory(control(point), prices) for field, prices in fields)
        return float(sum(path.rewards.sum() for path in played))

    best = control(grid_search(value, [33]))
    return FamilyRule(simulator, ConstantShare(fields[0][0], best))


def tune_family_threshold(simulator: FamilySimulator, falling: bool) -> FamilyRule:
    fields = _train_fields(simulator)
    count = TUNING_PATHS // len(fields) if simulator.scenario.prices.is_random else 1
    seeds = episode_seeds(Purpose.TUNING, 0, count * len(fields))
    paths = [price_paths(each.scenario, seeds[i :: len(fields)]) for i, each in enumerate(fields)]
    levels = np.unique(paths)
    margin = 1e-3 * simulator.scenario.price_scale
    edges = np.hstack([levels[0] - margin, levels, 2 * abs(levels[-1]) + margin])
    # Candidates lie midway between prices, so that no price of a chain sits on the threshold.
    starts = (edges[:-1] + edges[1:]) / 2
    first = fields[0]
    rows = np.array([first.action_set.resting, np.ones(first.action_set.width)])
    earned = np.empty(count)

    def rule(point: Floats) -> Threshold:
        start = float(starts[round(point[0] * (len(starts) - 1))])
        if not falling:
            return Threshold(base, start, np.inf, "threshold")
        return Threshold(base, start, 0.3 * 100 ** float(point[1]), "falling-threshold")

    def value(point: Floats) -> float:
        thresholds = rule(point).thresholds
        total = 0.0
        for field, own in zip(fields, paths, strict=True):
            initial = field.reservoir.initial
            scratch = initial.copy(), rows, np.empty(len(field.recorded))
            threshold_returns(field.dynamics, thresholds, initial, own, earned, *scratch)
            total += float(earned.sum())
        return total

    # A falling threshold ends at the break-even price of this field.
    base = sorted(fields, key=lambda field: Threshold(field, 0.0, 1.0, "").floor)[len(fields) // 2]
    return FamilyRule(simulator, rule(grid_search(value, [9, 6] if falling else [25])))


def _train_fields(simulator: FamilySimulator) -> list[Simulator]:
    """Return the first train fields. The limit on the fields of another split does not apply."""
    family = simulator.scenario
    count = min(family.fields, TRAIN_FIELDS) if family.split == "train" else TRAIN_FIELDS
    return list(map(variant(simulator, "train", count).field, range(count)))
