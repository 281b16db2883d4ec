"""The memory that scoring takes, and the time of its foresight."""

import math
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from unittest import mock

import numpy as np

from petrogym.baselines import ScoreWarning, evaluate, solve
from petrogym.baselines.dp import value_table
from petrogym.baselines.optimum.foresight import path_optima
from petrogym.baselines.streams import Purpose, episode_seeds, price_paths
from petrogym.catalog import load_scenario
from petrogym.jit.threads import thread_count
from petrogym.scripts.benchmarks.measure import Row, median_seconds, peak_bytes
from petrogym.scripts.benchmarks.paper import FIELDS
from petrogym.simulation.simulator import Simulator

EPISODES = 1000
QUICK_EPISODES = 8
THREADS = 2  # each thread of foresight has a table of its own
TARGET_BYTES = 200e6
TARGET_SLOWDOWN = 1.5
TARGET_FORESIGHT_SECONDS = 1.0


def memory(quick: bool) -> Iterator[Row]:
    """Solve and score two tanks under random prices, with checkpoints and with whole tables."""
    name = "gas-two-tank-stochastic"
    scenario = load_scenario(name)
    nodes = 30 if quick else None
    episodes = QUICK_EPISODES if quick else EPISODES

    def score() -> float:
        with warnings.catch_warnings(action="ignore", category=ScoreWarning):
            return evaluate("open", scenario, episodes, nodes=nodes, threads=THREADS).regret

    works = {
        f"solve {name}": lambda: solve(scenario, nodes, threads=THREADS).value,
        f"evaluate {episodes:,} episodes of it": score,
    }
    for title, work in works.items():
        whole = partial(_with_whole_tables, work)
        is_same = work() == whole()
        seconds, whole_seconds = median_seconds(work, whole, quick=quick)
        peak = peak_bytes(work)
        is_fast = seconds <= TARGET_SLOWDOWN * whole_seconds
        yield {
            "work": title,
            "bytes": peak,
            "whole_bytes": peak_bytes(whole),
            "seconds": seconds,
            "whole_seconds": whole_seconds,
            "time_ratio": seconds / whole_seconds,
            "met": None if quick else is_same and is_fast and peak <= TARGET_BYTES,
        }


def foresight(quick: bool) -> Iterator[Row]:
    """Solve the paths of `evaluate` on the states that plans can reach, and on the whole mesh."""
    seeds = episode_seeds(Purpose.SCORING, 0, QUICK_EPISODES if quick else EPISODES)
    for name in (f"{field}-stochastic" for field in FIELDS):
        scenario = load_scenario(name)
        paths = price_paths(scenario, seeds)
        work = partial(path_optima, Simulator(scenario), paths, None, thread_count(None))
        whole = partial(work, whole_mesh=True)
        difference = float(np.abs(work() / whole() - 1).max())
        seconds, whole_seconds = median_seconds(work, whole, quick=quick)
        yield {
            "scenario": name,
            "seconds": seconds,
            "whole_seconds": whole_seconds,
            "ratio": whole_seconds / seconds,
            "difference": difference,
            "met": None if quick else seconds <= TARGET_FORESIGHT_SECONDS and difference <= 1e-6,
        }


def _with_whole_tables(work: Callable[[], float]) -> float:
    with mock.patch.object(value_table, "WHOLE_BYTES", math.inf):
        return work()
