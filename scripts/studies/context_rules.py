"""Rules that use a field's parameters, as an attempt to score well on the built-in families.

Each rule has the same few weights in all fields, and needs no solver. All but the first compare
the price with a shadow price, which is their guess of the value of one Sm³ left in the ground.
They need one tank, operations with a rate cost and a contract, and mean-reverting prices.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from petrogym.common.arrays import Bools, Floats, Ints, Observations
from petrogym.common.errors import InputError
from petrogym.families.scenario import FamilyScenario
from petrogym.model.modes import PRODUCING
from petrogym.model.reservoir import MAX_RATE, MIN_RATE
from petrogym.prices.process import Reverting
from petrogym.simulation.family import FamilySimulator
from petrogym.simulation.observation import PRICE, STATE, TIME_LEFT
from petrogym.simulation.simulator import Simulator

POINTS = 256  # of the tables by the share of the volume that is left
MILLION = 1e6


class Context(NamedTuple):
    """What the parameters say about each field, in Sm³ and in money that is not in millions."""

    in_place: Floats
    unrecoverable: Floats
    interest: Floats  # per month
    mean_price: Floats
    reversion: Floats  # per month
    producing_cost: Floats
    shut_cost: Floats
    switching_cost: Floats  # of one shut-in and one restart
    abandonment_cost: Floats
    knee: Floats  # the rate above which the rate cost applies
    rate_cost: Floats  # per Sm³ above the knee
    contract_volume: Floats
    contract_value: Floats  # the price plus the penalty


class Month(NamedTuple):
    """One month of a batch of episodes. `trend` is the price without its season, minus the mean."""

    field: Context
    months_left: Floats
    time_left: Floats
    price: Floats
    trend: Floats
    reserves: Floats
    is_open: Bools
    min_rate: Floats
    max_rate: Floats
    unit_cost: Floats

    def cash(self, rate: Floats, price: Floats) -> Floats:
        """Return the cash that a rate adds, before the fixed costs."""
        field = self.field
        contract = (field.contract_value - price) * np.minimum(rate, field.contract_volume)
        excess = np.maximum(rate - field.knee, 0)
        return (price - self.unit_cost) * rate + contract - field.rate_cost * excess

    def admissible(self, rate: Floats) -> Floats:
        return np.minimum(np.maximum(rate, self.min_rate), self.max_rate)

    def is_exhausted(self, weight: float) -> Bools:
        """Whether the well is past its economic limit at the mean price."""
        cash = self.cash(self.max_rate, self.field.mean_price)
        return cash < weight * self.field.producing_cost


Decision = tuple[Floats, Bools, Bools]
"""The rate, whether to produce, and whether a well that does not produce is finished."""


def economic_limit(month: Month, limit: float) -> Decision:
    """Produce at the maximum rate until the economic limit."""
    is_exhausted = month.is_exhausted(limit)
    return month.max_rate, ~is_exhausted, is_exhausted


def relative_threshold(
    month: Month, limit: float, level: float, power: float, trend: float
) -> Decision:
    """Produce fully above a falling threshold, and else only for the contract."""
    is_high = month.price > month.unit_cost + _falling_shadow_price(month, level, power, trend)
    rate = np.where(is_high, month.max_rate, month.admissible(month.field.contract_volume))
    return rate, *economic_limit(month, limit)[1:]


def marginal_cash(
    month: Month, limit: float, level: float, power: float, trend: float, inertia: float
) -> Decision:
    """Take the rate with the best cash after the same falling shadow price, or shut in."""
    return _best_rate(month, _falling_shadow_price(month, level, power, trend), limit, inertia)


def reserve_life(
    month: Month,
    limit: float,
    level: float,
    horizon: float,
    trend: float,
    inertia: float,
    interest: float,
    contract: float,
) -> Decision:
    """As `marginal_cash`, but discount the shadow price over the life of the reserves."""
    field = month.field
    life = month.reserves / month.max_rate + 1e-6
    contracted = np.minimum(field.contract_volume / month.max_rate, 1)
    margin = field.mean_price - month.unit_cost
    margin += trend * month.trend / (1 + 0.3 * field.reversion * life)
    margin += contract * contracted * (field.contract_value - field.mean_price)
    # Reserves that outlast the horizon are worth little.
    lives_left = horizon * month.months_left / life
    usable = lives_left / np.hypot(1, lives_left)
    shadow_price = level * margin * usable / (1 + abs(interest) * field.interest * life)
    return _best_rate(month, shadow_price, limit, inertia)


def _falling_shadow_price(month: Month, level: float, power: float, trend: float) -> Floats:
    margin = level * (month.field.mean_price - month.unit_cost) + trend * month.trend
    return np.asarray(margin * (1 - (1 - month.time_left) ** np.exp(power)))


def _best_rate(month: Month, shadow_price: Floats, limit: float, inertia: float) -> Decision:
    """The cash is piecewise linear in the rate, so the best rate is an end or a knot."""
    field = month.field
    knots = map(month.admissible, (field.contract_volume, field.knee))
    rates = np.array([month.min_rate, *knots, month.max_rate])
    gains = month.cash(rates, month.price) - shadow_price * rates
    best = gains.argmax(axis=0), np.arange(len(shadow_price))
    hurdle = inertia * field.switching_cost * np.where(month.is_open, -1, 1)
    running_cost = field.producing_cost - field.shut_cost
    is_exhausted = month.is_exhausted(limit)
    loses_money = month.cash(rates[best], month.price) < running_cost
    produces = (gains[best] - running_cost >= hurdle) & ~(is_exhausted & loses_money)
    return rates[best], produces, is_exhausted


Rule = Callable[..., Decision]
RULES: dict[str, tuple[Rule, tuple[float, ...]]] = {
    "economic-limit": (economic_limit, (0.9,)),
    "relative-threshold": (relative_threshold, (0.9, 0.75, 1.0, 0.25)),
    "marginal-cash": (marginal_cash, (0.9, 0.7, 1.0, 0.2, 0.3)),
    "reserve-life": (reserve_life, (0.9, 1.0, 1.0, 0.3, 0.2, 0.9, 0.7)),
}
"""Each rule, with the weights that its tuning starts from."""


class RulePlayer:
    """Plays rules on one split of a family. It recognises a field by the observed parameters."""

    def __init__(self, family: FamilyScenario) -> None:
        self._family = family
        simulator = FamilySimulator(family)
        self._width = simulator.field_width
        fields = [simulator.field(index) for index in range(family.fields)]
        labels = _labels(simulator.contexts(range(family.fields)))
        self._order = np.argsort(labels)
        self._labels = labels[self._order]
        self._tables = np.array([_tables(field) for field in fields])
        rows = [_context(field, table) for field, table in zip(fields, self._tables, strict=True)]
        self._contexts = np.array(rows).T
        self._seasons = np.array([_prices(field).factors(family.months) for field in fields])

    def act(self, rule: Rule, weights: ArrayLike, observations: Observations) -> Floats:
        """Return the action `[rate, open, keep]` for each of a batch of observations."""
        month = self._month(observations)
        rate, produces, is_finished = rule(month, *np.ravel(weights))
        field = month.field
        # To stay shut can be cheaper than to pay for abandonment early.
        abandons = is_finished & (field.shut_cost > field.interest * field.abandonment_cost)
        share = (rate - month.min_rate) / np.maximum(month.max_rate - month.min_rate, 1e-9)
        return np.asarray(2 * np.column_stack([share, produces, ~abandons]) - 1)

    def _fields(self, observations: Observations) -> Ints:
        labels = _labels(observations[:, self._width :])
        found = np.minimum(np.searchsorted(self._labels, labels), len(self._labels) - 1)
        if (self._labels[found] != labels).any():
            raise InputError("an observation is of another field; use the split that it is from")
        return self._order[found]

    def _month(self, observations: Observations) -> Month:
        index = self._fields(observations)
        field = Context(*self._contexts[:, index])
        obs = observations[:, : self._width].astype(float).T
        months = self._family.months
        months_left = np.maximum(np.rint(obs[TIME_LEFT] * months), 1) - 1
        price = self._family.price_scale * obs[PRICE] / (1 - np.abs(obs[PRICE]))
        season = self._seasons[index, months - 1 - months_left.astype(int)]
        position = np.minimum(obs[STATE] * (POINTS - 1), POINTS - 1 - 1e-9)
        below = position.astype(int)
        lower = self._tables[index, below].T
        upper = self._tables[index, below + 1].T
        min_rate, max_rate, unit_cost = lower + (position - below) * (upper - lower)
        return Month(
            field=field,
            months_left=months_left,
            time_left=obs[TIME_LEFT],
            price=price,
            trend=price / season - field.mean_price,
            reserves=np.maximum(obs[STATE] * field.in_place - field.unrecoverable, 0),
            is_open=np.rint(2 * obs[STATE + 1]) == PRODUCING,
            min_rate=min_rate,
            max_rate=max_rate + 1e-6,
            unit_cost=unit_cost,
        )


def _labels(contexts: Observations) -> Ints:
    """Hash each row. Integer sums do not depend on the size of the batch, as float sums can."""
    bits = np.ascontiguousarray(contexts, np.float32).view(np.int32)
    return np.asarray(bits @ (1_000_003 ** np.arange(bits.shape[1], dtype=np.int64)))


def _prices(field: Simulator) -> Reverting:
    prices = field.scenario.prices
    assert isinstance(prices, Reverting)
    return prices


def _tables(field: Simulator) -> Floats:
    """Return the minimum rate, the maximum rate and the cost per Sm³, by the share that is left."""
    reservoir = field.reservoir
    volumes = np.maximum(np.linspace(0, reservoir.highest[0], POINTS), reservoir.lowest[0])
    flows = field.advance(0, np.column_stack([volumes, np.full(POINTS, PRODUCING)]), 1.0).flows
    economics = field.scenario.economics
    unit_cost = np.full(POINTS, economics.operating_cost)
    if (injection := reservoir.flow_index("injection_rate")) is not None:
        injected = flows[:, injection] / np.maximum(flows[:, MAX_RATE], 1.0)
        unit_cost += economics.injection_cost * injected
    return np.column_stack([flows[:, MIN_RATE], flows[:, MAX_RATE], unit_cost])


def _context(field: Simulator, tables: Floats) -> list[float]:
    """Return one field's entries of `Context`."""
    operations = field.scenario.operations
    assert operations is not None
    assert operations.contract is not None
    assert operations.rate_cost is not None
    prices = _prices(field)
    in_place = field.reservoir.highest[0]
    rates = operations.rate_cost.rate
    return [
        in_place,
        in_place * (np.argmax(tables[:, 1] > 0) - 1) / (POINTS - 1),
        field.scenario.discount_rate / 12,
        np.exp(prices.log_level() + prices.log_mean_over_level()),
        1 - prices.persistence,
        MILLION * (operations.producing_cost or 0),
        MILLION * (operations.shut_cost or 0),
        MILLION * ((operations.shut_in_cost or 0) + (operations.restart_cost or 0)),
        MILLION * (operations.abandonment_cost or 0),
        rates[1],
        MILLION * operations.rate_cost.cost[2] / (rates[2] - rates[1]),
        operations.contract.volume,
        operations.contract.price + operations.contract.penalty,
    ]
