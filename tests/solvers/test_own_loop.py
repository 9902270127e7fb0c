"""Regrets and scores in the user's own loop."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode

from windsched_gym import SCENARIOS, Scenario
from windsched_solvers import RegretWrapper, VectorRegretWrapper, evaluate, make_policy
from windsched_solvers.policies.runs import warm_up_slots
from windsched_solvers.scoring.batches import BatchMeans
from windsched_solvers.scoring.evaluation import LANES, Rollout
from windsched_solvers.solving.reference import reference

pytestmark = pytest.mark.slow

ID = "WindStorage-v0"
NO_RAMP = Scenario(charge_limit=1e6, discharge_limit=1e6, capacity=0.05)
SCORED = 672 - warm_up_slots(SCENARIOS["small"])


def zero_offset_cost(scenario):
    """The closed form without a ramp limit, after Su and El Gamal."""
    rate = 1 / scenario.cost_unit
    into, out_of = scenario.charge_efficiency, scenario.discharge_efficiency
    decay = np.exp(-rate * (1 / into - out_of) / 2 * scenario.capacity)
    reserve = (1 - into * out_of) / (2 * (1 - into * out_of * decay))
    return (1 + scenario.reserve_weight) * reserve / rate


def steer(seen):
    return 0.15 * (0.6 - seen[..., :1])


def run(env, act, steps, seed=0):
    """The `info` of each step of a single or a vector environment."""
    seen, infos = env.reset(seed=seed)[0], []
    for _ in range(steps):
        seen, _, _, truncated, info = env.step(act(seen))
        infos.append(info)
        if truncated is True:
            seen = env.reset()[0]
    return infos


def holds(mean, truth):
    return mean.value - mean.below < truth < mean.value + mean.above


def coverage(runs, truth):
    """How often the interval of one run, a column of `runs`, holds the truth."""
    tallies = [BatchMeans(1, 1) for _ in runs.T]
    for tally, column in zip(tallies, runs.T, strict=True):
        for value in column:
            tally.add(np.zeros(1, int), np.array([[value]]))
    return np.mean([holds(tally.mean(0), truth) for tally in tallies])


def overlap(first, second):
    return max(first[0], second[0]) < min(first[1], second[1])


@pytest.mark.parametrize("env_id", [ID, "WindStorageDiscrete-v0"])
def test_one_long_run_scores_the_closed_form_from_its_regrets(env_id):
    env = RegretWrapper(gym.make(env_id, scenario=NO_RAMP, max_episode_steps=-1), warm_up=100)
    action = 16 if "Discrete" in env_id else [0]
    regrets = [info["regret"] for info in run(env, lambda _: action, 3000)]
    score = env.score()
    assert (score.scenario, score.steps, score.notes) == (NO_RAMP, 2900, ())
    assert score.cost == pytest.approx(env.optimal_cost + np.mean(regrets[100:]))
    assert score.cost_interval[0] < zero_offset_cost(NO_RAMP) < score.cost_interval[1]
    peer = BatchMeans(1, 1)
    for regret in regrets[100:]:
        peer.add(np.zeros(1, int), np.array([[regret]]))
    assert np.ptp(score.cost_interval) == pytest.approx(peer.mean(0).below + peer.mean(0).above)
    with pytest.warns(UserWarning, match="different from the unwrapped"):
        check_env(env, skip_render_check=True)


def test_the_interval_of_one_long_run_covers_95_percent():
    """Each of 512 real runs of 3,072 slots is scored alone, fed in sums of 64 to save time."""
    optimum, rollout = reference(NO_RAMP), Rollout(make_policy("zero", NO_RAMP), NO_RAMP, 0)
    steps = (rollout.advance(64) for _ in range(48))
    means = np.array([optimum.regret(*each[:2]).reshape(64, LANES).mean(axis=0) for each in steps])
    assert 0.95 <= coverage(means, zero_offset_cost(NO_RAMP) - optimum.gain) < 0.99


def test_the_interval_allows_for_rare_costly_bursts():
    runs = np.random.default_rng(0).lognormal(0, 1.5, (48, 300))
    assert coverage(runs, np.exp(1.5**2 / 2)) > 0.93  # Student's alone covers 85%


def test_copies_that_share_their_luck_are_not_taken_as_independent():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(100):
        tally = BatchMeans(1, 40)
        for shared in rng.normal(size=30):
            tally.add(np.arange(40), shared + 0.1 * rng.normal(size=(1, 40)))
        covered += holds(tally.mean(0), 0)
    assert covered >= 90


class Smoothing(gym.Wrapper):
    """Commits the running mean of the agent's actions."""

    def reset(self, **options):
        self.mean = 0.0
        return super().reset(**options)

    def step(self, action):
        self.mean = (self.mean + action) / 2
        return super().step(self.mean)


