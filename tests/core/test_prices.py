"""Random prices: their moments against closed forms, their paths, and their mistakes."""

import pickle
import random
import subprocess
import sys
import tomllib

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from petrogym import InputError, Plan, load_scenario
from petrogym.baselines import solve
from petrogym.common.months import month_number
from petrogym.prices import price_source
from petrogym.prices.gaussian_rows import gaussian_rows
from petrogym.prices.sampling import uniforms
from petrogym.prices.series import built_in_history
from petrogym.simulation.simulator import Simulator

GAS = "gas-one-tank-stochastic"
KEYS = np.arange(40_000, dtype=np.uint64)
SEASONS = np.linspace(0.7, 1.6, 12).tolist()
MARKOV = {
    "levels": [0.3, -0.1, 0.0],
    "transition": [[0.5, 0.5, 0], [0.1, 0.6, 0.3], [0, 0.2, 0.8]],
    "initial": 0,
}
CHAIN = {"level": 0.2, "persistence": 0.9, "volatility": 0.1}
REVERTING = CHAIN | {"process": "mean-reverting"}
GBM = {"process": "gbm", "initial_price": 0.2, "volatility": 0.05, "drift": 0.004}
SEASONAL = {"seasonal": SEASONS, "start": "2030-10"}
PROCESSES = [
    MARKOV | SEASONAL,
    CHAIN | SEASONAL | {"nodes": 4, "initial_price": 0.31},
    CHAIN | {"nodes": 3, "persistence": -0.6, "initial_price": 0.9},
    REVERTING | SEASONAL | {"initial_price": 0.1},
    GBM | SEASONAL,
]
RESAMPLED = [{"process": name, "series": "brent"} for name in ("bootstrap", "shuffle", "windows")]


def chances_by_month(chain):
    """From month 1 on."""
    rows = [chain.first_step()]
    for _ in chain.prices[2:]:
        rows.append(rows[-1] @ chain.transition)
    return np.array(rows)


@pytest.mark.parametrize(
    ("name", "value"),
    [(GAS, 620.5219), ("gas-two-tank-stochastic", 630.8270), ("waterflood-stochastic", 2932.1432)],
)
def test_built_in_scenarios_are_their_fields_under_random_prices(name, value):
    scenario, field = load_scenario(name), load_scenario(name.removesuffix("-stochastic"))
    assert scenario.replace(prices=field.prices) == field
    assert scenario.prices.fitted_to() == field.prices.history_used(field.months)
    plan = Plan.played(Simulator(scenario), 1.0, scenario.prices.expected(scenario.months))
    assert plan.value == pytest.approx(value, abs=1e-4)


@given(
    persistence=st.integers(-90, 98).map(lambda percent: percent / 100),
    volatility=st.floats(0.001, 0.3),
    nodes=st.integers(2, 60),
    initial=st.floats(0.01, 5),
)
def test_the_chain_has_the_moments_of_an_ar1(persistence, volatility, nodes, initial):
    keys = {"persistence": persistence, "volatility": volatility, "nodes": nodes}
    chain = price_source(keys | {"level": 0.2}).chain(2)
    logs, rows = np.log(chain.prices[1] / 0.2), chain.transition
    assert logs[-1] == pytest.approx(volatility * np.sqrt((nodes - 1) / (1 - persistence**2)))
    np.testing.assert_allclose(rows @ logs, persistence * logs, atol=1e-12)
    np.testing.assert_allclose(rows @ logs**2 - (rows @ logs) ** 2, volatility**2, rtol=1e-8)

    chain = price_source(keys | {"level": 0.2, "initial_price": initial}).chain(9)
    means = (chances_by_month(chain) * np.log(chain.prices[1:] / 0.2)).sum(axis=1)
    np.testing.assert_allclose(
        means, np.log(initial / 0.2) * persistence ** np.arange(1, 9), atol=1e-11
    )


@pytest.mark.parametrize("keys", [CHAIN | {"nodes": 2}, CHAIN | SEASONAL, REVERTING | SEASONAL])
@pytest.mark.parametrize("volatility", [0, 0.05, 0.4])
def test_mean_is_the_long_run_mean_over_a_year(keys, volatility):
    source = price_source(keys | {"level": None, "mean": 0.3, "volatility": volatility})
    assert source.expected(400)[-12:].mean() == pytest.approx(0.3, rel=1e-10)


