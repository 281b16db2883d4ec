"""The leaderboard's figure: the test score of every seed on every task."""

from pathlib import Path
from typing import Any

from petrogym.common.plotting import BLACK, BLUE, GREY, ORANGE, figure_file
from petrogym.scripts.studies.leaderboard import plan
from petrogym.scripts.studies.leaderboard.results import Result
from petrogym.scripts.studies.leaderboard.tables import NOT_OPTIMA, comparable, rule_of, scores

STYLES = {"ppo": (BLUE, "o", -0.15), "ppo-stock": (ORANGE, "x", 0.15)}  # colour, marker, offset
LOWEST = -0.25


def draw(path: Path, stored: list[Result]) -> None:
    """Draw one line of marks for each task. A score below the axis is an arrow at its edge."""
    tasks = plan.tasks()
    with figure_file(path, True, size=(8.0, 1.4 + 0.33 * len(tasks))) as figure:
        panel = figure.add_subplot()
        legend = {}
        for row, task in enumerate(tasks):
            for agent, runs in comparable(stored, task, plan.MAIN).items():
                colour, marker, offset = STYLES[agent]
                style: Any = {"color": colour, "linestyle": "", "markersize": 5, "alpha": 0.8}
                inside = [score for score in scores(runs) if score >= LOWEST]
                heights = [row + offset] * len(inside)
                (legend[plan.AGENTS[agent].title],) = panel.plot(
                    inside, heights, marker=marker, **style
                )
                if len(inside) < len(runs):
                    (legend[f"Below {LOWEST}"],) = panel.plot(
                        LOWEST, row + offset, marker="<", **style
                    )
            if rule := rule_of(stored, task):
                (legend["Best simple rule"],) = panel.plot(
                    rule["chosen"]["score"], row, "|", color=BLACK, markersize=14
                )
        for score in (0, 1):
            panel.axvline(score, color=GREY, linestyle=":", linewidth=1)
        panel.set_yticks(range(len(tasks)), [task + " *" * (task in NOT_OPTIMA) for task in tasks])
        panel.set(xlim=(LOWEST - 0.03, 1.03), ylim=(len(tasks) - 0.5, -0.5))
        panel.set_xlabel("Score of each seed: 0 is always open, 1 the optimum (* not a known one)")
        figure.legend(legend.values(), legend, loc="outside upper center", ncols=4)
