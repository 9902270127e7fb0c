"""Families of systems, and their environments."""

import copy
import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from scipy import stats

from harness import ROOT
from windsched_gym import FAMILIES, SCENARIOS, Family, load_family, load_scenario, load_setting
from windsched_gym.envs.sb3 import WindStorageVecEnv
from windsched_gym.family import RANGED_FIELDS

ID, MIXED = "WindStorageFamily-v0", FAMILIES["mixed"]
BURSTS = Family(
    "volatile",
    {"volatility_response": (0.05, 0.18), "capacity": (0, 0.3), "error_correlation": (-0.5, 0.5)},
    hidden=["capacity"],
)
CUT = Family({"lead_slots": 4}, {"error_bound": (0.02, 0.2, "log"), "error_rate": (20, 40)})
ACTIONS = np.random.default_rng(0).uniform(-1, 1, (300, 3, 1)).astype(np.float32)


@pytest.mark.parametrize(
    ("base", "ranges", "hidden", "cause"),
    [
        ("paper", {"charge_efficiency": (0.5, 1.1)}, [], "high end.*charge_efficiency"),
        ("paper", {"capacity": (-1, 1)}, [], "low end.*capacity"),
        ("paper", {"capacity": (0, 1, "log")}, [], "capacity.*above 0"),
        ("paper", {"capacity": (0.5, 0.5)}, [], "high end of capacity"),
        ("paper", {"capacity": (0, float("inf"))}, [], "high end of capacity"),
        ("paper", {"capacity": 0.5}, [], "range of capacity"),
        ("paper", {"capacity": (1, 2, "ln")}, [], "scale of capacity"),
        ("paper", {"capcity": (1, 2)}, [], "did you mean 'capacity'"),
        ("paper", {"max_offset": (0.1, 0.2)}, [], "max_offset cannot"),
        ("paper", {"slot_minutes": (5, 15)}, [], "slot_minutes cannot"),
        ("paper", {"lead_slots": (1, 3)}, [], "lead_slots cannot"),
        ("paper", {"volatility_response": (0.1, 0.2)}, [], "volatility_response.*shows"),
        ("volatile", {"volatility_response": (0, 0.1)}, [], "volatility_response.*shows"),
        ("volatile", {"volatility_response": (0.1, 0.3)}, [], "volatility_response \\+"),
        ("volatile", {"error_bound": (0.1, 0.3)}, [], "error_bound"),
        ("paper", {"capacity": (1, 2)}, ["error_rate"], "hidden field 'error_rate'"),
        ("paper", {}, [], "ranges"),
    ],
)
def test_a_bad_range_is_refused_with_its_field(base, ranges, hidden, cause):
    with pytest.raises(ValueError, match=cause):
        Family(base, ranges, hidden)


def test_a_family_comes_from_a_file_a_dict_or_a_name(tmp_path):
    ranges = {"capacity": (0.05, 0.5, "log"), "error_correlation": (0, 0.8)}
    path = ROOT / "examples" / "family.toml"
    assert load_family(path) == Family("paper", ranges, ["error_correlation"])
    for family in MIXED, BURSTS, CUT:
        assert load_family(json.loads(json.dumps(family.to_dict()))) == family
        assert hash(pickle.loads(pickle.dumps(family))) == hash(family)
    (tmp_path / "base.toml").write_text("reserve_weight = 7")
    text = path.read_text().replace('"paper"', '"base.toml"')
    (tmp_path / "own.toml").write_text(text.replace("\n", "\r\n"), "utf-16")
    assert load_family(tmp_path / "own.toml").base.reserve_weight == 7
    for old, new, cause in [("= 1\n", "= 99\n", "upgrade"), ("hidden", "hiden", "own.toml.*hiden")]:
        (tmp_path / "own.toml").write_text(text.replace(old, new))
        with pytest.raises(ValueError, match=cause):
            load_family(tmp_path / "own.toml")
    for given in path, MIXED:
        with pytest.raises(ValueError, match="is a family"):
            load_scenario(given)


def test_draws_are_even_on_their_scale_and_the_context_says_where():
    envs = gym.make_vec(ID, 2000)
    seen = envs.reset(seed=0)[0]
    capacity, efficiency = np.array([(s.capacity, s.charge_efficiency) for s in envs.scenarios]).T
    places = np.log(capacity / 0.04) / np.log(0.5 / 0.04), (efficiency - 0.7) / 0.27
    for column, place in zip((4, 7), places, strict=True):
        assert seen[:, column] == pytest.approx(2 * place - 1, abs=1e-6)
        assert stats.kstest(place, "uniform").pvalue > 0.01
    assert abs(np.corrcoef(seen[:, 4:].T) - np.eye(8)).max() < 0.1


def test_held_out_systems_are_fixed_evenly_spread_and_nested():
    systems = MIXED.held_out()
    contexts = np.array([MIXED.context(system) for system in systems])
    assert (np.arange(32) == np.sort(((contexts + 1) * 16).astype(int), axis=0).T).all()
    assert MIXED.held_out(50)[:32] == systems
    assert (systems[0].capacity, systems[31].error_rate) == pytest.approx((0.410962, 39.11561))
    assert not any(map(MIXED.differences, systems))


