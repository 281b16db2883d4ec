"""Scoring any policy against the optimum and against foresight."""

import inspect
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from petrogym.baselines.dp.mesh_size import Nodes
from petrogym.baselines.optimum.solution import Solution
from petrogym.baselines.policies.base import Policy
from petrogym.baselines.registry import require_baseline
from petrogym.baselines.reports.report import Comparison, Report
from petrogym.baselines.scoring.evaluator import Entry
from petrogym.baselines.scoring.rollout import PolicyRunner, maker_of
from petrogym.baselines.scoring.stacks import stack_of
from petrogym.baselines.solver import load_task
from petrogym.baselines.streams import Purpose, episode_seeds
from petrogym.catalog import load_problem
from petrogym.common import limits
from petrogym.common.errors import InputError, ScoreWarning, suggestion
from petrogym.common.formatting import printable
from petrogym.common.months import month_label
from petrogym.jit.threads import Progress
from petrogym.model.scenario import Scenario

HINDSIGHT = "Every episode has the same prices, which a policy made for them has seen in advance."
FILTERED = (
    "These prices have no long-run price. The policy was given an estimate of it, which the Kalman "
    "filter of its own process made each month from the prices until then."
)
NO_LONG_RUN = (
    "The policy was made for prices with one factor, so it did not see the long-run price."
)
SHARED_STATISTICS = (
    "This policy was given observations normalised by the environment's VecNormalize, which "
    "belongs to the model {!r}. If it expects raw observations, this score is wrong: pass "
    "normalization={{{!r}: False}}."
)


def evaluate(policy: Any, env: Any, episodes: int = 1000, seed: int = 0, **options: Any) -> Report:
    """Estimate how much a policy loses against the optimal policy.

    The policy plays `env` as it is, with its wrappers and workers and with frozen statistics.
    Afterwards `env` is in the state that it had before. What cannot be scored raises `InputError`,
    and a score that may be wrong comes with a `ScoreWarning`.

    `VecNormalize` and every wrapper with `update_running_mean` are frozen, and `Monitor`, video
    recorders and `record=` write nothing. Other state of a wrapper, such as a curriculum's counter,
    changes from episode to episode as in a plain loop. If a wrapper changes the seed, the paths
    that were played are scored, with a warning. If a model's spaces or training wrappers differ
    from those of `env`, there is a warning, or an error if the shapes or the actions differ.

    A torch module receives tensors, runs in evaluation mode without gradients, and may return a
    distribution. Observations may be dicts. A batch of actions must have one row per episode. A
    function keeps its own default for a keyword such as `deterministic`, unless that default is
    None or you pass `deterministic=False`. A policy that is not batched plays one environment of
    a vector at a time, so a single environment is faster for it.

    Args:
        policy: A Stable-Baselines3 model, a `torch.nn.Module`, a function from observation to
            action, an object with `predict`, a `Solution`, or a name in `BASELINES`.
        env: A petrogym environment or a vector of them, with any wrappers. Or a `Scenario`, a
            built-in name or a TOML file.
        episodes: The number of price paths.
        seed: Selects the paths, which differ from those of training and tuning. It also seeds the
            global generators of Python, NumPy and torch while the policy plays.
        **options: Passed to `compare`, such as `prices=` or `normalization=`.

    Returns:
        A `Report`. Its `score` is 0 for always producing at the maximum rate and 1 for the optimal
        policy. Its `regret` is the expected loss in millions of the scenario's currency.

    Example:
        >>> report = evaluate("open", "gas-one-tank")
        >>> round(report.regret, 2), round(report.score, 2)
        (70.92, 0.0)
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
    certify: bool = False,
    gap_fields: int | None = None,
    nodes: Nodes = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Score several policies on the same price paths.

    Args:
        policies: A dict of policies by name, or a list of them. See `evaluate` for their kinds.
            Baselines and solutions play the bare environment, and all others play `env`.
        env: As for `evaluate`, and so are `episodes` and `seed`.
        prices: Keys of other `[prices]` to score under. Baselines that are given by name are still
            made for the prices of `env`.
        actions: Allow only this many evenly spaced rates. An environment brings its own number.
        normalization: The `VecNormalize` to apply, or False for raw observations, or a dict of
            these by name. By default a model's own is applied, and otherwise that of `env`.
            A model's stored last observations show whether it was trained on normalised ones. If
            it was not, no statistics are applied. `load(path, env=...)` removes this evidence,
            which gives a warning. A model that is hidden in a function cannot be checked.
        deterministic: Passed to each policy that takes it.
        batched: Whether the functions take a batch of observations, with one row per episode.
        solution: The result of `solve` for the task that is scored, to save solving it again.
        foresight: False skips the perfect-information baseline, unless the score needs it.
        certify: Prove bounds on the optimum, from which `score_range` is then computed.
        gap_fields: For a family, how many fields of the other split are scored for the gap between
            train and test. The default is at most 100, and 0 skips the gap.
        nodes: As for `solve`, and so are `threads` and `progress`.

    Returns:
        A `Comparison`, which maps each name to its `Report`.

    Example:
        >>> compare(["open", "optimal"], "gas-one-tank").best
        'optimal'
    """
    own, actions = load_problem(env, actions)
    named = _by_name(policies)
    if gap_fields is not None:
        gap_fields = limits.whole_number("gap_fields", gap_fields, 0, limits.FAMILY_FIELDS)
    if actions is None and not hasattr(env, "unwrapped"):
        # A bare scenario leaves the actions open, so solutions and runs may bring their own.
        brought = {own_actions(each) for each in named.values() if not isinstance(each, str)}
        actions = brought.pop() if len(brought) == 1 else None
    scenario = own if prices is None else own.replace(prices=prices)
    task = load_task(scenario, actions, threads)
    own_task = task if scenario == own else load_task(own, actions, threads)
    simulator = task.simulator
    seeds = episode_seeds(Purpose.SCORING, seed, episodes)
    stack = stack_of(env)
    if stack is not None:
        stack.require_horizon(simulator.months)
    if not isinstance(normalization, Mapping):
        normalization = dict.fromkeys(named, normalization)
    if unknown := [name for name in normalization if name not in named]:
        problem = f"{unknown[0]!r} names no policy; {suggestion(str(unknown[0]), named)}"
        raise InputError(problem, key="normalization")
    runners = {}
    for name, policy in named.items():  # Every policy is checked before the long work.
        if isinstance(policy, str):
            require_baseline(policy, own_task)
            continue
        given = normalization.get(name)
        try:
            # A policy of ours plays the bare environment, and any other takes what `env` gives.
            maker = getattr(policy, "scenario", None)
            is_bare = isinstance(maker, Scenario) and (stack is None or isinstance(policy, Policy))
            seen = simulator.observed_as(maker.prices if maker and is_bare else own.prices)
            runners[name] = PolicyRunner(policy, seen, stack, given, deterministic, batched)
        except InputError as error:
            error.args = (f"{error} (the policy is {name!r})" if len(named) > 1 else str(error),)
            raise
    _warn_of_shared_statistics(runners, normalization)
    if solution is None and nodes is None:
        # A solution on another mesh must not be its own reference.
        solutions = filter(task.is_solved_by, named.values())
        solution = next(filter(task.has_default_mesh, solutions), None)
    solution = task.reference(solution, nodes, certify)
    evaluator = task.evaluator(solution, seed, seeds, foresight)

    def entries() -> Iterator[Entry]:
        """Make each baseline only when it is needed, because some hold a large table."""
        for name, policy in named.items():
            notes: list[str] = []
            if isinstance(policy, str):
                made = own_task.baseline(policy, solution if own_task is task else None, nodes)
                runners[name] = PolicyRunner(made, simulator.observed_as(own.prices))
                notes = task.notes.get(policy, [])
            runner = runners.pop(name)
            notes = _notes(runner.policy, own, scenario) + notes
            if runner.simulator.price_model is not None:
                notes.append(FILTERED if runner.simulator.has_long_run_price else NO_LONG_RUN)
            yield Entry(name, runner, notes)

    reports = evaluator.reports(entries(), len(named), progress, gap_fields)
    emit_warnings(reports.values())
    return Comparison(reports)