class Smoothed:
    def predict(self, seen, state):
        mean = ((0 if state is None else state) + steer(seen)) / 2
        return mean, mean


def test_a_wrapper_with_a_step_and_a_memory_scores_as_the_same_rule_does():
    meter = RegretWrapper(gym.make(ID, scenario="small"))
    run(Smoothing(meter), lambda _: np.ones(1), 500)
    meter.clear()
    run(Smoothing(meter), steer, 10 * 672)
    score, truth = meter.score(), evaluate(Smoothed(), "small", max_steps=1)
    assert (score.scenario_name, score.steps, score.notes) == ("small", 10 * SCORED, ())
    assert overlap(score.gap_interval, truth.gap_interval)
    assert np.ptp(score.gap_interval) < 0.3 * truth.gap


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("kind", ["native", "sync"])
def test_a_vector_has_the_single_regrets_and_leaves_out_resets(mode, kind):
    options = {"scenario": "correlated", "max_episode_steps": 10}
    if kind == "native":
        envs = gym.make_vec(ID, 2, autoreset_mode=mode, **options)
    else:
        envs = gym.make_vec(ID, 2, "sync", {"autoreset_mode": mode}, **options)
    envs, is_next = VectorRegretWrapper(envs, warm_up=3), mode is AutoresetMode.NEXT_STEP
    infos = run(envs, steer, 3 * (10 + is_next), seed=[5, 6])
    single = [each["regret"] for each in run(RegretWrapper(gym.make(ID, **options)), steer, 30, 6)]
    expected = np.reshape(single, (3, 10))[:, : 9 + is_next].ravel()
    assert [info["regret"][1] for info in infos if info["_regret"][1]] == pytest.approx(expected)
    assert envs.score().steps == 2 * 3 * (6 + is_next)
    assert envs.optimal_cost.tolist() == [reference(SCENARIOS["correlated"]).gain] * 2


def test_the_adapter_scores_in_stable_baselines3s_loop():
    from windsched_gym.envs.sb3 import WindStorageVecEnv

    envs = WindStorageVecEnv(64, "small", step_info=False)
    envs.env = meter = VectorRegretWrapper(envs.env)
    envs.seed(0)
    seen = envs.reset()
    for _ in range(700):
        seen = envs.step(steer(seen))[0]
    assert meter.score().steps == 64 * SCORED
    assert overlap(meter.score().gap_interval, evaluate(steer, "small", max_steps=1).gap_interval)


def test_an_agent_that_changes_or_has_not_settled_gets_a_note():
    def notes(offset, limit):
        envs = gym.make_vec(ID, 64, scenario="small", max_episode_steps=limit)
        envs, clock = VectorRegretWrapper(envs, warm_up=20), iter(range(999))
        run(envs, lambda seen: steer(seen) + offset(next(clock)), 400)
        return " ".join(envs.score().notes)

    assert not notes(lambda _: 0, 49)
    assert "clear()" in notes(lambda time: 0.2 * (time < 200), -1)
    assert "warm_up" in notes(lambda time: 0.3 * (time % 50 < 28), 49)


def test_steps_in_several_systems_give_the_mean_of_their_gaps():
    envs = gym.vector.SyncVectorEnv(
        [lambda n=n: gym.make(ID, scenario=n) for n in ("small", "paper")]
    )
    envs = VectorRegretWrapper(envs, warm_up=0)
    shares = [info["regret"] / envs.optimal_cost for info in run(envs, steer, 50)]
    assert (envs.score().gap, envs.score().scenario) == (pytest.approx(np.mean(shares)), None)


def test_nothing_to_score_says_why():
    def refusal(env, steps):
        run(env, lambda _: np.zeros(1), steps)
        with pytest.raises(ValueError, match="steps") as error:
            env.score()
        return str(error.value)

    assert "no steps have passed" in refusal(RegretWrapper(gym.make(ID)), 0)
    assert "warm_up=" in refusal(RegretWrapper(gym.make(ID, max_episode_steps=20)), 50)
    skipping = gym.wrappers.MaxAndSkipObservation(gym.make(ID), 2)
    assert "innermost" in refusal(RegretWrapper(skipping, warm_up=0), 50)
    for wrong in gym.make(ID), gym.make_vec("CartPole-v1", 2, "sync"):
        with pytest.raises(TypeError, match="VectorRegretWrapper takes"):
            VectorRegretWrapper(wrong)


def test_the_optimal_policy_has_almost_no_regret_in_any_step():
    env = RegretWrapper(gym.make(ID, scenario="correlated"))
    policy = make_policy("optimal", "correlated")
    regrets = [info["regret"] for info in run(env, lambda seen: policy.predict(seen)[0], 600)]
    assert np.mean(np.abs(regrets)) < 0.005 * env.optimal_cost
