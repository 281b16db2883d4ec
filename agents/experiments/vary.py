"""Experiments that score policies at each value of one scenario key.

Every value uses the same seed (common random numbers), which reduces the noise in differences.
"""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from petrogym.agents.experiments.resolve import resolve_policies, score_policies
from petrogym.agents.experiments.results import Experiment
from petrogym.baselines.dp.mesh_size import Nodes
from petrogym.baselines.solver import load_task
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
    """Set one scenario key to each of several values, and score policies at each value.

    Every value is checked before the work starts. The baselines are tuned again for each value.

    Args:
        source: A petrogym environment, a `Scenario`, a built-in name or a TOML file.
        key: The scenario key, such as "discount_rate" or "prices.volatility".
        values: Up to 1,000 values of the key.
        policies: Each is a baseline's name, "all", a run folder, a .zip model, a saved solution or
            "module:callable".
        episodes: The number of price paths for each value.
        seed: Selects the price paths.
        hold_mean: Whether to keep the long-run mean price and the price of month 0 as they are in
            `source`. Otherwise the median is kept, and a higher volatility raises the mean.
        normalizations: One `VecNormalize` file for each .zip model, in the same order.
        actions: The number of discrete rates, or None for continuous actions.
        nodes: The size of the solver's mesh, as in `solve`.
        threads: The number of threads for the solver.
        progress: Called with the work done and the total work.

    Returns:
        An `Experiment`, which prints as a table.

    Example:
        >>> result = run_experiment("gas-one-tank", "discount_rate", [0.04, 0.1], ["open"], 1)
        >>> [round(point["optimal"]) for point in result.points]
        [743, 611]
    """
    base, actions = load_problem(source, actions)
    policies = [policies] if isinstance(policies, str) else list(policies)
    if not all(isinstance(word, str) for word in policies):
        raise InputError("give names, files or module:callable, as text", key="policies")
    episode_seeds(Purpose.SCORING, seed, episodes)
    values, scenarios = varied_scenarios(base, key, values, hold_mean)
    for scenario in scenarios:
        resolve_policies(policies, scenario, actions, normalizations)
        load_task(scenario, actions).require_nodes(nodes)
        limits.require_memory("episodes", 64.0 * episodes * scenario.months, "use fewer")

    points = []
    solver: dict[str, Any] = {"actions": actions, "nodes": nodes, "threads": threads}
    for index, scenario in enumerate(scenarios):

        def advance(done: int, total: int, index: int = index) -> None:
            if progress is not None:
                progress(100 * index + 100 * done // total, 100 * len(scenarios))

        arguments = scenario.to_dict(), policies, episodes, seed, normalizations
        points.append(run_point(*arguments, progress=advance, **solver))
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
    solution: Any = None,
) -> dict[str, Any]:
    """Score policies on one scenario. The result and every needed argument are plain data.

    Args:
        scenario: The result of `Scenario.to_dict`.
        policies: Policies named by text, as in `run_experiment`.
        episodes: The number of price paths.
        seed: Selects the price paths.
        normalizations: One `VecNormalize` file for each .zip model, in the same order.
        actions: The number of discrete rates, or None for continuous actions.
        nodes: The size of the solver's mesh, as in `solve`.
        threads: The number of threads for the solver.
        progress: Called with the work done and the total work.
        solution: The result of `solve` for this scenario, to save solving it again.

    Returns:
        The keys of `Comparison.to_dict`, and these: `mean_price` over the horizon, per Sm³; the
        expected NPVs `open`, `optimal` and `foresight` (the perfect-information bound), with
        `grid_error` and `foresight_interval`; and their `money_unit`, such as "M€". A hidden
        reservoir has the bound `upper` in place of `optimal` and `foresight`, which are None.
        A family without context has `upper` in place of `optimal`. A portfolio with a capacity has
        `upper`, and the estimate `solver_value` of what the solver's policy earns.
    """
    problem = load_scenario(scenario)
    resolved = resolve_policies(policies, problem, actions, normalizations)
    solver: dict[str, Any] = {"actions": actions, "nodes": nodes, "threads": threads}
    solver |= {"solution": solution, "progress": progress}
    reports = score_policies(resolved, problem, episodes, seed, **solver)
    first = next(iter(reports.values()))
    prices = problem.prices
    foresight = first.expected_anticipative
    has_process = prices.has_optimum and first.family is None
    means = prices.expected(problem.months) if has_process else first.played.prices
    references = {
        "mean_price": np.mean(means),
        "open": first.open,
        "optimal": first.optimal,
        "grid_error": first.grid_error,
        "foresight": foresight and foresight.mean,
        "foresight_interval": foresight and foresight.interval,
    }
    if first.bracket is not None:
        references["upper"] = first.bracket.upper
    elif first.is_against_bound:
        references |= {"optimal": None, "upper": first.optimal}
    elif first.against_solver:
        references["upper"] = first.certificate and first.certificate.upper_bound
        references["solver_value"] = first.reference
    return {**for_json(references), **reports.to_dict(), "money_unit": problem.money_unit}


def varied_scenarios(
    base: Scenario, key: str, values: Iterable[Any], hold_mean: bool
) -> tuple[list[Any], list[Scenario]]:
    """Return the values as plain data, and one scenario for each value of `key`."""
    values = [plain(value) for value in itertools.islice(values, limits.SWEPT_VALUES + 1)]
    if not 1 <= len(values) <= limits.SWEPT_VALUES:
        raise InputError(f"{key}: give from 1 to {limits.SWEPT_VALUES:,} values")
    base = _with_mean(base, key) if hold_mean else base
    return values, [_varied(base, key, value) for value in values]


def _varied(base: Scenario, key: str, value: Any) -> Scenario:
    """Return `base` with `key` set to `value`. Setting the mean price unsets the median level."""
    content = base.to_dict()
    content["economics"] = dict(base.economics)  # with the fiscal terms that are 0
    for section, keys in content.items():
        if key not in content and isinstance(keys, dict) and key in keys:
            raise InputError(f"{key}: is a key of [{section}]; write {section}.{key}")
    alternative = {"prices.mean": "prices.level", "prices.level": "prices.mean"}.get(key)
    try:
        return base.replace({key: value} | ({alternative: None} if alternative else {}))
    except InputError as error:
        raise InputError(f"with {key}={value!r:.60}: {error}") from None


def _with_mean(scenario: Scenario, key: str) -> Scenario:
    """Return the same scenario, with its prices given by their mean in place of their median."""
    prices = scenario.prices
    if prices.forward_curve(scenario.months) is not None:
        raise InputError("the forward curve already holds the mean; omit it", key="hold_mean")
    if not isinstance(prices, Reverting):
        raise InputError("needs mean-reverting prices; omit it", key="hold_mean")
    if key in ("prices", "prices.level", "prices.mean"):
        raise InputError(f"{key} sets the mean too; omit one of the two", key="hold_mean")
    mean_without_seasons = math.exp(prices.log_level() + prices.log_mean_over_level())
    mean = prices.mean or mean_without_seasons * float(prices.factors(12).mean())
    return scenario.replace(
        {"prices.level": None, "prices.mean": mean, "prices.initial_price": prices.initial()}
    )
