import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from petrogym import InputError, load_scenario, simulate
from petrogym.baselines import solve
from petrogym.scripts.cli import main
from petrogym.units import dimensions
from petrogym.units.dimensions import conversion

# NIST Special Publication 811, to its seven figures.
PSI, SCF, BBL, DAYS = 0.06894757, 0.02831685, 0.1589873, 30.4375
GAS, FLOOD = load_scenario("gas-two-tank"), load_scenario("waterflood")
FIELD_FILE = """
model = "gas"
units = "field"
months = 24
discount_rate = 0.04
prices = { series = "gas-europe", start = "2006-01" }
rock.compressibility = 3e-6
tank = [{ gas_in_place = 110, initial_pressure = 5000, water_saturation = 0.25 }]
well = { drawdown = [0, 5000], inflow = [0, 150000], min_pressure = "500 psig" }
fluid = { specific_gravity = 0.6, temperature = 212 }
"""


def in_field_units(scenario, sizes):
    content = scenario.to_dict() | {"units": "field"}
    content["price_scale"] = f"{scenario.price_scale} per Sm3"
    for key, size in sizes.items():
        section, name = key.split(".")
        for place in content[section] if section == "tank" else [content[section]]:
            place[name] = np.divide(place[name], size)
    return content


def test_a_gas_field_equals_its_metric_twin():
    metric = GAS.replace({"limits.gas": [1e6, 3e7], "well.min_pressure": 40}, months=36)
    sizes = dict.fromkeys(
        ["tank.initial_pressure", "well.drawdown", "well.min_pressure", "fluid.pressure"], PSI
    )
    sizes |= {"rock.compressibility": 1 / PSI, "tank.gas_in_place": 1e9 * SCF}
    sizes |= {"exchange.transmissivity": BBL * DAYS / PSI, "well.inflow": BBL * DAYS}
    sizes |= {"limits.gas": 1e3 * SCF * DAYS, "fluid.bg": BBL / (1e3 * SCF)}
    twin = load_scenario(in_field_units(metric, sizes))
    assert twin.physics().params == pytest.approx(metric.physics().params, rel=1e-5)


def test_a_waterflood_equals_its_metric_twin():
    metric = FLOOD.replace({"limits.oil": [0, 1e5], "limits.water": [0, 5e4]})
    sizes = {"reservoir.oil_in_place": BBL, "reservoir.pressure": PSI}
    sizes |= {"well.productivity": BBL * DAYS / PSI}
    sizes |= dict.fromkeys(["limits.oil", "limits.water"], BBL * DAYS)
    content = in_field_units(metric, sizes)
    with pytest.raises(InputError, match=r"economics\.injection_cost: 1 needs its unit"):
        load_scenario(content)
    content["economics"]["injection_cost"] = f"{BBL} per stb"
    assert solve(content).value == pytest.approx(solve(metric).value, rel=1e-6)


@pytest.mark.parametrize(
    ("dimension", "unit", "of_100"),
    [
        (dimensions.PRESSURE, "psig", 100 * PSI + 1.01325),
        (dimensions.PRESSURE, "bar(g)", 101.01325),
        (dimensions.PRESSURE, "MPa", 1000),
        (dimensions.DRAWDOWN, "psig", 100 * PSI),
        (dimensions.COMPRESSIBILITY, "psi^-1", 100 / PSI),
        (dimensions.COMPRESSIBILITY, "/kPa", 1e4),
        (dimensions.TEMPERATURE, "degF", 37.77778),
        (dimensions.TEMPERATURE, "K", -173.15),
        (dimensions.TEMPERATURE, "°R", -217.5944),
        (dimensions.GAS_VOLUME, "Tcf", 1e14 * SCF),
        (dimensions.GAS_VOLUME, "MSm³", 1e8),
        (dimensions.LIQUID_VOLUME, "Mstb", 1e5 * BBL),
        (dimensions.LIQUID_VOLUME, "million bbl", 1e8 * BBL),
        (dimensions.GAS_RATE, "MMscfd", 1e8 * SCF * DAYS),
        (dimensions.GAS_RATE, "GSm3 per year", 1e11 / 12),
        (dimensions.GAS_RATE, "Sm3/week", 100 * DAYS / 7),
        (dimensions.LIQUID_RATE, "bopd", 100 * BBL * DAYS),
        (dimensions.PRODUCTIVITY, "bbl/psi/d", 100 * BBL * DAYS / PSI),
        (dimensions.GAS_FACTOR, "rcf/scf", 100),
        (dimensions.GAS_OIL_RATIO, "scf/stb", 100 * SCF / BBL),
        (dimensions.MONEY, "/Mcf", 0.1 / SCF),
    ],
)
def test_units_have_their_published_size(dimension, unit, of_100):
    factor, offset = conversion(unit, dimension)
    assert 100 * factor + offset == pytest.approx(of_100, rel=1e-6)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("tank[0].initial_pressure", "5,000 psia"),
        ("tank[0].initial_pressure", "5 000 psia"),
        ("tank[0].initial_pressure", "5000 psi gauge"),
        ("tank[0].initial_pressure", "300"),
        ("tank[0].initial_pressure", "300 Bscf"),
        ("tank[0].gas_in_place", "3 MMstb"),
        ("tank[0].gas_in_place", "3 mcm"),
        ("tank[0].gas_in_place", "3 Bscf/day"),
        ("exchange.transmissivity", "3 stb/day/psi"),
        ("exchange.transmissivity", "3 rb/day/day"),
        ("economics.operating_cost", "3 $/Mscf"),
        ("limits.gas", [10, "50 MMscf/d"]),
        ("limits.gas", {"values": [0, 50]}),
    ],
)
def test_what_is_unclear_is_refused(key, value):
    with pytest.raises(InputError) as refusal:
        GAS.replace({key: value})
    assert str(refusal.value).startswith(f"{key}: ")


