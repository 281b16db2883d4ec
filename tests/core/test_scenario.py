"""Scenarios: what opens, what is kept, and what each mistake is told."""

import pickle
import re
import tomllib
from pathlib import Path

import gymnasium as gym
import numpy as np
import pydantic
import pytest
import tomli_w
from fields import gas_scenarios, waterflood_scenarios
from hypothesis import given

from petrogym import GasScenario, InputError, Scenario, load_scenario, scenario_names
from petrogym.catalog import built_in_text, load_problem
from petrogym.schema import Section
from petrogym.simulation.simulator import Simulator

SAMPLE = Path(__file__).parents[1] / "samples" / "scenario-format-1.toml"
TEXT = SAMPLE.read_text(encoding="utf-8")
GAS, OIL = "gas-two-tank", "waterflood"


@pytest.mark.parametrize("name", scenario_names())
def test_the_id_of_each_built_in_scenario_is_its_name_in_camel_case(name):
    (spec,) = (each for each in gym.registry.values() if each.kwargs.get("scenario") == name)
    assert (spec.namespace, spec.name) == ("petrogym", name.title().replace("-", ""))


def sections(base=Section):
    for each in base.__subclasses__():
        if each.__module__.startswith("petrogym."):
            yield each
        yield from sections(each)


def test_every_key_of_every_section_has_a_description():
    keys = {
        f"{section.__name__}.{name}": key.description
        for section in sections()
        for name, key in section.model_fields.items()
    }
    assert {"Scenario.months", "Contract.penalty", "BlackOilScenario.model"} <= keys.keys()
    assert [name for name, description in keys.items() if not description] == []


def test_format_1_opens_and_keeps_its_meaning():
    scenario = load_scenario(SAMPLE)
    rewards = Simulator(scenario).trajectory(1.0, np.array(scenario.prices.values)).rewards
    rho = 1.05 ** (-1 / 12)
    assert rewards.sum() == pytest.approx(0.2 - 0.1 * rho + 0.35 * rho**2 + 4.97 * rho**3)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_a_file_opens_however_it_was_saved(tmp_path, encoding, newline):
    path = tmp_path / "field.toml"
    path.write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert load_scenario(path) == load_scenario(SAMPLE)


def test_no_break_spaces_are_spaces(tmp_path):
    path = tmp_path / "field.toml"
    path.write_text(TEXT.replace(" ", "\xa0"), encoding="utf-8")
    assert load_scenario(path) == load_scenario(SAMPLE)


@given(gas_scenarios() | waterflood_scenarios())
def test_any_scenario_survives_toml_and_pickle(scenario):
    for twin in (tomllib.loads(scenario.to_toml()), pickle.loads(pickle.dumps(scenario))):
        assert load_scenario(twin) == scenario
        assert hash(load_scenario(twin)) == hash(scenario)


@pytest.mark.parametrize("name", scenario_names())
def test_a_built_in_file_is_commented_and_opens(name):
    assert built_in_text(name).startswith("#")
    assert load_scenario(tomllib.loads(built_in_text(name))) == load_scenario(name)


def test_saving_overwrites_only_when_asked(tmp_path):
    path = tmp_path / "field.toml"
    load_scenario(GAS).save(path)
    with pytest.raises(InputError, match="exists"):
        load_scenario(OIL).save(path)
    assert load_scenario(path) == load_scenario(GAS)
    load_scenario(OIL).save(path, overwrite=True)
    assert load_scenario(path) == load_scenario(OIL)


def test_a_scenario_is_immutable_and_shares_nothing():
    keys = tomllib.loads(TEXT) | {"prices": {"values": np.ones(3)}, "months": np.int64(3)}
    scenario = GasScenario(**keys)
    keys["prices"]["values"][0] = keys["well"]["inflow"][1] = 5
    assert (scenario.prices.values, scenario.well.inflow) == ((1, 1, 1), (0, 1000))
    for section, key in ((scenario, "months"), (scenario.tank[0], "gas_in_place")):
        with pytest.raises(pydantic.ValidationError, match="frozen"):
            setattr(section, key, 1)
    changed = scenario.replace({"tank[1].gas_in_place": 1e9, "limits": None}, months=2)
    assert (changed.tank[1].gas_in_place, changed.limits.gas) == (1e9, (0, np.inf))
    assert (scenario.tank[1].gas_in_place, scenario.months) == (3e8, 3)


def test_the_base_class_points_to_the_models():
    with pytest.raises(InputError, match="GasScenario"):
        Scenario(**tomllib.loads(TEXT))


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_an_environment_brings_its_scenario_and_actions(mode):
    envs = gym.make_vec("petrogym/Waterflood-v0", 2, vectorization_mode=mode, actions=3)
    assert load_problem(envs) == (load_scenario(OIL), 3)
    with pytest.raises(InputError, match="expected a petrogym environment"):
        load_scenario(gym.make("CartPole-v1"))


