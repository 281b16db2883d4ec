"""Warnings about what a policy learnt on, where that changes the meaning of its score."""

from typing import Any

from petrogym.baselines.families import messages
from petrogym.baselines.policies.base import Policy
from petrogym.baselines.scoring.rollout import maker_of
from petrogym.common.arrays import Ints
from petrogym.families.scenario import FamilyScenario


def training_warnings(policy: Any, scored: FamilyScenario, fields: Ints) -> list[str]:
    """Compare the family that a run or a model learnt on with the fields that it is scored on."""
    trained = None if isinstance(policy, Policy) else maker_of(policy)
    if not isinstance(trained, FamilyScenario):
        return []
    if trained.context and scored.context:
        for own, (name, drawn) in zip(trained.ranges.items(), scored.ranges.items(), strict=False):
            if own != (name, drawn):
                return [messages.OTHER_CONTEXT.format(name)]
    if (trained.split, trained.seed, trained.ranges) != (scored.split, scored.seed, scored.ranges):
        return []
    if scored.split != "train":
        is_seen = scored.split == "test" or trained.shifted == scored.shifted
        return [messages.SEEN_FIELDS.format(scored.split)] * is_seen
    if fields.max() >= trained.fields:
        return [messages.UNSEEN_FIELDS.format(trained.fields, len(set(fields.tolist())))]
    return []
