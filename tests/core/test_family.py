"""The fields of a family: their distribution, their splits, their files, and mistakes."""

import hashlib
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from petrogym import FamilyScenario, InputError, load_scenario
from petrogym.families.ranges import Range
from petrogym.model.discount_rate import DiscountRateWarning

BASE = "gas-operations-stochastic"
SIZE = "tank[0].gas_in_place"
PRESSURE = "tank[0].initial_pressure"
RANGES = {
    "size": {"factor": [0.5, 2], "keys": [SIZE, "well.inflow"]},
    "well.inflow": {"factor": [0.8, 1.25]},
    PRESSURE: {"uniform": [200, 380]},
    "prices.level": {"log_uniform": [0.1, 0.4]},
    "prices.seasonal": {"exponent": [0, 2]},
    "prices.nodes": {"choices": [5, 7, 9]},
}
SHIFTED = {"size": {"factor": [1.5, 4]}}


def family(ranges=RANGES, **keys):
    return FamilyScenario(**{"base": BASE, "ranges": ranges} | keys)


def table(drawn):
    return [tuple(drawn.parameters(i).values()) for i in range(drawn.fields)]


def uniform(low, high):
    return {"uniform": [low, high]}


def test_a_field_is_its_base_with_the_drawn_values():
    base = load_scenario(BASE)
    drawn = family().parameters(3)
    field = family().field(3)
    assert field.tank[0].gas_in_place == pytest.approx(3.15e9 * drawn["size"], rel=1e-12)
    inflow = np.array(base.well.inflow) * drawn["size"] * drawn["well.inflow"]
    assert field.well.inflow == pytest.approx(inflow, rel=1e-11)
    seasonal = np.array(base.prices.seasonal) ** drawn["prices.seasonal"]
    assert field.prices.seasonal == pytest.approx(seasonal, rel=5e-4)
    assert field == base.replace(
        {key: drawn[key] for key in (PRESSURE, "prices.level", "prices.nodes")}
        | {SIZE: field.tank[0].gas_in_place, "well.inflow": field.well.inflow}
        | {"prices.seasonal": field.prices.seasonal}
    )


PINNED_DRAWS = {
    "train": ((1.241, 1.089, 338.0, 0.3628, 0.9593, 7), "91b04c765f6cce63"),
    "test": ((0.6279, 1.221, 283.2, 0.2175, 1.246, 5), "f2199ab972270b0c"),
    "shifted": ((2.876, 0.8264, 299.5, 0.1295, 1.19, 9), "c843c2ac602a1451"),
}


@pytest.mark.parametrize("split", ["train", "test", "shifted"])
def test_the_draws_never_change(split):
    drawn = table(family(shifted=SHIFTED, split=split, fields=200))
    assert (drawn[0], hashlib.sha256(repr(drawn).encode()).hexdigest()[:16]) == PINNED_DRAWS[split]


@pytest.mark.parametrize("split", ["train", "test"])
def test_the_draws_are_independent_and_have_their_distributions(split):
    values = np.array(table(family(split=split)))
    assert stats.kstest(values[:, 0], stats.loguniform(0.5, 2).cdf).pvalue > 1e-3
    assert stats.kstest(values[:, 2], stats.uniform(200, 180).cdf).pvalue > 1e-3
    assert stats.kstest(values[:, 3], stats.loguniform(0.1, 0.4).cdf).pvalue > 1e-3
    assert stats.kstest(values[:, 4], stats.uniform(0, 2).cdf).pvalue > 1e-3
    assert stats.chisquare([(values[:, 5] == nodes).sum() for nodes in (5, 7, 9)]).pvalue > 1e-3
    assert np.abs(np.corrcoef(values.T) - np.eye(6)).max() < 4 / math.sqrt(len(values))


@pytest.mark.parametrize(
    ("ranges", "shifted"),
    [
        ({PRESSURE: uniform(200, 230)}, {PRESSURE: uniform(210, 240)}),
        ({PRESSURE: {"choices": [200, 300]}}, {PRESSURE: {"choices": [300, 350]}}),
    ],
)
def test_the_splits_are_disjoint_even_with_few_values(ranges, shifted):
    train, test, outside = (
        set(table(family(ranges, shifted=shifted, split=split)))
        for split in ("train", "test", "shifted")
    )
    assert not train & test
    assert min(outside) > max(train | test)


