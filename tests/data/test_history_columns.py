"""Columns that are easily misread, against totals that are known by construction."""

import numpy as np
import pytest

from petrogym import InputError, fit_history
from petrogym.history.reading.production import read_production_file
from petrogym.tables import read_table

MONTHS = [f"{np.datetime64('2012-01') + month}" for month in range(24)]
GAS = {"gravity": 0.65, "temperature": "200F"}


@pytest.fixture
def write(tmp_path):
    def write(header, rows):
        path = tmp_path / "history.csv"
        path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")
        return path

    return write


@pytest.mark.parametrize(
    ("name", "value"),
    [("PrdDays", 20), ("DOP", 20), ("DAYSONPROD", 20), ("PRODHRS", 480), ("OpHrs", 480)],
)
def test_spellings_of_uptime(write, name, value):
    path = write(f"Date,{name},Gas (Sm3/d)", [(month, value, 5) for month in MONTHS])
    assert read_production_file(path, "gas").cumulative[-1] == pytest.approx(24 * 20 * 5)
    calendar = read_production_file(path, "gas", uptime_column="none")
    assert calendar.cumulative[-1] == pytest.approx(731 * 5)


@pytest.mark.parametrize(("value", "warns"), [(25, True), (600, True), (0.9, True), (5000, False)])
def test_values_like_uptime_get_a_warning(write, value, warns):
    path = write("Date,XYZ,Gas (Sm3/d)", [(month, value, 5) for month in MONTHS])
    assert ("look like the time" in str(read_production_file(path, "gas").warnings)) == warns


def test_a_total_that_restarts_is_never_production(write):
    rows = [(month, 5, 5 * (index % 12 + 1)) for index, month in enumerate(MONTHS)]
    path = write("Date,Gas (Sm3),Cum gas YTD (Sm3)", rows)
    assert read_production_file(path, "gas").cumulative[-1] == pytest.approx(120)
    with pytest.raises(InputError, match="starts again"):
        read_production_file(path, "gas", "YTD")
    with pytest.raises(InputError, match="starts again") as error:
        read_production_file(write("Date,Gas (Sm3),Cum gas (Sm3)", rows), "gas")
    assert "production_is" not in str(error.value)


@pytest.mark.parametrize("day", ["", "-01"])
def test_a_pressure_beside_a_closing_total_gets_a_warning(write, day):
    rows = [(m + day, i + 1, 50 + (i + 1) * (i + 2) // 2, 300 - i) for i, m in enumerate(MONTHS)]
    path = write("Date,Gas (Sm3),Cum gas (Sm3),Pressure (bar)", rows)
    assert "total at the end" in str(read_production_file(path, "gas").warnings)


@pytest.mark.parametrize("form", ["Q{q} 20{y}", "20{y}-Q{q}", "{q}Q{y}", "20{y},{q}", "20{y},Q{q}"])
def test_quarters(write, form):
    header = "Year,Quarter" if "," in form else "Quarter"
    rows = [(form.format(q=q, y=y), 7) for y in (12, 13) for q in (1, 2, 3, 4)]
    production = read_production_file(write(f"{header},Gas (Sm3)", rows), "gas")
    assert production.origin == 12 * 42
    assert production.at(np.array([3.0, 24.0])) == pytest.approx([7, 56])


def test_a_repeated_row_names_its_well(write):
    rows = [(well, month, 5) for month in MONTHS for well in ("A-1", "A-2")]
    with pytest.raises(InputError, match=r"same well \('A-1'\) and time as line 2; remove"):
        read_production_file(write("Well,Date,Gas (Sm3)", [*rows, rows[0]]), "gas")


def test_fields_with_different_pressures_are_not_one_tank(write):
    fields = (("North", 1), ("South", 0.7))
    rows = [(f, m, 5, s * (300 - i)) for f, s in fields for i, m in enumerate(MONTHS)]
    with pytest.raises(InputError, match="differ by 30 %"):
        fit_history(write("Field,Date,Gas (MSm3),Pressure (bar)", rows), field="all", **GAS)


def test_a_pressure_without_a_unit_is_not_called_ignored(write):
    path = write("Date,Gas (MSm3),Pres", [(m, 5, 300 - 9 * i) for i, m in enumerate(MONTHS[:6])])
    assert "ignored" not in str(fit_history(path, pressure_unit="bara", **GAS).notes)


def test_thousands_points_beside_decimal_commas(write):
    table = read_table(write("Date,Gas,A", [(m, "30.000", '"1,5"') for m in MONTHS]))
    assert table.numbers(table.columns[1])[0] == 30_000
    table = read_table(write("Date,Gas,A,B", [(m, "30.000", '"1,5"', 2.5) for m in MONTHS]))
    assert table.numbers(table.columns[1])[0] == 30
    assert "decimal comma" in table.notes[0]


def test_thousands_points_in_a_file_with_semicolons_get_a_warning(write):
    path = write("Date;Gas (Sm3)", [(f"{month};30.000",) for month in MONTHS])
    assert "read as 30, not 30000" in str(read_production_file(path, "gas").warnings)
