"""A scenario's start date, and the ways to write its discount rate."""

import json

import numpy as np
import pytest

from petrogym import InputError, load_scenario, simulate
from petrogym.model.discount_rate import DiscountRateWarning
from petrogym.scripts.cli import main

FIELD = load_scenario("gas-one-tank").replace(months=3)
DATED = FIELD.replace(start="2027-04")
SEASONS = {"level": 0.2, "persistence": 0.5, "volatility": 0.1, "seasonal": list(range(1, 13))}


def test_a_scenario_without_a_start_is_stored_as_before():
    assert "start" not in FIELD.to_dict()
    assert (FIELD.first_month, FIELD.warnings) == ("2006-01", [])


def test_a_plan_has_the_scenarios_dates_and_names_prices_of_other_dates():
    plan = simulate(DATED, rates=[0] * 3)
    assert [row["date"] for row in plan.rows()] == ["2027-04", "2027-05", "2027-06"]
    (warning,) = plan.warnings
    assert "2006-01 to 2006-03" in warning
    assert "2027-04 to 2027-06" in warning


def test_seasons_follow_the_start_also_when_it_moves():
    april = DATED.replace(prices=SEASONS)
    factors = april.prices.factors(3)
    np.testing.assert_allclose(factors / factors[0], [1, 5 / 4, 6 / 4])
    factors = april.replace(start="2030-12").prices.factors(2)
    assert factors[0] / factors[1] == pytest.approx(12)
    assert april.replace({"prices.start": "2006-04"}).warnings == []
    assert "seasons" in april.replace({"prices.start": "2006-01"}).warnings[0]


def test_the_start_does_not_cut_the_history_that_prices_are_sampled_from():
    sampled = DATED.replace(prices={"process": "bootstrap", "series": "gas-europe"})
    assert (sampled.prices.start, sampled.first_month, sampled.warnings) == (None, "2027-04", [])


@pytest.mark.parametrize(
    ("first", "last", "status", "expected"),
    [(2005, 2030, 0, 0.27), (2005, 2010, 0, "2005-01 to"), (2005, 2027, 2, "lower months")],
)
def test_a_price_file_is_aligned_or_the_mismatch_is_named(
    tmp_path, monkeypatch, capsys, first, last, status, expected
):
    monkeypatch.chdir(tmp_path)
    DATED.replace(months=12).save("f.toml")
    rows = [f"{y}-{m:02d},{y % 100 / 100}" for y in range(first, last + 1) for m in range(1, 13)]
    (tmp_path / "p.csv").write_text("\n".join(["Month,Gas (EUR/Sm3)", *rows]))
    assert main(["solve", "f.toml", "--prices", "p.csv", "--json"]) == status
    printed = capsys.readouterr()
    if isinstance(expected, str):
        assert expected in printed.err
    else:
        month = json.loads(printed.out)["plan"][0]
        assert (month["date"], month["price"]) == ("2027-04", expected)
        assert "warning" not in printed.err
        assert DATED.replace(prices={"file": "p.csv"}).prices.start == "2027-04"


@pytest.mark.parametrize(
    ("text", "rate"), [("10%", 0.1), ("7.3 %", 0.073), ("7,5%", 0.075), ("-1%", -0.01), ("0%", 0)]
)
def test_a_percentage_is_a_discount_rate(text, rate):
    assert FIELD.replace(discount_rate=text) == FIELD.replace(discount_rate=rate)


def test_a_file_may_hold_a_percentage_without_quotes(tmp_path):
    path = tmp_path / "f.toml"
    path.write_text(FIELD.to_toml().replace("discount_rate = 0.04", "discount_rate = 8%  # real"))
    assert load_scenario(path).discount_rate == 0.08


def test_a_percentage_without_its_sign_is_not_taken_silently(capsys):
    with pytest.warns(DiscountRateWarning, match="1,000 %"):
        assert FIELD.replace(discount_rate=10).discount_rate == 10
    with pytest.raises(InputError, match='"12%"'):
        FIELD.replace(discount_rate=12)
    for _ in range(2):
        assert (
            main(["solve", "gas-one-tank", "--set", "months=3", "--set", "discount_rate=10"]) == 0
        )
        assert capsys.readouterr().err.count("1,000 %") == 1
