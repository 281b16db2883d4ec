"""The probabilities and the true values that data sets hold."""

import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from petrogym import InputError, load_scenario
from petrogym.agents import export_dataset
from petrogym.agents.datasets.agent import agent_behaviour
from petrogym.agents.datasets.behaviour import Mixture
from petrogym.baselines import baseline
from petrogym.envs.vector import ReservoirVectorEnv
from petrogym.simulation.simulator import Simulator

minari = pytest.importorskip("minari")
pytest.importorskip("h5py")

SAMPLES = Path(__file__).parents[1] / "samples"
FIELD = load_scenario("gas-one-tank-stochastic").replace({"months": 3, "tank[0].gas_in_place": 3e7})
WELL = FIELD.replace(operations={"shut_cost": 0.1, "abandonment_cost": 0.5})
COUNT = 100_000


@pytest.fixture(autouse=True)
def root(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "sets"))
    return tmp_path / "sets"


def constant(action):
    action = np.asarray(action, np.float32 if np.ndim(action) else np.int64)
    return lambda obs: np.repeat(action[None], len(obs), axis=0)


def sample(behaviour, simulator):
    """Many choices in the first month."""
    obs, _ = ReservoirVectorEnv(1, simulator.scenario).reset(seed=0)
    draws = np.random.default_rng(0).random((COUNT, 1 + simulator.action_set.width))
    return behaviour.choose(obs.repeat(COUNT, axis=0), draws)


def assert_mean(samples, expected, error=0.0):
    assert abs(samples.mean() - expected) <= 4 * samples.std() / len(samples) ** 0.5 + error + 1e-6


def assert_atoms_have_their_frequency(choice):
    is_atom = ~choice.is_density.reshape(COUNT, -1).any(axis=1)
    atoms = choice.actions.reshape(COUNT, -1)
    _, firsts = np.unique(atoms[is_atom], axis=0, return_index=True)
    assert 0 < len(firsts) < 20
    for row in np.flatnonzero(is_atom)[firsts]:
        assert_mean((atoms == atoms[row]).all(axis=1), choice.probabilities[row])


@pytest.mark.parametrize("full_support", [False, True])
@pytest.mark.parametrize("planned", [[0.3], [1.0], [0.3, 1, 1], [-1, -1, -1], 0, 4])
def test_a_mixture_states_its_true_probabilities(planned, full_support):
    is_discrete = np.ndim(planned) == 0
    simulator = Simulator(FIELD if np.shape(planned) == (1,) else WELL, 3 if is_discrete else None)
    choice = sample(Mixture(constant(planned), simulator, 0.6, full_support), simulator)
    assert_atoms_have_their_frequency(choice)
    if is_discrete:
        assert len(set(choice.actions)) == (5 if full_support or planned == 4 else 4)
        return
    # The mean of 1 / density over a region is its volume. Each face of the cube is such a region.
    free = choice.is_density.sum(axis=1)
    width = len(planned) - (len(planned) == 3 and not full_support)
    assert_mean((free == width) / choice.probabilities, 2**width)
    if full_support and width == 3:
        assert_mean((free == 2) / choice.probabilities, 6 * 4)
        assert_mean((free == 1) / choice.probabilities, 12 * 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "actions"), [("PPO", None), ("PPO", 3), ("SAC", None), ("DQN", 3)]
)
def test_an_agent_states_the_probabilities_of_its_own_samples(name, actions):
    library = pytest.importorskip("stable_baselines3")
    env = gym.make("petrogym/GasOneTank-v0", scenario=FIELD, actions=actions)
    model = getattr(library, name)("MlpPolicy", env, seed=0, policy_kwargs={"net_arch": [8]})
    if name == "PPO":
        model.policy.action_net.bias.data[0] = 0.7
    if name == "DQN":
        model.exploration_rate = 0.3
    simulator = Simulator(FIELD, actions)
    choice = sample(agent_behaviour(model, simulator), simulator)
    if name != "SAC":
        assert_atoms_have_their_frequency(choice)
    if actions is None:
        inside = np.abs(choice.actions[:, 0] - 0.2) < 0.5
        assert_mean(inside / choice.probabilities, 1.0)
    if name != "DQN":  # DQN explores in a whole batch or not at all.
        own, _ = model.predict(env.reset(seed=0)[0][None].repeat(COUNT, axis=0))
        assert_mean(choice.actions - own, 0.0)
        assert_mean(choice.actions**2 - own**2, 0.0)


