"""The error of critics whose error is known, and of what models really learn from."""

import gymnasium as gym
import numpy as np
import pytest
from plain_loops import TINY, make, rule

from petrogym import InputError, load_scenario
from petrogym.agents import critic_error
from petrogym.baselines import ScoreWarning, solve

KNOWN = load_scenario("gas-one-tank").replace({"economics.terminal_price": 0.05}, months=16)
PATHS = 3000


@pytest.fixture
def sb3():
    return pytest.importorskip("stable_baselines3")


def month_of(obs):
    return np.rint(16 * (1 - obs[:, 0])).astype(int)


def sums_to_go(rewards, gamma):
    return np.array([gamma ** np.arange(16 - t) @ np.asarray(rewards[t:]) for t in range(16)])


def half_open(obs):
    return np.zeros((*np.shape(obs)[:-1], 1), np.float32)


@pytest.mark.parametrize(("gamma", "scale"), [(1.0, 1.0), (0.9, 0.01)])
def test_an_error_that_is_added_to_the_true_values_is_found(gamma, scale, tmp_path):
    env = gym.make("petrogym/GasOneTank-v0", scenario=KNOWN)
    obs, _ = env.reset()
    truth = sums_to_go([env.step(half_open(obs))[1] for _ in range(16)], gamma)
    added = np.linspace(-2, 6, 16)

    def critic(obs):
        return scale * (truth + added)[month_of(obs)]

    options = {"values": critic, "gamma": gamma, "reward_scale": scale, "batched": True}
    error = critic_error(half_open, KNOWN, 2, **options)
    assert error.own.bias_by_month == pytest.approx(added, abs=0.02)
    assert error.own.rmse_by_month == pytest.approx(np.abs(added), abs=0.02)
    assert error.own.bias == pytest.approx(2, abs=0.02)
    assert error.own.rmse == pytest.approx(np.sqrt(np.mean(added**2)), abs=0.02)
    assert error.own.reference_error < 0.1
    assert (error.optimal.errors < error.own.errors).all()
    if gamma == 1:
        assert error.optimal.truth[0, 0] == pytest.approx(solve(KNOWN).value, rel=1e-4)
        assert "V of its policy" in str(error)
        error.plot(tmp_path / "error.png")
        assert (tmp_path / "error.png").read_bytes().startswith(b"\x89PNG")


def test_the_optimal_q_is_the_critic_of_the_optimal_policy_and_of_no_other():
    best = solve(TINY)
    error = critic_error(best, TINY, 20, q_values=best.q_values, solution=best)
    assert error.optimal.rmse == 0
    assert error.own.rmse < 1e-3 * best.value
    other = critic_error("open", TINY, 20, values=best.values, solution=best)
    assert other.own.bias_by_month[0] == pytest.approx(best.value - best.open_value, rel=0.01)


def training_env(count, actions=None, shaped=False, clip=np.inf):
    """Return a normalised environment whose statistics have seen an episode, and are frozen."""
    from stable_baselines3.common.vec_env import VecNormalize

    from petrogym.agents import NativeVecEnv, ShapedRewards

    env = NativeVecEnv(TINY, count, actions=actions, infos=False)
    env = VecNormalize(ShapedRewards(env) if shaped else env, gamma=1.0, clip_reward=clip)
    env.seed(0)
    env.action_space.seed(0)
    env.reset()
    for _ in range(16):
        env.step(np.array([env.action_space.sample()] * count))
    env.training = False
    return env


def errors_in_training(model, env, name):
    """Return the critic minus the sampled return that it is fitted to, by month and episode."""
    import torch

    obs = env.reset()
    predicted, rewards, bonuses = [], [], []
    for _ in range(16):
        seen = torch.as_tensor(obs)
        bonus = np.zeros(len(obs))
        actions = model.predict(obs, deterministic=name in ("TD3", "DQN"))[0]
        with torch.no_grad():
            if name == "SAC":
                bonus = -model.ent_coef * model.actor.action_log_prob(seen)[1].numpy()
            if name in ("SAC", "TD3"):
                value = torch.minimum(*model.critic(seen, torch.as_tensor(actions)))
            elif name == "DQN":
                value = model.q_net(seen).amax(dim=1)
            else:
                value = model.policy.predict_values(seen)
        obs, reward, _, _ = env.step(actions)
        predicted.append(value.numpy().ravel())
        rewards.append(reward + bonus)
        bonuses.append(bonus)
    return np.array(predicted) - sums_to_go(rewards, model.gamma) + bonuses


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "settings", "shaped"),
    [
        ("PPO", {"gamma": 1.0, "n_steps": 2, "batch_size": 2}, True),
        ("A2C", {"gamma": 0.95}, False),
        ("SAC", {"gamma": 0.99, "ent_coef": 0.1, "buffer_size": 1}, False),
        ("TD3", {"gamma": 1.0, "buffer_size": 1}, False),
        ("DQN", {"gamma": 1.0, "buffer_size": 1, "target_update_interval": 10**5}, False),
    ],
)
def test_the_bias_is_that_against_the_returns_of_the_training(sb3, name, settings, shaped):
    env = training_env(PATHS, 3 if name == "DQN" else None, shaped)
    model = getattr(sb3, name)(
        "MlpPolicy", env, seed=0, policy_kwargs={"net_arch": [8]}, **settings
    )
    if name == "DQN":
        model.q_net.q_net[-1].bias.data[2] += 0.5  # Otherwise it keeps the well shut.
    sampled = errors_in_training(model, env, name)
    error = critic_error(model, env, 1000)
    found = error.own.errors.T * error.reward_scale
    noise = np.sqrt(sampled.var(axis=1) / PATHS + found.var(axis=1) / 1000)
    assert (np.abs(found.mean(axis=1) - sampled.mean(axis=1)) < 4 * noise + 1e-3).all()
    assert noise.max() < 0.03 * np.abs(sampled.mean(axis=1)).max()


