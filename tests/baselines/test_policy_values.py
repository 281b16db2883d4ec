"""The true values of a policy, against closed forms, enumeration and simulation."""

import gymnasium as gym
import numpy as np
import pytest
from scipy import integrate, stats

from petrogym.baselines import ScoreWarning, baseline, policy_values, solve
from petrogym.baselines.values.distributions import gaussian_rule
from petrogym.catalog import load_scenario
from petrogym.common.errors import InputError
from petrogym.envs.single import ReservoirEnv
from petrogym.simulation.simulator import Simulator, StateBatch

CHAIN = {
    "levels": [0.1, 0.2, 0.4],
    "transition": [[0.6, 0.3, 0.1], [0.3, 0.4, 0.3], [0.0, 0.5, 0.5]],
    "initial": 1,
}


def short(name="gas-one-tank-stochastic", months=5, prices=CHAIN):
    return load_scenario(name).replace(months=months, prices=prices)


def smooth(obs):
    return np.tanh(8 * (obs[..., 1:2] - 0.45) + obs[..., 2:3] - obs[..., :1])


def enumerated(simulator, choices, month=0, level=1, state=None, copies=1):
    """Sum over every path of `CHAIN`, and over the (actions, probability) pairs of `choices`."""
    states = simulator.reservoir.initial[None] if state is None else state[None]
    states = states.repeat(copies, axis=0)
    levels = np.full(copies, level)
    weights = np.full(copies, 1 / copies)
    total = 0.0
    for t in range(month, simulator.months):
        prices = np.array(CHAIN["levels"])[levels]
        obs = simulator.observe(StateBatch(np.full(len(levels), t), prices, states))
        branches = []
        for actions, probability in choices(obs):
            after, sold, cost, _ = simulator.advance(
                t, states, simulator.controls(actions, len(obs))
            )
            total += simulator.discount[t] * (weights * probability) @ (prices * sold - cost)
            for new in range(3):
                chance = weights * probability * np.array(CHAIN["transition"])[levels, new]
                branches.append((after, np.full(len(obs), new), chance))
        states, levels, weights = map(np.concatenate, zip(*branches, strict=True))
    return total + weights @ simulator.terminal_values(states)


def assert_within_error(values, truth, relative):
    assert abs(values.value - truth) <= values.error <= relative * max(abs(truth), 1)


def operate(obs):
    """Produce at a high price, shut at a low one, and abandon late."""
    return np.column_stack([smooth(obs), obs[:, 1] - 0.45, np.where(obs[:, 0] < 0.7, -1.0, 1.0)])


@pytest.mark.parametrize(
    ("name", "policy"),
    [
        ("gas-one-tank-stochastic", smooth),
        ("gas-two-tank-stochastic", smooth),
        ("waterflood-stochastic", smooth),
        ("gas-operations-stochastic", operate),
    ],
)
def test_values_are_the_sum_over_all_price_paths(name, policy):
    scenario = short(name)
    simulator = Simulator(scenario)
    values = policy_values(policy, scenario, batched=True)
    assert_within_error(values, enumerated(simulator, lambda obs: [(policy(obs), 1.0)]), 1e-4)
    state = simulator.trajectory(0.3).states[2]
    obs = baseline("open", scenario).observe(2, 0.4, state)
    truth = enumerated(simulator, lambda obs: [(policy(obs), 1.0)], 2, 2, state)
    error = values.values_error(obs) + 1e-8  # The observed price is rounded.
    assert abs(values.values(obs) - truth) <= error <= 1e-4 * max(abs(truth), 1)
    assert values.q_values(obs[None], policy(obs[None])) == pytest.approx([values.values(obs)])


def test_a_threshold_on_the_volume_is_right():
    scenario = short(months=9)
    simulator = Simulator(scenario)
    limit = simulator.trajectory(0.5).states[4, 0] / simulator.reservoir.highest[0]

    def policy(obs):
        return np.where(obs[:, 2:3] > limit, np.where(obs[:, 1:2] > 0.55, 0.9, -0.3), -1.0)

    values = policy_values(policy, scenario, batched=True)
    truth = enumerated(simulator, lambda obs: [(policy(obs), 1.0)])
    assert_within_error(values, truth, 1e-5)
    state = simulator.trajectory(0.9).states[1]
    obs = baseline("open", scenario).observe(1, 0.1, state)
    truth = enumerated(simulator, lambda obs: [(policy(obs), 1.0)], 1, 0, state)
    assert abs(values.values(obs) - truth) <= values.values_error(obs) <= 0.05 * truth


