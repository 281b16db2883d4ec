"""Training and scoring the runs of one task, which share its solution and its test episodes."""

import time
from pathlib import Path
from typing import Any

from petrogym import __version__, agents
from petrogym.baselines.registry import why_unavailable
from petrogym.baselines.scoring.evaluator import Entry
from petrogym.baselines.scoring.rollout import PolicyRunner
from petrogym.baselines.solver import load_task
from petrogym.baselines.streams import Purpose, episode_seeds
from petrogym.scripts.studies.leaderboard import plan, results
from petrogym.scripts.studies.leaderboard.results import Result
from petrogym.simulation.variants import simulator_for


class TaskRunner:
    """Solves a built-in task once, and then makes its results."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._task = task = load_task(name, threads=1)
        self._test = test = load_task(task.test_scenario(), threads=1)
        self._solution = task.reference()
        seeds = episode_seeds(Purpose.SCORING, 0, plan.EPISODES)
        self._evaluator = test.evaluator(self._solution, 0, seeds, False)

    def rules(self) -> Result:
        """Tune the simple rules, and score the one with the highest NPV on the validation paths."""
        task = self._task
        seeds = episode_seeds(Purpose.CHOOSING, 0, plan.EPISODES)
        validator = task.evaluator(None, 0, seeds, False)
        names = [x for x in plan.RULES if x in task.baselines and not why_unavailable(x, task)]
        runners = {name: PolicyRunner(task.baseline(name), task.simulator) for name in names}
        validation = {
            name: float(validator.returns(validator.play(runner)).mean())
            for name, runner in runners.items()
        }
        best = max(validation, key=validation.__getitem__)
        scored = self._score({"chosen": runners[best].on(self._test.simulator)})
        found = {"rule": best, "validation": validation, **scored}
        return self._result(results.RULES, 0, 0, {}) | found

    def run(self, agent: str, seed: int, budget: int, out: Path) -> Result:
        """Train an agent in the folder `out`, or resume it, and score two of its checkpoints."""
        algo = plan.AGENTS[agent].algo
        settings = plan.settings_of(self.name, agent, budget)
        # A solution for continuous rates cannot monitor an agent with discrete rates.
        solution = None if "actions" in settings else self._solution
        best = agents.train(
            self.name,
            algo,
            out=out,
            seed=seed,
            settings=settings,
            solution=solution,
            keep_last=True,
        )
        record = best.record
        runs = {"chosen": best}
        if record["chosen"] != record["steps"]:
            runs["last"] = agents.Run(out, last=True)
        started = time.process_time()
        simulator = simulator_for(self._test.scenario, best.actions)
        scored = self._score({key: PolicyRunner(run, simulator) for key, run in runs.items()})
        return self._result(agent, seed, budget, settings) | {
            "algo": algo,
            "steps": record["steps"],
            "chosen_steps": record["chosen"],
            "cpu_seconds": round(record["history"][-1]["cpu_seconds"], 1),
            "scoring_cpu_seconds": round(time.process_time() - started, 1),
            "chosen": scored["chosen"],
            "last": scored.get("last", scored["chosen"]),
            "monitored": [[each["steps"], round(each["score"], 4)] for each in record["history"]],
            "versions": record["versions"],
        }

    def _score(self, runners: dict[str, PolicyRunner]) -> dict[str, Any]:
        """Score on the test paths, against the reference with continuous rates."""
        entries = [Entry(key, runner, []) for key, runner in runners.items()]
        reports = self._evaluator.reports(entries, len(entries), lambda *_: None, 0)
        return {
            key: {
                "score": report.score,
                "score_interval": report.score_interval,
                "regret": report.regret,
                "warnings": report.warnings,
            }
            for key, report in reports.items()
        }

    def _result(self, agent: str, seed: int, budget: int, settings: dict[str, Any]) -> Result:
        return {
            "scenario": self.name,
            "agent": agent,
            "budget": budget,
            "seed": seed,
            "settings": settings,
            "episodes": plan.EPISODES,
            "money_unit": self._task.scenario.money_unit,
            "versions": {"petrogym": __version__},
        }
