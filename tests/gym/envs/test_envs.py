import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from harness import python
from windsched_gym.envs.single import WindStorageDiscreteEnv, WindStorageEnv
from windsched_gym.envs.spaces import INFO_KEYS

IDS = ["WindStorage-v0", "WindStorageDiscrete-v0"]
UNEVEN = {
    "capacity": 0.04,
    "charge_limit": 0.05,
    "discharge_limit": 0.11,
    "charge_efficiency": 0.7,
    "discharge_efficiency": 0.95,
    "reserve_weight": 7,
    "slot_minutes": 10,
    "error_correlation": 0.6,
    "max_offset": 0.1,
}
ACTIONS = np.random.default_rng(0).uniform(-1.2, 1.2, (300, 1)).astype(np.float32)


def run(env, actions=ACTIONS):
    return [(o.tolist(), r, info) for o, r, _, _, info in map(env.step, actions)]


def fresh_run(env, seed=0):
    env.reset(seed=seed)
    return run(env)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("fields", [{}, UNEVEN, {"capacity": 0}])
def test_both_libraries_accept_the_environment(env_id, fields):
    from stable_baselines3.common.env_checker import check_env as check_sb3

    check_env(gym.make(env_id, **fields).unwrapped)
    check_sb3(gym.make(env_id, **fields), skip_render_check=False)


def test_the_offset_takes_effect_one_slot_later():
    env = gym.make("WindStorage-v0", error_bound=1e-12)
    first, _ = env.reset(seed=0, options={"level": 0.1})
    assert first == pytest.approx([0.4, 0.4, 0, 0])
    seen, _, _, _, info = env.step([0.5])
    assert info["level"] == pytest.approx(0.1)
    assert seen == pytest.approx([0.118 / 0.25, 0.4, 0.5, 0], abs=1e-6)
    _, reward, _, _, info = env.step([-1])
    assert (info["level"], info["cost"]) == pytest.approx((0.118, 0.002))
    assert reward == pytest.approx(-0.002 * 38.22 / 0.25)


def test_cost_is_surplus_less_storage_plus_weighted_reserve():
    env = gym.make("WindStorage-v0", **UNEVEN)
    level, offset = env.reset(seed=1)[1]["level"], 0
    for action, (seen, _, info) in zip(ACTIONS, run(env), strict=True):
        surplus = (offset + info["error"]) / 6
        identity = surplus - (info["level"] - level) + 8 * info["reserve"]
        assert info["cost"] == pytest.approx(identity, abs=1e-15)
        assert np.float32(seen) in env.observation_space
        level, offset = info["level"], 0.1 * np.clip(action.item(), -1, 1)


@pytest.mark.parametrize("field", [*UNEVEN, "error_rate", "error_bound"])
def test_every_parameter_has_an_effect(field):
    changed = gym.make("WindStorage-v0", **{field: (UNEVEN.get(field) or 0.05) / 2} | _but(field))
    costs = [[step[2]["cost"] for step in fresh_run(env)] for env in (changed, _uneven())]
    assert costs[0] != costs[1]


def _uneven():
    return gym.make("WindStorage-v0", **UNEVEN)


def _but(field):
    return {name: value for name, value in UNEVEN.items() if name != field}


def test_errors_have_the_stated_correlation():
    env = gym.make("WindStorage-v0", scenario="correlated").unwrapped
    env.reset(seed=0)
    errors = np.array([env.step(ACTIONS[0])[4]["error"] for _ in range(40_000)])
    assert np.corrcoef(errors[1:], errors[:-1])[0, 1] == pytest.approx(0.79, abs=0.01)
    assert 1 / abs(errors[1:] - 0.79 * errors[:-1]).mean() == pytest.approx(61.1, rel=0.02)


def test_a_huge_error_is_clipped_in_the_observation_only():
    env = gym.make("WindStorage-v0", max_offset=1e-5)
    seen, _, info = fresh_run(env)[0]
    assert abs(seen[3]) == 10 < abs(info["error"]) / 1e-5


