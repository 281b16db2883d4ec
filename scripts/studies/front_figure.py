"""Draw the README's figure: a trained agent beside the optimal policy, and where it loses.

petrogym train gas-one-tank-stochastic --algo ppo-stock --steps 3000000 --out run
python -m petrogym.scripts.studies.front_figure run docs/images/agent-and-optimum.png
"""

from pathlib import Path

import numpy as np
import typer

from petrogym.agents import Run
from petrogym.baselines import compare
from petrogym.common.plotting import BLUE, GREY, ORANGE, figure_file

EPISODES = 1000


def draw(folder: Path, path: Path) -> None:
    """Plot the episode in which the agent of a run folder loses closest to its mean loss."""
    run = Run(folder)
    reports = compare({"agent": run, "optimal": "optimal"}, run.scenario, EPISODES)
    report = reports["agent"]
    losses = report.played.step_regrets
    assert losses is not None
    assert report.score is not None
    totals = losses.sum(axis=1)
    episode = int(np.argmin(abs(totals - totals.mean())))
    months = np.arange(run.scenario.months + 1)

    with figure_file(path, True, size=(9.0, 3.5)) as figure:
        price, well, loss = figure.subplots(3, sharex=True, height_ratios=[3, 2, 3])
        price.stairs(report.played.prices[episode], months, baseline=None, color=GREY)
        price.set_ylabel(f"Price\n{run.scenario.price_unit}")
        price.set_title(
            f"A PPO agent with score {report.score:.2f}, in an episode with its average loss",
            loc="left",
        )
        for row, (name, colour) in enumerate((("agent", ORANGE), ("optimal", BLUE))):
            opening = (reports[name].played.controls[episode] + 1) / 2
            well.stairs(row + 0.8 * opening, months, baseline=row, fill=True, color=colour)
        well.set_yticks([0.4, 1.4], ["Agent", "Optimal"])
        well.set_ylabel("Well open")
        well.grid(False, axis="y")
        loss.stairs(losses[episode], months, fill=True, color=ORANGE)
        loss.set_ylabel(f"Agent's loss\n{run.scenario.money_unit}")
        loss.set(xlabel="Month", xlim=(0, months[-1]))


if __name__ == "__main__":
    typer.run(draw)
