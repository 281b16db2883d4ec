"""Enclosures of the exchange, the range of rates and the cash of two tanks. Volumes are in MSm³.

With the gas `x` and `y` of the tanks, the exchange `q` and the rate `f`, a month leads to
`(x + q − f, y − q)`. Everything is built from monotone functions of one variable, which are
sampled. `Physics.agrees` compares the result with the simulator's own transition.
"""

from typing import NamedTuple

import numpy as np

from petrogym.baselines.bounds.two_tanks.affine import Affine, Curve, maximum, minimum, narrower
from petrogym.baselines.dp.cash_weights import cash_weights
from petrogym.common.arrays import Floats
from petrogym.model.operations import Operations
from petrogym.model.reservoir import LEAST_RATE_UNMET, MAX_RATE, MIN_RATE, RATE
from petrogym.reservoirs.gas.tanks import TRANSMISSIVITY, GasTanks
from petrogym.simulation.economics import CONTRACTED, MILLION, OPERATING_COST, PRODUCING_COST
from petrogym.simulation.simulator import Simulator

ROUNDING = 1e-9  # relative; the transition finds pressures to 1e-10
MAX_KINKS = 64


class UnprovableError(Exception):
    """An assumption of the proof does not hold. The message says which."""


class Rates(NamedTuple):
    """The minimum and the maximum rate on each cell."""

    low: Affine
    high: Affine


class Well:
    """The range of rates in one month, as a function of the first tank's gas, if none leaves it.

    Both ends are monotone, apart from one jump where the minimum rates of a network give out.
    """

    def __init__(self, simulator: Simulator, month: int, samples: int) -> None:
        reservoir = simulator.reservoir

        def flows_at(gas: Floats) -> Floats:
            states = np.tile(reservoir.initial, (len(gas), 1))
            states[:, 0] = gas
            states[:, 1] = reservoir.highest[1]
            return simulator.advance(month, states, 1.0).flows

        gas = np.linspace(reservoir.lowest[0], reservoir.highest[0], samples)
        flows = flows_at(gas)
        rates = flows[:, [MIN_RATE, MAX_RATE]] / MILLION
        self._jumps = np.zeros(2)
        self._threshold = 0.0
        switches = np.flatnonzero(np.diff(flows[:, LEAST_RATE_UNMET]))
        if len(switches):
            last = switches[-1]
            ends = gas[last : last + 2].copy()
            while ends[0] < (middle := ends.mean()) < ends[1]:
                unmet = flows_at(np.array([middle]))[0, LEAST_RATE_UNMET]
                ends[int(unmet != flows[last, LEAST_RATE_UNMET])] = middle
            self._threshold = ends[1] / MILLION
            self._jumps = np.diff(flows_at(ends)[:, [MIN_RATE, MAX_RATE]], axis=0)[0] / MILLION
            rates[last + 1 :] -= self._jumps
        if (np.diff(rates, axis=0) < -ROUNDING * np.abs(rates).max()).any():
            raise UnprovableError("the proof does not cover rates that rise with depletion")
        self._curves = [Curve.of_monotone(gas / MILLION, column) for column in rates.T]

    def kinks(self, knots: Floats) -> Floats:
        """Return where the rates jump, meet a knot of the cost or bend, the worst first."""
        most = self._curves[1]
        rates = most.y + self._jumps[1] * (most.x >= self._threshold)
        meeting = most.x[np.flatnonzero(np.diff(np.searchsorted(knots, rates)))]
        bends = np.abs(np.diff([curve.y for curve in self._curves], 2)).max(axis=0)
        sharpest = np.argsort(-bends, kind="stable")[:MAX_KINKS]
        sharpest = sharpest[bends[sharpest] > 10 * np.median(bends)]
        return np.concatenate([[self._threshold], meeting, most.x[sharpest + 1]])

    def rates(self, gas: Affine, available: Affine) -> Rates:
        """Enclose the range of rates, which cannot exceed the gas that the exchange leaves."""
        surely = (gas.low >= self._threshold * (1 + ROUNDING)) / 2
        possibly = (gas.high >= self._threshold * (1 - ROUNDING)) / 2
        ends = (
            curve(gas).shifted(jump * (possibly + surely), abs(jump) * (possibly - surely))
            for curve, jump in zip(self._curves, self._jumps, strict=True)
        )
        return Rates(*(minimum(end, available) for end in ends))


