"""A leaderboard's 95% interval holds the value of endless seeds about 95 times in 100."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from windsched_bench.leaderboard.statistics import (
    geometric_interval,
    interquartile_mean,
    stratified_interval,
)
from windsched_bench.leaderboard.summary import _pool

pytestmark = pytest.mark.slow

LAWS = {
    "normal": lambda rng, size: rng.normal(5, 1, size),
    "skewed": lambda rng, size: rng.lognormal(0, 1, size),
    "some diverge": lambda rng, size: (
        rng.lognormal(0, 0.3, size) * 10 ** rng.binomial(1, 0.15, size)
    ),
}
TRIALS = 1000


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(
    ("scenarios", "seeds"), [(1, 2), (1, 3), (1, 5), (1, 8), (1, 20), (4, 2), (4, 5)]
)
def test_the_interval_covers(law, scenarios, seeds):
    rng, sizes = np.random.default_rng(0), np.array([[1], [1.5], [2], [5]])[:scenarios]
    truth = stats.trim_mean(sizes * LAWS[law](rng, (scenarios, 100_000)), 0.25, axis=None)
    trials = sizes * LAWS[law](rng, (TRIALS, scenarios, seeds))
    low, high = np.transpose([stratified_interval(strata) for strata in trials])
    assert np.mean((low <= truth) & (truth <= high)) > 0.94
    if seeds >= 5:  # and not by being vast
        assert np.median(high - low) < 5 * trials.std(axis=2).mean()


def test_a_row_covers_when_all_its_seeds_share_one_scoring_error():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(300):
        gaps = rng.normal(0.01, 0.0001, 5) + rng.normal(0, 0.001)
        scores = [
            SimpleNamespace(gap=gap, gap_interval=(gap - 0.00196, gap + 0.00196)) for gap in gaps
        ]
        low, high = _pool([scores], ["gap"])["gap_interval"]
        covered += low <= 0.01 <= high
    assert covered > 0.94 * 300


def test_it_is_scipys_trimmed_interval_where_that_is_the_wider():
    values = np.random.default_rng(0).uniform(-1, 1, 12)
    assert interquartile_mean(values) == pytest.approx(stats.trim_mean(values, 0.25))
    # Yuen's test of a sample against a copy has √2 times the sample's own standard error.
    error = 1 / stats.ttest_ind(values + 1, values, equal_var=False, trim=0.25).statistic / 2**0.5
    low, high = stratified_interval([values])
    assert (high - low) / 2 == pytest.approx(stats.t.ppf(0.975, 5) * error)


def test_differences_between_scenarios_are_not_luck():
    assert stratified_interval([[1, 1], [3, 3]]) == stratified_interval([[1], [3]]) == (2, 2)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(("scenarios", "seeds"), [(2, 5), (7, 2), (7, 5)])
def test_the_geometric_means_interval_covers(law, scenarios, seeds):
    rng, sizes = np.random.default_rng(0), np.geomspace(0.003, 0.3, scenarios)[:, None]
    many = sizes * LAWS[law](rng, (scenarios, 100_000))
    truth = stats.gmean(stats.trim_mean(many, 0.25, axis=1))
    trials = sizes * LAWS[law](rng, (TRIALS // 2, scenarios, seeds))
    low, high = np.transpose([geometric_interval(strata) for strata in trials])
    assert np.mean((low <= truth) & (truth <= high)) > 0.93
    if scenarios == 7 and seeds == 5:  # and not by being vast
        spread = np.log(stats.gmean(stats.trim_mean(trials, 0.25, axis=2), axis=1)).std()
        assert np.median(np.log(high / low)) < 1.5 * 2 * 1.96 * spread


@pytest.mark.parametrize("shared", [0.3, 1])
def test_it_covers_where_a_seed_has_the_same_luck_in_every_scenario(shared):
    rng = np.random.default_rng(0)
    truth = stats.trim_mean(rng.lognormal(0, 0.5, 400_000), 0.25)
    luck = np.sqrt(shared) * rng.normal(size=(TRIALS, 1, 5))
    luck = luck + np.sqrt(1 - shared) * rng.normal(size=(TRIALS, 7, 5))
    low, high = np.transpose([geometric_interval(strata) for strata in np.exp(0.5 * luck)])
    assert np.mean((low <= truth) & (truth <= high)) > 0.93


@pytest.mark.parametrize("seed", range(20))
def test_luck_that_scenarios_share_never_narrows_the_rankings_interval(seed):
    rng = np.random.default_rng(seed)
    gaps = np.sort(rng.lognormal(-3, rng.uniform(0.05, 1, (2, 1)), (2, rng.integers(2, 6))))
    alike, opposite = geometric_interval(gaps), geometric_interval([gaps[0], gaps[1, ::-1]])
    assert alike[1] >= opposite[1] * (1 - 1e-12)
