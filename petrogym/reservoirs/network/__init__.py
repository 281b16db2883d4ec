"""Gas tanks drained through a tree of wells, chokes, pipes and joints."""

from petrogym.reservoirs.network.scenario import GasNetworkScenario

__all__ = ["GasNetworkScenario"]
