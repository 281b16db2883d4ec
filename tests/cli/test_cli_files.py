"""Commands on pipes, damaged files, moved folders and text with escape codes."""

import errno
import json
import os
import random
import shutil
import threading
from pathlib import Path

import numpy as np
import pytest
import tomli_w

import petrogym
from petrogym.baselines import Solution, evaluate, solve
from petrogym.common.errors import InputError
from petrogym.history.export import toml_header
from petrogym.schema.section import plain
from petrogym.scripts.cli import main
from petrogym.scripts.commands import scenarios
from petrogym.scripts.terminal import output

PRICES = "Date,Low (EUR/Sm3),High (EUR/Sm3)\n2020-01,.1,.2\n2020-01,.1,.2\n2020-02,.2,.4\n"
ESCAPES = "\x1b]0;title\x07\x9b2J"
posix = pytest.mark.skipif(os.name != "posix", reason="needs named pipes and such file names")


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def field(tmp_path):
    Path("work/data").mkdir(parents=True)
    Path("work/data/p.csv").write_text(PRICES)
    prices = {"file": tmp_path / "work/data/p.csv", "column": "Low"}
    with pytest.warns(UserWarning, match="^p.csv: repeated rows"):
        return petrogym.load_scenario("gas-one-tank").replace(months=2, prices=prices)


def piped(name, content):
    os.mkfifo(name)
    threading.Thread(target=Path(name).write_bytes, args=[content], daemon=True).start()
    return name


@posix
@pytest.mark.filterwarnings("ignore")
def test_inputs_come_from_pipes(field, capsys):
    solution = solve(field)
    solution.save("s.npz")
    assert Solution.load(piped("first", Path("s.npz").read_bytes())).value == solution.value
    scenario = piped("scenario", petrogym.load_scenario("gas-one-tank").to_toml().encode())
    prices = ["--prices", piped("prices", PRICES.encode()), "--column", "Low"]
    assert main(["solve", scenario, "--set", "months=2", *prices, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["value"] == pytest.approx(solution.value)


@pytest.mark.filterwarnings("ignore")
def test_a_damaged_solution_is_refused_or_unchanged(field):
    solution = solve(field, nodes=5)
    solution.save("s.npz")
    content = Path("s.npz").read_bytes()
    directory = content.index(b"PK\x01\x02")
    rng = random.Random(0)
    refused = 0
    for place in [*rng.sample(range(directory), 100), *range(directory, directory + 120)]:
        damaged = bytearray(content)
        damaged[place] ^= rng.randrange(1, 256)
        Path("bad.npz").write_bytes(damaged)
        try:
            assert Solution.load("bad.npz").value == solution.value
        except InputError:
            refused += 1
    assert refused > 100


@pytest.mark.filterwarnings("ignore")
def test_a_table_whose_stated_type_is_damaged_is_refused(field):
    solve(field, nodes=5000).save("s.npz")
    content = Path("s.npz").read_bytes()
    start = content.index(b"table.npy")
    Path("s.npz").write_bytes(content[:start] + content[start:].replace(b"<f8", b"<i4", 1))
    with pytest.raises(InputError, match="damaged"):
        Solution.load("s.npz")


def test_any_failure_of_the_operating_system_exits_2(monkeypatch, capsys):
    def fail(*_, **__):
        raise OSError(errno.EIO, "Input/output error", "disk")

    monkeypatch.setattr(scenarios, "print_table", fail)
    assert main(["scenarios"]) == 2
    assert capsys.readouterr().err.startswith("error: disk: Input/output error; ")


@pytest.mark.filterwarnings("ignore")
def test_nothing_that_is_saved_holds_an_absolute_path(field, tmp_path):
    field.save("work/out/field.toml")
    solve(field).save("work/out/solution.npz")
    report = json.dumps(evaluate("open", field).to_dict())
    saved = [path.read_bytes().decode("latin-1") for path in Path("work/out").iterdir()]
    for text in [*saved, report, json.dumps(field.to_dict())]:
        assert "p.csv" in text
        assert tmp_path.name not in text
    shutil.move("work", "moved")
    moved = petrogym.load_scenario("moved/out/field.toml")
    assert moved == field == Solution.load("moved/out/solution.npz").scenario
    assert hash(moved.prices) == hash(field.prices)
    high = moved.replace({"prices.column": "High"})
    assert high != field
    np.testing.assert_allclose(high.prices.path(2), [0.2, 0.4])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("path", ["/home/ann/p.csv", r"C:\Users\ann\p.csv"])
def test_an_old_scenario_with_an_absolute_path_opens(field, path):
    keys = plain(field)
    read = keys["prices"]["read"]
    keys["prices"]["file"] = read["file"] = path
    read["notes"] = [note.replace("p.csv", path) for note in read["notes"]]
    Path("work/data/old.toml").write_text(tomli_w.dumps(keys))
    old = petrogym.load_scenario("work/data/old.toml")
    assert old == field == petrogym.load_scenario(keys)
    assert "ann" not in petrogym.load_scenario(keys).to_toml()
    np.testing.assert_allclose(old.replace({"prices.column": "High"}).prices.path(2), [0.2, 0.4])


@pytest.mark.parametrize("folder", ["/home/ann, bob/", "C:\\Users\\ann\\"])
@pytest.mark.parametrize("rest", ["h.csv: a/b: c", "h.csv, column 'Sm3/d': odd"])
def test_the_comments_of_a_fitted_scenario_name_no_folder(folder, rest):
    assert toml_header([], [folder + rest]) == f"# Warning: {rest}\n"


@posix
@pytest.mark.parametrize(
    "words",
    [
        ["prices", f"{ESCAPES}.csv"],
        ["solve", f"{ESCAPES}.toml", "--prices", f"{ESCAPES}.csv", "--plot", "a.svg"],
        ["evaluate", f"{ESCAPES}.toml", "--policy", "open"],
        ["solve", "gas-one-tank", "--set", f"{ESCAPES}"],
        ["solve", f"--{ESCAPES}"],
    ],
)
def test_escape_codes_are_spelled_out(words, capsys):
    text = f"Date,Price{ESCAPES} (EUR/Sm3)\n2020-01,0.1\n2020-02,0.2\n"
    Path(f"{ESCAPES}.csv").write_text(text, encoding="utf-8")
    petrogym.load_scenario("gas-one-tank").replace(months=2).save(f"{ESCAPES}.toml")
    main(words)
    printed = "".join(capsys.readouterr())
    assert r"\x1b]0;title\x07\x9b2J" in printed
    assert not set(printed) & set("\x1b\x07\x9b")


def test_escape_codes_are_spelled_out_in_tables_and_errors(capsys):
    output.print_table([ESCAPES], [[ESCAPES]], 1)
    output.print_facts(ESCAPES, {ESCAPES: ESCAPES})
    assert capsys.readouterr().out.count(r"\x1b]0;title\x07\x9b2J") == 5
    with pytest.raises(InputError, match=r"\\x1b\]0;title"):
        petrogym.load_scenario({"model": "gas", ESCAPES: 1})
