"""Scenarios and commands on a user's price file."""

import json
import pickle
from pathlib import Path

import gymnasium as gym
import pytest

import petrogym
from petrogym.baselines import Solution, solve
from petrogym.common.errors import InputError
from petrogym.prices.from_file import PriceFileWarning
from petrogym.prices.series import built_in_history
from petrogym.scripts.cli import main

GAS = "Date,Price (€/Sm³)\n2020-01,0.1\n2020-02,0.2\n2020-03,0.3\n2020-04,0.5\n"
DOLLARS = GAS.replace("€", "$")
GAPPED = GAS.replace("2020-02,0.2\n2020-03,0.3\n", "2020-03,0.4\n")
SHORT = ["gas-one-tank", "--set", "months=3", "--prices", "p.csv"]


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(text, name="p.csv"):
    Path(name).write_text(text, encoding="utf-8")


def priced(text, months=3, field="gas-one-tank", **keys):
    write(text)
    return petrogym.load_scenario(field).replace(months=months, prices={"file": "p.csv", **keys})


def path(scenario):
    return scenario.prices.path(scenario.months).tolist()


def own_scenario(prices):
    Path("case").mkdir()
    text = petrogym.load_scenario("gas-one-tank").replace(months=3).to_toml()
    write(
        text.replace('series = "gas-europe"', prices).replace('start = "2006-01"', ""),
        "case/f.toml",
    )
    return "case/f.toml"


@pytest.mark.parametrize(
    ("series", "field", "unit", "size"),
    [
        ("brent", "waterflood", "$/bbl", 6.289811),
        ("henry-hub", "gas-one-tank", "$/MMBtu", 0.036017),
    ],
)
def test_dollars_convert_at_each_months_rate(series, field, unit, size):
    euros, rates = (built_in_history(name).window("2020-01", 3) for name in (series, "eur-per-usd"))
    rows = "".join(f"2020-0{n + 1},{p:.6f}\n" for n, p in enumerate(euros / rates / size))
    assert path(priced(f"Date,{unit}\n{rows}", field=field)) == pytest.approx(euros, rel=1e-5)


def test_own_rate_and_own_currency():
    assert path(priced(DOLLARS, exchange_rate=0.5)) == pytest.approx([0.05, 0.1, 0.15])
    assert path(priced(DOLLARS.replace("2020", "1980"), currency="USD")) == [0.1, 0.2, 0.3]
    rates = built_in_history("eur-per-usd").window("2020-01", 3)
    assert path(priced(GAS, currency="USD")) == pytest.approx([0.1, 0.2, 0.3] / rates)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (GAS.replace(" (€/Sm³)", ""), {}, "prices.unit: missing"),
        (GAS, {"unit": "$/t"}, "prices.unit: .* no known unit"),
        (GAS, {"start": "2020-03"}, "3 months from 2020-03 .* has 2020-01 to 2020-04"),
        (GAS, {"start": "2019-12", "fill": "previous"}, "has 2020-01 to 2020-04"),
        (GAPPED, {}, "prices.fill: p.csv has no price for 2020-02"),
        (DOLLARS.replace("2020", "1980"), {}, "exchange_rate: the built-in rates cover 1999-01"),
        (GAS.replace("€", "NOK"), {}, "exchange_rate: missing; give the EUR that one NOK"),
        (GAS, {"exchange_rate": 0.9}, "in EUR already"),
        (GAS, {"colum": "Price"}, "did you mean 'column'"),
        (GAS, {"column": "Brent"}, "give prices.column"),
        (GAS, {"dates": "first"}, "prices.dates"),
    ],
)
def test_refusals(text, keys, message):
    with pytest.raises(InputError, match=message):
        priced(text, **keys)


@pytest.mark.parametrize(("fill", "price"), [("previous", 0.1), ("linear", 0.25)])
def test_fills(fill, price):
    with pytest.warns(PriceFileWarning, match="no price for 2020-02"):
        assert path(priced(GAPPED, fill=fill)) == pytest.approx([0.1, price, 0.4])


def test_a_quarters_price_holds_through_its_quarter():
    text = "Date,EUR/Sm3\n2020-03-31,1\n2020-06-30,2\n"
    with pytest.raises(InputError, match="through its quarter"):
        priced(text, 6)
    with pytest.warns(PriceFileWarning):
        scenario = priced(text, 6, fill="period")
    assert (scenario.prices.start, path(scenario)) == ("2020-01", [1, 1, 1, 2, 2, 2])


def test_the_other_products_unit_is_refused():
    write(GAS.replace("€/Sm³", "$/bbl").replace("2020-04,0.5\n", ""))
    with pytest.raises(InputError, match="price of oil, and this field yields gas"):
        petrogym.load_scenario(own_scenario('file = "../p.csv"'))
    with pytest.raises(InputError, match="price of gas, and this field yields oil"):
        solve(priced(GAS.replace("Sm³", "MWh"), field="waterflood"))


