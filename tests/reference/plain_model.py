"""The equations of docs/explanation/model.md in plain Python, sharing no code with the package.

A field's state is the gas in each tank, or the water saturation. `month(state, action)` returns
the next state and that month's quantities, under the names that `info` uses.
"""

import math

import numpy as np
from scipy.optimize import brentq


def plain_field(scenario):
    if getattr(scenario, "aquifer", None):
        return PlainAquifer(scenario)
    return {"gas": PlainGas, "waterflood": PlainWaterflood}[scenario.model](scenario)


def play(scenario, actions, prices):
    """Each month's quantities, with its discounted `reward`."""
    field, money = plain_field(scenario), scenario.economics
    rho = (1 + scenario.discount_rate) ** (-1 / 12)
    state, rows = field.initial, []
    for t, (action, price) in enumerate(zip(actions, prices, strict=True)):
        state, row = field.month(state, action)
        costs = money.operating_cost * row["rate"]
        costs += money.injection_cost * row.get("injection_rate", 0)
        cash = after_tax(money, t, price * row["rate"], costs) / 1e6
        left = field.remaining(state)
        rows.append(
            row | {"price": price, "cash": cash, "remaining": left, "reward": rho**t * cash}
        )
    terminal = after_tax(money, len(rows), money.terminal_price * left, 0) / 1e6
    rows[-1]["reward"] += rho ** len(rows) * terminal
    return rows


def after_tax(money, month, revenue, costs):
    inflated = (1 + money.cost_inflation) ** (month / 12) * costs
    return (1 - money.tax) * ((1 - money.royalty) * revenue - inflated)


def _pick(least, most, action):
    return least + (action + 1) / 2 * (most - least)


def _extended(x, xs, ys):
    if x <= xs[-1]:
        return float(np.interp(x, xs, ys))
    return ys[-1] + (x - xs[-1]) * (ys[-1] - ys[-2]) / (xs[-1] - xs[-2])


class PlainGas:
    def __init__(self, scenario):
        self.scenario, self.fluid = scenario, scenario.fluid
        self.initial = [tank.gas_in_place for tank in scenario.tank]
        self.remaining = sum

    def bg(self, pressure):
        return 1 / float(np.interp(pressure, self.fluid.pressure, 1 / np.array(self.fluid.bg)))

    def bw(self, pressure):
        return float(np.interp(pressure, self.fluid.pressure, self.fluid.bw))

    def content(self, index, pressure):
        tank, cf = self.scenario.tank[index], self.scenario.rock.compressibility
        start = tank.initial_pressure
        pores = tank.gas_in_place * self.bg(start) / (1 - tank.water_saturation)
        water = tank.water_saturation * pores / self.bw(start)
        space = pores * math.exp(cf * (pressure - start)) - water * self.bw(pressure)
        return space / self.bg(pressure)

    def pressure(self, gas, *indices):
        """The pressure at which these tanks together hold `gas`."""

        def excess(pressure):
            return sum(self.content(index, pressure) for index in indices) - gas

        floor, top = self.fluid.pressure[0], self.fluid.pressure[-1]
        if excess(floor) >= 0 or excess(top) <= 0:
            return floor if excess(floor) >= 0 else top
        return brentq(excess, floor, top, xtol=1e-13, rtol=1e-15)

    def month(self, state, action):
        well, (least, most) = self.scenario.well, self.scenario.limits.gas
        first = self.pressure(state[0], 0)
        row, q = {"pressure": first}, 0.0
        if len(state) == 2:
            second = self.pressure(state[1], 1)
            q = self.scenario.exchange.transmissivity * (second - first)
            q /= self.bg((first + second) / 2)
            cap = abs(self.content(0, self.pressure(sum(state), 0, 1)) - state[0])
            q = min(max(q, -cap), cap)
            row |= {"second_pressure": second, "exchange": q}
        inflow = _extended(max(first - well.min_pressure, 0), well.drawdown, well.inflow)
        above_floor = state[0] + min(q, 0) - self.content(0, self.fluid.pressure[0])
        most = max(min(inflow / self.bg(first), above_floor, most), 0)
        least = min(least, most)
        rate = _pick(least, most, action)
        bottom = first - _extended(rate * self.bg(first), well.inflow, well.drawdown)
        row |= {"rate": rate, "min_rate": least, "max_rate": most, "bottom_hole_pressure": bottom}
        return [state[0] - rate + q, *(gas - q for gas in state[1:])], row


