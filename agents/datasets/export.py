"""Episodes of the optimal policy and the baselines, as a Minari data set.

Whole arrays are written directly to Minari's storage, because its `DataCollector` needs JAX.
"""

import numbers
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from gymnasium.envs.registration import EnvSpec

import petrogym
from petrogym.agents.datasets.folder import dataset_draft, dataset_folder, require_space
from petrogym.baselines.optimum.solution import Solution
from petrogym.baselines.policies.base import Policy
from petrogym.baselines.registry import (
    BASELINES,
    NEED_A_PROCESS,
    PORTFOLIO_BASELINES,
    why_unavailable,
)
from petrogym.baselines.solver import load_task
from petrogym.baselines.streams import Purpose, episode_seeds
from petrogym.baselines.tasks.interface import Task
from petrogym.common import limits
from petrogym.common.errors import InputError, suggestion
from petrogym.common.extras import require_extra
from petrogym.common.files import PathLike
from petrogym.envs.vector import ReservoirVectorEnv
from petrogym.jit.threads import Progress
from petrogym.simulation.simulator import Simulator

if TYPE_CHECKING:
    from minari import MinariDataset
    from minari.data_collector import EpisodeBuffer

__all__ = ["export_dataset"]

FORMAT = 1
NOISY = "noisy"
# A policy's index selects its branch of the seed stream.
POLICIES = tuple(dict.fromkeys((NOISY, *BASELINES, *PORTFOLIO_BASELINES)))
DEFAULT_POLICIES = ("optimal", NOISY, "threshold", "open")
LABELS = ("field",)  # keys of the first info that go into an episode's metadata
STEPS_AT_ONCE = 200_000
EPISODES_AT_ONCE = 500
EPISODE_OVERHEAD = 2**15  # more than the bytes that HDF5 adds to the arrays of an episode


class _Played(NamedTuple):
    """An episode, and what its metadata says of it, such as the field of a family."""

    episode: "EpisodeBuffer"
    labels: dict[str, int]


