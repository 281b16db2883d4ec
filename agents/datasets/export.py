"""Episodes of the optimum and the baselines, as a Minari data set.

Whole arrays go straight to Minari's storage. Its step-by-step collector would need JAX.
"""

import numbers
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

import petrogym
from petrogym.agents.datasets.folder import dataset_draft, dataset_place
from petrogym.baselines.optimum.solution import Solution
from petrogym.baselines.policies.base import Policy
from petrogym.baselines.registry import BASELINES, NEED_A_PROCESS, baseline
from petrogym.baselines.solver import solve
from petrogym.baselines.streams import Purpose, episode_seeds
from petrogym.catalog import load_problem
from petrogym.common import limits
from petrogym.common.errors import InputError, suggestion
from petrogym.common.extras import require_extra
from petrogym.common.files import PathLike
from petrogym.envs.vector import ReservoirVectorEnv
from petrogym.jit.threads import Progress, thread_count
from petrogym.model.scenario import Scenario
from petrogym.simulation.simulator import Simulator

if TYPE_CHECKING:
    from minari import MinariDataset
    from minari.data_collector import EpisodeBuffer

__all__ = ["export_dataset"]

FORMAT = 1
NOISY = "noisy"
POLICIES = (NOISY, *BASELINES)  # a policy's place here picks its branch of the seed stream
DEFAULT_POLICIES = ("optimal", NOISY, "threshold", "open")
STEPS_AT_ONCE = 200_000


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
    """Write `episodes` episodes of each policy, each on a price path of its own.

    - `source`: an environment, whose wrappers are left out, a scenario, or its name or file.
    - `policies`: names of baselines, or "noisy". By default optimal, noisy, threshold and open.
    - `noise`: the chance each month that "noisy" acts uniformly at random and not optimally.
      The noise leaves alone the control that abandons a well.
    - `folder`: the root of the data sets, by default Minari's own.
    """
    require_extra("datasets", "minari", "h5py")
    import minari
    from minari.dataset.minari_storage import MinariStorage

    scenario, actions = load_problem(source, actions)
    simulator, threads = Simulator(scenario, actions), thread_count(threads)
    names, actions = _names(policies, scenario), simulator.actions
    if not (isinstance(noise, numbers.Real) and 0 <= float(noise) <= 1):
        raise InputError(f"noise: must be a chance from 0 to 1, not {noise!r}")
    most = min(limits.DATASET_EPISODES, limits.DATASET_STEPS // scenario.months) // len(names)
    episodes = limits.whole_number("episodes of each policy", episodes, 1, most)
    seeds = {n: episode_seeds(Purpose.DATA, seed, episodes, POLICIES.index(n)) for n in names}
    root, place = dataset_place(dataset_id, folder, overwrite)

    best = None
    if scenario.prices.has_optimum:
        best = solve(scenario, actions=actions, threads=threads)
    with dataset_draft(root, place, overwrite) as draft:
        spaces = simulator.observation_space(), simulator.action_space()
        storage = MinariStorage.new(draft / "data", *spaces, _spec(simulator), "hdf5")
        done, size = 0, max(1, STEPS_AT_ONCE // scenario.months)
        for name in names:
            policy: Policy | None = best if name in ("optimal", NOISY) else None
            policy = policy or baseline(name, scenario, actions=actions, threads=threads)
            for start in range(0, episodes, size):
                chosen = seeds[name][start : start + size]
                played = list(_play(policy, simulator, chosen, noise if name == NOISY else 0.0))
                storage.update_episodes(played)
                labels = [_label(name, episode) for episode in played]
                storage.update_episode_metadata(labels, range(done, done + len(chosen)))
                done += len(chosen)
                if progress is not None:
                    progress(done, episodes * len(names))
        made = {"format": FORMAT, "version": petrogym.__version__, "policies": names}
        made |= {"episodes": episodes, "seed": int(seed), "noise": float(noise)}
        storage.update_metadata(
            {
                "dataset_id": dataset_id,
                "minari_version": minari.__version__,
                "algorithm_name": ", ".join(names),
                "description": f"{episodes} episodes of each of: {', '.join(names)}. "
                "Rewards are discounted cash in million euros, so learn with gamma = 1.",
                "requirements": [f"petrogym>={petrogym.__version__}"],
                "petrogym": made,
                **_reference_scores(best),
            }
        )
    return minari.MinariDataset(place / "data")


def _names(policies: Iterable[str] | None, scenario: Scenario) -> list[str]:
    impossible = () if scenario.prices.has_optimum else (NOISY, *NEED_A_PROCESS)
    if policies is None:
        return [name for name in DEFAULT_POLICIES if name not in impossible]
    names = [policies] if isinstance(policies, str) else list(policies)
    if not names:
        raise InputError("policies: give at least one")
    for name in names:
        if name not in POLICIES:
            remedy = suggestion(str(name), POLICIES)
            raise InputError(f"policy: {name!r:.60} is not a baseline or 'noisy'; {remedy}")
        if name in impossible:
            raise InputError(
                f"policy: {name} needs a price process, and these prices are resampled history; "
                "use another baseline"
            )
    return list(dict.fromkeys(names))


def _spec(simulator: Simulator) -> EnvSpec:
    """It holds the scenario itself, so that the data set outlives the scenario's file."""
    return EnvSpec(
        "petrogym/Reservoir-v0",
        entry_point="petrogym.envs.single:ReservoirEnv",
        vector_entry_point="petrogym.envs.vector:ReservoirVectorEnv",
        kwargs={"scenario": simulator.scenario.to_dict(), "actions": simulator.actions},
    )


def _play(
    policy: Policy, simulator: Simulator, seeds: list[int], noise: float
) -> Iterator["EpisodeBuffer"]:
    from minari.data_collector import EpisodeBuffer

    months, choices = simulator.months, simulator.action_set.choices
    # Abandonment is final, so one slip of it would end the episode's production.
    can_abandon = simulator.modes.can_abandon
    width = simulator.action_set.width - can_abandon
    # An episode's noise depends on its seed alone, and is independent of its prices.
    streams = (np.random.SeedSequence(seed, spawn_key=[Purpose.DATA]) for seed in seeds)
    draws = np.stack([np.random.default_rng(s).random((1 + width, months)).T for s in streams], 1)
    whether, what = draws[..., 0], draws[..., 1:]

    envs = ReservoirVectorEnv(len(seeds), simulator.scenario, actions=simulator.actions)
    seen, taken, earned = [envs.reset(seed=seeds)[0]], [], []
    for month in range(months):
        action, slips = policy(seen[-1]), whether[month] < noise
        if choices is None:
            action[slips, :width] = 2 * what[month, slips] - 1
        else:
            action[slips] = np.floor(what[month, slips, 0] * (len(choices) - can_abandon))
        observation, reward, *_ = envs.step(action)
        seen.append(observation)
        taken.append(action)
        earned.append(reward)
    ends: dict[str, Any] = {
        "terminations": np.arange(months) == months - 1,
        "truncations": np.zeros(months, bool),
    }
    columns = (np.stack(column, axis=1) for column in (seen, taken, earned))
    for seed, observations, actions, rewards in zip(seeds, *columns, strict=True):
        yield EpisodeBuffer(
            seed=seed, observations=observations, actions=actions, rewards=rewards, **ends
        )


def _label(name: str, episode: "EpisodeBuffer") -> dict[str, Any]:
    """The policy, and the statistics that Minari's own collector keeps."""
    kinds = ("sum", "mean", "std", "max", "min")
    statistics = {f"rewards_{kind}": float(getattr(np, kind)(episode.rewards)) for kind in kinds}
    return {"policy": name, **statistics}


def _reference_scores(best: Solution | None) -> dict[str, float]:
    """Left out where there is no optimum, or always open is itself optimal."""
    if best is None:
        return {}
    error = best.grid_error if best.scenario.prices.is_random else 0.0
    if best.value - best.open_value <= error + 1e-9 * abs(best.value):
        return {}
    return {"ref_min_score": float(best.open_value), "ref_max_score": float(best.value)}