def test_outside_systems_leave_one_range_at_a_time():
    contexts = np.array([MIXED.context(system) for system in MIXED.outside()])
    assert ((abs(contexts) > 1e-9).sum(axis=1) == 1).all()
    assert contexts.min(axis=0) == pytest.approx([-1.5] * 8)
    assert contexts.max(axis=0) == pytest.approx([1.5, 1.5, 1.5, 1.1, 1.1, 1.5, 1.5, 1.25])


@pytest.mark.parametrize("family", [MIXED, BURSTS, CUT])
def test_an_episode_on_a_chosen_system_repeats_the_plain_environment(family):
    system = family.sample(np.random.default_rng(1))
    env, peer = gym.make(ID, family=family), gym.make("WindStorage-v0", scenario=system)
    env.reset(seed=9)
    pairs = [(env.reset(seed=3, options={"scenario": system}), peer.reset(seed=3))]
    pairs += [(env.step(action), peer.step(action)) for action in ACTIONS[:, 0]]
    for (seen, *rest), (plain, *expected) in pairs:
        assert (seen == np.r_[plain, family.context(system)].astype(np.float32)).all()
        assert rest == expected
        assert seen in env.observation_space
    assert env.unwrapped.scenario == system


@pytest.mark.parametrize("family", [MIXED, BURSTS, CUT])
def test_one_copy_on_the_shared_generator_repeats_the_single_environment(family):
    env, envs = gym.make(ID, family=family), gym.make_vec(ID, 1, family=family)
    assert envs.reset(seed=4)[0][0] == pytest.approx(env.reset(seed=4)[0])
    for action in ACTIONS[:, :1]:
        (seen, rewards, *_), (expected, reward, *_) = envs.step(action), env.step(action[0])
        assert [*seen[0], *rewards] == pytest.approx([*expected, reward], abs=1e-6)


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("family", [MIXED, BURSTS, CUT])
def test_each_copy_repeats_the_single_environment_across_resets(mode, family):
    options = {"family": family, "max_episode_steps": 5}
    native = gym.make_vec(ID, 3, autoreset_mode=mode, **options)
    peer = gym.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, **options)
    systems = set()

    def both(call):
        for mine, expected in zip(call(native)[:-1], call(peer)[:-1], strict=True):
            assert mine == pytest.approx(expected, abs=1e-6)
        assert native.get_attr("scenario") == peer.get_attr("scenario")
        systems.update(native.scenarios)

    both(lambda env: env.reset(seed=[4, 9, 5]))
    for slot, actions in enumerate(ACTIONS[:30]):
        both(lambda env, a=actions: env.step(a))
        if slot == 7:
            chosen = {"reset_mask": np.array([False, True, False]), "scenario": family.middle}
            both(lambda env, chosen=chosen: env.reset(options=dict(chosen)))
    assert len(systems) >= 15


def test_copies_keep_their_own_laws_through_partial_resets():
    family = Family("paper", {"error_rate": (10, 1000, "log")})
    envs = gym.make_vec(ID, 50, family=family, max_episode_steps=200)
    envs.reset(seed=0)
    envs.step(np.zeros((50, 1)))
    envs.reset(options={"reset_mask": np.arange(50) % 2 == 0})
    sizes = []
    for _ in range(450):
        info = envs.step(np.zeros((50, 1)))[4]
        rates = np.array([system.error_rate for system in envs.scenarios])
        sizes.append(np.where(info["_error"], abs(info["error"]) * rates, np.nan))
    assert np.nanmean(sizes, axis=0) == pytest.approx(np.ones(50), abs=0.2)


def test_a_curriculum_chooses_members_alone():
    env, envs = gym.make(ID), gym.make_vec(ID, 3)
    envs.reset(seed=0, options={"scenario": ["small", None, SCENARIOS["lossy"]], "level": 0.04})
    assert envs.scenarios[::2] == (SCENARIOS["small"], SCENARIOS["lossy"])
    assert envs.level.tolist() == [0.04] * 3
    for each in env, envs:
        for wrong, cause in [({"capacity": 1}, "capacity = 1.0, outside"), ("delayed", "lead")]:
            with pytest.raises(ValueError, match=cause):
                each.reset(options={"scenario": wrong})
        with pytest.raises(ValueError, match="level"):
            each.reset(options={"scenario": "small", "level": 0.1})
    with pytest.raises(TypeError, match="takes no capacity"):
        gym.make(ID, capacity=1)


@pytest.mark.parametrize("env_id", [ID, "WindStorageFamilyDiscrete-v0"])
def test_the_checkers_pass(env_id):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    env = gym.make(env_id, family=BURSTS)
    check_env(env.unwrapped, skip_render_check=True)
    check_for_sb3(env)
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert (again.reset(seed=1)[0] == copy.deepcopy(env).reset(seed=1)[0]).all()
    assert again.unwrapped.layout.names[4:] == [
        "log_volatility",
        "context_volatility_response",
        "context_error_correlation",
    ]


