import numpy as np
import pytest

import petrogym
from petrogym.common.errors import InputError
from petrogym.eclipse import DeckWarning, read_fluid, read_lift
from petrogym.scripts.cli import main

PSI = 0.45359237 * 9.80665 / 0.0254**2 / 1e5
MSCF_PER_STB = 1000 / (42 * 231 / 1728)
GAS = "PVDG\n10 0.1 0.01\n50 0.02 0.02 /\n"
VFP = """VFPPROD
 3 1000 'GAS' 'WGR' 'OGR' 'THP' ' ' 'FIELD' 'BHP' /
 100 200 /
 300 600 /
 0 0.01 /
 0 /
 0 /
 2 1 1 1 700 720 /
 1 1 1 1 350
   380 /
 1 2 1 1 360 390 /
 2 2 1 1 2*730 /
"""


@pytest.fixture
def deck(tmp_path):
    def write(text, name="case.data"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)
        return path

    return write


def test_spe1(shared_data):
    fluid = read_fluid(shared_data / "tables" / "SPE1CASE1.DATA")
    assert list(fluid) == ["pvto", "pvdg", "pvtw", "rock", "swof", "sgof"]
    assert [len(branch["bo"]) for branch in fluid["pvto"]] == [1] * 7 + [2, 2]
    branch = fluid["pvto"][7]
    assert branch["rs"] == pytest.approx(1.27 * MSCF_PER_STB)
    assert branch["pressure"] == pytest.approx([4014.7 * PSI, 9014.7 * PSI])
    assert (branch["bo"], branch["viscosity"]) == ([1.695, 1.579], [0.51, 0.74])
    assert fluid["pvdg"]["bg"][-1] == pytest.approx(0.386 / MSCF_PER_STB)
    assert fluid["pvtw"]["compressibility"] == pytest.approx(3.22e-6 / PSI)
    assert fluid["rock"] == pytest.approx({"pressure": 14.7 * PSI, "compressibility": 3e-6 / PSI})
    assert fluid["swof"]["krw"][1] == 4.64876033057851e-8
    assert fluid["sgof"]["krog"][:3] == [1, 1, 0.997]


def test_spe9(shared_data):
    fluid = read_fluid(shared_data / "tables" / "spe9_props.inc")
    assert fluid["pvto"][-1]["bo"] == [1.12, 1.1189]
    assert fluid["swof"]["saturation"][-1] == 0.88149


def test_norne(shared_data):
    path = shared_data / "tables" / "norne_gasprod_dry_slice.vfp"
    table = read_lift(path, "metric")
    assert (table.number, table.depth, table.kinds) == (4, 2580, ("GAS", "WGR", "OGR"))
    assert table.rate[-1] == 1.5e6 * 365.25 / 12
    assert table.bottom_hole_pressure[3, 0, 0, 0, -1] == 125.402
    with pytest.raises(InputError, match="names no units"):
        read_lift(path)


def test_syntax(deck):
    text = """RUNSPEC
TITLE
FIELD study
METRIC
PROPS ======
RPTPROPS
 PVTO
 SWOF /
pvtw -- it's water / 1 2 3
 2.5D2 1* 5.0-5/ 7 8 it's ignored
SKIP
ROCK
 1 2 /
ENDSKIP
ROCK
 1* +.4d-4 /
SGOF
 2*0 1 1*
 0.2, 3*
 0.8 1 2*0 /
/
SCHEDULE
GOPR
FIELD
/
"""
    assert read_fluid(deck(text)) == {
        "pvtw": {
            "pressure": 250,
            "bw": 1,
            "compressibility": 5e-5,
            "viscosity": 0.5,
            "viscosibility": 0,
        },
        "rock": {"pressure": 1.01325, "compressibility": 4e-5},
        "sgof": {"saturation": [0, 0.2, 0.8], "krg": [0, 0.25, 1], "krog": [1, 0.75, 0]},
    }


def test_units_come_from_the_deck_and_then_from_the_caller(deck):
    assert read_fluid(deck("METRIC\n" + GAS), "field")["pvdg"]["pressure"] == [10, 50]
    assert read_fluid(deck(GAS), "field")["pvdg"]["pressure"][0] == pytest.approx(10 * PSI)


def test_includes(deck):
    deck("INCLUDE\n 'in/gas.inc' /\nROCK\n 1 2 /\nENDINC\nROCK\n 3 4 /", "in/props.inc")
    deck(GAS, "in/gas.inc")
    text = "RUNSPEC\nMETRIC\nPATHS\n 'A' 'in' /\n/\nGRID\nINCLUDE\n absent /\nPROPS\nINCLUDE\n {} /"
    for name in ("'$A/props.inc'", "in/props.inc", r"'.\in\props.inc'"):
        assert list(read_fluid(deck(text.format(name)))) == ["pvdg", "rock"]


