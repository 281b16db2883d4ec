import pytest

from petrogym import InputError, Plan, load_scenario
from petrogym.plans.read import simulate_file
from petrogym.scripts.cli import main
from petrogym.simulation.simulator import Simulator

RATES = [1e6, 0, 3e6]


@pytest.fixture
def replay(tmp_path):
    def replay(text, scenario="gas-one-tank", **options):
        path = tmp_path / "plan.csv"
        path.write_text(text, encoding="utf-8")
        return simulate_file(load_scenario(scenario).replace(months=3), path, **options)

    return replay


@pytest.mark.parametrize("name", ["gas-one-tank", "gas-two-tank", "waterflood"])
@pytest.mark.parametrize("options", [{}, {"control": "pressure"}, {"column": "rate"}])
def test_our_own_csv_earns_its_value(tmp_path, name, options):
    scenario, path = load_scenario(name), tmp_path / "plan.csv"
    plan = Plan.played(Simulator(scenario), 0.3, scenario.prices.path(scenario.months))
    value = plan.value
    for _ in range(2):  # the second file is a replay's, with its added columns
        plan.to_csv(path, overwrite=True)
        plan = simulate_file(scenario, path, **options)
        assert plan.value == pytest.approx(value, rel=1e-9)
        assert plan.warnings == ()


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("rate\n1e6\n0\n3e6", {}),
        ("1\n0\n3", {"unit": "MSm3"}),
        ("rate\n-\n1e6\n0\n3e6", {}),
        ("month,rate,unit\n0,1,MSm3\n1,0,MSm3\n2,3,MSm3", {}),
        ("2,3\n1,0\n0,1", {"unit": "MSm3"}),
        ("month,rate\n3,3e6\n2,0\n1,1e6", {}),
        (",rate\n0,1e6\n1,0\n2,3e6", {}),
        ("day,rate\n59,3e6\n31,0\n0,1e6", {}),
        ("Limit:,300 bar\nmonth,rate\n0,1e6\n1,0\n2,3e6", {}),
        ("Monat;Förderung\n;Mio. Sm³\nMrz 06;3,0\nFeb 06;0\nJan 06;1,0", {}),
        ("Date,Price,Gas (MSm3),Water (Sm3)\n1/1/06,9,1,5\n2/1/06,9,0,5\n3/1/06,9,3,5", {}),
        ("Year,Month,Days,Gas (MSm3)\n2006,1,31,1\n2006,2,0,0\n2006,3,31,3", {}),
        ("Start,End,rate\n2006-01,2006-02,1e6\n2006-02,2006-03,0\n2006-03,2006-04,3e6", {}),
        ("A (MSm3),B (MSm3)\n5,1\n5,0\n5,3", {"column": "b"}),
        ("A (MSm3),B (MSm3)\n5,1\n5,0\n5,3", {"column": "2"}),
        ("q (MSm3),BHP (bar)\n1,9\n0,9\n3,9", {"control": "rate"}),
    ],
)
def test_users_plans(replay, text, options):
    plan = replay(text, **options)
    assert plan["rate"] == pytest.approx(RATES)
    assert plan.warnings == ()


def test_field_units(replay):
    plan = replay("Reservoir pressure (psia),BHP (psia)\n" + "5000,4351.132\n" * 3)
    assert plan["bottom_hole_pressure"] == pytest.approx([300] * 3)
    plan = replay("Oil (stb/d),Gas (Mscf/d)\n" + "628.9811,5\n" * 3, "waterflood")
    assert plan["rate"] == pytest.approx([100 * 365.25 / 12] * 3)


