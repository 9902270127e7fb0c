"""Regrets and scores in the user's own loop."""

import copy
import math
import pickle
from functools import cache

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode

from windsched_gym import SCENARIOS, Family, Scenario
from windsched_solvers import RegretWrapper, VectorRegretWrapper, evaluate, make_policy
from windsched_solvers.policies.runs import warm_up_slots
from windsched_solvers.scoring.batches import batch_mean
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
    return np.mean([holds(mean_of(column[:, None]), truth) for column in runs.T])


def mean_of(values):
    """The batch mean of values by time and copy."""
    return batch_mean(np.array([np.ones_like(values), values]))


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
    peer = mean_of(np.reshape(regrets[100:], (-1, 1)))
    assert np.ptp(score.cost_interval) == pytest.approx(peer.below + peer.above, rel=0.25)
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
        covered += holds(mean_of(rng.normal(size=(30, 1)) + 0.1 * rng.normal(size=(30, 40))), 0)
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


def test_a_copy_of_the_wrapper_goes_on_as_the_original_does():
    env = RegretWrapper(gym.make(ID, scenario="small"), warm_up=5)
    run(env, steer, 50)
    envs = env, copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    regrets = {tuple(each.step([0.1])[4]["regret"] for _ in range(9)) for each in envs}
    assert len(regrets) == len({each.score() for each in envs}) == 1


def pull(strength, target=0.6):
    return lambda seen: strength * (target - seen[..., :1])


@cache
def plain_costs(capacity, strength, target=0.6):
    """The 99% interval of the long-run cost of `pull`, from the bills of endless runs."""
    envs, agent = (
        gym.make_vec(ID, 512, capacity=capacity, max_episode_steps=-1),
        pull(strength, target),
    )
    warm_up = 500 + int(6000 * capacity)
    seen, total = envs.reset(seed=99)[0], 0.0
    for time in range(warm_up + 2000):
        seen, *_, info = envs.step(agent(seen))
        total += info["cost"] * (time >= warm_up) / 2000
    return total.mean() + 2.6 * total.std() / 512**0.5 * np.array([-1, 1])


EVENTS = {
    "empty": lambda seen, info: seen[..., 1] <= 0,
    "full": lambda seen, info: seen[..., 1] >= 1,
    "either": lambda seen, info: abs(seen[..., 1] - 0.5) > 0.45,
    "costly": lambda seen, info: info["cost"] > 0.02,
    "error": lambda seen, info: info["error"] < -0.09,
}