class PlainAquifer(PlainGas):
    """The equations of docs/explanation/aquifer.md. The state is the gas and the influx."""

    def __init__(self, scenario):
        super().__init__(scenario)
        self.initial = [*self.initial, 0.0]
        self.remaining = lambda state: state[0]

    def gas(self, pressure, water):
        return self.content(0, pressure) - water / self.bg(pressure)

    def month(self, state, action):
        gas, water = state
        (tank,), aquifer, well = self.scenario.tank, self.scenario.aquifer, self.scenario.well
        floor, top = self.fluid.pressure[0], aquifer.initial_pressure or tank.initial_pressure
        storage = aquifer.compressibility * aquifer.water_volume

        def root(excess):
            if excess(floor) >= 0 or excess(top) <= 0:
                return floor if excess(floor) >= 0 else top
            return brentq(excess, floor, top, xtol=1e-13, rtol=1e-15)

        pressure = root(lambda p: self.gas(p, water) - gas)
        equal = root(lambda p: self.gas(p, storage * (top - p)) - gas)
        outside = top - water / storage
        influx = storage * (outside - pressure) * (1 - math.exp(-aquifer.productivity / storage))
        influx = max(min(influx, (self.content(0, equal) - gas) * self.bg(equal) - water), 0)
        saturation = 1 - tank.water_saturation
        pores = tank.gas_in_place * self.bg(tank.initial_pressure) / saturation
        swept = min(water / (pores * (saturation - aquifer.residual_gas_saturation)), 1)
        inflow = _extended(max(pressure - well.min_pressure, 0), well.drawdown, well.inflow)
        available = gas - max(self.gas(floor, water), 1e-6 * tank.gas_in_place)
        least, most = self.scenario.limits.gas
        most = max(min((1 - swept) * inflow / self.bg(pressure), available, most), 0)
        rate = _pick(min(least, most), most, action)
        row = {"rate": rate, "max_rate": most, "pressure": pressure, "aquifer_pressure": outside}
        return [gas - rate, water + influx], row | {"water_influx": influx, "swept_fraction": swept}


class PlainWaterflood:
    def __init__(self, scenario):
        self.scenario, self.field = scenario, scenario.reservoir
        self.initial = self.field.water_saturation
        self.pores = self.field.oil_in_place * self.field.bo / (1 - self.initial)

    def remaining(self, saturation):
        return self.pores * (1 - saturation) / self.field.bo

    def month(self, saturation, action):
        field, well, table = self.field, self.scenario.well, self.scenario.water_cut
        cut = float(np.interp(saturation, table.saturation, table.fraction))
        oil, water = (1 - cut) / field.bo, cut / field.bw
        least, most = 0.0, well.productivity * (field.pressure - well.min_pressure)
        if cut < 1:
            most = min(most, (table.saturation[-1] - saturation) * self.pores / (1 - cut))
        limits = self.scenario.limits
        for share, (low, high) in ((oil, limits.oil), (water, limits.water)):
            if share > 0:
                least, most = max(least, low / share), min(most, high / share)
            elif low > 0:
                least = math.inf
        least = min(least, most)
        liquid = _pick(least, most, action)
        after = saturation + liquid * (1 - cut) / self.pores
        return table.saturation[-1] if after > table.saturation[-1] - 1e-15 else after, {
            "rate": liquid * oil,
            "min_rate": least * oil,
            "max_rate": most * oil,
            "water_rate": liquid * water,
            "injection_rate": liquid / field.bw,
            "water_cut": cut,
            "water_saturation": saturation,
            "pressure": field.pressure,
            "bottom_hole_pressure": field.pressure - liquid / well.productivity,
        }
