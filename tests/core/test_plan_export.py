import csv
import json

import numpy as np
import pytest

import petrogym
from petrogym.common.errors import InputError
from petrogym.plans.plan import Plan
from petrogym.plans.read import simulate_file
from petrogym.scripts.cli import main
from petrogym.simulation.simulator import Simulator

SCF_PER_SM3 = 35.3146667
BBL_PER_SM3 = 6.28981077
DAYS = 30.4375
OPERATIONS = {
    "producing_cost": 0.1,
    "restart_cost": 0.2,
    "abandonment_cost": 3.0,
    "contract": {"volume": 1e6, "price": 0.5, "penalty": 0.1},
}


def played(name, **changes):
    scenario = petrogym.load_scenario(name).replace({"months": 15, **changes})
    simulator = Simulator(scenario)
    controls = np.ones((15, len(simulator.reservoir.controls)))
    controls[:, 0] = np.resize([1, 0.3, -1, -0.5], 15)
    return Plan.played(simulator, controls, scenario.prices.expected(15))


def first_row(plan, path):
    plan.to_csv(path, units="field")
    with path.open(encoding="utf-8") as file:
        return next(csv.DictReader(file))


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("gas-one-tank", {}),
        ("gas-one-tank", {"operations": OPERATIONS}),
        ("gas-two-tank", {}),
        ("gas-network", {}),
        ("waterflood", {}),
        ("black-oil", {}),
    ],
)
@pytest.mark.parametrize("units", ["metric", "field"])
def test_an_exported_plan_replays_and_its_years_add_up(tmp_path, name, changes, units):
    plan = played(name, **changes)
    plan.to_csv(tmp_path / "plan.csv", units=units)
    replay = simulate_file(plan.scenario, tmp_path / "plan.csv")
    assert replay.value == pytest.approx(plan.value, rel=1e-10)
    assert replay.warnings == plan.warnings
    last = plan.yearly(units=units)[-1]
    assert last["cumulative_present_value (million EUR)"] == pytest.approx(plan.value, rel=1e-12)
    if not changes and name != "gas-network":
        by_pressure = simulate_file(plan.scenario, tmp_path / "plan.csv", control="pressure")
        assert by_pressure.value == pytest.approx(plan.value, rel=1e-6)


def test_each_fluid_has_its_own_field_units(tmp_path):
    plan = played("black-oil")
    row = first_row(plan, tmp_path / "oil.csv")
    factors = {
        "rate (bbl/d)": BBL_PER_SM3 / DAYS,
        "injection_rate (bbl/d)": BBL_PER_SM3 / DAYS,
        "gas_rate (MMscf/d)": SCF_PER_SM3 / DAYS / 1e6,
        "dissolved_gas (Bscf)": SCF_PER_SM3 / 1e9,
        "remaining (MMbbl)": BBL_PER_SM3 / 1e6,
        "pore_volume (MMrb)": BBL_PER_SM3 / 1e6,
        "bubble_point (psia)": 14.5037738,
        "price (EUR/bbl)": 1 / BBL_PER_SM3,
        "cash (million EUR)": 1,
        "gas_saturation": 1,
    }
    for header, factor in factors.items():
        assert float(row[header]) == pytest.approx(plan[header.split()[0]][0] * factor)
    gas = played("gas-one-tank", prices={"values": [0.1] * 15, "currency": "USD"})
    row = first_row(gas, tmp_path / "gas.csv")
    assert float(row["price (USD/Mscf)"]) == pytest.approx(100 / SCF_PER_SM3)
    assert row["currency"] == "USD"
    with pytest.raises(InputError, match="'metric' or 'field'"):
        gas.to_csv(tmp_path / "other.csv", units="imperial")


def test_calendar_years_by_hand():
    scenario = petrogym.load_scenario("gas-one-tank").replace(
        months=3,
        discount_rate=1.01**12 - 1,
        prices={"values": [1, 2, 4], "start": "2030-11"},
        economics={"operating_cost": 0.25},
        operations=OPERATIONS,
    )
    plan = petrogym.simulate(scenario, rates=[2e6, 0.5e6, 3e6])
    first, second = ({k.split()[0]: v for k, v in row.items()} for row in plan.yearly())
    expected = {"year": 2030, "months": 2, "mean_price": 1.5, "produced": 2.5, "mean_rate": 1.25}
    expected |= {"revenue": 1.5 + 0.25, "costs": 0.6 + 0.275, "terminal_value": 0}
    expected |= {"cash_flow": 0.875, "present_value": 0.9 - 0.025 / 1.01}
    assert {key: first[key] for key in expected} == pytest.approx(expected)
    expected = {"year": 2031, "months": 1, "revenue": 8.5, "costs": 0.85, "terminal_value": -3}
    expected |= {"cash_flow": 4.65, "present_value": 7.65 / 1.01**2 - 3 / 1.01**3}
    assert {key: second[key] for key in expected} == pytest.approx(expected)


def test_the_gas_sold_with_oil_is_revenue():
    plan = played("black-oil", economics={"gas_price_ratio": 0.001})
    assert [row["costs (million EUR)"] for row in plan.yearly()] == [0, 0]


@pytest.mark.slow
def test_the_option_changes_text_and_files_but_not_json(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p.csv").write_text("Gas (MMscf/d)\n2\n3\n")
    words = ["simulate", "gas-one-tank", "p.csv", "--set", "months=2"]
    assert main([*words, "--units", "field", "--yearly", "y.csv", "--plot", "p.svg"]) == 0
    summary = capsys.readouterr().out
    assert "0.1522 Bscf" in summary  # 5 MMscf/d for 30.4375 days
    for text in (summary, *((tmp_path / name).read_text("utf-8") for name in ("y.csv", "p.svg"))):
        assert "/Mscf" in text
        assert "Sm" not in text
    results = []
    for units in ("field", "metric"):
        main([*words, "--json", "--units", units])
        results.append(json.loads(capsys.readouterr().out))
    assert results[0] == results[1]


@pytest.mark.slow
def test_a_fit_in_field_units_gives_the_tank_that_made_the_history(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    played("gas-one-tank").to_csv("history.csv")
    words = ["fit", "history.csv", "--base", "gas-one-tank", "--from", "end", "--plot", "fit.svg"]
    assert main([*words, "--units", "field"]) == 0
    summary = " ".join(capsys.readouterr().out.split())
    assert f"Gas in place {3150 * SCF_PER_SM3 / 1000:.1f} " in summary
    assert f"Initial pressure {350 * 14.5037738:,.0f} " in summary
    for text in (summary, (tmp_path / "fit.svg").read_text("utf-8")):
        assert all(unit in text for unit in ("Bscf", "psia", "MMscf/d"))
        assert not any(unit in text for unit in ("Sm³", " bar"))
