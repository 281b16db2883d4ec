"""A portfolio: its fields, the cut to the capacity, its files and its environments."""

import copy
import hashlib
import json
import pickle
import shutil
import tomllib
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st

from petrogym import GasPortfolioScenario, InputError, load_scenario
from petrogym.data import read_data
from petrogym.envs.recording import read_recording
from petrogym.reservoirs.portfolio.checks import initial_max_rate
from petrogym.scripts.terminal.options import open_scenario
from petrogym.simulation.portfolio import FIELD_RATES
from petrogym.simulation.variants import simulator_for

ID = "petrogym/GasPortfolio-v0"
MONTHS = 12


def field(changes=None, name="gas-one-tank-stochastic", **keys):
    return load_scenario(name).replace(changes, **{"months": MONTHS} | keys)


def varied():
    """Fields with each feature that a portfolio supports."""
    contract = {"volume": 3e7, "price": 0.3, "penalty": 0.1}
    rate_cost = {"rate": [0, 5e7, 1e8], "cost": [0, 1, 4]}
    return [
        field({"limits.gas": [2e7, 1.5e8], "economics.terminal_price": 0.02}),
        field(
            economics={"operating_cost": 0.05, "tax": 0.4, "royalty": 0.1, "cost_inflation": 0.1}
        ),
        field(operations={"contract": contract, "rate_cost": rate_cost}),
        field({"tank[0].gas_in_place": 1e8, "limits.gas": [1e7, 1e9]}),  # It runs dry.
    ]


def requests(count, seed=0, months=MONTHS):
    drawn = np.random.default_rng(seed).uniform(-1.3, 1.3, (months, count))
    return drawn.clip(-1, 1).astype(np.float32)


def play(env, actions, seed=3):
    env.reset(seed=seed)
    obs, rewards, ended, _, infos = zip(*map(env.step, actions), strict=True)
    return np.array(obs), np.array(rewards), ended, infos


def assert_is_the_sum(fields):
    actions = requests(len(fields))
    env = gym.make(ID, fields=fields, capacity=None)
    assert env.unwrapped.scenarios == fields
    obs, rewards, ended, infos = play(env, actions)
    total = np.zeros(MONTHS)
    for index, each in enumerate(fields):
        own = play(gym.make("petrogym/GasOneTank-v0", scenario=each), actions[:, [index]])
        total += own[1]
        np.testing.assert_array_equal(obs[:, [0, 1, 2 + index]], own[0])
        assert [info[f"rate_{index + 1}"] for info in infos] == [info["rate"] for info in own[3]]
    np.testing.assert_allclose(rewards, total, rtol=1e-12, atol=1e-12)
    assert ended == (False,) * (MONTHS - 1) + (True,)


