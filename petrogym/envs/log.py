"""A log of the episodes that an environment really plays, whatever wrappers surround it."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from petrogym.common.arrays import Bools, Floats, Ints, Keys
from petrogym.envs.episodes import Episodes


class Finished(NamedTuple):
    """Episodes that have ended. Their keys and controls are enough to replay them.

    Attributes:
        keys: What selects the prices, and any hidden reservoir, of each episode.
        controls: The controls that were applied, of shape (months, episodes, controls).
        checks: The result of `Episodes.checks`, which a replay must reproduce.
    """

    keys: Keys
    controls: Floats
    checks: Floats


class Sink(Protocol):
    """Where a log sends its episodes."""

    def started(self, count: int) -> None:
        """Take note that `count` episodes have played their first month."""

    def moved(self) -> None:
        """Warn of, or refuse, episodes that are about to start at a given month, price or state."""

    def finished(self, indices: Ints, episodes: Finished) -> None:
        """Take the episodes that have ended in these environments. Their arrays are reused."""


class EpisodeLog:
    """Keeps the controls of the running episodes, and sends each finished episode to a sink.

    Each step plays one month of every running episode. So the last `months` steps are the episode
    that ends now, and one ring buffer serves all environments of a vector.
    """

    def __init__(self, episodes: Episodes, sink: Sink) -> None:
        self._episodes = episodes
        self._sink = sink
        self._count = len(episodes.months)
        simulator = episodes.simulator
        self.ring = np.empty((simulator.months, self._count, simulator.action_set.width))
        self.entries: Any = self.ring.reshape(-1).data  # A single environment writes here itself.
        self._position = 0
        self._everyone = np.arange(self._count)
        self._is_logged = np.zeros(self._count, bool)
        self._waiting = np.zeros(self._count, bool)  # reset, and not yet stepped
        self.has_waiting = False

    def __reduce__(self) -> tuple[Any, ...]:
        # A copy, such as a planner makes, must not report the running episodes a second time.
        return EpisodeLog, (self._episodes, self._sink)

    def begin(self, chosen: Ints) -> None:
        """Take note that the chosen environments have been reset."""
        self.has_waiting = True
        if len(chosen) < self._count:
            self._is_logged[chosen] = self._waiting[chosen] = True
        else:
            self._is_logged.fill(True)
            self._waiting.fill(True)
            self._position = 0  # The ring is then in order when they end, and needs no copy.

    def announce_moved(self) -> None:
        """Tell the sink that a reset is about to start episodes that are not whole."""
        self._sink.moved()

    def leave_out(self, chosen: Ints) -> None:
        """Never send the episodes that have just begun in the chosen environments."""
        self._is_logged[chosen] = False

    def step(self, controls: Floats) -> None:
        """Take the controls of a step that has just been played."""
        self.ring[self._position] = controls
        self._position = (self._position + 1) % len(self.ring)
        if self.has_waiting:
            self.start()

    def start(self) -> None:
        """Report the episodes that have just played their first month."""
        self._sink.started(int(np.count_nonzero(self._waiting)))
        self._waiting.fill(False)
        self.has_waiting = False

    def finish_single(self) -> None:
        """Do what `finish` does for a single environment, which fills the ring in order."""
        if self._is_logged[0]:
            checks = self._episodes.checks(self._everyone)
            self._sink.finished(
                self._everyone, Finished(self._episodes.keys.copy(), self.ring, checks)
            )

    def finish(self, ended: Bools) -> None:
        """Send the episodes that the last step has ended."""
        (chosen,) = (self._is_logged & ended).nonzero()
        if not len(chosen):
            return
        controls = self.ring if len(chosen) == self._count else self.ring.take(chosen, axis=1)
        if self._position:
            controls = np.roll(controls, -self._position, axis=0)
        episodes = Finished(self._episodes.keys[chosen], controls, self._episodes.checks(chosen))
        self._sink.finished(chosen, episodes)
