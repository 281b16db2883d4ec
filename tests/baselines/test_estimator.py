"""The corrected return is unbiased on any mesh, and its intervals cover or warn."""

import gymnasium as gym
import numpy as np
import pytest
from plain_loops import TINY, make, rule

from petrogym.baselines import ScoreWarning, compare, evaluate, solve
from petrogym.baselines.policies import correction
from petrogym.baselines.scoring.evaluator import Evaluator
from petrogym.baselines.scoring.rollout import PolicyRunner
from petrogym.common.intervals import estimate, is_too_small
from petrogym.simulation.simulator import Simulator

pytestmark = pytest.mark.filterwarnings("ignore::petrogym.baselines.ScoreWarning")
FAST = {"batched": True, "foresight": False}
GBM = {"process": "gbm", "initial_price": 0.2, "volatility": 0.3}
REVERTING = {"process": "mean-reverting", "level": 0.2, "persistence": 0.8, "volatility": 0.2}


def test_the_corrected_return_has_the_true_mean_over_a_whole_tree_on_a_coarse_mesh():
    levels = np.array([0.05, 0.2, 0.5])
    transition = np.array([[0.6, 0.3, 0.1], [0.2, 0.5, 0.3], [0.5, 0.0, 0.5]])
    prices = {"levels": levels, "transition": transition, "initial": 1}
    field = TINY.replace(months=5, prices=prices)
    simulator = Simulator(field)
    evaluator = Evaluator(simulator, solve(field, 2), 0, list(range(4000)), False, 1)
    paths, first = np.unique(evaluator.paths, axis=0, return_index=True)
    visited = levels.searchsorted(paths)
    probabilities = transition[visited[:, :-1], visited[:, 1:]].prod(axis=1)
    assert probabilities.sum() == pytest.approx(1)
    controls = evaluator.play(
        PolicyRunner(lambda obs: np.sin(40 * obs[:, 1:2]), simulator, batched=True)
    )
    outcomes = evaluator.outcomes(controls)
    corrected, plain = outcomes.regrets[first], outcomes.plain_regrets[first]
    assert np.abs(corrected - plain).max() > 0.1
    assert probabilities @ corrected == pytest.approx(probabilities @ plain, abs=1e-10)
    assert probabilities @ outcomes.martingales[first] == pytest.approx([0, 0], abs=1e-6)


@pytest.mark.parametrize("prices", [GBM, REVERTING])
def test_a_policy_that_ignores_continuous_prices_earns_its_npv_on_the_mean_prices(prices):
    field = TINY.replace(prices=prices | {"resolution": 0.5})
    report = evaluate(lambda obs: 0 * obs[:, :1], field, 4000, nodes=5, **FAST)
    exact = Simulator(field).trajectory(0.0, field.prices.expected(16)).rewards.sum()
    mean, low, high = report.expected_value
    assert abs(mean - exact) < high - low < 0.5 * np.ptp(report.value_interval)


def test_the_lognormal_weights_equal_a_quadrature():
    levels = np.array([[0.05, 0.1, 0.17, 0.2, 0.3, 0.9]])
    law = correction._PriceLaw(
        levels, np.log(levels), np.eye(6), np.eye(6), np.zeros((6, 2), np.int64), 0.3
    )
    weights = np.zeros(6)
    assert correction._lognormal_weights(law, 0, np.log(0.19), weights) == (0, 5)
    z = np.linspace(-9, 9, 400_001)
    density = np.exp(-(z**2) / 2)
    hats = [np.interp(0.19 * np.exp(0.3 * z), levels[0], row) for row in np.eye(6)]
    assert weights == pytest.approx(hats @ density / density.sum(), abs=1e-8)


def test_a_policy_that_beats_a_coarse_reference_scores_above_one():
    fine, coarse = solve(TINY), solve(TINY, 2)
    with pytest.warns(ScoreWarning, match="too coarse"):
        table = compare([fine, coarse, "open"], TINY, 3000, solution=coarse, **FAST)
    better, reference, always_open = table.values()
    assert reference.score == 1
    assert always_open.score_interval == pytest.approx((0, 0), abs=1e-9)
    assert 1 < better.score_interval[0] < better.score < better.score_interval[1]
    gain = estimate(better.played.returns - reference.played.returns)
    assert gain.low < -better.regret < gain.high


class Peek(gym.Wrapper):
    """Shows next month's price in place of this month's."""

    def reset(self, *, seed=None, options=None):
        twin = make()
        twin.reset(seed=seed)
        self.coming = [twin.step([1.0])[0][1] for _ in range(16)]
        return self.env.reset(seed=seed)


def test_a_policy_that_sees_future_prices_gets_its_plain_paired_return():
    env = Peek(make())
    policy = lambda obs: [1.0 if env.coming.pop(0) <= obs[1] else -1.0]  # noqa: E731
    table = compare({"peek": policy, "best": "optimal"}, env, 100, foresight=False)
    assert any("future prices" in text for text in table["peek"].warnings)
    assert table["peek"].regret_method == "paired returns"
    assert table["peek"].regret == pytest.approx(table["best"].value - table["peek"].value)


@pytest.mark.slow
def test_honest_policies_are_not_accused_when_jumps_are_rare():
    transition = [[0.995, 0.005], [0.5, 0.5]]
    field = TINY.replace(prices={"levels": [0.15, 3.0], "transition": transition, "initial": 0})
    best = solve(field)
    for seed in range(30):
        table = compare([rule, "open"], field, 20, seed, solution=best, **FAST)
        assert {report.regret_method for report in table.values()} == {"corrected returns"}


@pytest.mark.parametrize("count", [10, 50, 200, 1000])
@pytest.mark.parametrize(
    ("draw", "mean"),
    [
        (lambda rng, size: rng.normal(size=size), 0.0),
        (lambda rng, size: rng.exponential(size=size), 1.0),
        (lambda rng, size: rng.lognormal(0, 1.5, size), np.exp(1.125)),
        (lambda rng, size: rng.pareto(2.5, size), 1 / 1.5),
        (lambda rng, size: (rng.random(size) < 0.1) * rng.lognormal(0, 1, size), 0.1 * np.exp(0.5)),
    ],
)
def test_an_interval_covers_or_its_sample_is_called_too_small(draw, mean, count):
    samples = draw(np.random.default_rng(count), (600, count))
    found = np.array([estimate(sample) for sample in samples])
    warned = np.array([is_too_small(sample) or not sample.any() for sample in samples])
    assert (warned | ((found[:, 1] <= mean) & (mean <= found[:, 2]))).mean() >= 0.93
    plain = 2 * 2.27 * samples.std(axis=1, ddof=1) / np.sqrt(count)
    assert (found[:, 2] - found[:, 1] <= 1.4 * plain + 1e-12).all()


@pytest.mark.slow
@pytest.mark.parametrize("rare", [False, True])
def test_a_reports_interval_covers_or_warns(rare):
    field = TINY.replace(prices=GBM) if rare else TINY
    best = solve(field)

    def policy(obs):
        return np.where(obs[:, 1:2] > 0.85, -1, best(obs)) if rare else rule(obs)

    truth = evaluate(policy, field, 30_000, 999, solution=best, **FAST).regret
    reports = [evaluate(policy, field, 100, seed, solution=best, **FAST) for seed in range(100)]
    covered = np.array([low <= truth <= high for low, high in (r.regret_interval for r in reports)])
    warned = np.array([any("More episodes" in text for text in r.warnings) for r in reports])
    assert (covered | warned).mean() >= 0.93
    assert rare or warned.mean() < 0.2