def test_regions(deck):
    oil = "PVTO\n1 10 1.1 1 /\n/\n/\n2 20 1.2 1 /\n/\n"
    path = deck("METRIC\n" + oil + "SWOF\n0 0 1 0 1 1 0 0 /\n0.2 0 1 0 1 1 0 0 /")
    for region, rs in enumerate([1, 1, 2], 1):
        fluid = read_fluid(path, pvt_region=region, saturation_region=2)
        assert (fluid["pvto"][0]["rs"], fluid["swof"]["saturation"][0]) == (rs, 0.2)
    with pytest.raises(InputError, match="3 regions; choose one with pvt_region"):
        read_fluid(path)
    with pytest.raises(InputError, match="2 regions; choose one with saturation_region"):
        read_fluid(path, pvt_region=1)
    with pytest.raises(InputError, match="from 1 to 3"):
        read_fluid(path, pvt_region=4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has none of"),
        ("LAB\n" + GAS, "LAB units"),
        ("FIELD\nMETRIC\n" + GAS, "FIELD and METRIC"),
        ("PVTG\n10 0 0.1 /\n/", "line 2.*a pressure and then rows of 3"),
        ("INCLUDE\n'$X-1/a' /", "X-1 is unknown; add it to PATHS"),
        (GAS.replace("/", ""), "does not end"),
        (GAS.replace("/", "\nROCK\n1 2 /"), "'ROCK' is not a number"),
        (GAS.replace("0.1", "0,1"), "line 2.*one number or two"),
        (GAS.replace("0.1", ""), "not rows of 3"),
        (GAS.replace("0.1", "1*"), "cannot be interpolated"),
        (GAS.replace("0.1", "1e999"), "not a number"),
        (GAS.replace("0.1", "99999999999*1"), "must repeat"),
        (GAS.replace("50", "5"), "rise"),
        ("PVTO\n1 10 1.1 1 /\n", "does not end"),
        ("PVTO\n2 10 1.1 1 /\n1 20 1.2 1 /\n/", "line 3.*rs must"),
        ("PVTW\n1* 1 /", "no default"),
        ("PVTW\n" + GAS, "no numbers follow"),
        ("INCLUDE\n'case.data' /", "includes itself"),
        ("INCLUDE\n'absent' /", "line 1: INCLUDE.*absent"),
    ],
)
def test_bad_fluids(deck, text, message):
    with pytest.raises(InputError, match=message):
        read_fluid(deck(text), "metric")


def test_lift_in_field_units(deck):
    table = read_lift(deck(VFP + VFP.replace(" 3 1000", " 5 2000")), table=3)
    assert table.depth == 304.8
    assert table.rate[0] == pytest.approx(1e5 * 0.3048**3 * 365.25 / 12)
    assert table.water_fraction[1] == pytest.approx(0.01 / MSCF_PER_STB)
    expected = [[[350, 380], [360, 390]], [[700, 720], [730, 730]]]
    np.testing.assert_allclose(table.bottom_hole_pressure[:, :, 0, 0] / PSI, expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GAS, "no VFPPROD"),
        (VFP + VFP.replace(" 3 1000", " 5 2000"), "tables 3, 5"),
        (VFP.replace("'BHP'", "'TEMP'"), "where BHP belongs"),
        (VFP.replace("2 2 1 1 2*730 /", ""), "3 records of pressures"),
        (VFP.replace("2 2 1 1", "2 1 1 1"), "indices"),
        (VFP.replace("2*730", "730"), "2 pressures"),
        (VFP.replace("100 200", "200 100"), "rates must"),
    ],
)
def test_bad_lift(deck, text, message):
    with pytest.raises(InputError, match=message):
        read_lift(deck(text))


@pytest.mark.parametrize(
    "title", ["\n", "-- none\n", "\n\n", "A study\n", "\nMETRIC was tried\n", "METRIC\n", "END\n"]
)
def test_a_title_takes_no_keyword(deck, title):
    fluid = read_fluid(deck(f"RUNSPEC\nTITLE\n{title}FIELD\nPROPS\n{GAS}"))
    assert fluid["pvdg"]["pressure"][0] == pytest.approx(10 * PSI)


def test_a_whole_deck_without_units_is_metric(deck):
    path = deck("RUNSPEC\nOIL\nPROPS\n" + GAS)
    assert read_fluid(path)["pvdg"]["pressure"] == [10, 50]
    assert read_fluid(path, "field")["pvdg"]["pressure"][0] == pytest.approx(10 * PSI)
    with pytest.warns(DeckWarning, match="FIELD stands in the title"):
        read_fluid(deck("RUNSPEC\nTITLE\nFIELD\nPROPS\n" + GAS))


@pytest.mark.parametrize("name", ["$P-1/gas.inc", "$p-1/GAS.INC", "$P/gas.inc", "IN/Gas.inc"])
def test_aliases_and_letter_case(deck, name):
    deck(GAS, "in/gas.inc")
    path = deck(f"RUNSPEC\nPATHS\n'P' './in' /\n'P-1' 'in' /\n/\nPROPS\nINCLUDE\n'{name}' /")
    assert read_fluid(path)["pvdg"]["pressure"] == [10, 50]


