"""Inputs that once ended in a traceback, or took time or memory out of all proportion."""

import json
import shutil

import pytest
from mutations import ENCODINGS
from targets import SAMPLES

from petrogym import InputError, load_scenario
from petrogym.agents.runs.settings import resolve_settings
from petrogym.common import limits
from petrogym.common.toml import parse_toml, read_toml
from petrogym.eclipse import read_fluid
from petrogym.tables import Column, read_table


@pytest.fixture
def file(tmp_path):
    def write(content):
        path = tmp_path / "input"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


def test_a_header_without_letters_above_the_word_date(file):
    table = read_table(file("?;Price\nDate;\nsoon;5\nlater;6\n"))
    assert table.numbers(table.columns[1]).tolist() == [5, 6]
    assert table.dates() is None


@pytest.mark.parametrize("digits", ["①", "9" * 4400], ids=["circled", "long"])
def test_digits_that_are_no_python_integer(file, digits):
    assert len(read_table(file(f"n,Rate\n{digits},5\n2,6\n3,7\n"))) == 3
    with pytest.raises(InputError, match="no such key"):
        load_scenario("gas-one-tank").replace({f"tank[{digits}].gas_in_place": 1e9})


def test_a_month_number_that_is_too_long_gives_no_dates(file):
    assert read_table(file(f"Year;Month;Gas\n2019;{'9' * 4400};5\n2019;2;6\n")).dates() is None


def test_a_multiplier_that_overflows_gives_no_unit():
    assert Column(1, ("Sm3", *["x1e99"] * 4), "number", []).unit is None
    assert Column(1, ("Sm3", *["x1e-99"] * 4), "number", []).unit is None
    assert Column(1, ("Sm3 x1" + "0" * 400,), "number", []).unit is None


def test_too_many_columns(file, monkeypatch):
    monkeypatch.setattr(limits, "TABLE_COLUMNS", 4)
    with pytest.raises(InputError, match="limit of 4 columns"):
        read_table(file("a;b;c;d;e\n1;2;3;4;5\n"))
    across = "Date;2019-01;2019-02;2019-03;2019-04;2019-05\nGas;1;2;3;4;5\n"
    assert len(read_table(file(across))) == 5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        pytest.param(f"ROCK\n{'1' * 300_000}x 1 /", "is not a number", id="long item"),
        pytest.param("ROCK\n3000000* /\n" * 3, "deck has more than", id="repeats"),
        pytest.param(f"INCLUDE\n{'a' * 300} /", "too long", id="long name"),
        pytest.param("PATHS\n'A' '\0' /\n/\nINCLUDE\n'$A/b' /", "no file name", id="zero byte"),
        pytest.param(
            "PATHS\n"
            + "".join(f"'{'A' * n}' '{('$' + 'A' * (n - 1)) * 50}' /\n" for n in (5, 4, 3, 2))
            + "/\nINCLUDE\n'$AAAAA' /",
            "too long",
            id="aliases within aliases",
        ),
    ],
)
def test_decks(file, text, message):
    with pytest.raises(InputError, match=message):
        read_fluid(file("METRIC\nPROPS\n" + text + "\n"))


@pytest.mark.parametrize(
    "text",
    [
        pytest.param("a." * 100_000 + "a = 1", id="dotted key"),
        pytest.param("[" + "'a' . " * 100_000 + "a]", id="dotted heading"),
        pytest.param("a = " + "[" * 200 + "]" * 200, id="deep list"),
        pytest.param("a = " + "9" * 5000, id="long number"),
        pytest.param("a = 0x" + "f" * 5000, id="long hexadecimal number"),
    ],
)
@pytest.mark.parametrize("read", [read_toml, load_scenario])
def test_toml_of_absurd_size(file, read, text):
    with pytest.raises(InputError, match=r"input: .*(32 parts|too long)"):
        read(file(text))


@pytest.mark.parametrize(
    "text", ["model = 1", "model = []", "shaped = 2", "tau = 2020-01-01", "a = [{b = 01:00:00}]"]
)
def test_settings_of_the_wrong_kind(text):
    with pytest.raises(InputError, match=r"must be a table|date"):
        resolve_settings("sac", True, parse_toml(text))


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", *ENCODINGS])
def test_a_config_file_that_an_editor_has_saved_again(file, encoding, ending):
    text = "# 5 € — a remark\nsteps =\xa01_000\n\n[model]\nlearning_rate = 1e-3\n"
    settings = read_toml(file(text.replace("\n", ending).encode(encoding)))
    assert settings == {"steps": 1000, "model": {"learning_rate": 1e-3}}


@pytest.mark.slow
def test_a_run_with_a_negative_variance(tmp_path):
    pytest.importorskip("stable_baselines3")
    from petrogym.agents import Run

    folder = shutil.copytree(SAMPLES / "run-format-1", tmp_path / "run")
    statistics = json.loads((folder / "normalization.json").read_text())
    statistics["obs_rms"]["var"][0] = -1.0
    (folder / "normalization.json").write_text(json.dumps(statistics))
    with pytest.raises(InputError, match="var is negative"):
        Run(folder)
