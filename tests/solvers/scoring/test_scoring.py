import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from scipy import signal, stats

from windsched_gym import Scenario
from windsched_solvers import evaluate, make_policy, simulate
from windsched_solvers.policies.draws import draw_laplace, seed_streams
from windsched_solvers.scoring import evaluation
from windsched_solvers.scoring.replay import block_bootstrap
from windsched_solvers.solving.reference import Reference, reference

NO_RAMP = Scenario(charge_limit=1e6, discharge_limit=1e6, capacity=0.05)


def zero_offset_closed_form(scenario):
    """PL, PG, mean reserve and cost without a ramp limit, after Su and El Gamal."""
    rate = 1 / scenario.cost_unit
    eta_1, eta_2 = scenario.charge_efficiency, scenario.discharge_efficiency
    decay = np.exp(-rate * (1 / eta_1 - eta_2) / 2 * scenario.capacity)
    reserve = (1 - eta_1 * eta_2) / (2 * (1 - eta_1 * eta_2 * decay))
    return reserve * decay, reserve, reserve / rate, (1 + scenario.reserve_weight) * reserve / rate


@pytest.mark.parametrize("conditional", [False, True])
def test_the_zero_policy_matches_the_closed_form(conditional):
    scenario = Scenario(charge_limit=1e6, discharge_limit=1e6)
    discard, reserve, energy, cost = zero_offset_closed_form(scenario)
    assert (reserve, discard, energy) == pytest.approx(
        (0.09638163, 0.00170571, 6.3043973e-4), rel=3e-6
    )
    run = simulate(make_policy("zero"), scenario, 1e8, conditional=conditional)
    assert abs(run.discard_probability - discard) < 4 * run.discard_probability_error < discard / 20
    assert abs(run.reserve_probability - reserve) < 4 * run.reserve_probability_error < reserve / 90
    assert abs(run.cost - cost) < 4 * run.cost_error
    assert run.reserve == pytest.approx(energy, rel=0.01)


@pytest.mark.slow
def test_intervals_cover_the_closed_form_as_often_as_they_claim():
    cost, zero = zero_offset_closed_form(NO_RAMP)[3], make_policy("zero")
    scores = [evaluate(zero, NO_RAMP, seed, max_steps=1) for seed in range(30)]
    assert sum(s.cost_interval[0] < cost < s.cost_interval[1] for s in scores) >= 25
    spread = np.std([s.cost for s in scores]) * 2 * 1.96
    assert np.mean([np.ptp(s.cost_interval) for s in scores]) == pytest.approx(spread, rel=0.4)


class Recurrent:
    """The optimal policy, smoothed over time, with noise on top."""

    def __init__(self, scenario):
        self.policy, self.rng, self.starts = (
            make_policy("optimal", scenario),
            np.random.default_rng(0),
            [],
        )

    def predict(self, observations, state=None, episode_start=None, deterministic=True):
        self.starts.append(episode_start.all())
        memory = (self.policy.predict(observations)[0] + (0 if state is None else state)) / 2
        return memory + self.rng.normal(0, 0.1, memory.shape), memory


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["small", "correlated"])
def test_a_stochastic_recurrent_agent_scores_its_plain_average(scenario):
    agent = Recurrent(scenario)
    score = evaluate(agent, scenario, max_steps=500_000)
    assert agent.starts[0]
    assert not any(agent.starts[1:])
    env = gym.make_vec("WindStorage-v0", 4096, scenario=scenario, max_episode_steps=2000)
    seen, state, total = env.reset(seed=1)[0], None, 0
    for slot in range(1300):
        action, state = agent.predict(seen, state, np.zeros(1, bool))
        seen, *_, info = env.step(action)
        total += info["cost"] * (slot >= 300) / 1000
    assert abs(total.mean() - score.cost) < 4 * stats.sem(total) + np.ptp(score.cost_interval)
    assert score.gap > 0.1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "shift"), [("paper", 0.04), ("small", 0.03), ("correlated", 0.035)]
)
def test_near_the_optimum_the_interval_is_under_a_tenth_of_a_point(scenario, shift):
    optimal = make_policy("optimal", scenario)
    score = evaluate(lambda seen: optimal.predict(seen)[0] + shift, scenario)
    assert 0.005 < score.gap < 0.03
    assert score.gap_interval[0] < score.gap < score.gap_interval[1] < score.gap_interval[0] + 0.001