def test_the_optimal_policy_has_the_values_of_its_solution():
    scenario = short(months=30)
    best = solve(scenario, actions=3)
    values = policy_values(best, scenario)
    obs = best.observe([0, 7, 29, 30], 0.2, best._simulator.trajectory(0.0).states[[0, 7, 29, 30]])
    assert values.values(obs) == pytest.approx(best.values(obs), rel=1e-5)
    assert values.q_values(obs) == pytest.approx(best.q_values(obs), rel=1e-5)
    assert values.values(obs[-1]) == 0


@pytest.mark.parametrize("name", ["gas-network", "black-oil"])
def test_known_prices_give_the_rewards_of_the_episode(name):
    env = ReservoirEnv(load_scenario(name).replace(months=24))

    def policy(obs):
        return np.full(env.action_space.shape, smooth(obs))

    values = policy_values(policy, env)
    seen = [env.reset()[0]]
    rewards = []
    for _ in range(24):
        obs, reward, *_ = env.step(policy(seen[-1]))
        seen.append(obs)
        rewards.append(reward)
    assert values.values(seen[:-1]) == pytest.approx(np.cumsum(rewards[::-1])[::-1], rel=1e-6)


def test_a_threshold_between_the_levels_of_a_price_grid_matches_blacks_formula():
    prices = {"process": "gbm", "initial_price": 0.2, "volatility": 0.1}
    scenario = short(months=12, prices=prices)
    simulator = Simulator(scenario)
    limit = 0.213 / (0.213 + scenario.price_scale)

    def policy(obs):
        return np.where((obs[:, :1] < 0.1) & (obs[:, 1:2] > limit), 1.0, -1.0)

    states = simulator.trajectory(-1.0).states[[11, 11]]
    after, sold, cost, _ = simulator.advance(11, states, np.array([[-1.0], [1.0]]))
    deviation = 0.1 * np.sqrt(11)
    d = np.log(0.2 / 0.213) / deviation + deviation / 2
    gain = np.diff(simulator.terminal_values(after) - simulator.discount[11] * cost)[0]
    gain *= stats.norm.cdf(d - deviation)
    gain += simulator.discount[11] * np.diff(sold)[0] * 0.2 * stats.norm.cdf(d)
    shut = simulator.trajectory(-1.0, np.full(12, 0.2)).rewards.sum()
    values = policy_values(policy, scenario, batched=True, nodes=30)
    assert values.value - shut == pytest.approx(gain, rel=1e-4)
    assert abs(values.value - shut - gain) <= values.error
    assert values.values_error(baseline("open", scenario).observe(3, 50.0, states[0])) == np.inf


class Noisy:
    takes_batches = True

    def __init__(self):
        self.random = np.random.default_rng(0)

    def action_probabilities(self, obs):
        opens = 0.5 + 0.4 * smooth(obs)
        return np.hstack([1 - opens, opens])

    def __call__(self, obs):
        return (self.random.random(len(obs)) < self.action_probabilities(obs)[:, 1]).astype(int)


def every_action(probabilities):
    return [(np.full(len(each), action), each) for action, each in enumerate(probabilities.T)]


def test_stated_probabilities_are_summed_and_draws_are_averaged():
    scenario = short()
    policy = Noisy()
    simulator = Simulator(scenario, 2)
    truth = enumerated(simulator, lambda obs: every_action(policy.action_probabilities(obs)))
    assert_within_error(policy_values(policy, scenario, actions=2), truth, 1e-5)
    with pytest.warns(ScoreWarning, match="samples its actions"):
        sampled = policy_values(policy.__call__, scenario, actions=2, batched=True)
    assert_within_error(sampled, truth, 0.5)