@pytest.mark.parametrize("keys", [MARKOV, CHAIN, REVERTING])
def test_seasons_follow_the_calendar(keys):
    plain = price_source(keys).paths(KEYS[:5], 30)
    for start, first in ((None, 0), ("2030-10", 9)):
        paths = price_source(keys | {"seasonal": SEASONS, "start": start}).paths(KEYS[:5], 30)
        np.testing.assert_allclose(paths, plain * np.resize(np.roll(SEASONS, -first), 30))


@pytest.mark.parametrize("keys", [CHAIN, REVERTING])
def test_without_volatility_the_price_decays_to_its_level(keys):
    source = price_source(keys | {"volatility": 0, "initial_price": 0.6})
    wanted = 0.2 * 3 ** (0.9 ** np.arange(20))
    assert source.chain(20).levels == 1
    for prices in (source.expected(20), source.chain(20).prices[:, 0], *source.paths(KEYS[:2], 20)):
        np.testing.assert_allclose(prices, wanted)


@pytest.mark.parametrize("keys", PROCESSES)
def test_paths_and_chain_have_the_expected_mean(keys):
    source = price_source(keys)
    paths, chain, expected = source.paths(KEYS, 15), source.chain(15), source.expected(15)
    assert (paths[:, 0] == keys.get("initial_price", 0.3 * SEASONS[9])).all()
    assert (np.abs(paths.mean(axis=0) - expected) <= 4 * stats.sem(paths) + 1e-12).all()
    assert (np.diff(chain.prices) > 0).all()
    np.testing.assert_allclose(chain.expected(), expected, rtol=1e-12)


@pytest.mark.parametrize("keys", PROCESSES[:3])
def test_paths_follow_the_chain(keys):
    source = price_source(keys)
    chain, paths = source.chain(3), source.paths(KEYS, 3)
    found = (paths[:, 1:, None] == chain.prices[1:]).astype(float)
    counts, chances = found[:, 0].T @ found[:, 1], chain.first_step()[:, None] * chain.transition
    assert counts[chances > 0].sum() == len(KEYS)
    assert stats.chisquare(counts[chances > 0], len(KEYS) * chances[chances > 0]).pvalue > 1e-3


def test_markov_levels_are_sorted_and_merged():
    chain = price_source(MARKOV).chain(1)
    assert (chain.prices.tolist(), chain.initial) == ([[-0.1, 0, 0.3]], 0.3)
    np.testing.assert_allclose(chain.transition, [[0.6, 0.3, 0.1], [0.2, 0.8, 0], [0.5, 0, 0.5]])
    rows = [[0.5, 0.5, 0], [0.3, 0.3, 0.4], [0.2, 0.5, 0.3]]
    chain = price_source({"levels": [0.3, 0, 0.1 + 0.2], "transition": rows, "initial": 2}).chain(1)
    assert (chain.prices.tolist(), chain.initial) == ([[0, 0.3]], 0.3)
    np.testing.assert_allclose(chain.transition, [[0.3, 0.7], [0.5, 0.5]])


@pytest.mark.parametrize(
    ("keys", "mean", "variance"),
    [
        (REVERTING, 0, 0.01 * (1 - 0.81**23) / 0.19),
        (GBM, 23 * (0.004 - 0.05**2 / 2), 23 * 0.05**2),
    ],
)
def test_continuous_prices_are_lognormal(keys, mean, variance):
    source = price_source(keys)
    logs = np.log(source.paths(KEYS, 24)[:, -1] / 0.2)
    assert stats.kstest(logs, stats.norm(mean, np.sqrt(variance)).cdf).pvalue > 1e-3
    fine, coarse = source.chain(24), source.coarser().chain(24)
    assert abs(fine.levels - 2 * coarse.levels) <= 3
    for chain in (fine, coarse):
        logs, chances = np.log(chain.prices[-1] / 0.2), chances_by_month(chain)[-1]
        assert chances @ (logs - mean) ** 2 == pytest.approx(variance, rel=2e-4)


@pytest.mark.parametrize("variance", [1 / 16, 0.25, 0.26, 0.6, 1.99, 2, 30])
def test_a_gaussian_step_keeps_its_moments_on_any_grid(variance):
    means, cells = np.linspace(50, 51, 101), np.arange(101)
    rows = gaussian_rows(means, variance)
    np.testing.assert_allclose(rows @ cells, means, atol=1e-9)
    spread = (rows * (cells - means[:, None]) ** 2).sum(axis=1)
    possible = (means - 50) * (51 - means) < variance / 1.02
    np.testing.assert_allclose(spread[possible], variance, rtol=1e-8)