@pytest.mark.parametrize("include", ["INCLUDE\n'a' /", "include a /", "INCLUDE\n a -- /\n/"])
def test_any_lines_may_move_to_an_included_file(deck, include):
    text = "METRIC\nPVTO\n1 10 1.1 1 /\n2 20 1.2 1\n30 1.1 1\n/\n/\n" + GAS + "ROCK\n1 2 /"
    whole = read_fluid(deck(text))
    lines = text.split("\n")
    for first in range(len(lines)):
        for end in range(first, len(lines) + 1):
            deck("\n".join([*lines[first:end], "ENDINC", "9 9 /"]), "a")
            assert read_fluid(deck("\n".join([*lines[:first], include, *lines[end:]]))) == whole


def test_the_last_of_a_repeated_keyword_is_used(deck):
    with pytest.warns(DeckWarning, match="line 5: PVTW: appears 2 times"):
        assert read_fluid(deck("METRIC\nPVTW\n9 1.03 /\nPVTW\n9 1.04 /"))["pvtw"]["bw"] == 1.04
    with pytest.warns(DeckWarning, match="the last is used"):
        assert read_lift(deck(VFP + VFP.replace(" 3 1000", " 3 2000"))).depth == 609.6


WATER_AND_GAS = "METRIC\nSWFN\n.2 0 4\n.6 .2 1*\n1 1 -1 /\nSGFN\n0 0 0\n.8 1 0 /\n"
OIL = "SOF3\n0 0 0\n.3 0 .1\n.8 1 1 /\n"


def test_the_second_family_gives_the_same_functions(deck):
    fluid = read_fluid(deck(WATER_AND_GAS + OIL))
    swof = [[0.2, 0.6, 0.7, 1], [0, 0.2, 0.4, 1], [1, 0.2, 0, 0]]
    sgof = [[0, 0.5, 0.8], [0, 0.625, 1], [1, 0.1, 0]]
    np.testing.assert_allclose(list(fluid["swof"].values()), swof)
    np.testing.assert_allclose(list(fluid["sgof"].values()), sgof)
    by_liquid = read_fluid(deck("METRIC\nSLGOF\n.2 1 0 0\n.5 .625 .1 0\n1 0 1 0 /"))
    np.testing.assert_allclose(list(by_liquid["sgof"].values()), sgof)
    two_phases = read_fluid(deck(WATER_AND_GAS.split("SGFN")[0] + "SOF2\n0 0 .3 0 .8 1 /"))
    assert two_phases == {"swof": fluid["swof"]}
    with pytest.warns(DeckWarning, match="without SOF3"):
        assert read_fluid(deck(WATER_AND_GAS)) == {}


def test_wet_gas_is_read_as_dry_gas(deck):
    text = "FIELD\nPVTG\n10 .01 .11 .011\n 0 .1 .01 /\n50 .03 .021 .022\n 0 .02 .02 /\n/\n"
    with pytest.warns(DeckWarning, match="Rv up to 0.03 stb/Mscf.*dropped.*rows with Rv = 0"):
        assert read_fluid(deck(text)) == read_fluid(deck("FIELD\n" + GAS))
    with pytest.warns(DeckWarning, match="saturated rows"):
        gas = read_fluid(deck(text.replace("0 .1 .01", "")))["pvdg"]
    assert gas["viscosity"] == [0.011, 0.022]


def test_a_table_that_is_not_read_is_named(deck):
    with pytest.warns(DeckWarning, match="PVDO is not read; PVTO is needed"):
        read_fluid(deck("METRIC\nPVDO\n1 1 1\n2 1 1 /\n" + GAS))


def test_a_scenario_chooses_regions_across_files(deck, capsys):
    deck(WATER_AND_GAS + "PVTW\n200 1.02 /\n200 1.03 /\nROCK\n200 5e-5 /\n", "a.inc")
    oil = "PVTO\n10 20 1.08 1.4 /\n120 280 1.35 .6 350 1.33 .7 /\n/\n"
    deck(f"METRIC\n{OIL}{oil}PVDG\n20 .06 .013 300 .004 .026 /", "b.inc")
    text = """model = "black-oil"
        months = 2
        discount_rate = 0.1
        prices = { series = "brent", start = "2020-01" }
        reservoir = { oil_in_place = 12e6, pressure = 270, water_saturation = 0.25 }
        well = { productivity = 2000 }
        [eclipse]
        files = ["a.inc", "b.inc"]
        """
    assert petrogym.load_scenario(deck(text + "pvt_region = 1", "f.toml")).pvtw.bw == 1.02
    with pytest.raises(InputError, match="from 1 to 2"):
        petrogym.load_scenario(deck(text + "pvt_region = 3", "f.toml"))
    words = ["simulate", str(deck(text, "f.toml")), "absent.csv"]
    main(words)
    assert "choose one with eclipse.pvt_region" in capsys.readouterr().err
    main([*words, "--set", "eclipse.pvt_region=2"])
    *warned, error = capsys.readouterr().err.splitlines()
    assert [line.startswith("warning:") and "region 2" in line for line in warned] == [True] * 3
    assert "absent.csv" in error
