"""A gas field whose gas in place is drawn from a prior, and seen only through noisy instruments."""

import math
from statistics import NormalDist
from typing import Annotated, Any, Literal, Self

import numpy as np
import pydantic
from pydantic import Field

from petrogym.common import limits
from petrogym.common.arrays import Floats
from petrogym.common.errors import InputError
from petrogym.model.reservoir import Reservoir
from petrogym.reservoirs.gas.scenario import GasScenario
from petrogym.schema.section import (
    BadKeyError,
    Number,
    Positive,
    Section,
    Whole,
    require_same_length,
)
from petrogym.units import dimensions

DEFAULT_POINTS = 9
NEEDS_THE_TRUTH = (
    "model: this needs a known reservoir, and gas-hidden draws its gas in place from a prior; "
    'use solve, evaluate or train, or write model = "gas" without [prior] and [gauge]'
)
POINTS = Field(min_length=1, max_length=limits.PRIOR_POINTS)


class Prior(Section):
    """Multiples of every tank's `gas_in_place`: listed, or equally likely points of a lognormal."""

    factors: Annotated[tuple[Annotated[Number, Field(ge=1e-3, le=1e3)], ...], POINTS] | None = None
    weights: Annotated[tuple[Positive, ...], POINTS] | None = None
    spread: Annotated[Positive, Field(le=2)] | None = None
    points: Annotated[Whole, Field(ge=2, le=limits.PRIOR_POINTS)] | None = None

    @pydantic.model_validator(mode="after")
    def _check_kind(self) -> Self:
        if (self.factors is None) == (self.spread is None):
            raise BadKeyError("factors", "give either these or a lognormal's spread")
        if self.factors is not None and self.points is not None:
            raise BadKeyError("points", "goes with spread; remove it")
        if self.weights is not None:
            if self.factors is None:
                raise BadKeyError("weights", "go with factors; remove them")
            require_same_length(self, "factors", "weights")
        return self

    def support(self) -> tuple[Floats, Floats]:
        """The factors, and the chance of each."""
        factors = self.factors
        if factors is None:
            count, logs = self.points or DEFAULT_POINTS, NormalDist(0, self.spread or 0)
            factors = tuple(math.exp(logs.inv_cdf((i + 0.5) / count)) for i in range(count))
        weights = np.array(self.weights or [1.0] * len(factors))
        return np.array(factors), weights / weights.sum()


class Gauge(Section):
    """Standard deviations of normal errors, which are independent from month to month."""

    pressure_noise: Annotated[Positive, dimensions.DRAWDOWN]
    rate_noise: Annotated[Positive, dimensions.GAS_RATE]


class HiddenGasScenario(GasScenario):
    """The keys of `GasScenario`, with `prior` and `gauge`: see `docs/hidden.md`."""

    fully_observed = False

    model: Literal["gas-hidden"] = "gas-hidden"  # type: ignore[assignment]
    prior: Prior
    gauge: Gauge

    @pydantic.model_validator(mode="after")
    def _check_operations(self) -> Self:
        if self.operations is not None:
            raise BadKeyError("operations", "does not apply to a hidden reservoir; remove it")
        return self

    def physics(self) -> Reservoir:
        raise InputError(NEEDS_THE_TRUTH)

    def candidates(self) -> list[GasScenario]:
        """The known field of each point of the prior."""
        # Scaling the tanks keeps a field valid, and all then share one price source.
        keys: dict[str, Any] = {key: getattr(self, key) for key in GasScenario.model_fields}
        fields = []
        for factor in self.prior.support()[0].tolist():
            tanks = (
                tank.model_copy(update={"gas_in_place": factor * tank.gas_in_place})
                for tank in self.tank
            )
            keys |= {"model": "gas", "tank": tuple(tanks)}
            fields.append(GasScenario.model_construct(**keys))
        return fields
