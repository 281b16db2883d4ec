"""Forward curves: the mean of every process, the curve's file, and the errors."""

import pickle
from typing import Literal

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from petrogym import InputError, load_scenario
from petrogym import extend as ext
from petrogym.prices import PriceSource, price_source
from petrogym.prices.forward import ForwardPrices

MONTHS = 6
CURVE = [0.3, 0.35, 0.2, 0.15, 0.25, 0.4]
POOL = [0.1, 0.5, -0.05, 0.3, 0.2, 0.6, 0.25, 0.4, 0.15]
GBM = {"process": "gbm", "volatility": 0.2}
MARKOV = {
    "levels": [-0.1, 0.2, 0.5],
    "transition": [[0.5, 0.5, 0], [0.2, 0.5, 0.3], [0, 0.4, 0.6]],
    "initial": 1,
}
REVERTING = {"persistence": 0.8, "volatility": 0.2}


class Jumps(ext.ChainPrices):
    process: Literal["forward-test-jumps"] = "forward-test-jumps"
    unit: float = 0.1  # also the name of a key of a curve's file

    def chain(self, months):
        prices = np.tile([self.unit, 4 * self.unit], (months, 1))
        return ext.PriceChain(prices, np.array([[0.7, 0.3], [0.6, 0.4]]), self.unit)


CHAINS = [
    MARKOV,
    REVERTING | {"nodes": 5},
    REVERTING | {"level": 0.1, "initial_price": 0.13, "seasonal": list(range(1, 13))},
    {"process": "forward-test-jumps", "unit": 0.2},
    GBM | {"drift": 0.05},
    REVERTING | {"process": "mean-reverting", "mean": 0.5, "initial_price": 0.1},
]
OTHERS = [
    REVERTING | {"process": "two-factor", "long_volatility": 0.1, "correlation": -0.5},
    {"process": "windows", "values": POOL},
    {"process": "bootstrap", "values": POOL, "block": 4},
    {"process": "shuffle", "values": POOL},
]


def field(prices, **keys):
    return load_scenario("gas-one-tank").replace(prices=prices, **{"months": MONTHS} | keys)


@pytest.fixture
def curve_file(tmp_path):
    path = tmp_path / "curve.csv"
    rows = "".join(f"2027-{month:02d},{month / 10},9\n" for month in range(1, 10))
    path.write_text(f"Month,Gas (EUR/Sm3),Other (EUR/Sm3)\n{rows}")
    return {"forward_file": str(path), "column": "Gas"}


@pytest.mark.parametrize("keys", CHAINS + OTHERS)
def test_sampled_paths_have_the_curve_as_their_mean(keys):
    scenario = field(keys | {"forward": [*CURVE, -1.0]})
    paths = scenario.prices.paths(np.arange(100_000, dtype=np.uint64), MONTHS)
    errors = paths.std(axis=0) / np.sqrt(len(paths))
    assert (np.abs(paths.mean(axis=0) - CURVE) <= 4 * errors + 1e-11).all()
    assert load_scenario(scenario.to_dict()) == pickle.loads(pickle.dumps(scenario)) == scenario


@pytest.mark.parametrize("keys", CHAINS)
@settings(max_examples=5, derandomize=True, deadline=None)
@given(curve=st.lists(st.floats(1e-3, 1e3), min_size=MONTHS, max_size=MONTHS))
def test_the_solvers_chain_has_the_curve_as_its_mean(keys, curve):
    source = price_source(keys | {"forward": curve})
    for each in (source, source.coarser()):
        assert each.chain(MONTHS).expected() == pytest.approx(curve, rel=1e-12)


def test_every_window_counts_once_in_the_mean():
    source = price_source({"process": "windows", "values": POOL, "forward": CURVE})
    windows = np.unique(source.paths(np.arange(200, dtype=np.uint64), MONTHS), axis=0)
    assert len(windows) == 4
    assert windows.mean(axis=0) == pytest.approx(CURVE, rel=1e-12)


def test_forecasts_of_a_scaled_random_walk():
    source = price_source(GBM | {"forward": CURVE})
    paths = source.paths(np.arange(3, dtype=np.uint64), MONTHS)
    means, volatility = source.log_forecasts(paths)
    wanted = np.log(paths[:, :-1]) + np.diff(np.log(CURVE)) - 0.2**2 / 2
    assert volatility == 0.2
    assert means[:, 1:] == pytest.approx(wanted)


def test_a_forward_curve_passes_on_the_whole_interface():
    own = {"marker", "is_random", "level_keys", "symbol", "model_config"}
    members = {name for name in vars(PriceSource) if not name.startswith("_")}
    assert members - own <= set(vars(ForwardPrices))


def test_both_environments_pay_the_scaled_prices():
    scenario = field(MARKOV | {"forward": CURVE})
    env = gym.make("petrogym/GasOneTank-v0", scenario=scenario)
    envs = gym.make_vec("petrogym/GasOneTank-v0", num_envs=500, scenario=scenario)
    env.reset(seed=0)
    envs.reset(seed=0)
    chain = scenario.prices.chain(MONTHS)
    for month in range(MONTHS):
        observations, *_, info = envs.step(np.ones((500, 1)))
        assert observations in envs.observation_space
        assert env.step(np.ones(1))[4]["price"] == info["price"][0]
        assert set(info["price"]) <= set(chain.prices[month] if month else CURVE[:1])