@pytest.mark.parametrize(
    ("name", "key", "value", "told"),
    [
        (GAS, "discount_rat", 0.1, "did you mean 'discount_rate'"),
        (GAS, "tank[1].gas_in_plaec", 1.0, "did you mean 'gas_in_place'"),
        (GAS, "prices.strat", "2006-01", "did you mean 'start'"),
        (GAS, "prices.series", "gas_europe", "did you mean 'gas-europe'"),
        (GAS, "prices.start", "2006-13", '"2006-01"'),
        (GAS, "model", "gaz", "did you mean 'gas'"),
        (GAS, "model", None, "missing"),
        (GAS, "format", 2, "upgrade"),
        (GAS, "format", "1", "without quotes"),
        (GAS, "model", "GAS", "did you mean 'gas'"),
        (GAS, "months", 0, "greater than or equal to 1"),
        (GAS, "months", 10**9, "12000"),
        (GAS, "months", 400, "has 1999-01 to 2025-12"),
        (GAS, "months", True, "integer"),
        (GAS, "discount_rate", "four", "number"),
        (GAS, "discount_rate", -1, "greater than -1"),
        (GAS, "rock", None, "missing"),
        (GAS, "rock.compressibility", float("nan"), "finite"),
        (GAS, "tank", {"gas_in_place": 1e9}, "[[tank]]"),
        (GAS, "tank[0].water_saturation", 25, "fraction"),
        (GAS, "tank[0].gas_in_place", float("inf"), "finite"),
        (GAS, "tank[0].gas_in_place", 10**400, "number"),
        (GAS, "tank[1].initial_pressure", 5000, "1 to 400 bar"),
        (GAS, "exchange.transmissivity", None, "missing"),
        (GAS, "well.drawdown", [0, 150, 50, 400], "entry 3 (50) follows 150"),
        (GAS, "well.drawdown", [], "at least 2 entries"),
        (GAS, "well.inflow", [1, 2, 3, 4], "start at 0"),
        (GAS, "well.inflow", [0, 1], "has 2 entries and drawdown has 4"),
        (GAS, "well.min_pressure", 350, "below"),
        (GAS, "fluid.bg", list(range(1, 24)), "fall strictly"),
        (GAS, "fluid.bw[3]", float("nan"), "finite"),
        (GAS, "limits.gas", [2, 1], "[min, max]"),
        (GAS, "limits.gas", [0, float("nan")], "[min, max]"),
        (GAS, "limits.oil", [0, 1], "unknown key"),
        (OIL, "reservoir.water_saturation", 25, "fraction"),
        (OIL, "reservoir.water_saturation", 0.1, "from 0.2 to below 0.8"),
        (OIL, "water_cut.saturation[9]", 80, "fraction"),
        (OIL, "water_cut.fraction", [0, 0.5] * 5, "never fall"),
        (OIL, "economics.injection_cost", -1, "greater than or equal to 0"),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_remedy(tmp_path, name, key, value, told):
    content = place = load_scenario(name).to_dict()
    *parents, last = (int(part) if part.isdigit() else part for part in re.findall(r"\w+", key))
    for part in parents:
        place = place[part]
    place.pop(last) if value is None else place.__setitem__(last, value)
    path = tmp_path / "field.toml"
    path.write_text(tomli_w.dumps(content))
    with pytest.raises(InputError) as caught:
        load_scenario(path)
    message = str(caught.value)
    assert message.startswith(f"{path}: {key}: ")
    assert told in message
    assert "\n" not in message
    assert len(message.removeprefix(str(path))) < 200


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("", "model: missing"),
        (TEXT.replace("model =", "modle ="), "modle: unknown key; did you mean 'model'"),
        (TEXT.replace("0.05\n", "0,05\n", 1), "column 18); fix 'discount_rate = 0,05'"),
        (TEXT.replace("months = 3", "months = " + "9" * 5000), "not valid TOML"),
        ("a = " + "[" * 5000, "not valid TOML"),
        (TEXT.replace("months = 3", "months = 4"), "months 0 to 2"),
        (TEXT.replace("start", 'series = "brent"\nstart'), "both series and values"),
        (TEXT.replace("months = 3", "") + "months = 3", "fluid.months: misplaced"),
    ],
    ids=range(8),
)
def test_a_broken_file_is_explained(tmp_path, text, told):
    path = tmp_path / "field.toml"
    path.write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=re.escape(told)):
        load_scenario(path)


@pytest.mark.parametrize("changes", [{"tank[5].gas_in_place": 1}, {"": 1}])
def test_replace_refuses_a_key_that_does_not_exist(changes):
    with pytest.raises(InputError, match="key"):
        load_scenario(GAS).replace(changes)


def test_prices_in_no_order_are_refused():
    with pytest.raises(InputError, match=r"prices\.values: must be a list"):
        load_scenario(GAS).replace(months=2, prices={"values": {0.1, 0.2}})