@settings(derandomize=True, max_examples=20, deadline=None)
@given(st.floats(1, 1e4))
def test_every_way_to_give_a_unit_agrees(most):
    column = GAS.replace({"limits.gas": {"values": [0, most], "unit": "Mscf/d"}})
    assert column == GAS.replace({"limits.gas": [0, f"{most} Mscf/d"]})
    assert column == GAS.replace({"limits.gas": [0, most]}, units="field")


@pytest.fixture
def field_file(tmp_path):
    (tmp_path / "field.toml").write_text(FIELD_FILE)
    return tmp_path / "field.toml"


def test_a_saved_scenario_is_metric_and_equal(field_file, tmp_path):
    field = load_scenario(field_file)
    assert field.fluid.temperature == 100
    field.save(tmp_path / "metric.toml")
    twin = load_scenario(tmp_path / "metric.toml")
    assert (twin, hash(twin)) == (field, hash(field))


def test_a_bare_change_to_a_field_unit_scenario_is_refused(field_file, capsys):
    field = pickle.loads(pickle.dumps(load_scenario(field_file).replace(months=12)))
    with pytest.raises(InputError, match='"100 psia" or "100 bar"'):
        field.replace({"well.min_pressure": 100})
    with pytest.raises(InputError, match="needs its unit"):
        field.replace(fluid={"specific_gravity": 0.6, "temperature": 0})
    for value, units, bar in [("9 bar", None, 9), (9, "metric", 9), (9, "field", 9 * PSI)]:
        changed = field.replace({"well.min_pressure": value}, units=units)
        assert changed.well.min_pressure == pytest.approx(bar)
        assert changed.tank == field.tank
    assert main(["solve", str(field_file), "--set", "well.min_pressure=100"]) == 2
    assert "needs its unit" in capsys.readouterr().err
    assert main(["solve", str(field_file), "--set", "well.min_pressure=100 psia"]) == 0


def test_one_unit_in_a_metric_file_guards_its_own_kind():
    content = FLOOD.to_dict()
    content["reservoir"]["pressure"] = "3600 psia"
    flood = load_scenario(content)
    assert flood.replace({"well.productivity": 500}).well.productivity == 500
    with pytest.raises(InputError, match="needs its unit"):
        flood.replace({"well.min_pressure": 100})


def test_gravity_and_temperature_give_the_built_in_gas():
    tabled = load_scenario("gas-one-tank")
    field = tabled.replace(fluid={"specific_gravity": 0.6, "temperature": "212 °F"})
    table, rows = field.fluid_table(), np.array(tabled.fluid.pressure[1:-1])
    expansion = np.interp(rows, table.pressure, 1 / np.array(table.bg))
    assert 1 / expansion == pytest.approx(tabled.fluid.bg[1:-1], rel=0.015)
    assert solve(field).value == pytest.approx(solve(tabled).value, rel=5e-3)
    assert field.replace({"tank[0].initial_pressure": 600}).fluid_table().pressure[-1] == 600


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"fluid.temperature": 400}, "fluid.temperature: the z-factor"),
        ({"fluid.temperature": None}, "fluid.temperature: missing"),
        ({"fluid.specific_gravity": 18}, "fluid.specific_gravity: the specific"),
        ({"fluid.bg": [1, 0.5]}, "not both"),
        ({"tank[1].initial_pressure": 5000}, r"tank\[1\].initial_pressure: the z-factor"),
        ({"units": "imperial"}, "units: must be"),
    ],
)
def test_a_gas_outside_the_correlation_is_refused(changes, words):
    field = GAS.replace(fluid={"specific_gravity": 0.6, "temperature": 100})
    with pytest.raises(InputError, match=words):
        field.replace(changes)


@pytest.mark.slow
def test_a_field_unit_base_fits_like_its_metric_twin(field_file, tmp_path, capsys):
    field = load_scenario(field_file)
    field.save(tmp_path / "metric.toml")
    plan = simulate(field, rates=[3e7] * 24)
    rows = (f"{month},{3e7 * month},{plan['pressure'][month]}" for month in range(24))
    history = tmp_path / "history.csv"
    history.write_text("\n".join(["Month,Cumulative gas (Sm3),Pressure (bar)", *rows]))
    for base in (field_file, tmp_path / "metric.toml"):
        assert main(["fit", str(history), "--base", str(base), "--json"]) == 0
        fit = json.loads(capsys.readouterr().out)
        assert fit["gas_in_place"] == pytest.approx([110e9 * SCF], rel=1e-4)
