"""One run of the suite: training under the meter, and then scoring on the test paths."""

import contextlib
import functools
import sys
import time
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from petrogym import __version__
from petrogym.agents.suite.built_in import train_built_in
from petrogym.agents.suite.entrants import load_function, offered_keywords
from petrogym.agents.suite.seeding import seeded
from petrogym.baselines.families.messages import OTHER_FIELDS
from petrogym.baselines.registry import require_baseline
from petrogym.baselines.reports.report import Report
from petrogym.baselines.scoring.evaluator import Entry
from petrogym.baselines.scoring.messages import OTHER_SEEDS
from petrogym.baselines.scoring.rollout import PolicyRunner
from petrogym.baselines.scoring.stacks import stack_of
from petrogym.baselines.streams import Purpose, episode_seeds
from petrogym.baselines.tasks.interface import Task
from petrogym.catalog import load_problem, load_scenario
from petrogym.common.errors import InputError
from petrogym.common.exports import for_json
from petrogym.data import BUILT_IN
from petrogym.envs.meter import Meter, metering
from petrogym.model.scenario import Scenario
from petrogym.simulation.simulator import Simulator
from petrogym.simulation.variants import simulator_for

RETURNED = ("policy", "env", "normalization", "deterministic", "batched")


def find(task: dict[str, Any], problem: Task, solution: Any, out: Path) -> Any:
    """Train and score one seed of an agent, or score a baseline."""
    started = time.process_time()
    agent = task["agent"]
    seeds = episode_seeds(Purpose.SCORING, task["test_seed"], task["episodes"])
    reference = functools.cache(lambda: problem.reference(solution))

    def score(runner: PolicyRunner) -> Report:
        evaluator = problem.evaluator(reference(), task["test_seed"], seeds, False)
        entries = iter([Entry(task["name"], runner, [])])
        return evaluator.reports(entries, 1, lambda *_: None, 0)[task["name"]]

    steps = 0
    caught = []
    if agent["kind"] == "baseline":
        require_baseline(agent["name"], problem)
        report = score(
            PolicyRunner(problem.baseline(agent["name"], reference()), problem.simulator)
        )
    else:
        # A built-in agent plays batches only for its learning curve, which chooses nothing here.
        is_own = agent["kind"] == "function"
        with metering(task["budget"], task["budget"] + task["allowance"], seeds, is_own) as meter:
            try:
                if is_own:
                    returned = _call(task, problem.training_scenario())
                else:
                    returned = train_built_in(task, problem, reference, out)
                meter.total()
                meter.pause(True)
                report = score(_counted(_runner(returned, problem), meter))
            except (Exception, SystemExit) as error:
                meter.total()
                raise _explained(error, meter) from error
            steps = meter.total()
            if is_own and (refusal := meter.refusal()):
                caught = [f"the function caught this error and went on: {refusal}"]
    if {OTHER_SEEDS, OTHER_FIELDS} & set(report.warnings):
        raise InputError(
            "a wrapper chooses the seeds or the fields, so the test episodes were not played; "
            "return the policy with an env that lacks this wrapper"
        )
    if report.score is None or not np.isfinite(report.score):
        raise InputError("the policy has no score; check it with evaluate")
    scale = "bound" if report.is_against_bound else "solver" if report.against_solver else "optimum"
    low, high = report.score_interval or (None, None)
    found = {"score": report.score, "score_low": low, "score_high": high, "reference": scale}
    found |= {"regret": report.regret, "money_unit": problem.scenario.money_unit, "steps": steps}
    found |= {"cpu_seconds": time.process_time() - started, "petrogym": __version__}
    return for_json(found | {"warnings": [*report.warnings, *caught]})


def _call(task: dict[str, Any], scenario: Scenario) -> Any:
    """Call a user's function with a seeded environment, and return what it returns."""
    function = load_function(task["agent"], task["code"])
    seed = task["seed"]
    env_id = BUILT_IN[task["scenario"]]["env_id"]
    is_built_in = scenario == load_scenario(task["scenario"])
    changed: dict[str, Any] = {} if is_built_in else {"scenario": scenario}
    env = gym.make(env_id, **changed)
    (first,) = episode_seeds(Purpose.TRAINING, seed, 1)
    env.reset(seed=first)
    env.action_space.seed(first)
    branches = iter(range(1, sys.maxsize))

    def make_vec(num_envs: int, **keywords: Any) -> Any:
        vector: Any = gym.make_vec(env_id, num_envs, **changed, **keywords)
        *own, last = episode_seeds(Purpose.TRAINING, seed, num_envs + 1, next(branches))
        vector.reset(seed=own)
        vector.action_space.seed(last)
        return vector

    offered = {"seed": seed, "make_vec": make_vec}
    keywords = {name: offered[name] for name in offered_keywords(function)}
    with seeded(seed):
        return function(env, task["budget"], **keywords)


def _runner(returned: Any, problem: Task) -> PolicyRunner:
    """Prepare what a function has returned, to play the scenario of the test."""
    given = dict(returned) if isinstance(returned, Mapping) else {"policy": returned}
    policy = given.pop("policy", None)
    if given.keys() - set(RETURNED) or not (callable(policy) or hasattr(policy, "predict")):
        raise InputError(
            f"the function returned {returned!r:.60}; return a policy, or a dict with the key "
            f"policy and any of {', '.join(RETURNED[1:])}"
        )
    env = given.pop("env", None)
    if env is None:
        with contextlib.suppress(AttributeError, InputError, EOFError, OSError):
            load_problem(policy.get_env())
            env = policy.get_env()  # A model needs the wrappers that it was trained with.
    actions = getattr(policy, "actions", None) if hasattr(policy, "scenario") else None
    if env is not None:
        actions = load_problem(env)[1]
    # Discrete actions only change how the policy plays. The reference is the same for all agents.
    simulator = problem.simulator if actions is None else simulator_for(problem.scenario, actions)
    stack = None if env is None else stack_of(env)
    if stack is not None:
        stack.require_horizon(simulator.months)
    return _OwnActionsRunner(policy, simulator, stack, **given)


class _OwnActionsRunner(PolicyRunner):
    """Keeps the policy's set of actions when the evaluator has another."""

    def on(self, simulator: Simulator) -> PolicyRunner:
        return self if simulator.scenario == self.simulator.scenario else super().on(simulator)


def _counted(runner: PolicyRunner, meter: Meter) -> PolicyRunner:
    """Count the steps that the policy itself takes while it is scored, as a planner does."""

    def counting(function: Callable[..., Any]) -> Callable[..., Any]:
        def counted(*arguments: Any) -> Any:
            meter.pause(False)
            try:
                return function(*arguments)
            finally:
                meter.pause(True)

        return counted

    start = counting(runner.adapter.actor)
    runner.adapter.actor = lambda space, count: counting(start(space, count))  # type: ignore[method-assign]
    return runner


def _explained(error: BaseException, meter: Meter) -> InputError:
    """Describe a failure, with the last line of the user's own code that it passed."""
    if isinstance(error, EOFError | ConnectionError) and (refusal := meter.refusal()):
        return InputError(refusal)
    if isinstance(error, InputError):
        return InputError(str(error))
    frames = [
        f" (in {frame.f_code.co_name}, line {line})"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not str(frame.f_globals.get("__name__")).startswith("petrogym.")
        and "-packages" not in frame.f_code.co_filename
    ]
    problem = f"{type(error).__name__}: {error!s:.400}{frames[-1] if frames else ''}"
    notes = [f"{note!s:.400}" for note in getattr(error, "__notes__", ())]
    return InputError(". ".join([problem, *notes]))
