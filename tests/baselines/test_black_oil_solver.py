"""Solving, scoring and replaying a black-oil field."""

import gymnasium
import numpy as np
import pytest
from black_oil_fields import direct_optimum, field, played

import petrogym
from petrogym import InputError
from petrogym.baselines import Solution, evaluate, solve, solve_decline_curve
from petrogym.baselines.optimum.control_grid import solve_on_control_grid
from petrogym.plans.read import simulate_file
from petrogym.scripts.cli import main

SHORT = {"months": 36, "prices.start": "2007-06", "well.productivity": 4000}
FIELDS = {
    "flood": SHORT | {"limits.injection": [0, 6e5], "economics.injection_cost": 30},
    "gas cap": SHORT
    | {"reservoir.bubble_point": None, "reservoir.free_gas": 2e9, "economics.terminal_price": 50},
    "plateau": {"months": 36, "prices": {"values": [300] * 36}, "well.productivity": 9000}
    | {"limits": {"oil": [0, 4e5], "gas": [0, 6e7], "water": [0, 3e5]}},
}


@pytest.fixture(scope="module")
def best():
    return solve(field(FIELDS["flood"]), 30)


@pytest.mark.slow
@pytest.mark.parametrize("name", FIELDS)
def test_direct_optimisation_does_not_beat_the_solver(name, best):
    scenario = field(FIELDS[name])
    solution = best if scenario == best.scenario else solve(scenario, 30)
    starts = [solution.plan.controls, *np.random.default_rng(0).uniform(-1, 1, (3, 36, 2))]
    found = direct_optimum(scenario, starts, 200)
    assert max(found) <= solution.value * 1.001
    assert max(found[1:]) >= solution.value * 0.9
    assert solution.grid_value == pytest.approx(solution.value, rel=0.05)


@pytest.mark.slow
def test_the_sweep_meets_brute_force_over_discrete_actions():
    scenario = field(FIELDS["flood"] | {"months": 5, "prices": {"values": [50, 400, 90, 500, 300]}})
    corners = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
    most = max(played(scenario, corners[list(plan)]).value for plan in np.ndindex(*[4] * 5))
    solution = solve(scenario, 40, actions=2)
    assert solution.value == pytest.approx(most, rel=1e-9)
    assert solution.grid_value == pytest.approx(most, rel=0.005)


@pytest.mark.slow
def test_the_built_in_optimum_needs_both_controls():
    solution = solve("black-oil", 24)
    plan, scenario = solution.plan, solution.scenario
    assert solution.value == pytest.approx(2201.26, rel=2e-4)
    crossings = np.diff((plan["free_gas"] > 0).astype(int))
    assert {-1, 1} <= set(crossings)
    # Each control is held at an end by its limits, and the other is optimised anew.
    for limits in ({"injection": [0, 0]}, {"injection": [2.5e5] * 2}, {"oil": [1e9, 1e9]}):
        held = scenario.replace({f"limits.{key}": value for key, value in limits.items()})
        assert direct_optimum(held, [plan.controls], 100)[0] < 0.99 * solution.value


def test_an_environment_pays_the_value_of_a_saved_solution(best, tmp_path):
    best.save(tmp_path / "best.npz")
    loaded = Solution.load(tmp_path / "best.npz")
    env = gymnasium.make("petrogym/BlackOil-v0", scenario=best.scenario, render_mode="rgb_array")
    (seen, _), total, done = env.reset(seed=0), 0.0, False
    while not done:
        seen, reward, done, _, _ = env.step(loaded(seen))
        total += reward
    assert total == pytest.approx(best.value, rel=1e-12)
    assert env.render().std() > 0


@pytest.mark.slow
def test_random_prices_are_solved_and_scored():
    prices = {"level": 300, "persistence": 0.9, "volatility": 0.15, "nodes": 7}
    scenario = field(FIELDS["flood"] | {"prices": prices})
    solution = solve(scenario, 40)
    report = evaluate(solution, scenario, 400, foresight=False)
    low, high = report.value_interval
    assert low - solution.grid_error < solution.value < high + solution.grid_error
    assert solution.value > solution.open_value


def test_a_plan_replays_from_rates_pressures_and_its_file(best, tmp_path):
    plan, scenario = best.plan, best.scenario
    plan.to_csv(tmp_path / "plan.csv")
    water = {"injections": plan["injection_rate"]}
    for again in (
        petrogym.simulate(scenario, rates=plan["rate"], **water),
        petrogym.simulate(scenario, pressures=plan["bottom_hole_pressure"], **water),
        simulate_file(scenario, tmp_path / "plan.csv"),
    ):
        assert again.value == pytest.approx(plan.value, rel=1e-9)
        assert not again.warnings


def test_injection_is_read_in_its_unit_and_projected(tmp_path):
    path, scenario = tmp_path / "plan.csv", field(months=2)
    path.write_text("month,oil (Sm3/month),water injection (stb/day)\n0,2e5,1e4\n1,2.5e5,1e6\n")
    plan = simulate_file(scenario, path)
    assert plan["injection_rate"] == pytest.approx([1e4 * 0.158987 * 30.4375, 2.5e5], rel=1e-5)
    assert plan["projected_injection"].tolist() == [0, 1]
    assert "injection rate is above the admissible range" in plan.warnings[-1]
    path.write_text("month,rate,pumped\n0,1e5,10\n1,1e5,20\n")
    with pytest.raises(InputError, match="no column of injected water"):
        simulate_file(scenario, path)
    named = simulate_file(scenario, path, injection="pumped")
    assert named["injection_rate"] == pytest.approx([10, 20])
    with pytest.raises(InputError, match="this field needs them"):
        petrogym.simulate(scenario, rates=[0, 0])
    with pytest.raises(InputError, match="not a control"):
        petrogym.simulate("waterflood", rates=[0] * 240, injections=[0] * 240)


def test_what_cannot_be_solved_is_refused():
    with pytest.raises(InputError, match="also has 'injection'; use solve"):
        solve_on_control_grid("black-oil", nodes=10)
    with pytest.raises(InputError, match="also has 'injection'; use solve"):
        solve_decline_curve("black-oil")
    with pytest.raises(InputError, match='model = "gas"'):
        solve(field({"reservoir.oil_in_place": 0, "reservoir.free_gas": 1e9}))


@pytest.mark.slow
def test_the_command_solves_and_draws(tmp_path, capsys):
    plot = tmp_path / "plan.png"
    main(["solve", "black-oil", "--set", "months=12", "--nodes", "12", "--plot", str(plot)])
    assert "M€" in capsys.readouterr().out
    assert plot.stat().st_size > 10_000