@pytest.mark.slow
def test_a_run_gives_the_figures_that_its_training_logged(sb3, tmp_path):
    from petrogym.agents import RegretCallback, train

    small = {"environments": 8, "learning_starts": 64, "buffer_size": 256, "checkpoints": 1}
    options = {"steps": 128, "settings": small | {"batch_size": 16}, "shaped": True}
    run = train(TINY, "dqn", out=tmp_path / "watched", critic=True, **options)
    (point,) = run.record["history"]
    error = critic_error(run, TINY)
    assert error.own.bias == pytest.approx(point["critic_bias"], abs=0.2 * error.own.rmse)
    assert error.optimal.rmse == pytest.approx(point["critic_optimal_rmse"], rel=0.2)
    plain = train(TINY, "dqn", out=tmp_path / "plain", **options)
    assert plain.record["history"][0]["validation"] == point["validation"]
    assert "critic_bias" not in plain.record["history"][0]
    with pytest.raises(InputError, match="frozen VecNormalize"):
        critic_error(run.model, TINY, actions=2)
    family = load_scenario("gas-fields").replace(fields=2, months=4, context=False)
    model = sb3.A2C("MlpPolicy", gym.make("petrogym/GasFields-v0", scenario=family), gamma=1.0)
    with pytest.raises(InputError, match="context=True"):
        model.learn(5, RegretCallback(critic=True))
    assert model.num_timesteps == 0
    with pytest.raises(InputError, match="critic"):
        sb3.A2C("MlpPolicy", gym.make("petrogym/GasHidden-v0")).learn(
            5, RegretCallback(critic=True)
        )


@pytest.mark.slow
def test_changes_to_the_rewards_are_stated_or_refused(sb3, tmp_path):
    def model_of(env, **settings):
        return sb3.A2C("MlpPolicy", env, seed=0, **{"gamma": 1.0} | settings)

    scaled = model_of(gym.wrappers.TransformReward(make(), lambda reward: reward / 50))
    with pytest.raises(InputError, match="TransformReward may change the rewards"):
        critic_error(scaled, TINY)
    error = critic_error(scaled, TINY, 5, reward_scale=1 / 50)
    first = scaled.policy.obs_to_tensor(make().reset(seed=0)[0])[0]
    assert error.predicted[0, 0] == pytest.approx(50 * scaled.policy.predict_values(first).item())

    clipped = training_env(20, clip=0.1)
    with pytest.warns(ScoreWarning, match="clips"):
        critic_error(model_of(clipped), clipped, 5)
    shaped = training_env(20, shaped=True)
    with pytest.raises(InputError, match="only if gamma is 1"):
        critic_error(model_of(shaped, gamma=0.99), shaped)
    with pytest.raises(InputError, match="use_sde"):
        critic_error(model_of(make(), use_sde=True), TINY)

    clipped.norm_obs = False
    model_of(clipped).learn(100).save(tmp_path / "model.zip")
    with pytest.raises(InputError, match="VecNormalize that is missing"):
        critic_error(sb3.A2C.load(tmp_path / "model.zip"), TINY)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "has no critic"),
        ({"gamma": 0.99}, "for your own critic"),
        ({"values": len, "q_values": len}, "not both"),
        ({"values": len, "gamma": 0.5}, "from 0.9 to 1"),
        ({"values": len, "reward_scale": 0}, "must be a number"),
        ({"values": lambda obs: obs}, "one number per observation"),
        ({"values": lambda obs: obs[:, 0] * np.nan}, "NaN"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        critic_error(rule, TINY, 2, batched=True, **options)
