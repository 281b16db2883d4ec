"""The one place that chooses the simulator for a kind of scenario."""

import functools

from petrogym.families.scenario import FamilyScenario
from petrogym.reservoirs.gas.hidden import HiddenGasScenario
from petrogym.reservoirs.portfolio.scenario import GasPortfolioScenario
from petrogym.simulation.family import FamilySimulator
from petrogym.simulation.hidden import HiddenSimulator
from petrogym.simulation.portfolio import PortfolioSimulator
from petrogym.simulation.simulator import Simulator

simulator_for = functools.singledispatch(Simulator)
simulator_for.register(HiddenGasScenario, HiddenSimulator)
simulator_for.register(GasPortfolioScenario, PortfolioSimulator)
simulator_for.register(FamilyScenario, FamilySimulator)
