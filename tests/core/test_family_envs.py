"""The environments of a family, against the own environment of each field."""

import copy
import hashlib
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from petrogym import FamilyScenario, InputError, load_scenario
from petrogym.envs.recording import read_recording
from petrogym.prices import price_source
from petrogym.prices.batch import SourceBatch

GAS = "petrogym/GasFields-v0"
OIL = "petrogym/WaterfloodFields-v0"
SIZE = {"tank[0].gas_in_place": {"factor": [0.5, 2]}}
GBM = {"process": "gbm", "initial_price": 0.2, "volatility": 0.1}
FAMILIES = {
    "gas": lambda: load_scenario("gas-fields"),
    "oil": lambda: load_scenario("waterflood-fields").replace(split="shifted"),
    "two tanks, known prices, fiscal terms": lambda: FamilyScenario(
        base="gas-two-tank",
        ranges=SIZE
        | {"discount_rate": {"uniform": [0, 0.1]}, "economics.tax": {"choices": [0, 0.3]}},
    ),
    "a model with its own economics": lambda: FamilyScenario(
        base="black-oil", ranges={"reservoir.oil_in_place": {"factor": [0.5, 2]}}
    ),
    "continuous prices, tables of other lengths": lambda: FamilyScenario(
        base=load_scenario("gas-one-tank").replace(
            prices=GBM, fluid={"specific_gravity": 0.6, "temperature": 90}
        ),
        ranges={
            "prices.volatility": {"uniform": [0, 0.1]},
            "tank[0].initial_pressure": {"uniform": [100, 400]},
        },
    ),
}


def small(name="gas", **keys):
    return FAMILIES[name]().replace(**{"months": 14, "fields": 6} | keys)


def actions_for(env, count):
    """Return random actions that never abandon, so that every month depends on the physics."""
    actions = np.random.default_rng(0).uniform(-1, 1, (count, *env.action_space.shape))
    actions[..., 1:] += 0.7
    actions[..., 2:] = 1.0
    return actions.astype(np.float32)


def play(env, **start):
    months = env.unwrapped.scenario.months
    return [env.reset(**start), *map(env.step, actions_for(env, months))]


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("context", [True, False])
def test_an_episode_equals_that_of_the_fields_own_environment(name, context):
    family = small(name, context=context)
    env = gym.make(GAS, scenario=family)
    for seed, options in [(0, None), (1, None), (1, {"field": 5}), (2, {"field": 0})]:
        steps = play(env, seed=seed, options=options)
        index = steps[0][-1]["field"]
        assert type(index) is int
        assert options in (None, {"field": index})
        assert env.unwrapped.scenario == family.field(index)
        own_steps = play(gym.make(GAS, scenario=family.field(index)), seed=seed)
        scaled = np.float32(family.scaled(index) if context else [])
        for (obs, *rest, info), (own_obs, *own_rest, own) in zip(steps, own_steps, strict=True):
            assert env.observation_space.contains(obs)
            assert obs.tolist() == [*own_obs, *scaled]
            assert rest == own_rest
            shown = own if context else own.keys() & {"rate", "mode", "price", "cash"}
            assert info == {key: own[key] for key in shown} | {"field": index}
    assert load_scenario(env) == family


def test_a_batch_of_chains_gives_the_paths_of_each_chain():
    process = {"level": 0.2, "persistence": 0.9, "volatility": 0.1}
    changes = [{}, {"nodes": 4}, {"volatility": 0.0}, {"initial_price": 9.0}, {"nodes": 301}]
    changes += [{"persistence": -0.5, "seasonal": np.linspace(1, 2, 12).tolist()}, {}]
    sources = [price_source(process | each) for each in changes]
    keys = np.arange(300, dtype=np.uint64)
    chosen = np.arange(300) % len(sources)
    for months in (1, 2, 40):
        paths = SourceBatch(sources, months).paths(chosen, keys)
        for number, source in enumerate(sources):
            own = source.paths(keys[chosen == number], months)
            assert np.array_equal(paths[chosen == number], own)


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("context", [True, False])
def test_the_native_vector_equals_single_environments_through_resets(mode, context):
    keys = {"scenario": small(), "context": context}
    native = gym.make_vec(GAS, 7, autoreset_mode=mode, **keys)
    plain = gym.make_vec(GAS, 7, "sync", {"autoreset_mode": mode}, **keys)
    mask = np.arange(7) % 2 == 0
    results = [
        [
            envs.reset(seed=3, options={"field": 2}),
            *map(envs.step, actions_for(envs, 5)),
            envs.reset(options={"field": 4, "reset_mask": mask}),
            *map(envs.step, actions_for(envs, 35)),
        ]
        for envs in (native, plain)
    ]
    assert data_equivalence(*map(tuple, results), exact=True)
    assert results[0][7][-1]["field"].tolist() == [4, 2, 4, 2, 4, 2, 4]
    assert len(set(results[0][-1][-1]["field"])) > 2
    assert load_scenario(plain) == load_scenario(native) == small(context=context)


def test_resets_draw_every_field_equally_often():
    _, info = gym.make_vec(GAS, 1_200, scenario=small()).reset(seed=0)
    assert np.abs(np.bincount(info["field"]) - 200).max() < 4 * np.sqrt(200)