@pytest.mark.slow
def test_a_continuous_optimum_meets_black_and_scholes():
    # A field too large to deplete is a strip of call options, struck at the operating cost.
    changes = {"tank[0].gas_in_place": 1e13, "limits.gas": [0, 1e6], "discount_rate": 0}
    scenario = load_scenario(GAS).replace(
        changes, months=60, prices=GBM, economics={"operating_cost": 0.21}
    )
    months = np.arange(1, 60)
    forward, spread = 0.2 * np.exp(0.004 * months), 0.05 * np.sqrt(months)
    upper = np.log(forward / 0.21) / spread + spread / 2
    calls = forward * stats.norm.cdf(upper) - 0.21 * stats.norm.cdf(upper - spread)
    fine = solve(scenario.replace({"prices.resolution": 4}), 50)
    assert fine.value == pytest.approx(calls.sum(), rel=1e-4)
    assert solve(scenario, 50).value == pytest.approx(calls.sum(), rel=1e-3)


def test_windows_are_every_stretch_of_the_span():
    keys = {"process": "windows", "series": "wti", "start": "2005-01", "end": "2005-10"}
    source, pool = price_source(keys), built_in_history("wti").window("2005-01", 10)
    found, counts = np.unique(source.paths(KEYS, 7), axis=0, return_counts=True)
    assert sorted(map(tuple, found)) == sorted(tuple(pool[i : i + 7]) for i in range(4))
    assert stats.chisquare(counts).pvalue > 1e-3
    assert source.history_used(7) == ("wti", month_number("2005-01"), month_number("2005-10"))


def test_the_bootstrap_joins_independent_blocks():
    source = price_source({"process": "bootstrap", "values": [0, 1, 2, 3, 4], "block": 3})
    paths = source.paths(KEYS, 8)
    assert (np.diff(paths)[:, [0, 1, 3, 4, 6]] % 5 == 1).all()
    counts = np.unique(paths[:, ::3], axis=0, return_counts=True)[1]
    assert len(counts) == 125
    assert stats.chisquare(counts).pvalue > 1e-3


def test_every_shuffle_is_equally_likely():
    paths = price_source({"process": "shuffle", "values": [-1, 0, 1, 2]}).paths(KEYS, 4)
    assert (np.sort(paths) == [-1, 0, 1, 2]).all()
    counts = np.unique(paths, axis=0, return_counts=True)[1]
    assert len(counts) == 24
    assert stats.chisquare(counts).pvalue > 1e-3


@pytest.mark.parametrize("keys", RESAMPLED)
def test_resampled_history_has_no_optimum(keys):
    with pytest.raises(InputError, match=r"no exact optimum.*foresight"):
        solve(load_scenario(GAS).replace(prices=keys))


def test_the_generator_is_splitmix64():
    published = [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]  # for the seed 0
    assert uniforms(KEYS[:1], 3)[0].tolist() == [((n >> 12) + 0.5) / 2**52 for n in published]


@pytest.mark.parametrize("keys", PROCESSES + RESAMPLED)
def test_a_path_depends_on_its_key_alone_and_survives_saving(keys):
    scenario = load_scenario(GAS).replace(prices=keys)
    paths = scenario.prices.paths(KEYS[:21], 40)
    for twin in (tomllib.loads(scenario.to_toml()), pickle.loads(pickle.dumps(scenario))):
        assert load_scenario(twin) == scenario
        assert (load_scenario(twin).prices.paths(KEYS[20::-3], 40) == paths[20::-3]).all()
    assert scenario.prices.paths(KEYS[:0], 40).shape == (0, 40)
    if keys.get("process") != "windows":
        assert (scenario.prices.paths(KEYS[:21], 7) == paths[:, :7]).all()


def prices_paid(env, action):
    env.reset(seed=5)
    return [env.step([action])[4]["price"] for _ in range(30)]