class Physics:
    """One field, sampled finely enough to be enclosed on any cells.

    Attributes:
        lowest: The minimum gas of each tank.
        highest: The maximum gas of each tank.
        calendar: For each month, the first month that has the same physics.
        wells: The range of rates in each of these first months.
        weights: The fiscal terms, which `sold` and `cost` leave out.
        sold: The gas that is sold at the month's price, by rate.
        cost: The cost in millions by rate, without the costs of the modes.
        kinks: The first tank's gas at which a mesh line makes the enclosures much tighter.
    """

    def __init__(self, simulator: Simulator, samples: int) -> None:
        scenario = simulator.scenario
        reservoir = simulator.reservoir
        if not isinstance(scenario, GasTanks) or simulator.physics_override is not None:
            raise UnprovableError("the proof for two tanks covers the built-in gas models only")
        self.simulator = simulator
        self.weights = cash_weights(simulator)
        self.lowest = reservoir.lowest[:2] / MILLION
        self.highest = reservoir.highest[:2] / MILLION
        self.calendar = calendar_of(simulator)
        months = sorted(set(self.calendar))
        per_well = samples // (1 + len(months) // 4)
        self.wells = {month: Well(simulator, month, per_well) for month in months}

        volumes = scenario.volumes()
        rows = volumes[0].pressure
        top = max(tank.initial_pressure for tank in scenario.tank)
        pressure = np.linspace(rows[0], top, samples)
        gas = [volume.content(pressure) / MILLION for volume in volumes]
        if not (np.diff(gas) > 0).all():
            raise UnprovableError("the proof needs the gas in place to rise with the pressure")
        self._pressures = [Curve.of_monotone(each, pressure) for each in gas]
        self._conductance = Curve(
            rows, volumes[0].expansion * reservoir.params[TRANSMISSIVITY] / MILLION
        )
        # The smaller tank's share of the total has the smaller error.
        self._smaller = int(gas[1][-1] < gas[0][-1])
        self._share = Curve.of_monotone(gas[0] + gas[1], gas[self._smaller])

        operations = self.weights.untaxed.scenario.operations or Operations()
        terms = simulator.dynamics.terms
        knots = operations.knots()
        rates = np.append(knots, 2 * knots[-1] + reservoir.highest[0])
        sold = rates - np.minimum(rates, terms[CONTRACTED])
        cost = terms[OPERATING_COST] * rates / MILLION + operations.cost_of(rates)
        self.sold = Curve(rates / MILLION, sold / MILLION)
        self.cost = Curve(rates / MILLION, cost)
        usual_first = sorted(months, key=self.calendar.count, reverse=True)
        self.kinks = np.concatenate([self.wells[t].kinks(self.cost.x[1:]) for t in usual_first])

    def exchange(self, x: Affine, y: Affine) -> Affine:
        """Enclose the gas that flows from the second tank to the first."""
        first = self._pressures[0](x)
        second = self._pressures[1](y)
        darcy = (second - first) * self._conductance((first + second).scaled(0.5))
        share = self._share(x + y)
        equalising = y - share if self._smaller else share - x
        # Both have the same sign, and the exchange is the one that is nearer to zero.
        zero = x.constant(0.0)
        inward = maximum(minimum(darcy, equalising), zero)
        outward = minimum(maximum(darcy, equalising), zero)
        # That is loose where the sign changes. There, use that they are nearly proportional.
        overlap = darcy.along * equalising.along + darcy.across * equalising.across
        ratio = np.maximum(overlap / (equalising.along**2 + equalising.across**2), 0.0)
        rest = darcy - equalising.scaled(ratio)
        radius = (np.abs(rest.centre) + rest.spread) / np.maximum(ratio, 1.0)
        proportional = equalising.scaled(np.minimum(ratio, 1.0)).shifted(0.0, radius)
        return narrower(inward + outward, proportional)

    def rates(self, month: int, x: Affine, exchange: Affine) -> Rates:
        """Enclose the range of rates in a month of the calendar."""
        return self.wells[month].rates(x, (x + exchange).shifted(-self.lowest[0]))

    def agrees(self, month: int, x: Affine, y: Affine, exchange: Affine, rates: Rates) -> bool:
        """Simulate each end of the range at one point of each cell, and compare."""
        simulator = self.weights.untaxed
        rounding = ROUNDING * self.highest.sum()
        states = np.tile(simulator.reservoir.initial, (len(x.centre), 1))
        if simulator.modes.can_stop:
            states[:, -1] = 0.0
        for action, rate, s, t in ((-1.0, rates.low, -0.6, 0.9), (1.0, rates.high, 0.9, -0.2)):
            states[:, 0] = (x.centre + s * x.along) * MILLION
            states[:, 1] = (y.centre + t * y.across) * MILLION
            after, sold, cost, flows = simulator.advance(month, states, action)
            produced = flows[:, RATE] / MILLION
            cost -= simulator.dynamics.terms[PRODUCING_COST]
            if not (
                rate.holds(s, t, produced, rounding)
                and (x + exchange).holds(s, t, after[:, 0] / MILLION + produced, rounding)
                and (y - exchange).holds(s, t, after[:, 1] / MILLION, rounding)
                and np.allclose(sold, np.interp(produced, self.sold.x, self.sold.y), ROUNDING)
                and np.allclose(cost, np.interp(produced, self.cost.x, self.cost.y), ROUNDING)
            ):
                return False
        return True


def calendar_of(simulator: Simulator) -> list[int]:
    """Return, for each month, the first month that has the same physics."""
    calendar = simulator.reservoir.calendar
    return [0] * simulator.months if calendar is None else [int(month) for month in calendar]
