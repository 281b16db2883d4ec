"""The black-oil tank's physics, against balances, its limiting cases and published ones."""

import csv
import itertools
import math
import shutil

import numpy as np
import pytest
from black_oil_fields import field, played
from hypothesis import given, settings
from hypothesis import strategies as st

import petrogym
from petrogym import InputError
from petrogym.reservoirs.black_oil import fluid
from petrogym.simulation.simulator import Simulator

PSI, STB, MSCF = 0.0689475729317831, 0.158987294928, 28.316846592
STIFF_WATER = {"pressure": 250, "bw": 1.02, "compressibility": 0, "viscosity": 1}


def plain_volumes(scenario, oil, gas, water, pressure):
    """The reservoir volume of each phase, from the tables alone."""
    records, w = scenario.pvto, scenario.pvtw
    ratios, bubble_points = [r.rs for r in records], [r.pressure[0] for r in records]
    rs = min(np.interp(pressure, bubble_points, ratios), gas / oil)
    above = pressure - np.interp(rs, ratios, bubble_points)
    factors = []
    for index, record in enumerate(records):
        master = next(r for r in records[index:] if len(r.pressure) > 1)
        shrunk = np.interp(master.pressure[0] + above, master.pressure, master.bo) / master.bo[0]
        factors.append(record.bo[0] * shrunk)
    expansion = np.interp(pressure, scenario.pvdg.pressure, 1 / np.array(scenario.pvdg.bg))
    x = w.compressibility * (pressure - w.pressure)
    bw = w.bw / (1 + x + x * x / 2)
    return oil * np.interp(rs, ratios, factors), (gas - rs * oil) / expansion, water * bw


def assert_conserved(plan):
    gas = plan["free_gas"] + plan["dissolved_gas"]
    for held, lost in (
        (plan["oil_in_place"], plan["rate"]),
        (gas, plan["gas_rate"]),
        (plan["water_in_place"], plan["water_rate"] - plan["injection_rate"]),
    ):
        assert held.min() >= -1e-10 * held[0]
        np.testing.assert_allclose(held[1:] + lost.cumsum()[:-1], held[0], rtol=1e-10)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 999),
    productivity=st.sampled_from([300, 3e3, 1e5, 1e7]),
    free_gas=st.sampled_from([0, 3e9]),
    capacity=st.sampled_from([0, 1e5, math.inf]),
    floor=st.sampled_from([None, 190, 250]),
)
def test_any_plan_conserves_each_component_within_its_limits(
    seed, productivity, free_gas, capacity, floor
):
    scenario = field(
        {
            "well": {"productivity": productivity},
            "limits.injection": [0, capacity],
            "reservoir.free_gas": free_gas,
            "reservoir.bubble_point": None if free_gas else 200,
            "reservoir.pressure_floor": floor,
        }
    )
    controls = np.random.default_rng(seed).uniform(-2, 2, (40, 2)).clip(-1, 1).repeat(6, axis=0)
    plan = played(scenario, controls)
    assert_conserved(plan)
    assert (floor or 20) <= plan["pressure"].min() <= plan["pressure"].max() <= 280
    assert 0 <= plan["injection_rate"].min() <= plan["injection_rate"].max() <= capacity
    assert plan["rate"].min() >= 0


def test_gas_comes_out_below_the_bubble_point_and_goes_back_above_it():
    scenario = field(months=60)
    plan = played(scenario, np.repeat([[1, -1], [-1, 1]], [20, 40], axis=0))
    saturated = plan["free_gas"] > 0
    assert [state for state, _ in itertools.groupby(saturated)] == [False, True, False]
    np.testing.assert_allclose(plan["bubble_point"][saturated], plan["pressure"][saturated])
    assert plan["bubble_point"][0] == pytest.approx(200)
    assert plan["pressure"][-1] == 280
    for row in plan.rows():
        gas = row["free_gas"] + row["dissolved_gas"]
        held = row["oil_in_place"], gas, row["water_in_place"], row["pressure"]
        pores = plan["pore_volume"][0] * math.exp(6e-5 * (row["pressure"] - 250))
        assert sum(plain_volumes(scenario, *held)) == pytest.approx(pores, rel=1e-10)


