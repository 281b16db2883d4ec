"""A log of the episodes that an environment really plays, whatever wrappers surround it."""

from collections import deque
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

    def finished(self, indices: Ints, episodes: Finished) -> None:
        """Take the episodes that have ended in these environments of a vector."""


class EpisodeLog:
    """Keeps the controls of the running episodes, and sends each finished episode to a sink.

    Each step plays one month of every running episode. So the last `months` steps are the
    episode that ends now, and a step needs to store only its bytes.
    """

    def __init__(self, episodes: Episodes, sink: Sink) -> None:
        self._episodes = episodes
        self._sink = sink
        self._months = episodes.simulator.months
        self._controls: deque[bytes] = deque(maxlen=self._months)
        self._steps = 0
        self._starts = np.full(len(episodes.months), -self._months)
        self._events: set[int] = set()  # the steps at which an episode may start or end

    def __reduce__(self) -> tuple[Any, ...]:
        # A copy, such as a planner makes, must not report the running episodes a second time.
        return EpisodeLog, (self._episodes, self._sink)

    def begin(self, chosen: Ints) -> None:
        """Take note that the chosen environments have been reset."""
        self._starts[chosen] = self._steps
        self._events.update((self._steps + 1, self._steps + self._months))

    def cancel(self, chosen: Bools) -> None:
        """Take note that the episodes of these environments will not be played to their end."""
        self._starts[chosen] = -self._months

    def step(self, controls: Floats) -> None:
        """Take the controls of a step that has just been played."""
        self._controls.append(controls.tobytes())
        self._steps += 1
        if self._steps in self._events:
            self._events.remove(self._steps)
            self._report()

    def _report(self) -> None:
        starts = self._starts
        if started := np.count_nonzero(starts == self._steps - 1):
            self._sink.started(int(started))
        (ended,) = (starts == self._steps - self._months).nonzero()
        if not len(ended):
            return
        if len(ended) == len(starts):
            controls = np.frombuffer(b"".join(self._controls)).reshape(self._months, len(ended), -1)
        else:
            rows = (np.frombuffer(row).reshape(len(starts), -1) for row in self._controls)
            controls = np.array([row[ended] for row in rows])
        keys = self._episodes.keys[ended]
        self._sink.finished(ended, Finished(keys, controls, self._episodes.checks(ended)))
