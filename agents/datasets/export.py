"""Episodes of the optimal policy and the baselines, as a Minari data set.

Whole arrays are written directly to Minari's storage, because its `DataCollector` needs JAX.
"""

import numbers
import os
import zlib
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from gymnasium.envs.registration import EnvSpec

import petrogym
from petrogym.agents.datasets.behaviour import Behaviour, Mixture
from petrogym.agents.datasets.folder import dataset_draft, dataset_folder, require_space
from petrogym.agents.datasets.true_values import no_value, true_value
from petrogym.baselines.optimum.solution import Solution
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

FORMAT = 2
NOISY = "noisy"
SOFT = "soft"
# A policy's index selects its branch of the seed stream.
POLICIES = tuple(dict.fromkeys((NOISY, *BASELINES, *PORTFOLIO_BASELINES)))
DEFAULT_POLICIES = ("optimal", NOISY, "threshold", "open")
LABELS = ("field",)  # keys of the first info that go into an episode's metadata
STEPS_AT_ONCE = 200_000
EPISODES_AT_ONCE = 500
EPISODE_OVERHEAD = 2**16  # more than the bytes that HDF5 adds to the arrays of an episode


class _Played(NamedTuple):
    """An episode, and what its metadata says of it, such as the field of a family."""

    episode: "EpisodeBuffer"
    labels: dict[str, int]


