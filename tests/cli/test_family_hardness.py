"""The rules that try to score well on the built-in families, and the study that scores them."""

import numpy as np
import pytest

import petrogym
from petrogym.envs.vector import ReservoirVectorEnv
from petrogym.scripts.studies import family_hardness
from petrogym.scripts.studies.context_rules import RULES, RulePlayer, marginal_cash

FAMILIES = ("gas-fields", "waterflood-fields")


@pytest.mark.parametrize("name", FAMILIES)
def test_each_shifted_range_lies_wholly_outside_the_usual_one(name):
    family = petrogym.load_scenario(name)
    assert family.shifted
    for key, shifted in family.shifted.items():
        low, high = family.ranges[key].ends
        assert shifted.ends[1] < low or shifted.ends[0] > high


@pytest.mark.parametrize("name", FAMILIES)
def test_without_a_shadow_price_the_rule_earns_the_best_cash_of_the_month(name):
    """A rule that misread its field would make the family look harder than it is."""
    family = petrogym.load_scenario(name).replace(fields=6, months=60)
    player = RulePlayer(family)
    envs = ReservoirVectorEnv(6, family)
    observations, _ = envs.reset(seed=0, options={"field": np.arange(6)})
    for _ in range(40):
        observations, *_ = envs.step(np.ones((6, 3)))
    actions = player.act(marginal_cash, [0, 0, 0, 0, 1e9], observations)
    for index, (observation, action) in enumerate(zip(observations, actions, strict=True)):
        field = envs._episodes.simulator.field(index)
        month = field.decode_observation(observation[:4])
        controls = np.ones((102, 3))
        controls[:, 0] = [action[0], *np.linspace(-1, 1, 101)]
        outcome = field.advance(40, np.repeat(month.states, 102, axis=0), controls)
        cash = month.prices * outcome.sold - outcome.cost
        assert action[1] == 1
        assert cash[0] >= cash.max() - 1e-2 * np.ptp(cash)


def test_a_field_of_another_split_is_refused():
    family = petrogym.load_scenario("gas-fields").replace(fields=2)
    observations, _ = ReservoirVectorEnv(2, family.replace(split="test")).reset(seed=0)
    with pytest.raises(ValueError, match="another field"):
        RulePlayer(family).act(*RULES["economic-limit"], observations)


@pytest.mark.slow
def test_the_study_prints_a_row_for_each_rule(capsys, monkeypatch):
    monkeypatch.setattr(family_hardness, "TRIALS", 3)
    monkeypatch.setattr(family_hardness, "RULES", {"marginal-cash": RULES["marginal-cash"]})
    short = petrogym.load_scenario("gas-fields").replace(months=12)
    monkeypatch.setattr(family_hardness, "load_scenario", lambda _: short)
    family_hardness.main("gas-fields", fields=3, episodes=6)
    rows = capsys.readouterr().out.splitlines()[2:]
    names = [row.split("`")[1] for row in rows]
    assert names == ["constant", "threshold", "falling-threshold", "marginal-cash"]