class TestDynamics:
    def test_without_a_capacity_an_episode_is_the_sum_of_the_fields_own(self):
        assert_is_the_sum(varied())

    @pytest.mark.slow
    def test_a_network_keeps_its_transition_and_its_dated_downtime(self):
        downtime = {"export.downtime": [{"first": "2031-04", "last": "2031-05"}]}
        network = field(downtime, "gas-network-stochastic", start="2031-01")
        assert_is_the_sum([field(start="2031-01"), network])
        pair = GasPortfolioScenario(fields=[network, network], capacity_share=0.5)
        assert pair.capacity == 1e8  # The export point's limit
        assert load_scenario(tomllib.loads(pair.to_toml())) == pair
        rates = simulator_for(pair.replace(start="2031-02")).trajectory(1.0).records[:, 0]
        assert np.flatnonzero(rates == 0).tolist() == [2, 3]
        with pytest.raises(InputError, match=r"fields\[0\]: export.downtime\[0\]: 2031-04 needs"):
            pair.replace({"start": None, "prices.start": None})
        with pytest.raises(InputError, match="no minimum rates; start the rate of 'A2' at 0"):
            pair.replace({"fields[1].well[1].rate": [1e6, 3e7]})

    def test_the_cut_by_hand(self):
        fields = [field({"limits.gas": [2e7, 6e7]}), field({"limits.gas": [0, 8e7]})]
        env = gym.make(ID, fields=fields, capacity=6e7)
        price = env.reset(seed=0)[1]["price"]
        # The requests are 60 and 40. The 80 above the minimum of 20 must fit into 40.
        _, reward, _, _, info = env.step(np.array([1, 0], np.float32))
        names = "requested_rate", "rate", "rate_1", "rate_2", "min_rate", "max_rate"
        assert [info[name] / 1e6 for name in names] == pytest.approx([100, 60, 40, 20, 20, 60])
        assert reward == pytest.approx(60 * price)
        info = env.step(np.array([-1, -0.5], np.float32))[4]
        assert (info["rate_1"], info["rate_2"]) == (2e7, 2e7)

    @settings(max_examples=25, deadline=None, derandomize=True)
    @given(capacity=st.floats(3e7, 8e8), seed=st.integers(0, 2**32))
    def test_mass_is_conserved_and_every_limit_holds(self, capacity, seed):
        simulator = simulator_for(GasPortfolioScenario(fields=VARIED, capacity=capacity))
        controls = requests(4, seed).astype(float)
        path = simulator.trajectory(controls)
        rates = path.records[:, FIELD_RATES : FIELD_RATES + 4]
        np.testing.assert_allclose(-np.diff(path.states, axis=0), rates, atol=1e-5)
        months = np.arange(MONTHS)
        least, most = simulator.rate_limits(months, path.states[:-1])
        wanted = least + (controls + 1) / 2 * (most - least)
        np.testing.assert_allclose(rates.sum(1), wanted.sum(1).clip(max=capacity), rtol=1e-12)
        assert (least <= rates).all()
        assert (rates <= wanted * (1 + 1e-12)).all()
        applied = simulator.cut(months, path.states[:-1], controls)
        again = simulator.controls_for(months, path.states[:-1], rates)
        np.testing.assert_allclose(again[most > least + 1], applied[most > least + 1], atol=1e-7)

    def test_the_simulator_repeats_the_environment(self):
        env = gym.make(ID, fields=VARIED, capacity=2e8)
        _, rewards, _, infos = play(env, requests(4))
        prices = np.array([info["price"] for info in infos])
        path = simulator_for(env.unwrapped.scenario).trajectory(requests(4), prices)
        np.testing.assert_allclose(path.rewards, rewards, rtol=1e-12)
        np.testing.assert_allclose(path.records, [list(i.values()) for i in infos], rtol=1e-12)

    def test_the_initial_rates_are_those_of_the_transition(self):
        beyond = field({"well.drawdown": [0, 5, 10, 20], "well.min_pressure": 30})
        for each in [*VARIED, beyond, *load_scenario("gas-portfolio").scenarios]:
            most = simulator_for(each).trajectory(1.0).records[0, 0]
            assert initial_max_rate(each) == pytest.approx(most, rel=1e-9)


VARIED = varied()


class TestBuiltIn:
    def test_the_fields_are_nested_different_and_fixed(self):
        eight = load_scenario("gas-portfolio")
        fields = eight.replace(fields=64).scenarios
        assert fields[:8] == eight.scenarios
        assert len({each.tank for each in fields}) == 64
        assert fields[5].replace(months=180) == fields[5]  # It passes validation.
        rows = json.dumps(tomllib.loads(read_data("portfolio-fields"))["fields"])
        assert hashlib.sha256(rows.encode()).hexdigest()[:12] == "f0b0cddecccf"

    def test_a_number_of_fields_brings_the_built_in_terms(self):
        short = GasPortfolioScenario(fields=3, capacity_share="25%", months=6)
        assert short == load_scenario("gas-portfolio").replace(
            fields=3, capacity_share=0.25, months=6
        )
        with pytest.raises(InputError, match="fields: missing; list them"):
            GasPortfolioScenario(capacity=None)

    @pytest.mark.parametrize("count", [2, 8, 64])
    def test_the_default_capacity_scales_with_the_fields(self, count):
        scenario = gym.make(ID, fields=count).unwrapped.scenario
        total = sum(map(initial_max_rate, scenario.scenarios))
        assert scenario.capacity == pytest.approx(scenario.capacity_share * total, rel=1e-3)

    def test_a_pinned_episode(self):
        actions = np.sin(np.arange(180 * 8)).reshape(180, 8).astype(np.float32)
        env = gym.make(ID)
        obs, rewards, _, infos = play(env, actions, seed=7)
        found = [env.unwrapped.scenario.capacity, rewards.sum(), infos[-1]["remaining"]]
        pinned = [195500000.0, 2478.49192, 9913636890.0, 95596.7511, 4.60824442]
        assert [*found, infos[9]["rate_3"], obs[99].sum()] == pytest.approx(pinned, rel=1e-6)


