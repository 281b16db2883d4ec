"""Scoring any policy against the optimum and against foresight."""

from collections.abc import Iterable, Mapping
from typing import Any

from petrogym.baselines.dp.mesh_size import Nodes
from petrogym.baselines.optimum.solution import Solution
from petrogym.baselines.registry import require_baseline
from petrogym.baselines.reports.report import Comparison, Report
from petrogym.baselines.scoring.rollout import PolicyRunner, inspect_wrappers
from petrogym.baselines.solver import load_task
from petrogym.baselines.streams import Purpose, episode_seeds
from petrogym.catalog import load_problem, load_scenario
from petrogym.common.errors import InputError
from petrogym.common.months import month_label
from petrogym.jit.threads import Progress
from petrogym.model.scenario import Scenario

HINDSIGHT = "Every episode has the same prices, which a policy made for them has seen in advance."


def evaluate(policy: Any, env: Any, episodes: int = 1000, seed: int = 0, **options: Any) -> Report:
    """Score a Stable-Baselines3 model, a solution, a baseline or its name, or any callable.

    `env` is an environment, a scenario, or its name or file. The options are those of `compare`.
    """
    return next(iter(compare([policy], env, episodes, seed, **options).values()))


def compare(
    policies: Mapping[str, Any] | Iterable[Any],
    env: Any,
    episodes: int = 1000,
    seed: int = 0,
    *,
    prices: Mapping[str, Any] | None = None,
    actions: int | None = None,
    normalization: Any = None,
    deterministic: bool = True,
    batched: bool = False,
    solution: Solution | None = None,
    foresight: bool = True,
    nodes: Nodes = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Score several policies, by name or in a list, on the same price paths.

    - `prices`: score under these prices. Baselines given by name are still made for `env`'s own.
    - `normalization`: a `VecNormalize`, if neither the model nor `env` holds it.
    - `deterministic`: passed to a model's `predict`.
    - `batched`: the callables take a batch of observations, a row an episode.
    - `solution`: the optimum of the problem that is scored, to save solving it again.
    - `foresight`: False skips the anticipative baseline, where the score does not need it.
    - `actions`, `nodes`, `threads`, `progress`: as for `solve`.
    """
    own, actions = load_problem(env, actions)
    named = _by_name(policies)
    if actions is None and not hasattr(env, "unwrapped"):
        # A bare scenario leaves the actions open, so solutions and runs may bring their own.
        brought = {_own_actions(each) for each in named.values() if not isinstance(each, str)}
        actions = brought.pop() if len(brought) == 1 else None
    scenario = own if prices is None else own.replace(prices=prices)
    task = load_task(scenario, actions, threads)
    own_task = task if scenario == own else load_task(own, actions, threads)
    simulator = task.simulator
    seeds = episode_seeds(Purpose.SCORING, seed, episodes)
    wrapped, held = inspect_wrappers(env, simulator)
    settings = wrapped, held if normalization is None else normalization, deterministic, batched
    runners = {}
    for name, policy in named.items():  # Every policy is checked before the long work.
        if isinstance(policy, str):
            require_baseline(policy, own_task)
        else:
            runners[name] = PolicyRunner(policy, simulator, *settings)
    if solution is None and nodes is None:
        # A solution on another mesh must not be its own reference.
        solutions = filter(task.is_solved_by, named.values())
        solution = next(filter(task.has_default_mesh, solutions), None)
    solution = task.reference(solution, nodes)
    evaluator = task.evaluator(solution, seed, seeds, foresight)
    reports = {}
    for index, (name, policy) in enumerate(named.items()):
        notes: list[str] = []
        if isinstance(policy, str):
            made = own_task.baseline(policy, solution if own_task is task else None, nodes)
            runners[name] = PolicyRunner(made, simulator)
            notes = task.notes.get(policy, [])

        def advance(done: int, total: int, index: int = index) -> None:
            if progress is not None:
                progress(index * total + done, len(named) * total)

        runner = runners.pop(name)
        notes = _notes(runner.policy, own, scenario) + notes
        reports[name] = evaluator.report(name, runner, notes, advance)
    return Comparison(reports)


def _own_actions(policy: Any) -> int | None:
    is_ours = isinstance(getattr(policy, "scenario", None), Scenario)
    return getattr(policy, "actions", None) if is_ours else None


def _by_name(policies: Mapping[str, Any] | Iterable[Any]) -> dict[str, Any]:
    named = {str(k): v for k, v in policies.items()} if isinstance(policies, Mapping) else {}
    if not isinstance(policies, Mapping):
        for policy in [policies] if isinstance(policies, str) else policies:
            fallback = getattr(policy, "__name__", type(policy).__name__)
            name = policy if isinstance(policy, str) else str(getattr(policy, "name", fallback))
            numbered = (f"{name} {count}" for count in range(2, len(named) + 2))
            named[next(each for each in (name, *numbered) if each not in named)] = policy
    if not named:
        raise InputError("policies: give at least one")
    return named


def _notes(policy: Any, own: Scenario, scored: Scenario) -> list[str]:
    """What the policy's maker may have known of the prices that it is scored on."""
    maker = getattr(policy, "scenario", None)
    if not isinstance(maker, Scenario):
        try:
            maker = load_scenario(policy.get_env())
        except (AttributeError, InputError):
            maker = own
    if maker.prices == scored.prices and not scored.prices.is_random:
        return [HINDSIGHT]
    source = maker.prices.fitted_to() or maker.prices.history_used(maker.months)
    history = scored.prices.history_used(scored.months)
    if source is None or history is None or source[0] != history[0] or maker == scored:
        return []
    first, last = max(source[1], history[1]), min(source[2], history[2])
    if first > last:
        return []
    return [
        f"The policy's prices were fitted to or taken from {source[0]}, {month_label(source[1])} "
        f"to {month_label(source[2])}. That overlaps the prices scored here from "
        f"{month_label(first)} to {month_label(last)}, so this is no out-of-sample test."
    ]