def test_the_well_splits_its_flow_by_mobility():
    scenario = field(
        {"reservoir.pressure": 200, "reservoir.free_gas": 6e8, "reservoir.water_saturation": 0.4}
    )
    row = played(scenario, [0, -1]).rows()[0]
    sw, sg, swof, sgof = 0.4, row["gas_saturation"], scenario.swof, scenario.sgof
    with_water = np.interp(sw + sg, swof.saturation, swof.krow)
    with_gas = np.interp(sw + sg - 0.2, sgof.saturation, sgof.krog)
    oil, gas, at = scenario.pvto[6], scenario.pvdg, scenario.pvdg.pressure.index(200)
    mobilities = np.array(
        [
            (with_water * (sw - 0.2) + with_gas * sg) / (sw - 0.2 + sg) / oil.viscosity[0],
            np.interp(sg, sgof.saturation, sgof.krg) / gas.viscosity[at],
            np.interp(sw, swof.saturation, swof.krw) / 0.35,
        ]
    )
    bw = 1.025 / (1 - 4.5e-5 * 50 + (4.5e-5 * 50) ** 2 / 2)
    fo, fg, fw = 2000 * 75 * mobilities / mobilities.sum() / [oil.bo[0], gas.bg[at], bw]
    rates = [row[name] for name in ("rate", "gas_rate", "water_rate", "bottom_hole_pressure")]
    assert rates == pytest.approx([fo, fg + oil.rs * fo, fw, 125], rel=1e-12)
    assert row["cash"] == pytest.approx((row["price"] * (fo + 1e-3 * rates[1]) - 40 * fo) / 1e6)


def test_limits_hold_on_each_component():
    limits = {"oil": [2e4, 9e4], "gas": [0, 1e7], "water": [0, 6e4], "injection": [1e4, 1.2e5]}
    most = played(field(limits=limits), [1, 1])
    for name, key in (("rate", "oil"), ("gas_rate", "gas"), ("water_rate", "water")):
        assert most[name].max() <= limits[key][1] * (1 + 1e-12)
    assert (most["gas_rate"].max(), most["water_rate"].max()) == pytest.approx((1e7, 6e4))
    least = played(field(limits=limits, months=12), [-1, -1])
    np.testing.assert_allclose([least["rate"], 2 * least["injection_rate"]], 2e4)
    assert not least["least_rate_unmet"].any()


@pytest.mark.parametrize("inflow", [1, 300])
def test_without_oil_it_is_the_gas_tank(inflow):
    gas = petrogym.load_scenario("gas-one-tank")
    table, inflows = gas.fluid, inflow * np.array(gas.well.inflow)
    gas = gas.replace({"fluid.bw": [1.02] * len(table.bg), "well.inflow": inflows})
    scenario = field(
        months=gas.months,
        prices={"values": gas.prices.expected(gas.months) * 1000},
        economics={"gas_price_ratio": 0.001},
        reservoir={
            "oil_in_place": 0,
            "free_gas": 3.15e9,
            "pressure": 350,
            "water_saturation": 0.25,
        },
        well=gas.well,
        limits={"injection": [0, 0]},
        rock=gas.rock,
        pvtw=STIFF_WATER,
        pvdg={"pressure": table.pressure, "bg": table.bg, "viscosity": [0.02] * len(table.bg)},
        pvto=[{"rs": 0, "pressure": [1, 400], "bo": [1.1, 1.05], "viscosity": [1, 1]}],
        swof={"saturation": [0.4, 0.8], "krw": [0, 1], "krow": [1, 0]},
    )
    controls = np.random.default_rng(0).uniform(-1, 1.5, (gas.months, 1)).clip(-1, 1)
    expected = petrogym.Plan.played(Simulator(gas), controls, gas.prices.expected(gas.months))
    plan = played(scenario, controls)
    np.testing.assert_allclose(plan["gas_rate"], expected["rate"], rtol=1e-8, atol=0.01)
    for name in ("pressure", "bottom_hole_pressure"):
        np.testing.assert_allclose(plan[name], expected[name], rtol=1e-8, atol=1e-10)
    assert plan.value == pytest.approx(expected.value, rel=1e-9)