@pytest.mark.parametrize(("mean", "deviation"), [(0.0, 1.0), (0.9, 0.05), (-3.0, 0.7), (9.0, 0.1)])
def test_the_quadrature_has_the_moments_of_a_clipped_gaussian(mean, deviation):
    nodes, weights = gaussian_rule(np.array([mean]), np.array([deviation]), (-1, 1), 12, True)
    law = stats.norm(mean, deviation)
    for power in range(3):
        inner = integrate.quad(lambda x, n=power: x**n * law.pdf(x), -1, 1)[0]
        wanted = inner + (-1) ** power * law.cdf(-1) + law.sf(1)
        assert (weights * nodes**power).sum() == pytest.approx(wanted, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algo", "name", "actions"),
    [
        ("PPO", "gas-operations-stochastic", None),
        ("SAC", "gas-operations-stochastic", None),
        ("PPO", "gas-one-tank-stochastic", 3),
        ("DQN", "gas-one-tank-stochastic", 3),
    ],
)
def test_stochastic_models_agree_with_their_own_samples(algo, name, actions):
    sb3 = pytest.importorskip("stable_baselines3")
    scenario = short(name, 3)
    options = {} if algo == "PPO" else {"buffer_size": 1}
    env = ReservoirEnv(scenario, actions=actions)
    model = getattr(sb3, algo)("MlpPolicy", env, seed=0, policy_kwargs={"net_arch": [8]}, **options)
    if algo == "DQN":
        model.exploration_rate = 1.0  # It draws once for a whole batch whether to explore.
    values = policy_values(model, env, deterministic=False, normalization=False)

    simulator = Simulator(scenario, actions)

    def sample(obs):
        return [(model.predict(obs)[0], 1.0)]

    runs = [enumerated(simulator, sample, copies=300) for _ in range(20)]
    assert not values.warnings
    assert values.value == pytest.approx(np.mean(runs), abs=4 * stats.sem(runs))


def test_wrappers_of_observations_and_actions_are_applied():
    scenario = short()
    env = gym.wrappers.TransformObservation(ReservoirEnv(scenario), lambda obs: obs[::-1], None)
    env = gym.wrappers.RescaleAction(env, np.float32(0), np.float32(1))
    wrapped = policy_values(lambda obs: (smooth(obs[::-1]) + 1) / 2, env, nodes=20)
    bare = policy_values(smooth, scenario, batched=True, nodes=20)
    assert wrapped.value == pytest.approx(bare.value, rel=1e-6)


@pytest.mark.slow
def test_a_family_is_valued_field_by_field():
    family = load_scenario("gas-fields").replace(months=6, fields=2)
    values = policy_values("open", family, nodes=20)
    truths = [solve(family.field(index), 20).open_value for index in range(2)]
    assert values.value == pytest.approx(np.mean(truths), rel=1e-6)
    env = ReservoirEnv(family)
    obs = [env.reset(seed=0, options={"field": index})[0] for index in (1, 0, 1)]
    assert values.q_values(obs, np.ones((3, 3))) == pytest.approx(np.take(truths, [1, 0, 1]))


def remembering(update):
    kept = [0.0]

    def policy(obs):
        kept[0] = update(kept[0], float(obs[1]))
        return [np.sin(5 * kept[0])]

    return policy


@pytest.mark.parametrize(
    "update",
    [
        lambda old, price: 0.5 * old + price,
        lambda old, price: old + 0.01,
        lambda old, price: min(old + 0.01, 0.5),
        lambda old, price: 0.9 * old + 0.03 * np.random.normal(),
    ],
)
def test_a_function_with_hidden_state_is_refused(update):
    with pytest.raises(InputError, match="it has memory"):
        policy_values(remembering(update), short(months=30))


def test_what_has_no_values_is_refused():
    env = ReservoirEnv(short())
    with pytest.raises(InputError, match="may have memory"):
        policy_values(lambda obs: smooth(obs[0]), gym.wrappers.FrameStackObservation(env, 2))
    with pytest.raises(InputError, match="more than its observation"):
        policy_values(lambda obs: [env._episodes.months[0] / 5], env)
    for name in ("gas-hidden", "gas-portfolio", short("black-oil-stochastic")):
        with pytest.raises(InputError, match="use evaluate"):
            policy_values("open", name)
    shift = [0.0]
    values = policy_values(lambda obs: smooth(obs) + shift[0], env, batched=True)
    shift[0] = 0.1
    with pytest.raises(InputError, match="has changed"):
        values.values(env.reset()[0])