def test_a_scenario_file_reads_the_file_beside_it_anew():
    name = own_scenario('file = "p.csv"')
    write(GAS, "case/p.csv")
    assert path(petrogym.load_scenario(name)) == [0.1, 0.2, 0.3]
    write(GAS.replace("0.1", "0.7"), "case/p.csv")
    assert path(petrogym.load_scenario(name)) == [0.7, 0.2, 0.3]


def test_what_is_saved_outlives_the_file():
    scenario = priced(GAS)
    Path("elsewhere").mkdir()
    scenario.save("elsewhere/f.toml")
    solve(scenario, 50).save("best.npz")
    Path("p.csv").unlink()
    copies = [
        petrogym.load_scenario("elsewhere/f.toml"),
        petrogym.load_scenario(json.loads(json.dumps(scenario.to_dict()))),
        pickle.loads(pickle.dumps(scenario)),
        Solution.load("best.npz").scenario,
    ]
    assert {scenario, *copies} == {scenario}
    assert path(copies[0].replace({"prices.start": "2020-02"})) == [0.2, 0.3, 0.5]


def test_another_column_is_read_anew():
    scenario = priced("Date,A,B\n2020-01,1,3\n2020-02,2,4\n", 2, column="A", unit="EUR/Sm3")
    assert path(scenario.replace({"prices.column": "B"})) == [3, 4]


def test_solve_equals_that_on_listed_prices_and_says_its_months(capsys):
    write(GAS)
    assert main(["solve", *SHORT, "--json"]) == 0
    out, err = capsys.readouterr()
    listed = petrogym.load_scenario("gas-one-tank").replace(
        months=3, prices={"values": [0.1, 0.2, 0.3]}
    )
    assert json.loads(out)["value"] == solve(listed).value
    assert "2020-01 to 2020-03" in err
    assert main(["solve", "gas-one-tank", "--prices", "p.csv"]) == 2
    assert "180 months from 2020-01 are needed" in capsys.readouterr().err


def test_the_scenarios_start_is_kept_if_the_file_has_it(capsys):
    write(
        GAS.replace("2020-01", "2005-12").replace("2020-02", "2006-01").replace("2020-0", "2006-0")
    )
    assert main(["solve", *SHORT, "--set", "prices.fill=linear", "--json"]) == 0
    shown = json.loads(capsys.readouterr().out)
    assert shown["plan"][0]["date"] == "2006-01"
    assert "no price for 2006-02" in shown["warnings"][0]


def test_options_mend_a_scenario_that_fails_alone(capsys):
    name = own_scenario('file = "gapped.csv"')
    write(GAS)
    assert main(["solve", name, "--prices", "p.csv"]) == 0
    write(GAPPED, "case/gapped.csv")
    assert main(["solve", name]) == 2
    assert main(["solve", name, "--set", "prices.fill=linear"]) == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        ["solve", "--plot", "plot.svg"],
        ["solve", "--json"],
        ["evaluate", "--policy", "open", "--plot", "plot.svg"],
    ],
)
def test_in_dollars_nothing_says_euro(words, capsys):
    write(DOLLARS)
    assert main([*words, *SHORT, "--set", "prices.currency=USD"]) == 0
    shown = "".join(capsys.readouterr())
    shown += "".join(plot.read_text("utf-8") for plot in Path().glob("*.svg"))
    assert "M$" in shown
    assert "€" not in shown
    assert "u20ac" not in shown
    assert main(["solve", "gas-one-tank", "--set", "months=3"]) == 0
    assert "M€" in capsys.readouterr().out


def test_an_environment_takes_a_file():
    env = gym.make("petrogym/GasOneTank-v0", scenario=priced(DOLLARS, currency="USD"))
    env.reset(seed=0)
    assert env.step(env.action_space.high)[4]["price"] == 0.1


def test_a_process_is_fitted_to_a_file_as_to_its_numbers(capsys):
    prices = built_in_history("brent").window("2010-01", 36)
    rows = "".join(f"{2010 + n // 12}-{n % 12 + 1:02d},{p}\n" for n, p in enumerate(prices))
    write(f"Date,Price\n{rows}")
    assert main(["fit-prices", "p.csv", "--unit", "EUR/Sm3", "--json"]) == 0
    ours = json.loads(capsys.readouterr().out)
    assert main(["fit-prices", "brent", "--start", "2010-01", "--months", "36", "--json"]) == 0
    built_in = json.loads(capsys.readouterr().out)
    assert ours == {key: value for key, value in built_in.items() if "fitted" not in key}
