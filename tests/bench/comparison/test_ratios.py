"""The ratio of two agents' gaps, its interval, and the probability of improvement."""

import numpy as np
import pytest
from scipy import stats

from windsched_bench.comparison.statistics import (
    Sample,
    gap_ratio,
    probability_of_improvement,
)


def exact(gaps, is_fixed=False):
    return Sample(gaps, gaps, gaps, is_fixed)


def drawn(rng, scenarios, seeds, level, spread, shared):
    """Lognormal gaps. `shared` is the part of a seed's luck that it has in every scenario."""
    luck = np.sqrt(shared) * rng.normal(size=seeds)
    luck = luck + np.sqrt(1 - shared) * rng.normal(size=(scenarios, seeds))
    return exact(
        (level * np.geomspace(0.3, 3, scenarios)[:, None] * np.exp(spread * luck)).tolist()
    )


def true_mean(level, spread):
    """The interquartile mean of a lognormal law, in closed form."""
    quartile = stats.norm.ppf(0.75)
    inside = stats.norm.cdf(quartile - spread) - stats.norm.cdf(-quartile - spread)
    return level * 2 * np.exp(spread**2 / 2) * inside


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenarios", "seeds", "shared"),
    [(1, 2, 0), (1, 5, 0), (7, 3, 0), (7, 5, 0), (7, 5, 0.3), (7, 5, 1), (4, 12, 0.5)],
)
def test_the_interval_covers_the_true_ratio(scenarios, seeds, shared):
    rng, truth = np.random.default_rng(0), true_mean(0.02, 0.7) / true_mean(0.03, 0.3)
    lows, highs = np.transpose(
        [
            gap_ratio(
                drawn(rng, scenarios, seeds, 0.02, 0.7, shared),
                drawn(rng, scenarios, 5, 0.03, 0.3, shared),
            )[1]
            for _ in range(400)
        ]
    )
    assert np.mean((lows <= truth) & (truth <= highs)) >= 0.93  # 95%, less two standard errors
    if scenarios > 1 and not shared:  # it is narrow enough to find this difference
        assert np.mean(highs < 1) > 0.15


def test_in_one_scenario_with_three_seeds_it_is_welchs_interval():
    first, second = [0.01, 0.02, 0.05], [0.03, 0.04, 0.045]
    welch = stats.ttest_ind(np.log(first), np.log(second), equal_var=False)
    low, high = welch.confidence_interval(0.975)
    ratio, interval = gap_ratio(exact([first]), exact([second]))
    assert ratio == pytest.approx(np.mean(first) / np.mean(second))
    assert np.log(np.divide(interval, ratio)) == pytest.approx([(low - high) / 2, (high - low) / 2])
    assert gap_ratio(exact([second]), exact([first]))[1] == pytest.approx(1 / np.flip(interval))


def test_fixed_policies_have_the_interval_of_their_scores_and_one_seed_has_none():
    first, second = Sample([[0.02]], [[0.01]], [[0.03]], True), Sample([[4]], [[2]], [[5]], True)
    assert gap_ratio(first, second) == (pytest.approx(0.005), pytest.approx((0.002, 0.015)))
    assert gap_ratio(exact([[0.01, 0.02], [0.02]]), exact([[1], [1]], True))[1] is None


def test_gaps_at_or_below_zero_count_as_the_accuracy_of_the_optimum():
    ratio, interval = gap_ratio(exact([[-1e-5, 0.0, 2e-5]]), exact([[0.01]], True))
    assert [ratio, *interval] == pytest.approx([0.01] * 3)


def test_the_probability_of_improvement_is_mann_and_whitneys():
    rng = np.random.default_rng(0)
    first, second = rng.integers(6, size=(3, 5)), rng.integers(8, size=(3, 7))
    shares = stats.mannwhitneyu(second, first, axis=1).statistic / 35
    assert probability_of_improvement(first, second) == pytest.approx(shares.mean())