def test_a_field_depends_on_its_seed_and_not_on_the_count_or_the_order_of_the_ranges():
    backwards = family(dict(reversed(RANGES.items())))
    assert table(family(fields=7)) == table(family(fields=20))[:7]
    assert backwards.field(5) == family().field(5) == family(shifted=SHIFTED).field(5)
    assert backwards != family()  # Its observations have another order.
    assert family(seed=1).field(5) != family().field(5)


@settings(max_examples=60)
@given(
    st.sampled_from(["uniform", "log_uniform"]),
    st.floats(1e-12, 1e12),
    st.floats(1e-7, 1e3),
    st.floats(0, 1, exclude_max=True),
)
def test_rounding_keeps_a_draw_in_its_range_and_near_its_quantile(kind, low, width, share):
    each = Range.model_validate({kind: [low, low * (1 + width)]})
    assert each.contains(each.quantile(share))
    assert each.scaled(each.quantile(share)) == pytest.approx(2 * share - 1, abs=0.011)


def test_a_family_and_its_fields_survive_a_file_and_a_pickle(tmp_path):
    drawn = family(shifted=SHIFTED, split="shifted", fields=9, context=False, seed=4)
    for name, each in (("family", drawn), ("field", drawn.field(8))):
        each.save(tmp_path / name)
        assert load_scenario(tmp_path / name) == load_scenario(each.to_dict()) == each
        assert hash(pickle.loads(pickle.dumps(each))) == hash(each)


def test_a_file_finds_its_base_and_its_prices_and_converts_units(tmp_path):
    folder = tmp_path / "fields"
    folder.mkdir()
    (folder / "prices.csv").write_text("month,EUR/Sm3\n2020-01,0.2\n2020-02,0.3\n")
    prices = {"file": folder / "prices.csv"}
    load_scenario(BASE).replace(months=2, prices=prices).save(folder / "base.toml")
    (tmp_path / "family.toml").write_text(
        'model = "family"\nbase = "fields/base.toml"\n[operations]\nshut_cost = 0.1\n[ranges]\n'
        'well.min_pressure = { uniform = ["1 MPa", "2 MPa"] }\n'
        'discount_rate = { choices = ["4%", "7.5%"] }\n'
    )
    drawn = load_scenario(tmp_path / "family.toml")
    assert drawn.ranges["well.min_pressure"].ends == (10, 20)
    assert drawn.ranges["discount_rate"].choices == (0.04, 0.075)
    assert (drawn.operations.shut_cost, drawn.operations.restart_cost) == (0.1, 1.0)
    drawn.save(tmp_path / "saved.toml")
    assert str(tmp_path) not in (tmp_path / "saved.toml").read_text()
    (folder / "prices.csv").unlink()
    assert load_scenario(tmp_path / "saved.toml").field(1).prices.expected(2).tolist() == [0.2, 0.3]
    load_scenario(BASE).save(folder / "base.toml", overwrite=True)
    assert load_scenario(tmp_path / "family.toml").months == 180


def test_a_number_without_a_unit_follows_the_units_of_the_family():
    drawn = family({PRESSURE: uniform(3000, 5000)}, units="field")
    assert drawn.ranges[PRESSURE].ends == pytest.approx((206.843, 344.738), abs=1e-3)
    assert drawn.replace(split="test").ranges == drawn.ranges
    with pytest.raises(InputError, match="needs its unit"):
        drawn.replace({f"ranges.{PRESSURE}": uniform(3000, 4000)})


def test_replace_changes_the_base_or_one_range():
    drawn = family(shifted=SHIFTED)
    assert drawn.replace({"months": 12, "base.well.min_pressure": 30}).base == (
        drawn.base.replace({"months": 12, "well.min_pressure": 30})
    )
    wider = drawn.replace({"ranges.size.factor": [0.1, 2]}).ranges["size"]
    assert (wider.ends, wider.keys) == ((0.1, 2), (SIZE, "well.inflow"))
    fewer = drawn.replace({"ranges.size": None})
    assert ("size" in fewer.ranges, fewer.shifted) == (False, {})
    process = {"level": 0.3, "persistence": 0.9, "volatility": 0.1}
    for changes in ({"prices.level": 0.3}, {"prices": drawn.base.to_dict()["prices"] | process}):
        with pytest.raises(InputError, match=r"prices\.level: is drawn for each field"):
            drawn.replace(changes)