@pytest.mark.parametrize("productivity", [895, 1e5])
def test_with_voidage_replaced_it_is_the_waterflood(productivity):
    flood = petrogym.load_scenario("waterflood").replace({"well.productivity": productivity})
    cut = np.array(flood.water_cut.fraction)
    scenario = field(
        economics={"injection_cost": 1.0, "gas_price_ratio": 0},
        reservoir={"oil_in_place": 30.9e6, "pressure": 250, "water_saturation": 0.2},
        well=flood.well,
        limits={},
        pvtw=STIFF_WATER,
        pvto=[{"rs": 50, "pressure": [60, 250], "bo": [1.3, 1.25], "viscosity": [0.8, 1]}],
        swof={"saturation": flood.water_cut.saturation, "krw": cut, "krow": 1 - cut},
    )
    rates = np.random.default_rng(1).uniform(-1, 2, (240, 1)).clip(-1, 1)
    expected = petrogym.Plan.played(Simulator(flood), rates, flood.prices.expected(240))
    plan = played(scenario, np.hstack([rates, np.ones_like(rates)]))
    for name in ("rate", "water_rate", "injection_rate", "pressure", "water_saturation"):
        np.testing.assert_allclose(plan[name], expected[name], rtol=1e-9, atol=1e-3)
    assert plan.value == pytest.approx(expected.value, rel=1e-10)


def test_dakes_gas_cap_is_met_on_every_pressure(shared_data):
    with (shared_data / "histories" / "oil_dake_gascap.csv").open() as file:
        rows = np.array(list(csv.reader(file))[:0:-1], float)
    # One more row below, so that the floor cannot hold up the last pressure.
    pressure, _, _, bo, rs, bg = np.vstack([2 * rows[0] - rows[1], rows]).T
    pvto = [
        {"rs": r / 1000, "pressure": [p], "bo": [b], "viscosity": [1]}
        for p, b, r in zip(pressure, bo, rs, strict=True)
    ]
    pvto[-1] |= {"pressure": [3330, 4000], "bo": [bo[-1]] * 2, "viscosity": [1, 1]}
    scenario = field(
        units="field",
        reservoir={
            "oil_in_place": 114e6,
            "free_gas": 0.5 * 114e6 * bo[-1] / bg[-1] / 1e9,
            "pressure": 3330,
            "water_saturation": 0.2,
        },
        rock={"compressibility": 0},
        pvtw=STIFF_WATER,
        pvdg={"pressure": pressure, "bg": 1000 * bg, "viscosity": [0.02] * len(bg)},
        pvto=pvto,
    )
    found = [
        scenario.pressure_after(oil=oil * STB, gas=oil * ratio / 1000 * MSCF)
        for oil, ratio in rows[:, 1:3]
    ]
    np.testing.assert_allclose(np.divide(found, PSI), rows[:, 0], rtol=0.005)


def test_material_balance_gives_the_pressures_of_a_plan():
    scenario = field(months=50)
    plan = played(scenario, [1, 0])
    names = {"oil": "rate", "gas": "gas_rate", "water": "water_rate", "injected": "injection_rate"}
    totals = {key: plan[name][:-1].sum() for key, name in names.items()}
    assert scenario.pressure_after(**totals) == pytest.approx(plan["pressure"][-1], rel=1e-10)
    with pytest.raises(InputError, match="no pressure from 20 to 280"):
        scenario.pressure_after(injected=1e7)


def test_every_node_of_the_box_leads_into_the_box():
    simulator = Simulator(field())
    box = simulator.reservoir.lowest, simulator.reservoir.highest
    states = np.array(list(itertools.product(*np.linspace(*box, 14).T)))
    for row in simulator.action_set.grid(3):
        after, _, _, flows = simulator.advance(0, states, row[None])
        assert np.isfinite(flows).all()
        assert flows[:, :11].min() >= 0
        assert ((after >= box[0]) & (after <= box[1])).all()
        assert (after[:, :2] <= states[:, :2]).all()