def export_dataset(
    source: Any,
    dataset_id: str,
    policies: Iterable[str] | None = None,
    episodes: int = 100,
    seed: int = 0,
    *,
    noise: float = 0.2,
    actions: int | None = None,
    folder: PathLike | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> "MinariDataset":
    """Play several policies, and write their episodes as a Minari data set.

    Each episode has its own price path. Rewards are discounted cash flows, in millions of the
    scenario's currency.

    Args:
        source: A petrogym environment, a `Scenario`, a built-in name or a TOML file. The wrappers
            of an environment are ignored.
        dataset_id: The Minari id, such as "petrogym/gas/mixed-v0".
        policies: Names in `BASELINES`, or "noisy". The default is optimal, noisy, threshold and
            open. Resampled prices have no optimal policy, so their default omits the first two.
            A portfolio takes `PORTFOLIO_BASELINES`, and has "solver" in place of "optimal".
        episodes: The number of episodes of each policy.
        seed: Selects the price paths. They differ from those used in training and scoring.
        noise: The probability, in each month, that "noisy" takes a uniformly random action in
            place of the optimal one. A random action never abandons a well.
        actions: The number of discrete rates, or None for continuous actions.
        folder: The root folder of the data sets. The default is Minari's own.
        overwrite: Whether to replace a data set that has the same id.
        threads: The number of threads for the solver.
        progress: Called with the episodes done and the total episodes.

    Returns:
        The `MinariDataset`. The metadata of each episode names its `policy`, and the `field` of a
        family.

    Example:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as root:
        ...     dataset = export_dataset("gas-one-tank", "open-v0", ["open"], 2, folder=root)
        ...     dataset.total_steps, round(float(dataset[0].rewards.sum()), 1)
        (360, 672.0)
    """
    require_extra("datasets", "minari", "h5py")
    import minari
    from minari.dataset.minari_storage import MinariStorage

    task = load_task(source, actions, threads)
    task.require("data set")
    scenario = task.scenario
    simulator = task.simulator
    names = _policy_names(policies, task)
    if not (isinstance(noise, numbers.Real) and 0 <= float(noise) <= 1):
        raise InputError(f"must be a probability from 0 to 1, not {noise!r}", key="noise")
    maximum = min(limits.DATASET_EPISODES, limits.DATASET_STEPS // scenario.months) // len(names)
    episodes = limits.whole_number("episodes of each policy", episodes, 1, maximum)
    seeds = {n: episode_seeds(Purpose.DATA, seed, episodes, POLICIES.index(n)) for n in names}
    root, target = dataset_folder(dataset_id, folder, overwrite)

    solution = task.solve() if scenario.prices.has_optimum else None
    scores = {} if "reference scores" in task.refusals else _reference_scores(solution)
    with dataset_draft(root, target, overwrite) as draft:
        spaces = simulator.observation_space(), simulator.action_space()
        storage = MinariStorage.new(draft / "data", *spaces, _spec(simulator), "hdf5")
        done = 0
        batch_size = min(max(1, STEPS_AT_ONCE // scenario.months), EPISODES_AT_ONCE)
        for name in names:
            policy = task.baseline("optimal" if name == NOISY else name, solution)
            for start in range(0, episodes, batch_size):
                batch = seeds[name][start : start + batch_size]
                played = _episodes(task, policy, batch, noise if name == NOISY else 0.0)
                _store(storage, name, played, done)
                done += len(batch)
                if progress is not None:
                    progress(done, episodes * len(names))
        origin = {"format": FORMAT, "version": petrogym.__version__, "policies": names}
        origin |= {"episodes": episodes, "seed": int(seed), "noise": float(noise)}
        storage.update_metadata(
            {
                "dataset_id": dataset_id,
                "minari_version": minari.__version__,
                "algorithm_name": ", ".join(names),
                "description": f"{episodes} episodes of each of: {', '.join(names)}. "
                f"Rewards are discounted cash in {scenario.money_unit}, so learn with gamma = 1.",
                "requirements": [f"petrogym>={petrogym.__version__}"],
                "petrogym": origin | {"money_unit": scenario.money_unit},
                **scores,
            }
        )
    return minari.MinariDataset(target / "data")


def _policy_names(policies: Iterable[str] | None, task: Task) -> list[str]:
    """Check the requested policies, and return their names without repeats."""
    impossible = () if task.scenario.prices.has_optimum else (NOISY, *NEED_A_PROCESS)
    if policies is None:
        policies = [name for name in DEFAULT_POLICIES if name not in impossible]
    names = [policies] if isinstance(policies, str) else list(policies)
    if not names:
        raise InputError("give at least one", key="policies")
    for name in names:
        if name not in POLICIES:
            remedy = suggestion(str(name), (NOISY, *task.baselines))
            raise InputError(f"{name!r:.60} is not a baseline or 'noisy'; {remedy}", key="policies")
        if reason := why_unavailable(name, task):
            raise InputError(f"{name} {reason}; use another baseline", key="policies")
        if name in impossible:
            cause = f"{name} needs a price process, and these prices are resampled history"
            raise InputError(f"{cause}; use another baseline", key="policies")
    best = next(iter(task.derived))  # It is called optimal only if it is.
    return list(dict.fromkeys(best if name == "optimal" else name for name in names))


def _spec(simulator: Simulator) -> EnvSpec:
    """Return a spec that contains the whole scenario, so that it needs no scenario file."""
    return EnvSpec(
        "petrogym/Reservoir-v0",
        entry_point="petrogym.envs.single:ReservoirEnv",
        vector_entry_point="petrogym.envs.vector:ReservoirVectorEnv",
        kwargs={"scenario": simulator.scenario.to_dict(), "actions": simulator.actions},
    )


def _episodes(task: Task, policy: Policy, seeds: list[int], noise: float) -> list[_Played]:
    """Play one episode for each seed, in the batches that the task prefers."""
    played: dict[int, _Played] = {}
    for rows, player in task.players(policy, seeds):
        episodes = _play(player, task.simulator, [seeds[row] for row in rows], noise)
        played.update(zip(rows, episodes, strict=True))
    return [played[row] for row in range(len(seeds))]


def _play(
    policy: Callable[[Any], Any], simulator: Simulator, seeds: list[int], noise: float
) -> Iterator[_Played]:
    """Play one episode for each seed, acting at random with probability `noise` in each month.

    The noise of an episode depends only on its seed, and is independent of its prices. It never
    abandons a well, because that would end production for the rest of the episode.
    """
    from minari.data_collector import EpisodeBuffer

    months = simulator.months
    choices = simulator.action_set.choices
    can_abandon = simulator.modes.can_abandon
    width = simulator.action_set.width - can_abandon
    streams = (np.random.SeedSequence(seed, spawn_key=[Purpose.DATA]) for seed in seeds)
    draws = np.stack([np.random.default_rng(s).random((1 + width, months)).T for s in streams], 1)

    envs = ReservoirVectorEnv(len(seeds), simulator.scenario, actions=simulator.actions)
    first, info = envs.reset(seed=seeds)
    observations = [first]
    actions = []
    rewards = []
    for draw in draws:
        action = policy(observations[-1])
        is_random = draw[:, 0] < noise
        if choices is None:
            action[is_random, :width] = 2 * draw[is_random, 1:] - 1
        else:
            action[is_random] = np.floor(draw[is_random, 1] * (len(choices) - can_abandon))
        obs, reward, *_ = envs.step(action)
        observations.append(obs)
        actions.append(action)
        rewards.append(reward)
    ends: dict[str, Any] = {
        "terminations": np.arange(months) == months - 1,
        "truncations": np.zeros(months, bool),
    }
    columns = (np.stack(column, axis=1) for column in (observations, actions, rewards))
    for row, (seed, obs, action, reward) in enumerate(zip(seeds, *columns, strict=True)):
        episode = EpisodeBuffer(seed=seed, observations=obs, actions=action, rewards=reward, **ends)
        yield _Played(episode, {key: int(info[key][row]) for key in LABELS if key in info})


def _store(storage: Any, name: str, played: list[_Played], first: int) -> None:
    """Append the episodes of the policy `name`, and number them from `first`."""
    episodes = [each.episode for each in played]
    arrays = episodes[0].observations, episodes[0].actions, episodes[0].rewards
    size = 2 * sum(np.asarray(array).nbytes for array in arrays) + EPISODE_OVERHEAD
    for path in storage.data_path.glob("*.hdf5"):
        require_space(path, size * len(played))
    metadata = [_episode_metadata(name, episode) | labels for episode, labels in played]
    try:
        storage.update_episodes(episodes)
        storage.update_episode_metadata(metadata, range(first, first + len(played)))
    except RuntimeError as error:  # h5py raises this if it cannot close the file
        raise OSError(f"HDF5 could not write: {error}") from None


def _episode_metadata(name: str, episode: "EpisodeBuffer") -> dict[str, Any]:
    """Return the policy's name and the reward statistics that Minari's collector would store."""
    kinds = ("sum", "mean", "std", "max", "min")
    statistics = {f"rewards_{kind}": float(getattr(np, kind)(episode.rewards)) for kind in kinds}
    return {"policy": name, **statistics}


def _reference_scores(solution: Solution | None) -> dict[str, float]:
    """Return the NPVs of scores 0 and 1, unless there is no optimum or always open is optimal."""
    if solution is None:
        return {}
    error = solution.grid_error if solution.scenario.prices.is_random else 0.0
    if solution.value - solution.open_value <= error + 1e-9 * abs(solution.value):
        return {}
    return {"ref_min_score": float(solution.open_value), "ref_max_score": float(solution.value)}