def random_loop(seed, is_benign):
    """The choices that make a loop, its score, and the truth. A benign loop is an ordinary one."""
    rng = np.random.default_rng([seed, is_benign])

    def pick(*options):
        return options[rng.integers(len(options))]

    capacity, strength = pick(0.05, 0.1, 0.25), pick(0.1, 0.3)
    rule, length, copies = pick("fixed", "random"), pick(500, 672, 10**6), pick(4, 16, 64)
    warm_up, level, target, together = None, pick(None, 0, capacity), 0.6, pick(False, True)
    if not is_benign:
        capacity, strength, target = pick(0.05, 0.25, 1.0), pick(0.01, 0.03, 0.3), pick(0.2, 0.6)
        rule, length = pick("fixed", "fixed", "random", *EVENTS), pick(60, 400, 672, 10**6)
        warm_up, level = pick(0, 20, None), pick(None, 0, capacity / 2)
    envs = gym.make_vec(ID, copies, capacity=capacity, max_episode_steps=-1)
    envs, agent = VectorRegretWrapper(envs, warm_up), pull(strength, target)
    start = {} if level is None else {"level": level}
    seen, ages = envs.reset(seed=seed, options=start)[0], np.zeros(copies)
    for _ in range(pick(2, 4) * 5600 // int(copies**0.5)):
        seen, *_, info = envs.step(agent(seen))
        ages += 1
        if rule == "random":
            ended = rng.random(1 if together else copies) < np.full(copies, 1 / length)
        else:
            ended = (ages >= length) | (rule in EVENTS and EVENTS[rule](seen, info))
        if ended.any():
            ended |= together and rule in EVENTS
            seen, ages = envs.reset(options=start | {"reset_mask": ended})[0], ages * ~ended
    choices = capacity, strength, target, rule, length, copies, warm_up, level, together
    try:
        return choices, envs.score(), plain_costs(capacity, strength, target)
    except ValueError as error:
        assert "warm-up" in str(error)  # noqa: PT017
        return choices, None, None


@pytest.mark.slow
def test_in_any_loop_the_interval_covers_plain_monte_carlo():
    scored = [each for seed in range(14) if (each := random_loop(seed, False))[1]]
    assert not [each for each in scored if not overlap(each[1].cost_interval, each[2])]
    unbounded = [score for _, score, _ in scored if score.gap_interval[1] == math.inf]
    assert 0 < len(unbounded) < len(scored)
    assert all("not the agent's long-run cost" in " ".join(each.notes) for each in unbounded)


@pytest.mark.slow
def test_ordinary_loops_get_a_tight_score_and_no_alarm():
    for choices, score, truth in (random_loop(seed, True) for seed in range(8)):
        assert overlap(score.cost_interval, truth), choices
        assert np.ptp(score.cost_interval) < 0.2 * score.cost, choices
        assert all("rough" in note for note in score.notes), choices


class Terminating(gym.Wrapper):
    def __init__(self, env, event):
        super().__init__(env)
        self.event = EVENTS[event]

    def step(self, action):
        seen, reward, _, truncated, info = self.env.step(action)
        return seen, reward, bool(self.event(seen, info)), truncated, info


@pytest.mark.parametrize(
    ("event", "kind", "mode"),
    [
        ("empty", "sync", AutoresetMode.NEXT_STEP),
        ("error", "sync", AutoresetMode.SAME_STEP),  # which no state before the reset foretells
        ("costly", "async", AutoresetMode.SAME_STEP),
    ],
)
def test_a_wrapper_that_terminates_on_an_event_is_noticed(event, kind, mode):
    wrappers = [lambda env: Terminating(env, event)]
    envs = gym.make_vec(ID, 2, kind, {"autoreset_mode": mode}, wrappers, scenario="small")
    run(envs := VectorRegretWrapper(envs, warm_up=5), steer, 700)
    envs.close()
    assert "reset in some states more often" in envs.score().notes[0]
    assert overlap(envs.score().cost_interval, plain_costs(0.05, 0.15))


def test_rare_resets_on_an_event_only_widen_the_interval():
    env = RegretWrapper(gym.make(ID, scenario="small", max_episode_steps=-1))
    seen = env.reset(seed=0)[0]
    for _ in range(30_000):
        seen, *_, info = env.step(steer(seen))
        if info["cost"] > 0.08:
            seen = env.reset()[0]
    score = env.score()
    assert "widened" in score.notes[0]
    assert overlap(score.cost_interval, plain_costs(0.05, 0.15))
    assert np.ptp(score.cost_interval) < 0.1 * score.cost


STORES = Family("paper", {"capacity": (0.04, 0.25)})


def family_score(episodes, warm_up=None):
    """The score of episodes that are each a capacity and a length, and each system's mean gap."""
    env = gym.make("WindStorageFamily-v0", family=STORES, max_episode_steps=-1)
    env, gaps = RegretWrapper(env, warm_up), {}
    for seed, (capacity, length) in enumerate(episodes):
        seen = env.reset(seed=seed, options={"scenario": Scenario(capacity=capacity)})[0]
        for _ in range(length):
            seen, *_, info = env.step(steer(seen))
            gaps.setdefault(capacity, []).append(info["regret"])
        gaps[capacity][-length:] = np.divide(gaps[capacity][-length:], env.optimal_cost)[warm_up:]
    return env.score(), [np.mean(each) for each in gaps.values()]


def test_each_system_counts_equally_whatever_its_steps():
    score, gaps = family_score([(0.05, 672)] * 12 + [(0.25, 3000)], warm_up=200)
    assert (score.gap, len(score.notes)) == (pytest.approx(np.mean(gaps)), 1)
    costs = [
        plain_costs(each, 0.15) / reference(Scenario(capacity=each)).gain for each in (0.05, 0.25)
    ]
    assert overlap(score.gap_interval, np.mean(costs, axis=0) - 1)


def test_systems_that_cannot_be_scored_are_counted_and_do_not_select_the_others():
    score, _ = family_score([(0.05, 300), (0.25, 300)] * 5)
    assert "1 of the 2 systems could not be scored" in score.notes[-1]
    assert score.gap_interval[1] == math.inf
    whole = [(capacity, 672) for capacity in (0.06, 0.1, 0.14, 0.18, 0.22)]
    score, _ = family_score([*whole, (0.05, 300), (0.25, 300)])
    assert "2 of the 7 systems could not be scored" in score.notes[-1]
    assert score.gap == family_score(whole)[0].gap < score.gap_interval[1] < math.inf


def test_systems_in_order_of_size_are_not_taken_for_an_agent_that_learns():
    score, _ = family_score([(capacity, 672) for capacity in np.geomspace(0.04, 0.25, 12).tolist()])
    assert all("several systems" in note or "rough" in note for note in score.notes)
