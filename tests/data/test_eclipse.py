import numpy as np
import pytest

from petrogym.common.errors import InputError
from petrogym.eclipse import read_fluid, read_lift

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
        (GAS + GAS, "line 5: PVDG: appears a second time"),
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
        (VFP + VFP, "second time"),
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