@pytest.mark.parametrize(
    "action", [[np.nan], np.float32([np.nan]), 0.5, [0, 0], [[0]], ["0"], None]
)
def test_a_bad_action_is_refused_and_changes_nothing(action):
    env = _uneven()
    expected = fresh_run(env)
    env.reset(seed=0)
    with pytest.raises(ValueError, match="action"):
        env.step(action)
    assert run(env) == expected


@pytest.mark.parametrize("action", [-1, 33, 0.5, np.nan, [1]])
def test_a_bad_discrete_action_is_refused(action):
    env = gym.make("WindStorageDiscrete-v0")
    env.reset(seed=0)
    with pytest.raises(ValueError, match="action"):
        env.step(action)


def test_discrete_actions_stand_for_even_offsets():
    discrete, continuous = gym.make(IDS[1], num_offsets=5), gym.make(IDS[0])
    discrete.reset(seed=3)
    continuous.reset(seed=3)
    assert run(discrete, [0, 1, 2, 4, 3]) == run(continuous, [[-1], [-0.5], [0], [1], [0.5]])


@pytest.mark.parametrize("options", [{"level": 0.3}, {"level": np.nan}, {"lvl": 0.1}])
def test_bad_reset_options_are_refused(options):
    with pytest.raises(ValueError, match="level"):
        gym.make("WindStorage-v0").reset(options=options)


def test_a_step_before_reset_is_refused():
    with pytest.raises(gym.error.ResetNeeded):
        gym.make("WindStorage-v0").step(ACTIONS[0])
    with pytest.raises(gym.error.ResetNeeded):
        gym.make_vec("WindStorage-v0", 2).step(ACTIONS[:2])


def test_a_week_ends_by_truncation_never_termination():
    env = gym.make("WindStorage-v0")
    env.reset(seed=0)
    flags = [env.step(ACTIONS[0])[2:4] for _ in range(672)]
    assert flags == [(False, False)] * 671 + [(False, True)]


def test_no_state_survives_a_reset():
    used = _uneven()
    fresh_run(used, seed=5)
    assert fresh_run(used) == fresh_run(_uneven()) != fresh_run(_uneven(), seed=1)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_mid_episode_goes_on_alike(clone):
    single = gym.make("WindStorage-v0", render_mode="rgb_array", **UNEVEN)
    fresh_run(single)
    single.render()
    twin = clone(single)
    assert run(twin) == run(single)
    vector = gym.make_vec("WindStorage-v0", 3, **UNEVEN)
    vector.reset(seed=0)
    vector.step(ACTIONS[:3])
    assert (clone(vector).step(ACTIONS[:3])[0] == vector.step(ACTIONS[:3])[0]).all()


def test_two_environments_share_no_state():
    expected, first, second = fresh_run(_uneven()), _uneven(), _uneven()
    first.reset(seed=0)
    second.reset(seed=1)
    interleaved = [(run(first, [a]), run(second, [-a]))[0][0] for a in ACTIONS]
    assert interleaved == expected
    assert first.action_space is not second.action_space


@pytest.mark.parametrize("fields", [{}, UNEVEN, {"capacity": 0}, {"max_offset": 1e-3}])
@pytest.mark.parametrize(
    ("env_id", "kind"), [(IDS[0], WindStorageEnv), (IDS[1], WindStorageDiscreteEnv)]
)
def test_single_and_vector_agree_given_the_same_errors(env_id, kind, fields):
    vector = gym.make_vec(env_id, 5, **fields)
    vector.action_space.seed(0)
    start, start_info = vector.reset(seed=2)
    scale = 1 if kind is WindStorageDiscreteEnv else np.float32(1.3)
    actions = [vector.action_space.sample() * scale for _ in range(200)]
    steps = [vector.step(action) for action in actions]
    for i in range(5):
        single = kind(**fields)
        single._next_errors = lambda i=i: [step[4]["error"][i] for step in steps]
        assert (single.reset(options={"level": start_info["level"][i]})[0] == start[i]).all()
        expected = [
            (o[i].tolist(), r[i], {k: info[k][i] for k in INFO_KEYS}) for o, r, *_, info in steps
        ]
        assert run(single, [action[i] for action in actions]) == expected


