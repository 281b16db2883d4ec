"""The one place that chooses the episodes for a kind of simulator."""

import functools

from petrogym.envs.episodes import Episodes
from petrogym.envs.hidden_episodes import HiddenEpisodes
from petrogym.simulation.hidden import HiddenSimulator

episodes_for = functools.singledispatch(Episodes)
episodes_for.register(HiddenSimulator, HiddenEpisodes)