@pytest.mark.slow
@pytest.mark.parametrize(("field", "actions"), [(FIELD, None), (WELL, None), (WELL, 2)])
def test_stored_values_and_importance_sampling_agree_with_simulation(field, actions):
    dataset = export_dataset(
        field, "a-v0", ["noisy", "soft", "open"], 1, noise=0.7, actions=actions
    )
    values = dataset.storage.metadata["petrogym"]["values"]
    simulator = Simulator(field, actions)
    best = baseline("optimal", field, actions=actions)
    target = baseline("open", field, actions=actions)
    envs = ReservoirVectorEnv(20_000, field, actions=actions)
    generator = np.random.default_rng(0)
    for name in ("noisy", "soft"):
        behaviour = Mixture(best, simulator, 0.7, name == "soft")
        obs, _ = envs.reset(seed=0) if name == "noisy" else envs.reset()
        weights = np.ones(len(obs))
        returns = np.zeros(len(obs))
        weighted = np.zeros(len(obs))
        for _ in range(field.months):
            choice = behaviour.choose(obs, generator.random((len(obs), 4)))
            same = (choice.actions == target(obs)) & ~choice.is_density
            weights *= same.reshape(len(obs), -1).all(axis=1) / choice.probabilities
            obs, rewards, *_ = envs.step(choice.actions)
            returns += rewards
            weighted += weights * rewards
        assert_mean(returns, values[name]["value"], values[name]["error"])
    assert_mean(weighted, values["open"]["value"], values["open"]["error"])


def test_probabilities_are_stored_in_the_rows_of_their_observations():
    dataset = export_dataset(FIELD, "a-v0", "noisy", 8, noise=0.4, values=False)
    best = baseline("optimal", FIELD)
    for episode in dataset:
        is_random = (best(episode.observations[:-1]) != episode.actions)[:, 0]
        assert episode.infos["is_density"][:, 0].tolist() == [*is_random, False]
        expected = [*np.where(is_random, 0.2, 0.6), 1]
        assert episode.infos["action_probability"] == pytest.approx(expected)


def test_a_value_that_cannot_be_computed_is_left_out_with_its_reason():
    field = FIELD.replace(prices={"series": "gas-europe", "process": "bootstrap"})
    entry = export_dataset(field, "a-v0", "open", 1).storage.metadata["petrogym"]["values"]["open"]
    assert entry["value"] is entry["error"] is None
    assert "prices" in entry["reason"]


@pytest.mark.parametrize(
    ("policies", "message"), [("soft", "above 0"), ([lambda obs: obs], "probabilities")]
)
def test_policies_without_useful_probabilities_are_refused(policies, message):
    with pytest.raises(InputError, match=message):
        export_dataset(FIELD, "a-v0", policies, noise=0)


def test_the_stored_time_limit_never_truncates():
    dataset = export_dataset(FIELD, "a-v0", "open", 1, values=False)
    env = dataset.recover_environment()
    env = gym.wrappers.TimeLimit(env, env.spec.max_episode_steps)
    env.reset(seed=0)
    ends = [env.step(action)[2:4] for action in dataset[0].actions]
    assert ends == [(False, False), (False, False), (True, False)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("folder", "version"), [("release-0.1.0/datasets", 1), ("datasets-format-2", 2)]
)
def test_each_format_opens_and_its_arguments_give_the_same_episodes(folder, version, root):
    shutil.copytree(SAMPLES / folder, root)
    old = minari.load_dataset("petrogym/sample-v0")
    stored = old.storage.metadata["petrogym"]
    assert stored["format"] == version
    arguments = {key: stored[key] for key in ("policies", "episodes", "seed", "noise")}
    new = export_dataset(old.recover_environment(), "new-v0", **arguments)
    for one, other in zip(old, new, strict=True):
        np.testing.assert_allclose(one.actions, other.actions, atol=1e-6)
        np.testing.assert_allclose(one.rewards, other.rewards, rtol=1e-6)
        for key in ("action_probability", "is_density") * (version > 1):
            np.testing.assert_allclose(one.infos[key], other.infos[key])
    for name, entry in stored.get("values", {}).items():
        found = new.storage.metadata["petrogym"]["values"][name]
        assert found["value"] == pytest.approx(entry["value"], rel=1e-3)
