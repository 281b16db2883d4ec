"""Scoring the episodes that any library has played in an environment with `record=`."""

from pathlib import Path

import numpy as np

from petrogym.baselines.dp.mesh_size import Nodes
from petrogym.baselines.evaluation import HINDSIGHT, emit_warnings
from petrogym.baselines.optimum.solution import Solution
from petrogym.baselines.reports.report import Report
from petrogym.baselines.scoring.rollout import Rollouts, require_replay
from petrogym.baselines.solver import task_of
from petrogym.common import limits
from petrogym.common.errors import InputError
from petrogym.common.files import PathLike
from petrogym.envs.log import Finished
from petrogym.envs.recording import read_recording
from petrogym.jit.threads import thread_count

MANY_UNFINISHED = 0.1  # of all episodes


def score_recorded(
    folder: PathLike,
    *,
    last: int | None = None,
    solution: Solution | None = None,
    foresight: bool = False,
    certify: bool = False,
    nodes: Nodes = None,
    threads: int | None = None,
) -> Report:
    """Score the finished episodes of a recording, which may still be growing.

    Unfinished episodes are counted in a note, and are not scored. Episodes with the same price path
    count as one in the intervals. At most 1,000,000 episodes are scored at once.

    A later run of the same task adds to the folder, and another task is refused. The folder holds
    `recording.json` (format 1) and one binary file per process. An episode takes about 8 bytes per
    month and control. A process that is killed loses only its running episodes.

    Args:
        folder: The folder that `gym.make(..., record=folder)` or `gym.make_vec` was given.
        last: Score only this many of the latest episodes.
        solution: The result of `solve`, to save solving the scenario again.
        foresight: Also compute what perfect foresight earns, which takes far longer.
        certify: Prove bounds on the optimum, from which `score_range` is then computed.
        nodes: The size of the solver's mesh, as for `solve`.
        threads: The number of threads, by default one per core.

    Returns:
        A `Report` of the episodes in the order in which they ended. Its `curve` and `plot_curve`
        show the score along that order.

    Example:
        >>> import tempfile
        >>> import gymnasium as gym
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     env = gym.make("petrogym/GasOneTank-v0", record=folder)
        ...     _ = env.reset()
        ...     rewards = [env.step([1.0])[1] for _ in range(180)]
        ...     round(score_recorded(folder).regret, 2)
        70.92
    """
    last = None if last is None else limits.whole_number("last", last, 1, 2**63 - 1)
    simulator, episodes, skipped, unfinished, damaged = read_recording(folder, last)
    # A power cut can leave zeros in place of the end of a block.
    is_whole = episodes.checks.any(axis=1)
    if not is_whole.any():
        raise InputError(f"{folder}: every episode is damaged; record them again")
    keys, controls, checks = episodes
    episodes = Finished(keys[is_whole], controls[:, is_whole], checks[is_whole])
    require_replay(simulator, episodes, f"{folder}: a file is damaged, or a wrapper changed")
    count = len(episodes.keys)
    notes = [] if simulator.scenario.prices.is_random else [HINDSIGHT]
    warnings = []
    if damaged or not is_whole.all():
        warnings.append("A part of the recording is damaged, and its episodes are left out.")
    if skipped:
        notes.append(f"These are the last {count:,} of {count + skipped:,} finished episodes.")
    if unfinished:
        text = f"Unfinished episodes are not scored: there are {unfinished:,}."
        if unfinished > MANY_UNFINISHED * (count + skipped + unfinished):
            warnings.append(f"{text} If their prices or results ended them, the score is biased.")
        else:
            notes.append(text)
    task = task_of(simulator, thread_count(threads))
    evaluator = task.evaluator(task.reference(solution, nodes, certify), None, [], foresight)
    controls = np.ascontiguousarray(episodes.controls.swapaxes(0, 1))
    rollouts = Rollouts(episodes.keys, controls, tuple(warnings), episodes.checks)
    name = Path(folder).absolute().name
    report = evaluator.with_keys(episodes.keys).score(name, rollouts, notes, None)
    emit_warnings([report])
    return report