@pytest.mark.slow
def test_a_seed_fixes_the_path_for_any_policy_and_process():
    before = pickle.dumps((random.getstate(), np.random.get_state()))
    env = gym.make("petrogym/GasOneTankStochastic-v0")
    paid = prices_paid(env, 1.0)
    assert prices_paid(env, -1.0) == paid
    assert len(set(paid)) > 3
    assert pickle.dumps((random.getstate(), np.random.get_state())) == before
    code = (
        "import gymnasium as gym; env = gym.make('petrogym:petrogym/GasOneTankStochastic-v0');"
        "env.reset(seed=5); print([env.step([0.0])[4]['price'] for _ in range(30)])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == str(paid)


@pytest.mark.parametrize("field", ["GasOneTank", "GasTwoTank", "Waterflood"])
def test_the_native_vector_draws_what_single_environments_do(field):
    seen = []
    for mode in ("vector_entry_point", "sync"):
        envs = gym.make_vec(f"petrogym/{field}Stochastic-v0", 3, vectorization_mode=mode)
        envs.reset(seed=2)
        seen.append(np.array([envs.step(np.zeros((3, 1)))[0] for _ in range(260)]))
    np.testing.assert_array_equal(*seen)
    assert (seen[0][:, 0, 1] != seen[0][:, 1, 1]).any()


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        (MARKOV | {"transition": [[0.333] * 3] * 3}, "transition[0]: sums to 0.999, not 1"),
        (MARKOV | {"transition": np.transpose(MARKOV["transition"])}, "transpose"),
        (MARKOV | {"transition": [[1.5, -0.5, 0]] * 3}, "transition[0][1]: must be greater"),
        (MARKOV | {"transition": [[1, 0, 0]] * 2}, "has 2 rows"),
        (MARKOV | {"transition": [[1, 0]] * 3}, "has 2 entries"),
        (MARKOV | {"initial": 3}, "initial: must be an index into levels, from 0 to 2"),
        (MARKOV | {"levels": [1, 2, 1]}, "could not see the state"),
        (CHAIN | {"persistence": 1}, "persistence: must be above -1 and below 1"),
        (REVERTING | {"persistence": -1.2}, "persistence: must be above -1 and below 1"),
        (CHAIN | {"volatility": -0.1}, "volatility: must be greater"),
        (CHAIN | {"volatility": 9.4}, "give a fraction"),
        (CHAIN | {"volatility": 1e-20}, "0 or at least"),
        (CHAIN | {"persistence": 1 - 1e-9}, "lower volatility, persistence or nodes"),
        (CHAIN | {"mean": 0.2}, "both level and mean"),
        (CHAIN | {"level": None}, "level: missing"),
        (CHAIN | {"initial_price": 0}, "initial_price: must be greater than 0"),
        (CHAIN | {"nodes": 10**6}, "1001"),
        (CHAIN | {"seasonal": [1] * 4}, "12 factors"),
        (CHAIN | {"seasonal": [0] * 12}, "seasonal[0]: must be greater than 0"),
        (CHAIN | {"fitted_series": "wti"}, "fitted_start: missing"),
        ({"level": 1, "persistance": 0.5, "volatility": 0.1}, "did you mean 'persistence'"),
        ({"initial_price": 1, "volatility": 0.1, "drift": 0}, 'process = "gbm"'),
        (GBM | {"process": "gmb"}, "did you mean 'gbm'"),
        (GBM | {"drift": -1, "volatility": 1}, "reaches beyond"),
        ({"process": "windows"}, "series: missing"),
        ({"process": "windows", "values": [1, 2]}, "there are 2 prices"),
        (RESAMPLED[1] | {"start": "2020-01"}, "there are 72 prices"),
        (RESAMPLED[0] | {"end": "2030-01"}, "end: brent has 1999-01 to 2025-12"),
        (RESAMPLED[0] | {"start": "2010-01", "end": "2009-01"}, "before start"),
        (RESAMPLED[0] | {"block": 400}, "block: is 400 months"),
        (RESAMPLED[0] | {"values": [1]}, "both series and values"),
    ],
)
def test_a_mistake_names_its_cause(keys, told):
    with pytest.raises(InputError) as caught:
        load_scenario(GAS).replace(prices=keys)
    assert told in str(caught.value)
    assert len(str(caught.value)) < 200


@pytest.mark.parametrize("variance", [0.25, 1.0, 30.0])
def test_the_shared_weights_of_a_random_walk_equal_those_of_each_row(variance):
    means = np.arange(25.0)
    separate = gaussian_rows(np.append(means[:-1], 23.5), variance)
    assert gaussian_rows(means, variance)[:-1] == pytest.approx(separate[:-1], abs=1e-12)
