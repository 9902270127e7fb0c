"""A price that varies, in every form of the environment."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from scipy import stats

from synthetic import wind_mw
from windsched_gym import SCENARIOS, ErrorProcess, Family, Feature, Scenario, load_scenario
from windsched_gym.envs.sb3 import WindStorageVecEnv
from windsched_gym.lanes import LanePrices
from windsched_gym.processes.prices import Prices

PRICES = {"price_swing": 0.3, "price_spread": 0.4, "price_persistence": 0.9}
ACTIONS = np.random.default_rng(0).uniform(-1, 1, (600, 3, 1)).astype(np.float32)
FAMILY = Family(
    "market",
    {"price_swing": (0, 0.5), "price_spread": (0.1, 0.6), "price_persistence": (0, 0.99)},
    hidden=["price_persistence"],
)


class Gusts(ErrorProcess):
    features = (Feature("gust", -9, 9),)

    def step(self, rng, state):
        return 0.01 * state, rng.normal(size=len(state))

    def observe(self, state):
        return state[:, None]


FORMS = {
    "market": ("WindStorage-v0", {"scenario": "market"}),
    "everything": ("WindStorage-v0", {"scenario": "volatile", "lead_slots": 3, **PRICES}),
    "odd slots": ("WindStorage-v0", {"slot_minutes": 7, "price_spread": 0.3}),
    "own errors": ("WindStorage-v0", {"error_process": Gusts(), **PRICES}),
    "replay": ("WindStorageReplay-v0", {"data": wind_mw(3000), **PRICES}),
    "family": ("WindStorageFamily-v0", {"family": FAMILY}),
}


def daily_cycle(hours):
    return np.cos(2 * np.pi * (hours - 22) / 24) + np.cos(4 * np.pi * (hours - 7.5) / 24)


def hours_in(seen):
    return np.arctan2(seen[..., 5], seen[..., 6]) * 12 / np.pi % 24


def test_prices_follow_their_law():
    envs = gym.make_vec("WindStorage-v0", 4000, **PRICES)
    seen = np.array([envs.reset(seed=0)[0], *(envs.step(np.zeros((4000, 1)))[0] for _ in range(9))])
    hours = hours_in(seen.astype(float))
    assert np.diff(hours, axis=0) % 24 == pytest.approx(np.full((9, 4000), 0.25), abs=1e-5)
    assert stats.chisquare(np.bincount(np.rint(4 * hours[0]).astype(int) % 96)).pvalue > 0.01
    deviations = seen[..., 4] - 0.3 * daily_cycle(hours)
    fresh = (deviations[1:] - 0.9 * deviations[:-1]) / np.sqrt(1 - 0.81)
    for sample in deviations[0], deviations[-1], fresh.ravel():
        assert stats.kstest(sample / 0.4, "norm").pvalue > 0.01


@pytest.mark.parametrize("name", sorted(FORMS.keys() - {"family"}))
def test_a_seed_gives_the_same_errors_and_the_trade_is_billed_at_the_price_that_was_seen(name):
    env_id, options = FORMS[name]
    env = gym.make(env_id, max_episode_steps=280, **options)
    peer = gym.make(env_id, max_episode_steps=280, **options | dict.fromkeys(PRICES, 0))
    scenario, layout = env.unwrapped.scenario, env.unwrapped.layout
    assert layout.names == [*peer.unwrapped.layout.names, "price", "day_sin", "day_cos"]
    seen, _ = env.reset(seed=3)
    peer.reset(seed=3)
    for action in ACTIONS[:, 0]:
        trade = seen[layout.position("price")] * scenario.slot_hours * 0.16 * action[0]
        (seen, reward, _, ended, info), (plain, *_, expected) = env.step(action), peer.step(action)
        assert seen in env.observation_space
        assert (seen[:-3] == plain).all()
        assert info["trade"] == pytest.approx(trade, abs=1e-8)
        assert info == expected | {"trade": info["trade"], "cost": expected["cost"] + info["trade"]}
        assert (reward, expected["trade"]) == pytest.approx((-info["cost"] / scenario.cost_unit, 0))
        if ended:
            seen, _ = env.reset()
            peer.reset()


def test_many_copies_meet_the_same_errors_with_and_without_prices():
    def errors(**prices):
        envs = gym.make_vec("WindStorage-v0", 3, max_episode_steps=7, **prices)
        envs.reset(seed=1)
        return [envs.step(actions)[4]["error"].tolist() for actions in ACTIONS[:30]]

    assert errors(**PRICES) == errors()


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("name", sorted(FORMS.keys() - {"replay"}))
def test_each_copy_repeats_the_single_environment(name, mode):
    env_id, options = FORMS[name]
    options = options | {"max_episode_steps": 260}
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, **options)
    peer = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, **options)

    def both(call):
        for mine, expected in zip(call(native)[:-1], call(peer)[:-1], strict=True):
            np.testing.assert_allclose(mine, expected, atol=1e-6)

    both(lambda env: env.reset(seed=[4, 9, 5]))
    for slot, actions in enumerate(ACTIONS[:290]):
        both(lambda env, actions=actions: env.step(actions))
        if slot == 7:
            both(lambda env: env.reset(options={"reset_mask": np.array([False, True, False])}))


def test_each_copy_of_a_family_has_its_own_prices():
    envs = gym.make_vec("WindStorageFamily-v0", 20, family=FAMILY, max_episode_steps=-1)
    envs.reset(seed=0)
    seen = np.array([envs.step(np.zeros((20, 1)))[0] for _ in range(3000)], float)
    swing, spread, kept = np.array(
        [(s.price_swing, s.price_spread, s.price_persistence) for s in envs.scenarios]
    ).T
    scores = (seen[..., 4] - swing * daily_cycle(hours_in(seen))) / spread
    fresh = (scores[1:] - kept * scores[:-1]) / np.sqrt(1 - kept**2)
    assert fresh.std(axis=0) == pytest.approx(np.ones(20), abs=0.05)


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_copy_with_a_new_generator_does_not_know_the_coming_prices(make):
    env = make("WindStorage-v0", scenario="market").unwrapped
    action = np.zeros(env.action_space.shape)
    env.reset(seed=0)
    now = env.step(action)[0]
    twin, other = copy.deepcopy(env), copy.deepcopy(env)
    other.np_random = np.random.default_rng(1)
    own, same, new = (np.ravel(each.step(action)[0]) for each in (env, twin, other))
    assert own[4] == same[4] != new[4] != np.ravel(now)[4]
    assert (own[5:] == new[5:]).all()


@pytest.mark.parametrize("env_id", ["WindStorage-v0", "WindStorageDiscrete-v0"])
@pytest.mark.parametrize("scenario", ["daily", "market"])
def test_the_checkers_pass(env_id, scenario):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    check_env(gym.make(env_id, scenario=scenario).unwrapped, skip_render_check=True)
    check_for_sb3(gym.make(env_id, scenario=scenario))


def test_the_adapter_gives_the_trade():
    envs = WindStorageVecEnv(2, "market", discrete=True)
    seen = envs.reset()
    infos = envs.step(np.array([0, 32]))[3]
    assert [info["trade"] for info in infos] == pytest.approx(seen[:, 4] * [-0.04, 0.04], rel=1e-5)


def test_the_rendering_shows_the_price():
    env = gym.make("WindStorage-v0", scenario="market", render_mode="ansi")
    env.reset(seed=0)
    seen = env.step([0.0])[0].astype(float)
    hour, minute = divmod(round(60 * hours_in(seen)) % 1440, 60)
    assert env.render().endswith(f"price {1 + seen[4]:.2f} at {hour:02d}:{minute:02d}")
    (env := gym.make("WindStorage-v0", scenario="market", render_mode="rgb_array")).reset(seed=0)
    for action in ACTIONS[:20, 0]:
        env.step(action)
    assert (env.render() == [0x00, 0x9E, 0x73]).all(axis=2).any()


def test_prices_can_be_changed_but_not_added_or_removed():
    env = gym.make("WindStorage-v0", scenario="daily").unwrapped
    env.reset(seed=0)
    env.scenario = "market"
    assert env.step([0.0])[0] in env.observation_space
    for wrong in "paper", {"price_spread": 5}:
        with pytest.raises(ValueError, match="changes the observation space"):
            env.scenario = wrong
    with pytest.raises(ValueError, match=r"low end.*both 0"):
        Family("paper", {"price_swing": (0, 0.3)})


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"price_swing": 0.1, "slot_minutes": 7}, "slot_minutes must divide a day"),
        ({"price_swing": 0.1, "slot_minutes": 2880}, "slot_minutes must divide a day"),
        ({"price_swing": -0.1}, "price_swing"),
        ({"price_spread": -0.1}, "price_spread"),
        ({"price_persistence": 1}, "price_persistence"),
    ],
)
def test_bad_prices_are_refused(fields, cause):
    with pytest.raises(ValueError, match=cause):
        Scenario(**fields)


def test_a_scenario_file_keeps_its_prices(tmp_path):
    (tmp_path / "own.toml").write_text(SCENARIOS["market"].to_toml())
    assert load_scenario(tmp_path / "own.toml") == SCENARIOS["market"]


@pytest.mark.parametrize("minutes", [15, 20, 7.2, 1440])
def test_the_compiled_step_of_prices_repeats_the_plain_one(minutes):
    scenario, found = load_scenario("market", slot_minutes=minutes), []
    for process in Prices(scenario), LanePrices(scenario):
        rng = np.random.default_rng(0)
        state = process.start(rng, 5)
        found.append([np.c_[process.step(rng, state)] for _ in range(450)])
    assert np.array(found[0]) == pytest.approx(np.array(found[1]), abs=1e-12)
