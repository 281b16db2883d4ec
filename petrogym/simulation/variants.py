"""The one place that chooses the simulator for a kind of scenario."""

import functools

from petrogym.reservoirs.gas.hidden import HiddenGasScenario
from petrogym.simulation.hidden import HiddenSimulator
from petrogym.simulation.simulator import Simulator

simulator_for = functools.singledispatch(Simulator)
simulator_for.register(HiddenGasScenario, HiddenSimulator)