def test_the_seed_decides_the_score():
    policy = make_policy("paper", "small")
    costs = [evaluate(policy, "small", seed, max_steps=1).cost for seed in (0, 0, 1)]
    as_function = evaluate(lambda seen: policy.predict(seen)[0][:, 0], "small", max_steps=1).cost
    assert as_function == costs[0] == costs[1] != costs[2]


def test_a_gap_is_never_clipped_at_zero(monkeypatch):
    true = reference(Scenario()).estimate
    too_high = Reference(true._replace(gain=1.01 * true.gain))
    monkeypatch.setattr(evaluation, "reference", lambda _: too_high)
    assert evaluate(make_policy("optimal"), "paper").gap == pytest.approx(1 / 1.01 - 1, abs=2e-4)


@pytest.mark.parametrize(
    ("agent", "cause"),
    [
        (lambda seen: seen[:, :1] * np.nan, "NaN"),
        (lambda seen: seen[:, :2], r"shape \(512, 1\).*\(512, 2\)"),
        (lambda seen: 0.0, "shape"),
        (lambda seen: None, "numbers"),
    ],
)
def test_a_faulty_agent_is_named_as_such(agent, cause):
    with pytest.raises(ValueError, match=f"agent.*{cause}"):
        evaluate(agent, "small")


def test_only_tables_can_be_simulated():
    with pytest.raises(TypeError, match="evaluate"):
        simulate(lambda seen: 0, "paper", 10)
    with pytest.raises(ValueError, match="steps"):
        simulate(make_policy("zero"), "paper", 0)


def test_a_simulation_ignores_the_number_of_threads():
    policy = make_policy("optimal", "small")
    runs = [simulate(policy, "small", 3_000_001, 5, threads=n) for n in (1, 2, 7)]
    assert runs[0] == runs[1] == runs[2] != simulate(policy, "small", 3_000_001, 6)


@pytest.mark.parametrize("steps", [1, 63, 1000, 1_300_001])
def test_a_simulation_counts_exactly_the_steps_asked_for(steps):
    run = simulate(make_policy("zero"), {"capacity": 0}, steps)
    assert run.discard_probability + run.reserve_probability == pytest.approx(1, abs=1e-12)


def test_a_longer_simulation_takes_no_more_memory():
    policy = make_policy("zero")
    simulate(policy, "small", 10)
    tracemalloc.start()
    simulate(policy, "small", 5e7)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6


@pytest.mark.parametrize("mass", [1.0, 0.6])
def test_lane_streams_are_numpys_sfc64_through_the_laplace_quantile(mass):
    streams = seed_streams(np.random.SeedSequence(0), 64)
    peer = np.random.SFC64()
    peer.state = peer.state | {"state": {"state": streams[:, 17].copy()}}
    draws = np.empty((2000, 64))
    for row in draws:
        draw_laplace(streams, 0.5, mass, row)
    uniform = ((peer.random_raw(2000) >> 12) + 0.5) / 2**52
    expected = stats.laplace.ppf(0.5 + mass * (uniform - 0.5), scale=0.5)
    assert draws[:, 17] == pytest.approx(expected, abs=1e-12)
    assert abs(np.corrcoef(draws.T) - np.eye(64)).max() < 0.11


def test_evaluate_reads_a_scenarios_file_once(tmp_path, monkeypatch):
    import windsched
    from windsched_gym import scenario as module

    (path := tmp_path / "own.toml").write_text("capacity = 0.05")
    calls, read = [], module.read_scenario_file
    monkeypatch.setattr(module, "read_scenario_file", lambda path: calls.append(path) or read(path))
    assert windsched.evaluate("mpc", path, max_steps=1).scenario_name == "small"
    assert calls == [path]


@pytest.mark.slow
def test_the_block_bootstrap_allows_for_dependence():
    rng = np.random.default_rng(0)
    values = signal.lfilter([1], [1, -0.9], rng.normal(size=100_000))
    true_width = 2 * 1.96 * 10 / np.sqrt(values.size)
    assert np.ptp(block_bootstrap(values, 672, rng)) == pytest.approx(true_width, rel=0.15)
    assert np.ptp(block_bootstrap(values[:2000], 1, rng)) < true_width * 50**0.5 / 3