@pytest.fixture
def spe1(shared_data, tmp_path):
    (tmp_path / "deck").mkdir()
    shutil.copy(shared_data / "tables" / "SPE1CASE1.DATA", tmp_path / "deck")
    path = tmp_path / "field.toml"
    path.write_text(
        """
        units = "field"
        model = "black-oil"
        months = 120
        discount_rate = 0.04
        prices = { series = "brent", start = "2000-01" }
        eclipse = { files = ["deck/SPE1CASE1.DATA"] }
        reservoir = { oil_in_place = 284e6, pressure = 4800, rs = 1.27, water_saturation = 0.12 }
        well = { productivity = 10, min_pressure = 1000 }
        """
    )
    return petrogym.load_scenario(path)


def test_eclipse_files_become_tables_that_are_saved(spe1, tmp_path):
    shutil.rmtree(tmp_path / "deck")
    spe1.save(tmp_path / "whole.toml")
    assert petrogym.load_scenario(tmp_path / "whole.toml") == spe1
    plan = played(spe1, [1, -1])
    assert plan["bubble_point"][0] == pytest.approx(4014.7 * PSI)
    assert plan["free_gas"][0] == 0 < plan["free_gas"][-1]
    assert_conserved(plan)


def test_an_omitted_branch_is_that_of_the_next_record_that_has_one(spe1):
    at = spe1.pvto[4].rs, (2014.7 + 2500) * PSI
    params = spe1.physics().params
    bo, viscosity = (
        fluid.oil_property(params, key, *at) for key in (fluid.BO, fluid.OIL_VISCOSITY)
    )
    assert bo == pytest.approx(1.435 * (1 + 1.579 / 1.695) / 2)
    assert viscosity == pytest.approx(0.695 * (1 + 0.74 / 0.51) / 2)


def test_new_eclipse_files_replace_the_tables_that_they_hold(shared_data):
    old = field({"reservoir.pressure_ceiling": None})
    new = old.replace({"eclipse.files": [shared_data / "tables" / "spe9_props.inc"]})
    assert new.pvtw.viscosity == 0.96
    assert new.sgof == old.sgof
    assert_conserved(played(new, [1, 0]))
    both = [shared_data / "tables" / name for name in ("spe9_props.inc", "SPE1CASE1.DATA")]
    with pytest.raises(InputError, match="a second, different"):
        old.replace(eclipse={"files": both})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"operations.shut_cost": 1}, "operations: the black-oil model has none"),
        ({"reservoir.oil_in_place": 0}, "reservoir.oil_in_place: is 0"),
        ({"reservoir.free_gas": 1e9}, "reservoir.free_gas: oil in contact with free gas is"),
        ({"reservoir.bubble_point": 260}, "reservoir.bubble_point: must be from 20 to 250"),
        ({"reservoir.rs": 100}, "reservoir.rs: follows from bubble_point"),
        ({"reservoir.pressure_floor": 5}, "reservoir.pressure_floor: must be from 20"),
        ({"reservoir.pressure_ceiling": 240}, "reservoir.pressure_ceiling: must be at least"),
        ({"reservoir.pressure_ceiling": 5e4}, r"pvto\[3\].bo: falls to 0"),
        ({"well.inflow": [0, 1]}, "well.productivity: give this or the table"),
        ({"well.productivity": -1}, "well.productivity: must be greater than 0"),
        ({"pvto[8]": None}, r"pvto\[7\].pressure: the last record needs"),
        ({"pvto[1].rs": 1}, r"pvto\[1\]: rs and the bubble point must rise"),
        ({"pvto[3].bo": [1.2, 1.3, 1.3, 1.3]}, r"pvto\[3\].bo: must never rise"),
        ({"pvto[5].bo": [1.9]}, r"pvto\[5\].bo: oil swells"),
        ({"swof.krw[0]": 1e-4}, "swof.krw: must start at 0"),
        ({"eclipse": {"file": "a"}}, "eclipse.file: unknown key; did you mean 'files'"),
        ({"eclipse": {"files": ["absent.inc"]}}, "eclipse.files: absent.inc"),
    ],
)
def test_bad_keys_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        field(changes)