def test_a_vector_of_one_draws_the_errors_of_a_single_environment():
    vector = gym.make_vec("WindStorage-v0", 1, **UNEVEN)
    vector.reset(seed=0)
    errors = [vector.step(action[None])[4]["error"][0] for action in ACTIONS]
    assert errors == pytest.approx([step[2]["error"] for step in fresh_run(_uneven())], abs=1e-15)


def test_no_two_sub_environments_share_a_stream_even_across_seeds():
    errors = []
    for seed in (0, 1):
        env = gym.make_vec("WindStorage-v0", 8)
        env.reset(seed=seed)
        errors += [env.step(ACTIONS[:8])[4]["error"] for _ in range(20)]
    assert np.unique(errors).size == 2 * 8 * 20


def test_the_vector_resets_on_the_step_after_truncation():
    env = gym.make_vec("WindStorage-v0", 3, max_episode_steps=4)
    assert env.metadata["autoreset_mode"] == gym.vector.AutoresetMode.NEXT_STEP
    env = gym.wrappers.vector.RecordEpisodeStatistics(env)
    env.reset(seed=0)
    steps = [env.step(ACTIONS[:3]) for _ in range(9)]
    assert [step[3].all() for step in steps] == [0, 0, 0, 1, 0, 0, 0, 0, 1]
    assert not any(step[2].any() for step in steps)
    seen, rewards, _, _, info = steps[4]
    assert not any(array.any() for array in (seen[:, 2:], rewards, info["_cost"]))
    assert steps[8][4]["episode"]["l"].tolist() == [4, 4, 4]


def test_editing_what_a_vector_step_returned_changes_nothing():
    def second_step(edit):
        env = gym.make_vec("WindStorage-v0", 2, **UNEVEN)
        env.reset(seed=0)
        seen, *_, info = env.step(ACTIONS[:2])
        for array in (seen, *info.values()) if edit else ():
            array[:] = 0
        return env.step(ACTIONS[:2])[0].tolist()

    assert second_step(edit=True) == second_step(edit=False)


def test_rendering_shows_the_state(capsys):
    def frame(mode, level):
        env = gym.make("WindStorage-v0", render_mode=mode)
        env.reset(seed=0, options={"level": level})
        run(env, ACTIONS[:3] * 0)
        return env.render()

    empty, full = frame("rgb_array", 0), frame("rgb_array", 0.25)
    assert (empty.shape, empty.dtype) == ((480, 640, 3), np.uint8)
    assert (empty != full).any()
    assert frame("ansi", 0.25).count("#") > 15 > 5 > frame("ansi", 0).count("#")
    assert frame("human", 0.25) is None
    assert capsys.readouterr().out.splitlines()[-1] == frame("ansi", 0.25)


def test_make_loads_no_heavy_library_and_needs_no_import():
    code = """
import sys, gymnasium
env = gymnasium.make("windsched_gym:WindStorage-v0")
env.reset(); env.step(env.action_space.sample())
import windsched.cli
print(sorted({"torch", "numba", "pandas", "matplotlib", "scipy"} & set(sys.modules)))
"""
    assert python(code) == "[]"


def test_the_id_works_in_spawned_processes():
    options = {"vectorization_mode": "async", "vector_kwargs": {"context": "spawn"}}
    env = gym.make_vec("windsched_gym:WindStorage-v0", 2, scenario="small", **options)
    try:
        expected = gym.make("WindStorage-v0", scenario="small").reset(seed=7)[0]
        assert (env.reset(seed=7)[0][0] == expected).all()
    finally:
        env.close()


def test_the_trajectories_of_v0_never_change():
    env = gym.make("WindStorage-v0")
    assert sum(step[1] for step in fresh_run(env)) == pytest.approx(-344.10333713069883, rel=1e-12)
