"""Checking a sweep's arguments, and turning them into its problems and agents."""

import os
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from petrogym.agents.experiments.vary import varied_scenarios
from petrogym.agents.runs.settings import ALGORITHMS, base_algorithm, resolve_settings
from petrogym.baselines.solver import load_task
from petrogym.catalog import load_scenario
from petrogym.common import limits
from petrogym.common.errors import InputError, argument, suggestion
from petrogym.common.exports import for_json
from petrogym.model.scenario import Scenario

SHAPED = "-shaped"
AGENTS = (*ALGORITHMS, *(algo + SHAPED for algo in ALGORITHMS))


def plan_agents(
    algos: Sequence[str],
    seeds: int,
    steps: int | None,
    settings: Mapping[str, Any],
    earlier: bool = False,
) -> dict[str, Any]:
    """Return each agent's settings. A key that is an agent's name applies to that agent only."""
    seeds = limits.whole_number("seeds", seeds, 1, limits.SWEPT_JOBS)
    names = dict.fromkeys([algos] if isinstance(algos, str) else algos)
    for name in names:
        if name not in AGENTS:
            raise InputError(f"{name!r} is unknown; {suggestion(str(name), AGENTS)}", key="algos")
    if not names and (settings or steps is not None):
        raise InputError(
            f"steps and settings apply to agents; add {argument('algos')} or omit them"
        )
    for name in settings.keys() & set(AGENTS):
        if name not in names or not isinstance(settings[name], Mapping):
            raise InputError(f"settings: {name} must be one of the algorithms, and hold a table")
    common = {key: value for key, value in settings.items() if key not in AGENTS}
    common |= {} if steps is None else {"steps": steps}
    agents = {}
    for name in names:
        algo = name.removesuffix(SHAPED)
        shaped = name.endswith(SHAPED)
        config = resolve_settings(algo, shaped, {**common, **settings.get(name, {})}, earlier)
        agents[name] = {"algo": algo, "shaped": shaped, "seeds": seeds, "settings": config}
    return agents


def plan_problems(
    scenarios: Any, vary: Mapping[str, Iterable[Any]], hold_mean: bool, agents: dict[str, Any]
) -> dict[str, Any]:
    """Return the problems by label. Each is a scenario, with at most one key of `vary` changed."""
    if hold_mean and not vary:
        raise InputError(f"needs a key to vary; add {argument('vary')} or omit it", key="hold_mean")
    jobs_per_problem = 1 + bool(agents) + sum(agent["seeds"] for agent in agents.values())
    problems: dict[str, Any] = {}

    def add(label: str, scenario: Scenario, varied: dict[str, Any] | None) -> None:
        require_agents(label, scenario, agents)
        problems[label] = {"scenario_toml": scenario.to_toml(), "varied": varied, "agents": agents}
        if len(problems) * jobs_per_problem > limits.SWEPT_JOBS:
            raise InputError(f"a sweep has at most {limits.SWEPT_JOBS:,} jobs; ask for fewer")

    vary = {key: each if isinstance(each, Sequence) else list(each) for key, each in vary.items()}
    for name, base in named_scenarios(scenarios).items():
        if not vary:
            add(name, base, None)
        for key, given in vary.items():
            values, points = varied_scenarios(base, key, given, hold_mean)
            series = f"{name}, {'mean held, ' * hold_mean}{key}"
            for value, point in zip(values, points, strict=True):
                varied = {"series": series, "key": key, "value": for_json(value)}
                add(f"{series}={value}", point, varied)
    return problems


def require_agents(label: str, scenario: Scenario, agents: dict[str, Any]) -> None:
    """Refuse an agent that this kind of task does not allow."""
    if not agents:
        return
    refusals = load_task(scenario).refusals
    for name, agent in agents.items():
        reason = base_algorithm(agent["algo"]) == "dqn" and refusals.get("dqn")
        if reason := reason or (agent["shaped"] and refusals.get("shaping")):
            raise InputError(f"{name} on {label}: {reason}", key="algos")


def shares_solution(problem: Mapping[str, Any]) -> bool:
    """Return whether a problem is solved once for all its jobs."""
    if not problem["agents"]:
        return False
    task = load_task(tomllib.loads(problem["scenario_toml"]))
    return task.shares_solution and task.scenario.prices.has_optimum


def named_scenarios(scenarios: Any) -> dict[str, Scenario]:
    """Load the scenarios by name. A file's name is its stem, whatever the working directory."""
    if isinstance(scenarios, Mapping):
        return {str(name): load_scenario(source) for name, source in scenarios.items()}
    named: dict[str, Scenario] = {}
    for source in scenarios if isinstance(scenarios, list | tuple) else [scenarios]:
        if not isinstance(source, str | os.PathLike):
            raise InputError('scenarios: give names or files, or a dict such as {"mine": scenario}')
        scenario = load_scenario(source)
        if named.setdefault(Path(source).stem, scenario) != scenario:
            raise InputError(f"{source}: another scenario has the same name; rename one")
    return named