class TestEnvironments:
    @pytest.mark.slow
    def test_both_checkers_are_silent(self):
        env = gym.make(ID, fields=VARIED)
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            check_env(env.unwrapped, skip_render_check=True)
            pytest.importorskip("stable_baselines3.common.env_checker").check_env(env)

    @pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda e: pickle.loads(pickle.dumps(e))])
    def test_a_copy_goes_on_alone(self, duplicate):
        env = gym.make(ID, fields=VARIED, capacity=2e8)
        actions = requests(4)
        play(env, actions[:5])
        twin = duplicate(env)
        assert [twin.step(a)[1] for a in actions[5:]] == [env.step(a)[1] for a in actions[5:]]

    def test_the_native_vector_equals_single_environments(self):
        keys = {"num_envs": 3, "fields": VARIED, "capacity": 2e8}
        pair = gym.make_vec(ID, **keys), gym.make_vec(ID, vectorization_mode="sync", **keys)
        np.testing.assert_equal(*(envs.reset(seed=1) for envs in pair))
        for actions in requests(12, months=2 * MONTHS + 3).reshape(-1, 3, 4):
            np.testing.assert_equal(*(envs.step(actions) for envs in pair))

    def test_a_recording_holds_the_requests_and_no_capacity(self, tmp_path):
        for capacity in (None, 1e8):
            env = gym.make(ID, fields=VARIED, capacity=capacity, record=tmp_path / str(capacity))
            play(env, requests(4))
            recording = read_recording(tmp_path / str(capacity))
            assert recording.simulator.scenario == env.unwrapped.scenario
            assert recording.simulator.scenario.capacity == capacity
            np.testing.assert_array_equal(recording.episodes.controls[:, 0], requests(4))

    def test_a_frame_takes_any_name(self):
        named = [{"name": r"$\x$ North", "scenario": VARIED[0]}, VARIED[1]]
        env = gym.make(ID, fields=named, render_mode="rgb_array")
        env.reset(seed=0)
        first = env.render()
        env.step(np.ones(2, np.float32))
        assert first.shape == (320, 640, 3)
        assert (first != env.render()).any()