def test_high_discount_rates_give_one_warning():
    with pytest.warns(DiscountRateWarning) as caught:
        fields = list(map(family({"discount_rate": uniform(4, 8)}).field, range(5)))
    assert (len(caught), len(set(fields))) == (1, 5)


@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        ({}, "at least 1"),
        ({SIZE: [1, 2]}, "say how to draw"),
        ({SIZE: uniform(2e9, 1e9)}, "is reversed"),
        ({SIZE: uniform(1e9, 1e9)}, "has no width"),
        ({SIZE: {"choices": [1e9]}}, "has one choice"),
        ({SIZE: {"unifrom": [1, 2]}}, "did you mean 'uniform'"),
        ({SIZE: {"uniform": [1, 2], "factor": [1, 2]}}, "exactly one"),
        ({SIZE: {"log_uniform": [0, 1]}}, "must be above 0"),
        ({SIZE: uniform("1 bar", "2 bar")}, "volume of gas"),
        ({"tank[0].gas_inplace": uniform(1, 2)}, "did you mean 'gas_in_place'"),
        ({"tank[0].gas_inplace": {"factor": [1, 2]}}, "did you mean 'gas_in_place'"),
        ({"tank[1].gas_in_place": uniform(1, 2)}, "is no key of the base"),
        ({"big": {"factor": [1, 2]}}, "add keys"),
        ({"well.inflow": uniform(1, 2)}, "use a factor"),
        ({"prices.level": {"exponent": [-1000, 1]}}, "from -10 to 10"),
        ({"economics.terminal_price": {"factor": [1, 2]}}, "changes nothing"),
        ({SIZE: uniform(1, 2), "a": uniform(1, 2) | {"keys": [SIZE]}}, "is also set by"),
        ({"months": {"choices": [12, 24]}}, "same horizon"),
        ({"prices.currency": {"choices": ["EUR", "USD"]}}, "same currency"),
        ({"a": {"factor": [1, 2], "keys": ["price_scale"]}}, "price_scale cannot vary"),
        ({SIZE: uniform(1, 2), PRESSURE: uniform(390, 900)}, r"pressure = 645 gives an invalid"),
        (
            {PRESSURE: uniform(100, 300), "well.min_pressure": uniform(10, 100.1)},
            r"initial_pressure = 100 and well\.min_pressure = 100\.1 gives an invalid field",
        ),
    ],
)
def test_a_bad_range_is_refused_at_once(ranges, message):
    with pytest.raises(InputError, match=message):
        family(ranges)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"split": "validation"}, "split: must be 'train'"),
        ({"split": "shifted"}, r"no \[shifted\]"),
        ({"fields": 100_001}, "fields: must be less"),
        ({"context": "no"}, "context: must be"),
        ({"monhts": 3}, "did you mean 'months'"),
        ({"shifted": {"size": {"factor": [1, 2]}}}, "lies inside"),
        ({"shifted": {"size": uniform(3, 4)}}, "in the same way"),
        ({"shifted": {"sise": {"factor": [3, 4]}}}, "did you mean 'size'"),
        ({"shifted": {PRESSURE: uniform(390, 410)}}, "shifted: .* gives an invalid field"),
        ({"base": None}, "base: missing"),
        ({"base": "gas-hidden"}, "one fully observed field"),
        ({"base": "gas-fields"}, "one fully observed field"),
        ({"base": "gas-portfolio"}, "one fully observed field"),
        ({"base": "gas-two-factor"}, "two-factor"),
    ],
)
def test_a_bad_key_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        family(**keys)


def test_a_family_that_is_its_own_base_is_refused(tmp_path):
    (tmp_path / "a.toml").write_text('model = "family"\nbase = "a.toml"\n')
    with pytest.raises(InputError, match="one fully observed field"):
        load_scenario(tmp_path / "a.toml")


def test_a_new_family_refuses_a_value_that_its_range_would_replace():
    for keys in {"prices": {"level": 0.3}}, {PRESSURE: 300}:
        with pytest.raises(InputError, match="is drawn for each field"):
            family(**keys)
    assert family(**{SIZE: 1e9}).base.tank[0].gas_in_place == 1e9  # A factor keeps the value.
