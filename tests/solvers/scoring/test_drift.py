"""Agents that settle slowly, and agents that draw random numbers."""

import random

import gymnasium as gym
import numpy as np
import pytest
import torch

from windsched_solvers import evaluate
from windsched_solvers.scoring.drift import RegretTally

pytestmark = pytest.mark.slow


def steer(seen):
    return 0.1 * (0.6 - seen[:, :1])


class Fading:
    """`steer` with an extra offset that dies away, so its long-run cost is that of `steer`."""

    def __init__(self, slots):
        self.extra, self.kept = 0.15, np.exp(-1 / slots)

    def __call__(self, seen):
        self.extra *= self.kept
        return steer(seen) + self.extra


@pytest.mark.parametrize(
    ("slots", "max_steps", "note"), [(500, 4e6, "slow to settle"), (1e5, 1, "still drifting")]
)
def test_a_drifting_agents_interval_holds_its_long_run_cost(slots, max_steps, note):
    truth = evaluate(steer, "small", max_steps=400_000)
    score = evaluate(Fading(slots), "small", 1, precision=0.01, max_steps=max_steps)
    assert note in " ".join(score.notes)
    assert "settl" not in " ".join(truth.notes)
    assert score.gap_interval[0] < truth.gap < score.gap_interval[1]
    if note == "slow to settle":
        assert score.gap == pytest.approx(truth.gap, abs=0.005)


def tally_of(regrets, rng):
    tally = RegretTally()
    for part in np.split(regrets, len(regrets) // 16):
        tally.add(part, rng.random((1, *part.shape)), rng.random(part.shape))
        tally.is_settled()
    return tally


def test_settled_runs_raise_no_alarm_and_score_their_plain_mean():
    rng = np.random.default_rng(0)
    for slots in [16, 48] * 50 + [2000]:
        regrets = rng.exponential(size=(slots, 128)) ** 3 + rng.random(128)
        estimate, notes = tally_of(regrets, rng).conclude()
        assert (estimate.excess, estimate.slots) == (pytest.approx(regrets.mean()), slots)
        assert not notes


def test_the_interval_allows_for_the_drift_that_is_left():
    rng = np.random.default_rng(0)
    regrets = 1 + np.exp(-np.arange(1600) / 500)[:, None] + rng.normal(0, 0.1, (1600, 64))
    tally = tally_of(regrets, rng)
    assert tally.estimate().margin < tally.estimate().excess - 1 < tally.conclude()[0].margin < 0.2


def test_runs_that_move_together_get_an_interval_that_covers():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(100):
        tally = tally_of(rng.normal(size=(64, 1)) + rng.normal(size=(64, 128)), rng)
        estimate, notes = tally.conclude()
        covered += abs(estimate.excess) < estimate.margin and tally.share_luck and not notes
    assert covered >= 90


class Sampling:
    action_space = gym.spaces.Discrete(5)

    def __call__(self, seen):
        return np.full(len(seen), self.action_space.sample())


@pytest.mark.parametrize(
    "agent",
    [
        lambda seen: np.random.normal(0, 0.1, len(seen)),  # noqa: NPY002
        lambda seen: steer(seen) + random.gauss(0, 0.1),
        lambda seen: 0.1 * torch.randn(len(seen)),
        Sampling(),
    ],
    ids=["numpy", "random", "torch", "space"],
)
def test_a_stochastic_score_repeats_and_leaves_the_callers_draws_alone(agent):
    def draws(seed, work):
        for set_seed in random.seed, np.random.seed, torch.manual_seed, Sampling.action_space.seed:
            set_seed(seed)
        result = work()
        numbers = random.random(), np.random.rand(), torch.rand(1).item()  # noqa: NPY002
        return result, (*numbers, Sampling.action_space.np_random.random())

    first, second = (draws(s, lambda: evaluate(agent, "small", max_steps=1)) for s in (1, 2))
    assert first[0] == second[0]
    assert first[1] == draws(1, lambda: None)[1]