class TestFiles:
    @pytest.fixture
    def write(self, tmp_path):
        (tmp_path / "work" / "fields").mkdir(parents=True)

        def write(text='capacity = "2 MSm3/day"', south=None):
            field().save(tmp_path / "work/fields/north.toml", overwrite=True)
            (south or VARIED[1]).save(tmp_path / "work/fields/south.toml", overwrite=True)
            tables = '[[fields]]\nfile = "fields/north.toml"\n[[fields]]\nname = "Sør\xa0B"\n'
            path = tmp_path / "work/all.toml"
            content = f'model = "gas-portfolio"\n{text}\n{tables}file = "fields/south.toml"\n'
            path.write_text(content, encoding="utf-8")
            return path

        return write

    def test_paths_are_relative_and_a_saved_portfolio_needs_no_other_file(self, write, tmp_path):
        portfolio = load_scenario(write())
        assert portfolio.names == ["north", "Sør\xa0B"]
        assert portfolio.scenarios == [field(), VARIED[1]]
        assert portfolio.capacity == pytest.approx(2e6 * 365.25 / 12)
        assert portfolio.warnings == []
        portfolio.save(tmp_path / "saved.toml")
        shutil.rmtree(tmp_path / "work")
        assert load_scenario(tmp_path / "saved.toml") == portfolio

    def test_a_changed_field_is_read_again(self, write):
        assert load_scenario(write()) != load_scenario(write(south=VARIED[2]))

    def test_field_units_apply_to_the_portfolios_own_numbers(self, write):
        portfolio = load_scenario(write('units = "field"\ncapacity = 70_000'))
        assert portfolio == load_scenario(write('capacity = "70 MMscf/day"'))
        assert portfolio.scenarios[0] == field()

    def test_the_portfolios_own_terms_replace_the_fields(self, write):
        text = (
            'capacity = 2\ndiscount_rate = "9%"\n[prices]\nseries = "gas-europe"\nstart = "2010-01"'
        )
        portfolio = load_scenario(write(text, field(discount_rate=0.1, name="gas-one-tank")))
        for each in portfolio.scenarios:
            assert (each.discount_rate, each.prices.start) == (0.09, "2010-01")
        replaced, tiny = portfolio.warnings
        assert "discount_rate = 0.09 replaces the 0.04 of" in replaced
        assert tiny.endswith("check its number and its unit")

    @pytest.mark.parametrize("spelling", [None, "none", "None", float("inf")])
    def test_no_limit_survives(self, spelling):
        free = load_scenario("gas-portfolio").replace(capacity=spelling).replace(fields=3)
        for keys in (tomllib.loads(free.to_toml()), json.loads(json.dumps(free.to_dict()))):
            assert keys["capacity"] == "none"
            assert load_scenario(keys) == free
        assert free.capacity is None

    def test_the_command_line_sets_no_limit_and_warns_of_unconverted_costs(self, write, capsys):
        changed = open_scenario(str(write()), ["capacity=none", "prices.currency=USD"])
        assert (changed.capacity, changed.money_unit) == (None, "M$")
        assert "are not converted" in capsys.readouterr().err

    def test_one_field_can_be_changed(self):
        built_in = load_scenario("gas-portfolio")
        changes = {"fields[2].tank[0].initial_pressure": 2900.754755, "fields[2].name": "Deep"}
        changed = built_in.replace(changes, fields=3, units="field")
        assert changed.names == ["Field 1", "Field 2", "Deep"]
        assert changed.scenarios[:2] == built_in.scenarios[:2]
        assert changed.scenarios[2].tank[0].initial_pressure == pytest.approx(200)

    @pytest.mark.parametrize(
        ("name", "changes", "cause"),
        [
            (None, {"months": 24}, "months = 12 and .*south.toml has 24.* make them equal"),
            (None, {"discount_rate": 0.1}, "south.toml has 0.1.* one discount rate"),
            (None, {"prices.level": 0.3}, "south.toml have different prices"),
            (None, {"prices.currency": "USD"}, r"south.toml in \$.* one currency"),
            (None, {"operations.restart_cost": 1}, "south.toml: .* remove restart_cost"),
            ("gas-two-tank", {}, "south.toml: .* one tank"),
            ("gas-hidden", {}, 'south.toml: .* not "gas-hidden"'),
            ("waterflood", {}, 'south.toml: .* not "waterflood"'),
            ("gas-portfolio", {}, 'south.toml: .* not "gas-portfolio"'),
            (None, {"limits.gas": [7e7, 1e9]}, "capacity: .* minimum rates add up to 70,000,000"),
        ],
    )
    def test_a_field_that_does_not_fit_is_named(self, write, name, changes, cause):
        south = field(name=name or "gas-one-tank-stochastic").replace(changes)
        with pytest.raises(InputError, match=f"all.toml: .*{cause}"):
            load_scenario(write(south=south))

    def test_a_portfolio_cannot_list_itself(self, tmp_path):
        (tmp_path / "a.toml").write_text('model = "gas-portfolio"\nfields = ["a.toml", "a.toml"]')
        with pytest.raises(InputError, match="cannot be a field"):
            load_scenario(tmp_path / "a.toml")

    def test_a_file_must_state_its_capacity(self, write):
        with pytest.raises(InputError, match=r'capacity: missing.*"none"'):
            load_scenario(write(""))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        *(({"fields": count}, "fields: must be a number from 2 to 64") for count in (1, 65, 2.5)),
        ({"fields": ["gas-one-tank"] * 65}, "from 2 to 64 fields, not 65"),
        ({"fields": ["gas-one-tank", "absent.toml"]}, r"fields\[1\]: absent.toml: no such file"),
        ({"fields": ["gas-two-factor"] * 2}, "prices with one factor"),
        ({"fields": [{"name": "A", "file": "gas-one-tank"}] * 2}, "'A' is used twice"),
        ({"fields": [{"name": "A\nB", "file": "gas-one-tank"}] * 2}, "has a line break"),
        ({"fields": VARIED, "prices": {"values": [1] * 12, "currency": "USD"}}, "one currency"),
        *(({"capacity": bad}, "capacity: must") for bad in (0, -1, np.nan, True, "5 bar")),
        ({"actions": 5}, "actions: a portfolio has one continuous rate for each field"),
    ],
)
def test_bad_keywords_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        gym.make(ID, **keys)
