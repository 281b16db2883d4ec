"""The bracket on a hidden reservoir's optimum, against replays, Bayes' rule and brute force."""

import itertools
import json

import gymnasium as gym
import numpy as np
import pytest
from hidden_fields import FIELD, GAS, known_twin, play
from scipy import optimize, special, stats

from petrogym import InputError, baselines, load_scenario
from petrogym.baselines import HIDDEN_BASELINES, baseline, compare, evaluate, solve
from petrogym.envs.single import ReservoirEnv
from petrogym.envs.vector import ReservoirVectorEnv
from petrogym.scripts.cli import main
from petrogym.simulation.simulator import Simulator

FACTORS, CHANCES = [0.2, 1, 3], np.array([0.2, 0.5, 0.3])
RANDOM = FIELD.replace(prices={"level": 0.2, "persistence": 0.8, "volatility": 0.3})


@pytest.fixture(scope="module")
def best():
    return solve(FIELD)


def true_returns(policy, scenario, count):
    """Each episode's true NPV, by stepping the environment."""
    envs, state, earned = ReservoirVectorEnv(count, scenario, reveal=True), None, np.zeros(count)
    seen, _ = envs.reset(seed=11)
    for month in range(scenario.months):
        action, state = policy.predict(seen, state)
        seen, *_, info = envs.step(action)
        earned += 1.01 ** (-month / 12) * info["cash"]
    earned += 1.01 ** (-scenario.months / 12) * 0.05 * info["remaining"] / 1e6
    return earned, info["gas_in_place"]


def test_the_upper_end_is_the_mean_of_the_known_optima(best):
    known = [solve(known_twin(FIELD, factor)) for factor in FACTORS]
    assert best.upper == pytest.approx(CHANCES @ [each.value for each in known], rel=1e-6)
    assert best.open_value == pytest.approx(CHANCES @ [each.open_value for each in known])
    assert best.open_value < best.value == best.lower < best.lower_interval[1] < best.upper