def export_dataset(
    source: Any,
    dataset_id: str,
    policies: Iterable[Any] | None = None,
    episodes: int = 100,
    seed: int = 0,
    *,
    noise: float = 0.2,
    actions: int | None = None,
    folder: PathLike | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
    values: bool = True,
) -> "MinariDataset":
    """Play several policies, and write their episodes as a Minari data set.

    Each episode has its own price path. Rewards are discounted cash flows, in millions of the
    scenario's currency. Adding episodes or policies does not change the other episodes. Under known
    prices, a deterministic policy repeats one episode.

    The metadata of an episode has its `policy`, `seed` and `rewards_sum`. The last row of its infos
    has no action. `storage.metadata["petrogym"]` has the `format` (2), the package's `version`, the
    `money_unit`, the true `values` and the arguments of the export. Format 1 has no infos, values
    or `max_episode_steps`. The stored environment never truncates an episode, and a family keeps
    its `split`, `fields` and `context`.

    Minari's reference scores are the expected NPVs of always open and of the optimum, or of the
    solver's policy for a portfolio. They are not set for a family, for resampled history, or where
    always open is optimal.

    A data set appears only when it is complete, so a failed export keeps the data set that it was
    to replace. On Windows, a kill during the exchange hides the old data set until the next export.

    Args:
        source: A petrogym environment, a `Scenario`, a built-in name or a TOML file. The wrappers
            of an environment are ignored.
        dataset_id: The Minari id, such as "petrogym/gas/mixed-v0".
        policies: Names in `BASELINES`, "noisy", "soft", or trained agents: a `Run`, its folder or
            a Stable-Baselines3 model. The default is optimal, noisy, threshold and open.
            Resampled prices have no optimal policy, so their default omits the first two.
            A portfolio takes `PORTFOLIO_BASELINES`, and has "solver" in place of "optimal".
        episodes: The number of episodes of each policy.
        seed: Selects the price paths. They differ from those used in training and scoring.
        noise: The probability, in each month, that "noisy" and "soft" take a random action in
            place of the optimal one. That of "noisy" is uniform and never abandons a well. That
            of "soft" can be any action, and a continuous control is −1 or 1 half of the time.
        actions: The number of discrete rates, or None for continuous actions.
        folder: The root folder of the data sets. The default is Minari's own.
        overwrite: Whether to replace a data set that has the same id.
        threads: The number of threads for the solver.
        progress: Called with the episodes done and the total episodes.
        values: Whether to store the true value of each policy, from `policy_values`. That takes
            seconds for one tank, and minutes for a reservoir with more state variables.

    Returns:
        The `MinariDataset`. The metadata of each episode names its `policy`, and the `field` of a
        family. Its infos hold `action_probability` and `is_density`. The true values are in
        `storage.metadata["petrogym"]["values"]`.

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
    chosen = _choose_policies(policies, task)
    names = list(chosen)
    if not (isinstance(noise, numbers.Real) and 0 <= float(noise) <= 1):
        raise InputError(f"must be a probability from 0 to 1, not {noise!r}", key="noise")
    if SOFT in chosen and noise == 0:
        raise InputError("must be above 0, so that soft can take every action", key="noise")
    maximum = min(limits.DATASET_EPISODES, limits.DATASET_STEPS // scenario.months) // len(names)
    episodes = limits.whole_number("episodes of each policy", episodes, 1, maximum)
    seeds = {n: episode_seeds(Purpose.DATA, seed, episodes, _branch(n)) for n in names}
    root, target = dataset_folder(dataset_id, folder, overwrite)

    solution = task.solve() if scenario.prices.has_optimum else None
    scores = {} if "reference scores" in task.refusals else _reference_scores(solution)
    with dataset_draft(root, target, overwrite) as draft:
        spaces = simulator.observation_space(), simulator.action_space()
        storage = MinariStorage.new(draft / "data", *spaces, _spec(simulator), "hdf5")
        done = 0
        true_values = {}
        batch_size = min(max(1, STEPS_AT_ONCE // scenario.months), EPISODES_AT_ONCE)
        for name in names:
            agent = chosen[name]
            share = float(noise) if name in (NOISY, SOFT) else 0.0
            base = "optimal" if name in (NOISY, SOFT) else name
            policy: Any = agent or task.baseline(base, solution)
            for start in range(0, episodes, batch_size):
                batch = seeds[name][start : start + batch_size]
                played: dict[int, _Played] = {}
                for rows, player in task.players(policy, batch):
                    behaviour = agent or Mixture(player, simulator, share, name == SOFT)
                    found = _play(behaviour, simulator, [batch[row] for row in rows])
                    played.update(zip(rows, found, strict=True))
                _store(storage, name, [played[row] for row in range(len(batch))], done)
                done += len(batch)
                if progress is not None:
                    progress(done, episodes * len(names))
            behaviour = agent or Mixture(policy, simulator, share, name == SOFT)
            true_values[name] = true_value(behaviour, task) if values else no_value("not asked for")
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
                "petrogym": origin | {"money_unit": scenario.money_unit, "values": true_values},
                **scores,
            }
        )
    return minari.MinariDataset(target / "data")


def _choose_policies(policies: Iterable[Any] | None, task: Task) -> dict[str, Behaviour | None]:
    """Check the requested policies. Return their labels without repeats, each with any agent."""
    impossible = () if task.scenario.prices.has_optimum else (NOISY, SOFT, *NEED_A_PROCESS)
    if policies is None:
        policies = [name for name in DEFAULT_POLICIES if name not in impossible]
    is_single = isinstance(policies, str) or not isinstance(policies, Iterable)
    entries = [policies] if is_single else list(policies)
    if not entries:
        raise InputError("give at least one", key="policies")
    best = next(iter(task.derived))  # It is called optimal only if it is.
    chosen: dict[str, Behaviour | None] = {}
    for name in entries:
        if not isinstance(name, str) or (name not in (*POLICIES, SOFT) and os.path.isdir(name)):
            label, behaviour = _agent(name, task.simulator)
            labels = (label, *(f"{label}-{number}" for number in range(2, len(entries) + 1)))
            chosen[next(each for each in labels if each not in chosen)] = behaviour
            continue
        if name not in (*POLICIES, SOFT):
            remedy = suggestion(name, (NOISY, SOFT, *task.baselines))
            problem = f"{name!r:.60} is not a baseline, 'noisy', 'soft' or a run folder"
            raise InputError(f"{problem}; {remedy}", key="policies")
        if reason := why_unavailable(name, task):
            raise InputError(f"{name} {reason}; use another baseline", key="policies")
        if name in impossible:
            cause = f"{name} needs a price process, and these prices are resampled history"
            raise InputError(f"{cause}; use another baseline", key="policies")
        chosen[best if name == "optimal" else name] = None
    return chosen


def _agent(agent: Any, simulator: Simulator) -> tuple[str, Behaviour]:
    """Return the label and the behaviour policy of a trained agent or a run folder."""
    from petrogym.agents.datasets.agent import agent_behaviour

    if isinstance(agent, str | os.PathLike):
        from petrogym.agents import Run

        agent = Run(agent)
    behaviour = agent_behaviour(agent, simulator)
    return getattr(agent, "name", type(agent).__name__.lower()), behaviour


def _branch(name: str) -> int:
    """Return the branch of the seed stream of a policy, which the other policies do not change."""
    return POLICIES.index(name) if name in POLICIES else zlib.crc32(name.encode())


def _spec(simulator: Simulator) -> EnvSpec:
    """Return a spec that contains the whole scenario, so that it needs no scenario file."""
    return EnvSpec(
        "petrogym/Reservoir-v0",
        entry_point="petrogym.envs.single:ReservoirEnv",
        vector_entry_point="petrogym.envs.vector:ReservoirVectorEnv",
        # d3rlpy needs a limit. One equal to the horizon would also mark the last step truncated.
        max_episode_steps=simulator.months + 1,
        kwargs={"scenario": simulator.scenario.to_dict(), "actions": simulator.actions},
    )


def _play(behaviour: Behaviour, simulator: Simulator, seeds: list[int]) -> Iterator[_Played]:
    """Play one episode for each seed.

    The random numbers of the policy depend only on the seed, and are independent of the prices.
    """
    from minari.data_collector import EpisodeBuffer

    months = simulator.months
    shape = (1 + simulator.action_set.width, months)
    streams = (np.random.SeedSequence(seed, spawn_key=[Purpose.DATA]) for seed in seeds)
    draws = np.stack([np.random.default_rng(stream).random(shape).T for stream in streams], 1)

    envs = ReservoirVectorEnv(len(seeds), simulator.scenario, actions=simulator.actions)
    first, info = envs.reset(seed=seeds)
    observations = [first]
    choices = []
    rewards = []
    for draw in draws:
        choices.append(behaviour.choose(observations[-1], draw))
        obs, reward, *_ = envs.step(choices[-1].actions)
        observations.append(obs)
        rewards.append(reward)
    actions, probabilities, is_density = zip(*choices, strict=True)
    # Readers such as TorchRL need one info for each observation, also for the last.
    probabilities += (np.ones_like(probabilities[0]),)
    is_density += (np.zeros_like(is_density[0]),)
    ends: dict[str, Any] = {
        "terminations": np.arange(months) == months - 1,
        "truncations": np.zeros(months, bool),
    }
    columns = (observations, actions, rewards, probabilities, is_density)
    rows = zip(seeds, *(np.stack(column, axis=1) for column in columns), strict=True)
    for row, (seed, obs, action, reward, probability, kind) in enumerate(rows):
        infos = {"action_probability": probability, "is_density": kind}
        episode = EpisodeBuffer(
            seed=seed, observations=obs, actions=action, rewards=reward, infos=infos, **ends
        )
        yield _Played(episode, {key: int(info[key][row]) for key in LABELS if key in info})


def _store(storage: Any, name: str, played: list[_Played], first: int) -> None:
    """Append the episodes of the policy `name`, and number them from `first`."""
    episodes = [each.episode for each in played]
    arrays: tuple[Any, ...] = episodes[0].observations, episodes[0].actions, episodes[0].rewards
    arrays += tuple((episodes[0].infos or {}).values())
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
