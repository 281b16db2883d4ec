"""The one place that chooses the episodes for a kind of simulator."""

import functools

from petrogym.envs.episodes import Episodes
from petrogym.envs.family_episodes import FamilyEpisodes
from petrogym.envs.hidden_episodes import HiddenEpisodes
from petrogym.envs.long_run_episodes import LongRunEpisodes
from petrogym.envs.portfolio_episodes import PortfolioEpisodes
from petrogym.simulation.family import FamilySimulator
from petrogym.simulation.hidden import HiddenSimulator
from petrogym.simulation.portfolio import PortfolioSimulator
from petrogym.simulation.simulator import Simulator


@functools.singledispatch
def episodes_for(
    simulator: Simulator, count: int, render_mode: str | None = None, reveal: bool = False
) -> Episodes:
    """Return `count` episodes of the simulator."""
    kind = LongRunEpisodes if simulator.has_long_run_price else Episodes
    return kind(simulator, count, render_mode, reveal)


episodes_for.register(HiddenSimulator, HiddenEpisodes)
episodes_for.register(PortfolioSimulator, PortfolioEpisodes)
episodes_for.register(FamilySimulator, FamilyEpisodes)