def emit_warnings(reports: Iterable[Report]) -> None:
    """Raise each warning of the reports as a `ScoreWarning`, at the line of the user's call."""
    warn_at_call(f"{report.name}: {text}" for report in reports for text in report.warnings)


def warn_at_call(texts: Iterable[str]) -> None:
    """Raise each text as a `ScoreWarning`, at the line of the user's call."""
    level = 1
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("petrogym."):
        frame = frame.f_back
        level += 1
    for text in texts:
        warnings.warn(printable(text), ScoreWarning, stacklevel=level)


def _warn_of_shared_statistics(runners: dict[str, PolicyRunner], given: Mapping[str, Any]) -> None:
    """A function beside a normalised model may wrap that model, or may be a rival to it."""
    models = {id(run.statistics): name for name, run in runners.items() if run.adapter.model}
    for name, runner in runners.items():
        is_unclear = runner.adapter.model is None and given.get(name) is None
        if is_unclear and runner.statistics is not None and id(runner.statistics) in models:
            runner.warnings.append(SHARED_STATISTICS.format(models[id(runner.statistics)], name))


def own_actions(policy: Any) -> int | None:
    """Return the number of discrete rates that a solution or a run was made for."""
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
    """Say what the maker of the policy may have known of the prices that it is scored on."""
    maker = maker_of(policy) or own
    if maker.prices == scored.prices and not scored.prices.is_random:
        return [HINDSIGHT]
    source = maker.prices.fitted_to() or maker.prices.history_used(maker.months)
    history = scored.prices.history_used(scored.months)
    if source is None or history is None or source[0] != history[0] or maker == scored:
        return []
    first = max(source[1], history[1])
    last = min(source[2], history[2])
    if first > last:
        return []
    return [
        f"The policy's prices were fitted to or taken from {source[0]}, {month_label(source[1])} "
        f"to {month_label(source[2])}. That overlaps the prices scored here from "
        f"{month_label(first)} to {month_label(last)}, so this is no out-of-sample test."
    ]