def test_a_negative_mean_can_match_a_negative_curve():
    keys = {"levels": [-0.3, 0.1], "transition": [[0.5, 0.5]] * 2, "initial": 1}
    chain = price_source(keys | {"forward": [0.2, -0.3]}).chain(2)
    assert chain.prices == pytest.approx(np.array([[-0.6, 0.2], [-0.9, 0.3]]))


@pytest.mark.parametrize("keys", [GBM, {"process": "bootstrap", "series": "gas-europe"}])
def test_the_start_of_the_scenario_selects_the_months(keys, curve_file):
    scenario = field(keys | curve_file)
    assert scenario.prices.expected(2) == pytest.approx([0.1, 0.2])
    for month in (3, 2):
        scenario = scenario.replace(start=f"2027-0{month}")
        assert scenario.prices.expected(1) == pytest.approx([month / 10])
        assert not any("months" in warning for warning in scenario.warnings)
    with pytest.raises(InputError, match="start, to 2027-01"):
        scenario.replace(start="2026-12")
    with pytest.raises(InputError, match="lower months to 5"):
        scenario.replace(start="2027-05")
    listed = {"prices.forward_file": None, "prices.column": None, "prices.forward": CURVE}
    assert scenario.replace(listed).prices.expected(MONTHS).tolist() == CURVE


def test_a_file_is_converted(tmp_path):
    path = tmp_path / "oil.csv"
    path.write_text("Month,USD/bbl\n2040-01,70\n2040-02,60\n")
    keys = GBM | {"forward_file": str(path)}
    oil = load_scenario("waterflood").replace(months=2)
    per_sm3 = np.array([70, 60]) / 0.158987294928
    for more, rate in (({"currency": "USD"}, 1), ({"exchange_rate": 0.9}, 0.9)):
        assert oil.replace(prices=keys | more).prices.expected(2) == pytest.approx(rate * per_sm3)
    with pytest.raises(InputError, match=r"prices\.exchange_rate"):
        oil.replace(prices=keys)
    with pytest.raises(InputError, match="a price of oil"):
        field(keys | {"currency": "USD"}, months=2)


@pytest.mark.filterwarnings("ignore:curves.csv")
def test_a_file_with_several_trade_dates(tmp_path):
    path = tmp_path / "curves.csv"
    path.write_text(
        "Trade date,Contract,Settle (EUR/Sm3)\n2026-12-17,Jan-27,0.41\n2026-12-17,Feb-27,0.4\n"
        "2026-12-18,Jan-27,0.38\n2026-12-18,Feb-27,0.37\n"
    )
    latest = field(GBM | {"forward_file": str(path)}, months=2)
    earlier = latest.replace({"prices.column": "2026-12-17"})
    assert latest.prices.expected(2) == pytest.approx([0.38, 0.37])
    assert earlier.prices.expected(2) == pytest.approx([0.41, 0.4])


def test_a_saved_scenario_does_not_need_the_file(curve_file, tmp_path):
    scenario = field(GBM | curve_file)
    scenario.save(tmp_path / "field.toml")
    assert str(tmp_path) not in (tmp_path / "field.toml").read_text()
    (tmp_path / "curve.csv").unlink()
    assert load_scenario(tmp_path / "field.toml") == load_scenario(scenario.to_dict()) == scenario
    assert scenario.replace({"prices.volatility": 0.1}).prices.volatility == 0.1


def test_likely_mistakes_are_pointed_out():
    assert field(GBM | {"forward": CURVE}).warnings == []
    (warning,) = field(GBM | {"forward": [35.0] * MONTHS}).warnings
    assert "right unit" in warning
    (warning,) = field(GBM | {"forward": CURVE, "initial_price": 0.2}).warnings
    assert "month 0 pays the forward curve's first price, 0.3 " in warning
    (warning,) = field(GBM | {"forward": [0.2] * MONTHS, "seasonal": [1, 2] * 6}).warnings
    assert "replaces prices.seasonal" in warning


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (GBM | {"forward": CURVE[:4]}, "prices.forward: has 4 prices.*lower months to 4"),
        (GBM | {"forward": [0.2, 0.2, -0.1, *CURVE]}, "is -0.1 per Sm³ in month 2.*above 0"),
        (REVERTING | {"forward": [0, *CURVE]}, "is 0 per Sm³ in month 0.*above 0"),
        (MARKOV | {"forward": [0.2, -0.1, *CURVE]}, "month 1.*cannot change the sign"),
        ({"process": "shuffle", "values": [-1, 1.001] * 3, "forward": CURVE}, "too near zero"),
        (MARKOV | {"levels": [-1, 0, 1], "forward": CURVE}, "mean of 0 in month 0"),
        (GBM | {"forward": CURVE, "forward_file": "a.csv"}, "both forward and forward_file"),
        (GBM | {"forward": "a.csv"}, "give a file as forward_file"),
        (GBM | {"forward": [0.2, float("nan")]}, r"prices.forward\[1\]"),
        (GBM | {"forward": CURVE, "unit": "EUR/MWh"}, "prices.unit: applies to forward_file"),
        (GBM | {"forward_file": "absent.csv"}, "prices.forward_file: .*absent.csv"),
        (GBM | {"forward_file": "a.csv", "colum": 2}, "did you mean 'column'"),
        (GBM | {"forwards": CURVE}, "did you mean 'forward'"),
        ({"forward": CURVE}, "needs a random process.*prices.values"),
        ({"values": CURVE, "forward": CURVE}, "needs a random process"),
    ],
)
def test_errors(keys, message):
    with pytest.raises(InputError, match=message):
        field(keys)