def test_the_adapter_draws_new_systems_in_each_episode():
    envs = WindStorageVecEnv(
        3, family="mixed", discrete=True, max_episode_steps=2, render_mode="ansi"
    )
    first, systems = envs.reset(), envs.get_attr("scenario")
    envs.step(np.full(3, 16))
    seen, _, _, infos = envs.step(np.full(3, 16))
    assert (infos[1]["terminal_observation"][4:] == first[1, 4:]).all()
    assert seen[1, 4:] == pytest.approx(MIXED.context(envs.get_attr("scenario")[1]))
    assert not set(systems) & set(envs.get_attr("scenario"))
    assert len(envs.render().splitlines()) == 3


NARROW = Family("paper", {"capacity": (0.1, 0.2)})


@pytest.mark.parametrize(
    "other",
    [
        Family("paper", {"capacity": (0.1, 0.4), "reserve_weight": (2, 8)}),
        Family("paper", {"reserve_weight": (2, 8)}),
        Family("paper", {"capacity": (0.1, 0.2)}, ["capacity"]),
        Family("delayed", {"capacity": (0.1, 0.2)}),
    ],
)
def test_a_family_with_other_entries_cannot_be_assigned(other):
    for env in gym.make(ID, family=NARROW).unwrapped, gym.make_vec(ID, 2, family=NARROW):
        with pytest.raises(ValueError, match="changes the observation space"):
            env.family = other
        assert env.family == NARROW


def test_a_family_whose_volatility_falls_lower_cannot_be_assigned():
    calm, wild = (Family("volatile", {"volatility_response": (0.05, high)}) for high in (0.1, 0.19))
    gym.make(ID, family=wild).unwrapped.family = calm
    with pytest.raises(ValueError, match="changes the observation space"):
        gym.make(ID, family=calm).unwrapped.family = wild


@pytest.mark.parametrize(
    "other",
    [
        Family("paper", {"capacity": (1, 2)}),
        Family("correlated", {"capacity": (1, 2), "error_rate": (5, 9)}, ["error_rate"]),
    ],
)
def test_after_an_assignment_each_copy_repeats_a_new_environment(other):
    env, envs = gym.make(ID, family=NARROW), gym.make_vec(ID, 1, family=NARROW)
    peer = gym.make(ID, family=other)
    env.reset(seed=0), envs.reset(seed=0)
    env.unwrapped.family = other
    envs.set_attr("family", other)
    starts = env.reset(seed=1)[0], envs.reset(seed=[1])[0][0]
    assert np.array(starts) == pytest.approx(np.tile(peer.reset(seed=1)[0], (2, 1)))
    for action in ACTIONS[:20, :1]:
        expected = np.hstack(peer.step(action[0])[:2])
        assert np.hstack(env.step(action[0])[:2]) == pytest.approx(expected)
        assert np.append(*envs.step(action)[:2]) == pytest.approx(expected, abs=1e-6)


def test_running_copies_keep_their_systems_when_only_the_ranges_change():
    envs = gym.make_vec(ID, 2, family=NARROW)
    before = envs.reset(seed=0)[0]
    envs.family = Family("paper", {"capacity": (1, 2)})
    after = envs.reset(options={"reset_mask": np.array([False, True])})[0]
    assert (after[0] == before[0]).all()
    assert envs.scenarios[0].capacity <= 0.2 < 1 <= envs.scenarios[1].capacity


def test_no_accepted_range_gives_nan():
    rng, accepted = np.random.default_rng(0), 0
    sizes = [0, 5e-324, 1e-300, 1e-100, 1e-9, 0.1, 0.1 + 2e-17, 1 - 1e-16, 1, 1e100, 1e300, 1.7e308]
    for _ in range(1500):
        ranges = {
            str(name): (*sorted(rng.choice(sizes, 2)), str(rng.choice(["linear", "log"])))
            for name in rng.choice(RANGED_FIELDS, rng.integers(1, 4), replace=False)
        }
        try:
            family = Family(str(rng.choice(["paper", "hidden"])), ranges)
        except ValueError:
            continue
        accepted += 1
        for env in gym.make(ID, family=family), gym.make_vec(ID, 4, family=family):
            assert env.reset(seed=0)[0] in env.observation_space, family
            for _ in range(3):
                seen, reward, *_ = env.step(env.action_space.sample())
                assert seen in env.observation_space, family
                assert np.isfinite(reward).all(), family
    assert accepted > 40


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("name", ["delayed", "volatile", "mixed"])
def test_a_scenario_and_a_family_answer_the_same_questions(name, discrete):
    setting = load_setting(name)
    assert (setting.name, load_setting(setting.to_dict())) == (name, setting)
    made = gym.make(setting.env_id(discrete), **{setting.kind: name})
    env, envs = setting.make_env(discrete), setting.make_vector_env(2, discrete)
    assert made.action_space == env.action_space == envs.single_action_space
    assert made.observation_space == setting.layout.space() == envs.single_observation_space
    assert (made.reset(seed=0)[0] == env.reset(seed=0)[0]).all()