def test_the_belief_is_bayes_rule_whoever_acts(best):
    actions = np.cos(np.arange(24))[:, None]
    seen, _, info = play(ReservoirEnv(FIELD), 4, actions)
    pressures = [
        play(ReservoirEnv(known_twin(FIELD, factor)), 0, actions)[2]["pressure"][1:]
        for factor in FACTORS
    ]
    logs = stats.norm.logpdf(info["gauge"][:-1], pressures, 20).cumsum(axis=1).T + np.log(CHANCES)
    state = None
    for observation, expected in zip(seen, special.softmax(logs, axis=1), strict=False):
        state = best.predict(observation, state)[1]
        np.testing.assert_allclose(state.chances[0], expected, rtol=1e-3, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("scenario", [FIELD, RANDOM], ids=["known", "random"])
def test_the_lower_end_is_what_the_filter_earns(scenario):
    found = solve(scenario)
    earned, truths = true_returns(found, scenario, 3000)
    groups = [earned[np.isclose(truths, factor * GAS)] for factor in FACTORS]
    error = np.sqrt(CHANCES**2 @ [group.var() / len(group) for group in groups])
    allowed = 3 * error + np.ptp(found.lower_interval)
    assert found.lower == pytest.approx(CHANCES @ [g.mean() for g in groups], abs=allowed)


def test_the_bracket_holds_the_optimum_found_by_brute_force():
    # Three months, shut or open, and a gauge so sharp that any production tells the truth.
    prices = [0.2, 0.1, 0.3]
    changes = {"gauge.pressure_noise": 0.01, "prior.factors": [0.003, 0.02, 3]}
    field = FIELD.replace(changes, months=3, prices={"values": prices})
    plans = list(itertools.product([-1.0, 1.0], repeat=3))
    earned = [
        [Simulator(twin).trajectory(np.array(plan), prices).rewards.sum() for plan in plans]
        for twin in (known_twin(field, factor) for factor in field.prior.factors)
    ]
    table = np.reshape(earned, (3, 2, 2, 2))
    optimum = max(
        CHANCES @ table[:, 1].max(axis=(1, 2)),
        CHANCES @ table[:, 0, 1].max(axis=1),
        (CHANCES @ table[:, 0, 0]).max(),
    )
    found = solve(field, actions=2)
    assert found.upper == pytest.approx(CHANCES @ table.max(axis=(1, 2, 3)))
    assert found.lower_interval[0] <= optimum < found.upper
    assert found.lower == pytest.approx(optimum, abs=np.ptp(found.lower_interval))


def test_a_certain_prior_closes_the_bracket():
    found = solve(FIELD.replace(prior={"factors": [0.2]}))
    assert found.upper == pytest.approx(solve(known_twin(FIELD, 0.2)).value, rel=1e-6)
    assert found.lower == pytest.approx(found.upper, rel=1e-4)


def best_plan_value(scenario):
    """The most found for the prior's mean NPV by a plan of actions, which needs no gauge."""
    factors, chances = scenario.prior.support()
    fields = [Simulator(known_twin(scenario, factor)) for factor in factors]
    prices = scenario.prices.expected(scenario.months)

    def loss(plan):
        return -chances @ [field.trajectory(plan, prices).rewards.sum() for field in fields]

    bounds = [(-1, 1)] * scenario.months
    return -optimize.minimize(loss, np.zeros(scenario.months), bounds=bounds).fun


@pytest.mark.slow
def test_learning_pays_on_the_built_in_field():
    field = load_scenario("gas-hidden")
    assert evaluate("filter", field, 200).bracket.lower_interval[0] > 1.025 * best_plan_value(field)


@pytest.mark.slow
@pytest.mark.parametrize("actions", [None, 3])
@pytest.mark.parametrize("scenario", [FIELD, RANDOM], ids=["known", "random"])
def test_reports_give_the_bracket_and_no_optimum(scenario, actions):
    reports = compare(HIDDEN_BASELINES, scenario, 300, actions=actions)
    assert reports.difference("filter", "blind").low > 0
    for report in reports.values():
        bracket, earned = report.bracket, report.expected_value.mean
        assert (report.optimal, report.regret_method) == (None, "known reservoir")
        assert bracket.lower == pytest.approx(reports["filter"].expected_value.mean)
        assert bracket.regret_range == pytest.approx(
            (bracket.lower - earned, bracket.upper - earned)
        )
        zero = reports["open"].expected_value.mean
        ends = [(earned - zero) / (end - zero) for end in (bracket.lower, bracket.upper)]
        assert bracket.score_range == pytest.approx(sorted(ends), abs=1e-9)
        assert report.regret <= reports["open"].regret_interval[1]
    low, high = reports["open"].expected_value.interval
    assert abs(reports["open"].open - (low + high) / 2) < high - low
    assert "upper bound" in str(reports)
    assert "True regret" in str(reports["blind"])
    assert reports.rows()[0]["regret_range_high"] == reports["open"].regret


def test_any_policy_meets_the_episodes_of_the_environment(best):
    batched = evaluate(best, FIELD, 6).played
    called = evaluate(lambda seen: best(seen), ReservoirEnv(FIELD), 6, solution=best).played
    np.testing.assert_array_equal(batched.controls, called.controls)
    for seed, controls, earned in zip(
        batched.seeds, batched.controls, batched.returns, strict=True
    ):
        info = play(ReservoirEnv(FIELD, reveal=True), seed, controls[:, None])[2]
        cash = [*info["cash"][1:], 0.05 * info["remaining"][-1] / 1e6]
        assert earned == pytest.approx(1.01 ** (-np.arange(25) / 12) @ cash)


def test_the_filter_starts_afresh_when_a_vector_environment_does(best):
    envs, state = ReservoirVectorEnv(2, FIELD), None
    seen, _ = envs.reset(seed=0)
    for _ in range(26):
        action, state = best.predict(seen, state)
        seen = envs.step(action)[0]
    np.testing.assert_allclose(state.chances, [CHANCES, CHANCES])
    with pytest.raises(InputError, match="state: the filter needs every month"):
        best.predict(seen)


def test_resampled_prices_are_scored_against_foresight_alone():
    field = FIELD.replace(prices={"process": "bootstrap", "series": "gas-europe"})
    report = evaluate("threshold", field, 20)
    assert (report.bracket, report.regret_method) == (None, "foresight")
    assert (report.played.anticipative >= report.played.returns * (1 - 1e-4)).all()


@pytest.mark.parametrize(
    "attempt",
    [
        lambda best: best.certify(),
        lambda best: best.save("best.npz"),
        lambda best: best.regret([1, 0.5, -1, 0.5], [1]),
        lambda best: best.observe(0, 0.2, 1e9),
        lambda best: evaluate(best, FIELD, 2).plot_policy("map.png"),
        lambda best: evaluate(best, "gas-two-tank", 2),
        lambda _: baseline("replan", FIELD),
        lambda _: baseline("filter", "gas-one-tank"),
        lambda _: baselines.anticipative(FIELD),
        lambda _: baselines.solve_decline_curve(FIELD),
        lambda _: baselines.solve_on_control_grid(FIELD, nodes=50),
        lambda _: baselines.RegretInfo(gym.make("petrogym/GasHidden-v0")),
        lambda _: baselines.VectorRegretInfo(gym.make_vec("petrogym/GasHidden-v0", 2)),
    ],
)
def test_what_needs_the_truth_is_refused(best, attempt, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="hidden"):
        attempt(best)


@pytest.mark.slow
def test_the_command_line_gives_the_bracket(best, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    FIELD.save("field.toml")
    assert main(["solve", "field.toml", "--json"]) == 0
    solved = json.loads(capsys.readouterr().out)
    assert (solved["value"], solved["lower"], solved["upper"]) == (
        best.lower,
        best.lower,
        best.upper,
    )
    assert main(["evaluate", "field.toml", "--json", "--plot", "all.png"]) == 0
    scored = json.loads(capsys.readouterr().out)["policies"]
    assert tuple(scored) == HIDDEN_BASELINES
    assert (scored["open"]["lower"], scored["open"]["optimal"]) == (pytest.approx(best.lower), None)
    for extra in (["--certify"], ["--csv", "plan.csv"], ["--method", "decline-curve"]):
        assert main(["solve", "field.toml", *extra]) == 2
        assert "needs a known reservoir" in capsys.readouterr().err


@pytest.mark.slow
def test_an_agent_trains_and_is_scored(tmp_path):
    pytest.importorskip("stable_baselines3")
    from petrogym.agents import train

    with pytest.raises(InputError, match="shaped"):
        train(FIELD, out=tmp_path / "run", shaped=True)
    run = train(
        FIELD,
        out=tmp_path / "run",
        steps=64,
        settings={"environments": 4, "checkpoints": 1, "batch_size": 64},
    )
    report = evaluate(run, FIELD, 20)
    assert 0 < report.bracket.regret_range[0] < report.regret
