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
from petrogym.schema import section
from petrogym.schema.section import BadKeyError, Number, Positive, Section, Whole
from petrogym.units import dimensions

DEFAULT_POINTS = 9
NEEDS_THE_TRUTH = (
    "model: this needs a known reservoir, and gas-hidden draws its gas in place from a prior; "
    'use solve, evaluate or train, or write model = "gas" without [prior] and [gauge]'
)
POINTS = Field(min_length=1, max_length=limits.PRIOR_POINTS)
Factor = Annotated[Number, Field(ge=1e-3, le=1e3)]


class Prior(Section):
    """A discrete prior on a factor that multiplies every tank's `gas_in_place`.

    The factors are either listed, or they are equally likely quantiles of a lognormal.
    """

    factors: Annotated[tuple[Factor, ...], POINTS] | None = Field(
        default=None, description="Possible multiples of every tank's gas in place."
    )
    weights: Annotated[tuple[Positive, ...], POINTS] | None = Field(
        default=None, description="Relative probability of each factor; equal by default."
    )
    spread: Annotated[Positive, Field(le=2)] | None = Field(
        default=None,
        description="In place of `factors`: the standard deviation of the logarithm of a lognormal "
        "factor with median 1. It is ln(high / low) / 2.563 for the 10 % and 90 % quantiles.",
    )
    points: Annotated[Whole, Field(ge=2, le=limits.PRIOR_POINTS)] | None = Field(
        default=None,
        description="The number of equally likely factors that represent the lognormal, 9 by "
        "default. They are its quantiles at (i + ½) / `points`.",
    )

    @pydantic.model_validator(mode="after")
    def _check_kind(self) -> Self:
        if (self.factors is None) == (self.spread is None):
            raise BadKeyError("factors", "give either these or a lognormal's spread")
        if self.factors is not None and self.points is not None:
            raise BadKeyError("points", "goes with spread; remove it")
        if self.weights is not None:
            if self.factors is None:
                raise BadKeyError("weights", "go with factors; remove them")
            section.require_same_length(self, "factors", "weights")
        return self

    def support(self) -> tuple[Floats, Floats]:
        """Return the factors and the probability of each."""
        factors = self.factors
        if factors is None:
            count = self.points or DEFAULT_POINTS
            logs = NormalDist(0, self.spread or 0)
            factors = tuple(math.exp(logs.inv_cdf((i + 0.5) / count)) for i in range(count))
        weights = np.array(self.weights or [1.0] * len(factors))
        return np.array(factors), weights / weights.sum()


class Gauge(Section):
    """Standard deviations of normal errors, which are independent from month to month."""

    pressure_noise: Annotated[Positive, dimensions.DRAWDOWN] = Field(
        description="Standard deviation of the pressure gauge's error, in bar."
    )
    rate_noise: Annotated[Positive, dimensions.GAS_RATE] = Field(
        description="Standard deviation of the rate meter's error, in Sm³/month."
    )


class HiddenGasScenario(GasScenario):
    """A gas reservoir whose gas in place is unknown to the agent, which makes the task a POMDP.

    It takes the keys of `GasScenario` and two more sections. See `docs/explanation/hidden.md`.

    Args:
        prior: Multiples of every tank's gas in place. Give either `factors` with optional
            `weights`, or the `spread` of a lognormal with an optional number of `points`.
        gauge: The standard deviations `pressure_noise` (bar) and `rate_noise` (Sm³/month).

    Example:
        >>> import petrogym
        >>> len(petrogym.load_scenario("gas-hidden").candidates())
        9
    """

    fully_observed = False

    model: Literal["gas-hidden"] = Field(default="gas-hidden", description="The reservoir model.")  # type: ignore[assignment]
    prior: Prior = Field(description="The prior distribution of the gas in place.")
    gauge: Gauge = Field(description="The measurement noise.")

    @pydantic.model_validator(mode="after")
    def _check_sections(self) -> Self:
        for key in ("operations", "aquifer"):
            if getattr(self, key) is not None:
                raise BadKeyError(key, "does not apply to a hidden reservoir; remove it")
        if self.prices.has_long_run_price:
            problem = "a hidden reservoir takes prices with one factor; use another process"
            raise BadKeyError("prices.process", problem)
        return self

    def physics(self) -> Reservoir:
        """Refuse to build the dynamics, which differ between the `candidates`.

        Raises:
            InputError: Always.
        """
        raise InputError(NEEDS_THE_TRUTH)

    def candidates(self) -> list[GasScenario]:
        """List the reservoirs that the prior allows.

        Returns:
            A fully known `GasScenario` for each point of the prior, in the order of its factors.
        """
        # Scaled tanks stay valid. Skipping validation lets all candidates share one price source.
        keys: dict[str, Any] = {key: getattr(self, key) for key in GasScenario.model_fields}
        scenarios = []
        for factor in self.prior.support()[0].tolist():
            tanks = (
                tank.model_copy(update={"gas_in_place": factor * tank.gas_in_place})
                for tank in self.tank
            )
            keys |= {"model": "gas", "tank": tuple(tanks)}
            scenarios.append(GasScenario.model_construct(**keys))
        return scenarios
