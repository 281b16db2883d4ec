"""How well rules with a few weights score on a built-in family. See `docs/how-to/families.md`."""

import functools
from typing import Annotated

import numpy as np
import typer
from scipy.optimize import minimize

from petrogym.baselines import compare
from petrogym.baselines.streams import Purpose, episode_seeds
from petrogym.catalog import load_scenario
from petrogym.common.arrays import Floats
from petrogym.envs.vector import ReservoirVectorEnv
from petrogym.families.scenario import FamilyScenario
from petrogym.scripts.studies.context_rules import RULES, RulePlayer

PATHS = 5  # per train field
TRIALS = 20  # per weight


def tune(family: FamilyScenario, names: list[str]) -> dict[str, Floats]:
    """Return the weights of each named rule that maximise its mean NPV on the family's fields."""
    player = RulePlayer(family)
    seeds = episode_seeds(Purpose.TUNING, 0, PATHS * family.fields)
    envs = ReservoirVectorEnv(len(seeds), family, info=False)
    options = {"field": np.arange(len(seeds)) % family.fields}

    def loss(weights: Floats, name: str) -> float:
        observations, _ = envs.reset(seed=seeds, options=options)
        total = 0.0
        for _ in range(family.months):
            observations, rewards, *_ = envs.step(player.act(RULES[name][0], weights, observations))
            total += rewards.mean()
        return -total

    tuned = {}
    for name in names:
        start = np.array(RULES[name][1])
        # A wide first simplex steps over the roughness that a finite sample of paths causes.
        simplex = np.vstack([start, start + 0.25 * np.eye(len(start))])
        search = {"maxfev": TRIALS * len(start), "initial_simplex": simplex}
        tuned[name] = minimize(loss, start, (name,), "Nelder-Mead", options=search).x
    return tuned


def main(
    name: Annotated[str, typer.Argument(help="gas-fields or waterflood-fields.")],
    fields: Annotated[int, typer.Option(min=2, help="The number of fields of each split.")] = 200,
    episodes: Annotated[int, typer.Option(min=2, help="The number of test episodes.")] = 2000,
) -> None:
    """Tune the rules on train fields, and print their scores on test fields as a Markdown table."""
    family = load_scenario(name)
    if not isinstance(family, FamilyScenario):
        raise typer.BadParameter("use gas-fields or waterflood-fields")
    tuned = tune(family.replace(split="train", fields=fields), list(RULES))
    test = family.replace(split="test", fields=fields)
    act = RulePlayer(test).act
    policies = {name: name for name in ("constant", "threshold", "falling-threshold")} | {
        rule: functools.partial(act, RULES[rule][0], weights) for rule, weights in tuned.items()
    }
    reports = compare(policies, test, episodes, batched=True, foresight=False, gap_fields=0)
    print("| Rule | Score | 95 % interval | Weights |\n| --- | --- | --- | --- |")
    for rule, report in reports.items():
        score = np.nan if report.score is None else report.score
        low, high = report.score_interval or (np.nan, np.nan)
        weights = ", ".join(f"{weight:.2f}" for weight in tuned.get(rule, ()))
        print(f"| `{rule}` | {score:.3f} | [{low:.3f}, {high:.3f}] | {weights} |")


if __name__ == "__main__":
    typer.run(main)