def test_a_recording_replays_each_episode_on_its_field(tmp_path):
    family = small()
    envs = gym.make_vec(GAS, 3, scenario=family, record=tmp_path)
    envs.reset(seed=0, options={"field": [5, 0, 3]})
    steps = list(map(envs.step, actions_for(envs, 29)))
    recording = read_recording(tmp_path)
    keys, controls, checks = recording.episodes
    assert recording.simulator.scenario == family
    assert checks[:, -1].tolist() == [5, 0, 3, *steps[-1][-1]["field"]]
    rewards = np.array([step[1] for step in steps])
    rewards = np.hstack([rewards[:14], rewards[15:]])
    for episode, index in enumerate(checks[:, -1].astype(int)):
        field = recording.simulator.field(index)
        prices = field.scenario.prices.paths(keys[episode : episode + 1], 14)[0]
        replayed = field.trajectory(controls[:, episode], prices)
        assert np.array_equal(replayed.rewards, rewards[:, episode])


def test_without_context_all_fields_look_the_same_at_the_start():
    family = FamilyScenario(
        base="gas-operations-stochastic",
        ranges=SIZE | {"tank[0].initial_pressure": {"uniform": [200, 380]}},
        shifted={"tank[0].gas_in_place": {"factor": [3, 4]}},
        months=3,
        fields=2,
        context=False,
    )
    seen = []
    rewards = set()
    for split in ("train", "test", "shifted"):
        env = gym.make(GAS, scenario=family, split=split)
        first = env.reset(seed=0, options={"field": 1})
        seen.append((first[0].tolist(), first[1], env.observation_space))
        seen[-1] += (env.unwrapped.observation_units, env.unwrapped.info_units)
        rewards.add(env.step(np.ones(3, np.float32))[1])
    assert seen[0] == seen[1] == seen[2]
    assert len(rewards) == 3
    assert "pressure" in gym.make(GAS, scenario=family, reveal=True).reset()[1]


@pytest.mark.parametrize("name", [GAS, OIL])
def test_all_splits_have_the_same_spaces(name):
    envs = [gym.make(name, split=split, fields=5) for split in ("train", "test", "shifted")]
    assert envs[0].observation_space == envs[1].observation_space == envs[2].observation_space
    assert np.abs(envs[1].reset(seed=0)[0]).max() <= 1 < np.abs(envs[2].reset(seed=0)[0]).max()


def test_a_reset_builds_no_scenario(monkeypatch):
    envs = gym.make_vec(GAS, 4, scenario=small())
    monkeypatch.delattr(FamilyScenario, "parameters")
    assert envs.reset(options={"field": range(4)})[1]["field"].tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_continues_as_the_original_does(clone):
    envs = gym.make_vec(GAS, 3, scenario=small())
    envs.reset(seed=0)
    actions = actions_for(envs, 20)
    envs.step(actions[0])
    other = clone(envs)
    assert data_equivalence(*(tuple(map(each.step, actions)) for each in (envs, other)), True)


@pytest.mark.slow
def test_a_frame_shows_the_field_only_with_context():
    def frame(size, context):
        ranges = {"tank[0].gas_in_place": {"uniform": [size, 2 * size]}}
        family = FamilyScenario(base="gas-one-tank", ranges=ranges, months=3, fields=1)
        env = gym.make(GAS, scenario=family, context=context, render_mode="rgb_array")
        env.reset(seed=0)
        return env.render()

    assert np.array_equal(frame(1e9, False), frame(5e9, False))
    assert not np.array_equal(frame(1e9, True), frame(5e9, True))


@pytest.mark.parametrize("field", [6, -1, 1.0, "1", True, [0, 1, 2], [0, 6]])
def test_a_field_that_does_not_exist_is_refused(field):
    with pytest.raises(InputError, match=r"^field: "):
        gym.make_vec(GAS, 2, scenario=small()).reset(options={"field": field})


def test_fields_with_different_states_are_refused_before_the_first_episode():
    aquifer = {"water_volume": 1e8, "compressibility": 1e-4, "productivity": 1e3}
    base = load_scenario("gas-one-tank").replace(aquifer=aquifer | {"residual_gas_saturation": 0.2})
    ranges = SIZE | {"aquifer.productivity": {"choices": [0, 1e3]}}
    with pytest.raises(InputError, match="different states"):
        gym.make(GAS, scenario=FamilyScenario(base=base, ranges=ranges, fields=20))


def pinned(name, split):
    """Return a hash of the first fields' parameters, and figures of one episode."""
    family = load_scenario(name).replace(split=split)
    drawn = repr([family.parameters(index) for index in (*range(50), 999)])
    env = gym.make(GAS, scenario=family, fields=4)
    first, info = env.reset(seed=7)
    actions = np.ones((family.months, 3), np.float32)
    actions[:, 0] = np.sin(np.arange(family.months))
    actions[20:25, 1] = -1
    steps = list(map(env.step, actions))
    figures = [info["field"], first.sum(), sum(step[1] for step in steps), steps[99][0].sum()]
    return hashlib.sha256(drawn.encode()).hexdigest()[:16], figures


@pytest.mark.parametrize(
    ("name", "split", "digest", "figures"),
    [
        ("gas-fields", "train", "65591afe646b76fa", [3.0, 0.27615827, 343.22544, -1.2912593]),
        ("gas-fields", "test", "2054ecfe69d0b393", [3.0, 5.4717112, 203.91534, 3.9171162]),
        ("gas-fields", "shifted", "435399c3c443358c", [3.0, 7.5681047, 455.30129, 6.0926595]),
        ("waterflood-fields", "train", "a0d99c0a5ca6cb08", [3.0, 1.2551975, 1111.4698, 0.54684424]),
        ("waterflood-fields", "test", "302f5e56d48c0824", [3.0, 2.5417664, 3382.6572, 1.6866693]),
        (
            "waterflood-fields",
            "shifted",
            "249de29e50019d32",
            [3.0, 8.7764168, 3134.3002, 7.9277635],
        ),
    ],
)
def test_the_built_in_fields_and_episodes_never_change(name, split, digest, figures):
    assert pinned(name, split) == (digest, pytest.approx(figures, rel=1e-6))