@pytest.mark.parametrize(
    ("text", "options", "warning"),
    [
        ("Production\n1e6\n0\n3e6", {}, "no unit and was read in Sm³/month"),
        ("1e6\n0\n3e6", {"control": "rate"}, "no unit"),
        ("Volumes in MSm3\n\nmonth,rate\n0,1\n1,0\n2,3", {}, "is from the line"),
        ("rate (Sm3)\n1\n0\n3", {"unit": "MSm3"}, "differs from the header"),
    ],
)
def test_a_unit_that_the_header_does_not_give_is_reported(replay, text, options, warning):
    plan = replay(text, **options)
    assert plan["rate"] == pytest.approx(RATES)
    assert warning in plan.warnings[0]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("rate\n1\n2", {}, "has 2 months.*scenario has 3"),
        ("month,rate\n0,1\n1,1\n3,1", {}, "line 4: month 2 is missing"),
        ("month,rate\n0,1\n1,1\n1,1", {}, "month 1 comes twice"),
        ("month,rate\n0,1\n,1\n2,1", {}, "line 3.*neither"),
        ("month,rate\n5,1\n6,1\n7,1", {}, "starts in month 5"),
        ("year,rate\n2006,1\n2007,1\n2008,1", {}, "are missing"),
        ("date,rate\n2006-01,1\n2006-02,1\n2006-05,1", {}, "2006-03 to 2006-04 are missing"),
        ("date,rate\n2007-01,1\n2007-02,1\n2007-03,1", {}, "starts in 2007-01.*2006-01"),
        ("date,rate\n2006Q1,1\n2006Q2,1\n2006Q3,1", {}, "not a date"),
        ("month,rate\n0,1\n1,\n2,1", {}, "line 3.*missing"),
        ("month\n0\n1\n2", {}, "no rates or pressures"),
        ("5\n5\n5", {}, "control='rate'"),
        ("q (Sm3),BHP (bar)\n1,9\n0,9\n3,9", {}, "several columns.*give column"),
        ("Cumulative gas (Sm3)\n1\n2\n3", {}, "give column"),
        ("rate,unit\n1,MSm3\n2,Sm3\n3,Sm3", {}, "give unit"),
        ("Vazão (mil m³/dia)\n1\n2\n3", {}, "give unit"),
        ("Gas (Sm³ mil)\n1\n2\n3", {}, "give unit"),
        ("rate (MWh)\n1\n2\n3", {}, "give unit"),
        ("rate (stb/d)\n1\n2\n3", {}, "field produces gas"),
        ("BHP (bar)\n1\n2\n3", {"control": "rate"}, "change control"),
        ("BHP\n300\n300\n300", {"unit": "MSm3"}, "change control"),
        ("rate\n1\n2\n3", {"unit": "furlongs"}, "unit"),
        ("rate\n1\n2\n3", {"unit": "bar", "control": "rate"}, "not a unit of rate"),
        ("rate\n1\n2\n3", {"control": "choke"}, "control: must"),
        ("rate\n1\n2\n3", {"column": "gas"}, "no column 'gas'"),
        ("rate\n1\n2\n3", {"sheet": "Plan"}, "leave out sheet"),
        ("rate\n1\n2\n3", {"dates": "iso"}, "dates: must"),
    ],
)
def test_refusals(replay, text, options, message):
    with pytest.raises(InputError, match=message):
        replay(text, **options)


@pytest.mark.parametrize(
    ("text", "words", "told"),
    [
        ("5\n5\n5", [], "add --control rate or --control pressure, or give --unit"),
        ("q (Sm3),BHP (bar)\n1,9\n0,9\n3,9", [], "give --column"),
        ("rate\n1\n2\n3", ["--sheet", "Plan"], "leave out --sheet"),
        ("rate\n1\n2\n3", ["--injection", "rate"], "--injection: this field"),
    ],
)
def test_the_command_names_flags_where_python_names_arguments(tmp_path, capsys, text, words, told):
    path = tmp_path / "plan.csv"
    path.write_text(text, encoding="utf-8")
    assert main(["simulate", "gas-one-tank", str(path), "--set", "months=3", *words]) == 2
    assert told in " ".join(capsys.readouterr().err.split())
