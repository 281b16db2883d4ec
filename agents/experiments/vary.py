"""Experiments: the optimum, foresight and policies for each value of one scenario key.

Every point has the same seed, so neighbouring points share their random numbers.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from petrogym.agents.experiments.resolve import resolve_policies, score_policies
from petrogym.agents.experiments.results import Experiment
from petrogym.baselines.dp.mesh_size import Nodes, grid_size
from petrogym.baselines.streams import Purpose, episode_seeds
from petrogym.catalog import load_problem, load_scenario
from petrogym.common import limits
from petrogym.common.errors import InputError
from petrogym.common.exports import for_json
from petrogym.common.files import PathLike
from petrogym.jit.threads import Progress
from petrogym.model.scenario import Scenario
from petrogym.prices.process import Reverting
from petrogym.schema.section import plain
from petrogym.simulation.simulator import Simulator

__all__ = ["Experiment", "run_experiment", "run_point"]


def run_experiment(
    source: Any,
    key: str,
    values: Iterable[Any],
    policies: Sequence[str] = ("all",),
    episodes: int = 1000,
    seed: int = 0,
    *,
    hold_mean: bool = False,
    normalizations: Sequence[PathLike] = (),
    actions: int | None = None,
    nodes: Nodes = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Experiment:
    """Score `policies`, named as on the command line, with `key` at each of `values`.

    Baselines are tuned anew at each point. `hold_mean` keeps the long-run mean price, and that of
    month 0, at the scenario's own.
    """
    base, actions = load_problem(source, actions)
    policies = [policies] if isinstance(policies, str) else list(policies)
    if not all(isinstance(word, str) for word in policies):
        raise InputError("policies: give names, files or module:callable, as text")
    episode_seeds(Purpose.SCORING, seed, episodes)
    values, scenarios = varied_scenarios(base, key, values, hold_mean)
    for scenario in scenarios:
        resolve_policies(policies, scenario, actions, normalizations)
        grid_size(Simulator(scenario, actions), nodes, 1)
        limits.require_memory("episodes", 64.0 * episodes * scenario.months, "use fewer")

    points = []
    for index, scenario in enumerate(scenarios):

        def advance(done: int, total: int, index: int = index) -> None:
            if progress is not None:
                progress(100 * index + 100 * done // total, 100 * len(scenarios))

        solver: dict[str, Any] = {"actions": actions, "nodes": nodes, "threads": threads}
        task = scenario.to_dict(), policies, episodes, seed, normalizations
        points.append(run_point(*task, progress=advance, **solver))
    return Experiment(key, values, points)


def run_point(
    scenario: Mapping[str, Any],
    policies: Sequence[str],
    episodes: int,
    seed: int,
    normalizations: Sequence[PathLike] = (),
    *,
    actions: int | None = None,
    nodes: Nodes = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """One point, from plain data to plain data, so that it can run in another process.

    The result is `Comparison.to_dict()` with the yardsticks and the horizon's mean price added.
    """
    problem = load_scenario(scenario)
    resolved = resolve_policies(policies, problem, actions, normalizations)
    solver: dict[str, Any] = {"actions": actions, "nodes": nodes, "threads": threads}
    reports = score_policies(resolved, problem, episodes, seed, progress=progress, **solver)
    first, prices = next(iter(reports.values())), problem.prices
    foresight = first.expected_anticipative
    assert foresight is not None
    means = prices.expected(problem.months) if prices.has_optimum else first.played.prices
    yardsticks = {
        "mean_price": np.mean(means),
        "open": first.open,
        "optimal": first.optimal,
        "grid_error": first.grid_error,
        "foresight": foresight.mean,
        "foresight_interval": foresight.interval,
    }
    return {**for_json(yardsticks), **reports.to_dict()}


def varied_scenarios(
    base: Scenario, key: str, values: Iterable[Any], hold_mean: bool
) -> tuple[list[Any], list[Scenario]]:
    """The values as plain data, and the scenario with `key` at each."""
    values = [
        plain(value) for _, value in zip(range(limits.SWEPT_VALUES + 1), values, strict=False)
    ]
    if not 1 <= len(values) <= limits.SWEPT_VALUES:
        raise InputError(f"{key}: give from 1 to {limits.SWEPT_VALUES:,} values")
    base = _with_mean(base, key) if hold_mean else base
    return values, [_varied(base, key, value) for value in values]


def _varied(base: Scenario, key: str, value: Any) -> Scenario:
    content = base.to_dict()
    for section, keys in content.items():
        if key not in content and isinstance(keys, dict) and key in keys:
            raise InputError(f"{key}: is a key of [{section}]; write {section}.{key}")
    # One takes the place of the other.
    rival = {"prices.mean": "prices.level", "prices.level": "prices.mean"}.get(key)
    try:
        return base.replace({key: value} | ({rival: None} if rival else {}))
    except InputError as error:
        raise InputError(f"with {key}={value!r:.60}: {error}") from None


def _with_mean(scenario: Scenario, key: str) -> Scenario:
    """The same process, given by its mean and its first price in place of its median."""
    prices = scenario.prices
    if not isinstance(prices, Reverting):
        raise InputError("--hold-mean: needs mean-reverting prices, and these have no such mean")
    if key in ("prices", "prices.level", "prices.mean"):
        raise InputError(f"--hold-mean: {key} sets the mean; leave out one of the two")
    unseasoned = math.exp(prices.log_level() + prices.log_mean_over_level())
    mean = prices.mean or unseasoned * float(prices.factors(12).mean())
    return scenario.replace(
        {"prices.level": None, "prices.mean": mean, "prices.initial_price": prices.initial()}
    )
