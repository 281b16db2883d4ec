import csv

import numpy as np
import pytest
from scipy import interpolate, optimize

import petrogym
from petrogym.common.errors import InputError
from petrogym.eclipse import read_lift

FIELD = petrogym.load_scenario("gas-network")
VFP = """VFPPROD
 1 3000 GAS WGR OGR THP ' ' METRIC /
 1e4 1e5 1e6 /
 20 100 /
 0 1e-4 /
 0 /
 0 /
 1 1 1 1  30  30  70 /
 2 1 1 1 130 125 150 /
 1 2 1 1  50  40  90 /
 2 2 1 1 150 135 170 /
"""
MONTH = 365.25 / 12


def lifted(lift, export=50):
    well = {"name": "w", "to": "export", "drawdown": [0, 100], "inflow": [0, 1e5], "lift": lift}
    return FIELD.to_dict() | {
        "well": [well],
        "export": {"pressure": export},
        **{kind: [] for kind in ("pipe", "choke", "joint")},
    }


def test_lift_file_is_found_beside_the_scenario_and_kept(tmp_path):
    import tomli_w

    (tmp_path / "w.vfp").write_text(VFP)
    (tmp_path / "a.toml").write_text(
        tomli_w.dumps(lifted({"file": "w.vfp", "water_per_sm3": 5e-5}))
    )
    field = petrogym.load_scenario(tmp_path / "a.toml")
    lift = field.well[0].lift
    assert lift.curve[1].bottom_hole_pressure == pytest.approx([140, 130, 160])
    assert lift.stable().tolist() == [[35, 35, 80], [130, 130, 160]]
    field.save(tmp_path / "b.toml")
    (tmp_path / "w.vfp").unlink()
    assert petrogym.load_scenario(tmp_path / "b.toml") == field

    plan = petrogym.simulate(field, rates=[1e9] * 180)
    assert plan["rate"][0] == 1e6 * MONTH  # the end of the table
    table = interpolate.RegularGridInterpolator(([20, 100], lift.rate), lift.stable())
    inside = (plan["head_pressure[w]"] < 100) & (plan["rate"] > lift.rate[0])
    bottom = table(np.column_stack([plan["head_pressure[w]"], plan["rate"]])[inside])
    np.testing.assert_allclose(plan["bottom_hole_pressure[w]"][inside], bottom, rtol=1e-12)
    assert plan["head_pressure[w]"][-1] == pytest.approx(50, rel=1e-6)


def test_lift_file_must_say_how_wet_the_gas_is(tmp_path):
    (tmp_path / "w.vfp").write_text(VFP)
    with pytest.raises(InputError, match=r"well\[0\].lift.water_per_sm3: .* covers 0 to 0.0001"):
        petrogym.load_scenario(lifted({"file": tmp_path / "w.vfp"}))


def test_norne_lift_meets_a_root_finder(shared_data):
    path = shared_data / "tables" / "norne_gasprod_dry_slice.vfp"
    table = read_lift(path, "metric")
    field = petrogym.load_scenario(lifted({"file": path, "units": "metric"}, export=60))
    plan = petrogym.simulate(field, rates=[1e9] * 180)
    pressure = plan["pressure"][-1]
    expansion = np.interp(pressure, field.fluid.pressure, 1 / np.array(field.fluid.bg))
    curve = table.bottom_hole_pressure[2, 0, 0, 0]
    expected = optimize.brentq(
        lambda q: pressure - q / expansion / 1e3 - np.interp(q, table.rate, curve), 0, 1e9
    )
    assert plan["rate"][-1] == pytest.approx(expected, rel=1e-6)


def test_downtime_by_date_and_by_number():
    outages = ["2006-03", 5, {"first": "2005-12", "last": "2006-01", "every": 12}, 900]
    field = FIELD.replace({"export.downtime": outages}, months=14)
    plan = petrogym.simulate(field, rates=[1e6] * 14)
    assert np.flatnonzero(plan["max_rate"] == 0).tolist() == [0, 2, 5, 11, 12]
    assert field.physics().calendar.tolist() == [0, 1, 0, 1, 1, 0, 1, 1, 1, 1, 1, 0, 0, 1]


def test_least_rate_of_a_line_is_waived_while_its_well_is_down():
    field = FIELD.replace({"pipe[0].rate": [1e6, 1e9], "well[2].downtime": [1]}, months=3)
    plan = petrogym.simulate(field, rates=[0] * 3)
    assert plan["rate[B1]"] == pytest.approx([1e6, 0, 1e6])
    assert not plan["least_rate_unmet"].any()


def test_names_stay_text(tmp_path):
    field = FIELD.replace({"well[0].name": "=1+1 $x$ [/b]"}, months=2)
    petrogym.simulate(field, rates=[1e6] * 2).to_csv(tmp_path / "plan.csv")
    header = next(csv.reader((tmp_path / "plan.csv").read_text().splitlines()))
    assert "head_pressure[=1+1 $x$ [/b]]" in header
    assert all(cell[0].isalpha() for cell in header)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pipe[1].to": "tie-back"}, "'platform' → 'trunk line' → 'tie-back' → 'platform' is a cy"),
        ({"joint[0].to": None}, "'A1' reaches no export point: 'platform' leads nowhere"),
        ({"well[1].to": "platfrom"}, "unknown asset 'platfrom'; did you mean 'platform'"),
        ({"well[1].to": "A1"}, "into the well 'A1'"),
        ({"well[1].name": "A1"}, "'A1' names two assets"),
        ({"well[1].name": "a;=1"}, "printable"),
        ({"well[2].to": "platform"}, "nothing flows into 'tie-back'"),
        ({"gas": None}, "gas: missing; 'A1' needs"),
        ({"joint[0].rate": [2e8, 3e8]}, "export.rate: .* at least 2e"),
        ({"export.pressure": 400}, "below the field's 350"),
        ({"pipe[0].diameter_m": 6}, r"pipe\[0\].diameter_m"),
        ({"export.downtime": [{"first": 5, "last": 3}]}, r"export.downtime\[0\]: ends at 3"),
        ({"export.downtime": [-1]}, r"export.downtime\[0\]: .*from 0"),
        ({"export.downtime": ["June"]}, r"export.downtime\[0\]"),
        ({"export.downtime": ["2007-01"], "prices": {"values": [1] * 180}}, "needs prices.start"),
    ],
)
def test_bad_networks(changes, message):
    with pytest.raises(InputError, match=message):
        FIELD.replace(changes)


def test_calendar_limit():
    wells = [
        FIELD.to_dict()["well"][1]
        | {"name": str(bit), "downtime": [m for m in range(128) if m >> bit & 1]}
        for bit in range(7)
    ]
    with pytest.raises(InputError, match="sets of assets are down together and the limit is 64"):
        FIELD.replace(well=[*FIELD.well, *wells])
