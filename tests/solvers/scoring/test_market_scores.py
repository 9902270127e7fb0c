"""Scores where the price varies: the gap's unit, whole days, and costs below zero."""

import gymnasium as gym
import numpy as np
import pytest

import windsched
from windsched import RegretWrapper, VectorRegretWrapper, evaluate, load_scenario, solve

pytestmark = pytest.mark.slow

HOURLY = load_scenario("market", slot_minutes=60, capacity=0.5, price_persistence=0.8)


def trader(seen):
    return 0.8 * (0.55 - seen[..., :1]) - 0.6 * seen[..., -3:-2]


def covers(score, other):
    return (
        score.gap_interval[0] < other.gap_interval[1]
        and other.gap_interval[0] < score.gap_interval[1]
    )


@pytest.fixture(scope="module")
def truth():
    return evaluate(trader, HOURLY)


def test_the_gap_is_the_extra_cost_over_the_optimum_at_a_constant_price(truth):
    envs = gym.make_vec("WindStorage-v0", 4096, scenario=HOURLY, max_episode_steps=-1)
    seen, costs = envs.reset(seed=5)[0], []
    for _ in range(48 + 960):
        seen, *_, info = envs.step(trader(seen))
        costs.append(info["cost"])
    means = np.mean(costs[48:], axis=0)
    assert truth.cost == pytest.approx(means.mean(), abs=3.5 * means.std() / 64)
    assert truth.optimal_cost < truth.cost < 0
    unit = solve(HOURLY.at_constant_price).gain
    assert (truth.gap, truth.gap_unit) == pytest.approx(
        ((truth.cost - solve(HOURLY).gain) / unit, unit)
    )
    assert truth.gap_interval[0] < truth.gap < truth.gap_interval[1]


@pytest.mark.parametrize(
    "agent", [trader, lambda seen: 0.2 * seen[:, 5:6] + 0.3 * (0.5 - seen[:, :1])]
)
def test_the_daily_cycle_is_no_drift_and_a_score_covers_whole_days(agent):
    score = evaluate(agent, load_scenario("daily", slot_minutes=20, capacity=0.1), precision=0.01)
    assert score.notes == ()
    assert score.steps % (512 * 72) == 0


def test_real_drift_is_still_seen():
    calls = []

    def tiring(seen):
        calls.append(0)
        return trader(seen) + 2e-4 * len(calls)

    assert "drifting" in " ".join(evaluate(tiring, HOURLY, max_steps=500_000).notes)


@pytest.mark.parametrize(("mode", "copies", "slots"), [(None, 128, 1000), ("sync", 8, 3000)])
def test_the_vector_wrapper_scores_whole_days(mode, copies, slots, truth):
    envs = gym.make_vec("WindStorage-v0", copies, mode, scenario=HOURLY, max_episode_steps=500)
    envs = VectorRegretWrapper(envs)
    seen = envs.reset(seed=0)[0]
    for _ in range(slots):
        seen = envs.step(trader(seen))[0]
    score = envs.score()
    assert (score.notes, score.steps % 24) == ((), 0)
    assert covers(score, truth)
    assert envs.gap_unit.tolist() == [truth.gap_unit] * copies


def test_the_single_wrapper_scores_whole_days(truth):
    env = RegretWrapper(gym.make("WindStorage-v0", scenario=HOURLY, max_episode_steps=-1), 10)
    seen = env.reset(seed=0)[0]
    for slot in range(5000):
        seen = env.step(trader(seen))[0]
        if slot == 30:
            with pytest.raises(ValueError, match="no whole day"):
                env.score()
    score = env.score()
    assert (score.notes, score.steps) == ((), 4990 // 24 * 24)
    assert covers(score, truth)
    assert (env.gap_unit, env.optimal_cost) == (truth.gap_unit, truth.optimal_cost)


def test_resets_at_a_high_price_do_not_pass_in_silence():
    envs = VectorRegretWrapper(gym.make_vec("WindStorage-v0", 128, scenario=HOURLY), 24)
    seen = envs.reset(seed=0)[0]
    for _ in range(800):
        seen = envs.step(trader(seen))[0]
        if (dear := seen[:, 4] > 1.1).any():
            seen = envs.reset(options={"reset_mask": dear})[0]
    assert "reset in some states" in " ".join(envs.score().notes)


def test_a_built_in_policy_finds_the_price_behind_a_users_own_entries():
    class Shown(windsched.ErrorProcess):
        features = (windsched.Feature("noise", -1, 1),)

        def step(self, rng, state):
            return rng.laplace(0, 1 / 38.22, len(state)), state

        def observe(self, state):
            return np.ones((len(state), 1))

    score = evaluate("optimal", HOURLY, error_process=Shown(), max_steps=400_000)
    assert score.gap is None
    assert score.cost == pytest.approx(solve(HOURLY).gain, abs=np.ptp(score.cost_interval))


def test_a_plain_cost_below_zero_is_scored_to_its_precision():
    score = evaluate(trader, load_scenario(HOURLY, lead_slots=2), precision=0.004)
    assert score.cost_interval[1] < 0
    assert "max_steps" not in " ".join(score.notes)
