import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.stats import mannwhitneyu

from petrogym.agents.suite import statistics

SCORES = arrays(float, (3, 5), elements=st.integers(-4, 4).map(lambda n: n / 4))


def plain_iqm(scores):
    ordered = sorted(np.ravel(scores))
    cut = len(ordered) // 4
    return sum(ordered[cut : len(ordered) - cut]) / (len(ordered) - 2 * cut)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(SCORES, SCORES)
def test_statistics_match_their_definitions(first, second):
    assert statistics.interquartile_mean(first) == pytest.approx(plain_iqm(first))
    wins = [mannwhitneyu(a, b).statistic / 25 for a, b in zip(first, second, strict=True)]
    assert statistics.probability_of_improvement(first, second) == pytest.approx(np.mean(wins))
    above = [sum(score > level for score in first.flat) / 15 for level in (0.0, 0.6)]
    assert statistics.profile(first, np.array([0.0, 0.6])) == pytest.approx(above)


def test_intervals_match_the_enumerated_bootstrap():
    scores = np.random.default_rng(1).normal([[0], [1]], size=(2, 3))
    redrawn = [list(itertools.product(row, repeat=3)) for row in scores]
    every = np.array([plain_iqm(sample) for sample in itertools.product(*redrawn)])
    value, *ends = statistics.bootstrap(statistics.interquartile_mean, scores)
    assert value == pytest.approx(plain_iqm(scores))
    for end, share in zip(ends, (0.025, 0.975), strict=True):
        assert (every < end - 1e-12).mean() - 0.005 < share < (every <= end + 1e-12).mean() + 0.005


def test_runs_are_redrawn_within_tasks_and_separately_for_each_agent():
    constant = np.repeat([[0.0], [1.0], [5.0]], 4, axis=1)
    assert statistics.bootstrap(statistics.mean, constant) == (2, 2, 2)
    scores = np.random.default_rng(2).normal(size=(10, 20))
    value, low, high = statistics.bootstrap(lambda a, b: statistics.mean(a - b), scores, scores)
    half_width = 1.96 * np.sqrt(2 * scores.var(axis=1).sum() / 20) / 10
    assert (value, -low, high) == pytest.approx((0, half_width, half_width), rel=0.05)
