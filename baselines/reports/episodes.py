"""The episodes behind a report, and the estimates that are made from them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from petrogym.common.arrays import Bools, Floats, Keys
from petrogym.common.intervals import Estimate, estimate


class _OnFirstUse:
    """A field that may be given as a function, which is called when the field is first read."""

    def __get__(self, instance: Any, owner: Any = None) -> Floats | None:
        if instance is None:
            return None  # the field's default
        if callable(instance._step_regrets):
            vars(instance)["_step_regrets"] = instance._step_regrets()
        return instance._step_regrets  # type: ignore[no-any-return]

    def __set__(self, instance: Any, value: Floats | Callable[[], Floats] | None) -> None:
        vars(instance)["_step_regrets"] = value


@dataclass(frozen=True, eq=False)
class Episodes:
    """The scored episodes, with one row per episode. Money is in millions, discounted to month 0.

    Attributes:
        seeds: The seed that the environment was reset with. A recording has none.
        prices: The price of each month.
        controls: The applied control of each month, from -1 to 1. Several have a third axis.
        returns: The NPV.
        regrets: An estimate of the regret. Their mean is unbiased, and one may be negative.
        step_regrets: V* − Q* of each month on the solver's mesh, if an optimum is known.
        anticipative: What perfect foresight earns, if it was computed.
        gaps: The same estimate as `regrets`, for the always-open policy.
        keys: Equal keys mark episodes with the same prices, or in a family with the same field.
            None if nothing is random.
        certain: Whether a single episode is known to repeat.
    """

    seeds: list[int]
    prices: Floats
    controls: Floats
    returns: Floats
    regrets: Floats
    step_regrets: _OnFirstUse = _OnFirstUse()
    anticipative: Floats | None = None
    gaps: Floats | None = None
    keys: Keys | None = None
    certain: bool = False

    def estimate(self, values: Floats, part: slice | Bools = slice(None)) -> Estimate:
        """Estimate the mean of one value per episode, over a part of the episodes."""
        keys = None if self.keys is None else self.keys[part]
        return estimate(independent(values[part], keys), self.certain)

    def score(self, part: slice | Bools = slice(None)) -> Estimate:
        """Estimate 1 − regret / gap. The interval covers the sampling error of both."""
        assert self.gaps is not None
        gap = self.gaps[part].mean()
        ratio = self.regrets[part].mean() / gap
        found = self.estimate(1 - ratio - (self.regrets - ratio * self.gaps) / gap, part)
        # An uncertain gap can take the linearised interval past 1, which a clear regret rules out.
        if found.mean < 1 < found.high and self.estimate(self.regrets, part).low > 0:
            return found._replace(high=1.0)
        return found


def independent(values: Floats, keys: Keys | None) -> Floats:
    """Return one value per distinct key, with the mean of `values` and its clustered variance."""
    if keys is None or len(distinct := np.unique(keys)) == len(keys):
        return values
    mean = values.mean()
    sums = np.bincount(np.searchsorted(distinct, keys), values - mean)
    return np.asarray(mean + sums * len(distinct) / len(values))
