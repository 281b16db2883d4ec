"""Forks have the same present, and a future that depends only on what has been seen."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from scipy.stats import ks_2samp, norm

from petrogym import InputError, load_scenario

ID = "petrogym/GasOneTank-v0"
REVERTING = {"level": 0.2, "persistence": 0.9, "volatility": 0.15}
POOL = [0.1, 0.2, 0.1, 0.3, 0.1, 0.2, 0.4]


def play(env, months=None):
    """Return the observation and the reward of each month, with the well fully open."""
    action = np.ones(env.action_space.shape)
    steps = [env.step(action)]
    while not steps[-1][2] and len(steps) != months:
        steps.append(env.step(action))
    return [(*step[0].tolist(), step[1]) for step in steps]


def with_prices(prices, months):
    scenario = load_scenario("gas-one-tank").replace(months=months, prices=prices)
    return gym.make(ID, scenario=scenario).unwrapped


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("GasTwoTankStochastic", {"render_mode": "rgb_array"}),
        ("GasOperationsStochastic", {}),
        ("GasTwoFactor", {}),
        ("GasHidden", {}),
        ("GasHiddenStochastic", {}),
        ("GasFields", {"fields": 3}),
        ("GasFields", {"fields": 3, "context": False, "reveal": True}),
        ("GasPortfolio", {"fields": 2}),
    ],
)
def test_a_fork_is_reproducible_fresh_and_leaves_the_original_alone(name, keys):
    env = gym.make(f"petrogym/{name}-v0", **keys).unwrapped
    env.reset(seed=0)
    env.action_space.seed(0)
    play(env, 3)
    twin = copy.deepcopy(env)
    first = play(env.fork(0))
    assert first == play(env.fork(0)) == play(pickle.loads(pickle.dumps(env.fork(0))))
    others = env.fork(1), env.fork(), env.fork(), env.fork(0).fork(0), copy.deepcopy(env)
    assert len({tuple(first), *(tuple(play(other)) for other in others)}) == 6
    assert play(env.fork(1).fork(0)) == first  # The parent's future has no effect.
    forks = env.fork(2), env.fork(2)
    np.testing.assert_equal(*((f.action_space.sample(), f.reset(), play(f, 2)) for f in forks))
    np.testing.assert_equal(
        *((play(e), e.action_space.sample(), e.reset(), play(e, 2)) for e in (env, twin))
    )
    if "Hidden" not in name:
        assert env.fork(0).step(env.action_space.high)[1:] == twin.step(env.action_space.high)[1:]


@pytest.mark.filterwarnings("ignore:past prices show")
@pytest.mark.parametrize(
    "prices",
    [
        {"levels": [0.1, 0.3], "transition": [[0.8, 0.2], [0.4, 0.6]], "initial": 0},
        {"process": "windows", "values": POOL * 2},
        {"process": "bootstrap", "values": POOL, "block": 3},
        {"process": "bootstrap", "values": POOL, "block": 3, "forward": [0.1, 0.3, 0.2, 0.4]},
        {"process": "shuffle", "values": POOL, "forward": [0.1, 0.3, 0.2, 0.4]},
    ],
)
@pytest.mark.parametrize("month", [0, 1])
def test_discrete_futures_are_those_of_the_paths_with_the_same_past(prices, month):
    env = with_prices(prices, 4)
    paths = env.scenario.prices.paths(np.arange(100_000, dtype=np.uint64), 4)
    env.reset(seed=3)
    past = [env.step([1.0])[4]["price"] for _ in range(month)]
    forks = map(env.fork, range(1500))
    drawn = np.array([past + [f.step([1.0])[4]["price"] for _ in range(4 - month)] for f in forks])
    alike = paths[(paths[:, : month + 1] == drawn[0, : month + 1]).all(axis=1)]
    futures, counts = np.unique(alike, axis=0, return_counts=True)
    found = np.array([np.isclose(drawn, future).all(axis=1).sum() for future in futures])
    assert found.sum() == 1500
    expected = 1500 * counts / len(alike)
    assert (np.abs(found - expected) < 4.5 * np.sqrt(expected)).all()


def test_two_factor_futures_have_the_law_of_the_process():
    prices = REVERTING | {"process": "two-factor", "long_volatility": 0.1, "correlation": -0.6}
    env = with_prices(prices | {"long_drift": 0.02}, 6)
    drawn = []
    for seed in range(1000):
        env.reset(seed=seed)
        play(env, 2)
        fork = env.fork(seed)
        info = [fork.step([1.0])[4] for _ in range(4)][-1]
        drawn.append((info["price"], info["long_run_price"]))
    ours = np.log(drawn).T
    real = np.log(env.scenario.prices.quotes(np.arange(20_000, dtype=np.uint64), 6))[:, :, 5]
    for weights in ([1, 0], [0, 1], [1, -1]):
        assert ks_2samp(weights @ ours, weights @ real).pvalue > 1e-3


@pytest.mark.parametrize("first", [0, 20])
def test_a_hidden_reservoir_is_drawn_from_the_exact_posterior(first):
    scenario = load_scenario("gas-hidden").replace(
        months=first + 40, prior={"factors": [0.6, 0.8, 1.0, 1.5], "weights": [1, 2, 3, 1]}
    )
    scenario = scenario.replace(gauge={"pressure_noise": 90, "rate_noise": 3e7})
    env = gym.make(ID, scenario=scenario, reveal=True).unwrapped
    env.reset(seed=1, options={"month": first})
    actions = np.random.default_rng(0).uniform(0, 1, (31, 1))
    seen = []
    for action in actions[:-1]:
        seen.append(env.step(action)[4])
        if len(seen) == 9:
            env.fork(0)  # The posterior is then updated in two parts.
    logs = np.log([1.0, 2, 3, 1])
    pressures = []
    for point, candidate in enumerate(scenario.candidates()):
        known = gym.make(ID, scenario=candidate)
        known.reset()
        infos = [known.step(action)[4] for action in actions]
        pressures.append(infos[-1]["pressure"])
        for readings, now, then in zip(seen, infos, infos[1:], strict=False):
            logs[point] += norm.logpdf(readings["gauge"], then["pressure"], 90)
            logs[point] += norm.logpdf(readings["metered_rate"], now["rate"], 3e7)
    posterior = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    assert np.sort(posterior)[-2] > 0.1
    drawn = [env.fork(seed).step([1.0])[4] for seed in range(3000)]
    found = np.isclose([[info["pressure"]] for info in drawn], pressures).mean(axis=0)
    assert found.sum() == pytest.approx(1)
    np.testing.assert_allclose(found, posterior, atol=0.03)
    errors = [info["metered_rate"] - info["rate"] for info in drawn]
    assert np.std(errors) == pytest.approx(3e7, rel=0.05)


def test_a_hidden_forks_terminal_value_follows_the_meter():
    changes = {"months": 6, "discount_rate": 0, "economics.terminal_price": 0.1}
    scenario = load_scenario("gas-hidden").replace(changes)
    factors, weights = scenario.prior.support()
    left = factors @ weights * sum(tank.gas_in_place for tank in scenario.tank)
    env = gym.make(ID, scenario=scenario).unwrapped
    env.reset(seed=0, options={"month": 2})
    for seed in range(4):
        env = env.fork(seed)
        _, reward, _, _, info = env.step([1.0])
        left -= info["metered_rate"]
    cash = (info["price"] - scenario.economics.operating_cost) * info["metered_rate"]
    assert reward == pytest.approx((cash + 0.1 * left) / 1e6)


def test_a_fork_does_not_record(tmp_path):
    env = gym.make(ID, record=tmp_path)
    env.reset()
    fork = env.unwrapped.fork(0)
    real = play(fork)
    fork.reset()
    assert play(fork) == real  # Known prices stay.
    assert not list(tmp_path.glob("episodes-*"))


def test_what_cannot_be_fresh_is_refused_or_said():
    env = gym.make("petrogym/GasFields-v0", fields=3, context=False).unwrapped
    with pytest.raises(gym.error.ResetNeeded):
        env.fork(0)
    env.reset(seed=0)
    with pytest.raises(InputError, match="give the hidden field away"):
        env.fork(0)
    env = with_prices({"process": "bootstrap", "values": POOL, "block": 3}, 6)
    env.reset(seed=0)
    with pytest.warns(UserWarning, match="block of 3 months"):
        env.fork(0)
    with pytest.raises(InputError, match="seed"):
        env.fork(-1)
