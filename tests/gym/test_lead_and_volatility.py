"""Lead time and volatility, against the definitions written out step by step."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from scipy import stats

from synthetic import wind_mw
from windsched_gym import SCENARIOS, Scenario, load_scenario, observation_layout
from windsched_gym.envs.sb3 import WindStorageVecEnv
from windsched_gym.lanes import observe_at
from windsched_gym.physics import run_slot

MIXED = Scenario(
    0.06, 0.05, 0.11, 0.7, 0.95, 7, 10, 30, 0.6, None, 0.1, 4, 0.3, 0.5, volatility_observed=True
)
ACTIONS = np.random.default_rng(0).integers(0, 33, 300)
WIND = wind_mw(2000, correlation=0.5)


def forms(scenario):
    """Each form of the environment, as a function from action numbers to what it showed."""

    def single(env_id, as_action, **options):
        env = gym.make(env_id, scenario=scenario, **options)
        seen, info = env.reset(seed=1)
        return [(seen, info)] + [env.step(as_action(a))[::4] for a in ACTIONS]

    def vector(env_id, **options):
        env = gym.make_vec(env_id, 3, scenario=scenario, **options)
        steps = [env.reset(seed=1)] + [env.step(np.full((3, 1), a / 16 - 1))[::4] for a in ACTIONS]
        return [(seen[2], {key: row[2] for key, row in info.items()}) for seen, info in steps]

    def adapter():
        env = WindStorageVecEnv(2, scenario, discrete=True)
        first = env.reset()[1], {"level": env.get_attr("level")[1]}
        steps = [env.step(np.full(2, a))[::3] for a in ACTIONS]
        return [first] + [(seen[1], infos[1]) for seen, infos in steps]

    real = {"data": WIND, "read_options": {"sample_minutes": scenario.slot_minutes}}
    return {
        "single": lambda: single("WindStorage-v0", lambda a: [a / 16 - 1]),
        "discrete": lambda: single("WindStorageDiscrete-v0", int),
        "replay": lambda: single("WindStorageReplay-v0", lambda a: [a / 16 - 1], **real),
        "vector": lambda: vector("WindStorage-v0"),
        "vector replay": lambda: vector("WindStorageReplay-v0", **real),
        "adapter": adapter,
    }


@pytest.mark.parametrize("form", forms(MIXED))
@pytest.mark.parametrize("fields", [{}, {"lead_slots": 1, "volatility_observed": False}])
def test_every_form_follows_the_definition(form, fields):
    scenario = load_scenario(MIXED, **fields)
    lead, hours, store = scenario.lead_slots, 1 / 6, scenario.store
    offsets = np.concatenate([np.zeros(lead), 0.1 * (ACTIONS / 16 - 1)])
    steps = forms(scenario)[form]()
    level, error, volatility = steps[0][1]["level"], 0.0, 1.0
    for t, (seen, info) in enumerate(steps):
        if t:
            innovation, error = info["error"] - 0.6 * error, info["error"]
            volatility = 0.2 + 0.3 * 30 * abs(innovation) + 0.5 * volatility
            level, discarded, reserve, loss = run_slot(
                level, (offsets[t - 1] + error) * hours, store
            )
            assert info["cost"] == pytest.approx(discarded + loss + 7 * reserve, abs=1e-12)
        forecast = level
        for offset in offsets[t : t + lead]:
            forecast = run_slot(forecast, offset * hours, store)[0]
        expected = [forecast / 0.06, level / 0.06, offsets[t] / 0.1, np.clip(error / 0.1, -10, 10)]
        expected += [*offsets[t + 1 : t + lead] / 0.1]
        expected += [np.log(volatility)] * scenario.volatility_observed
        assert seen == pytest.approx(expected, abs=1e-6)
    assert observe_at(scenario, level, offsets[-lead:], error, volatility) == pytest.approx(
        seen, abs=1e-6
    )


@pytest.mark.parametrize("form", ["single", "vector"])
def test_innovations_over_their_volatility_are_standard_laplace(form):
    steps = forms(MIXED)[form]()
    errors = np.array([info.get("error", 0) for _, info in steps])
    scales = np.exp([seen[-1] for seen, _ in steps[:-1]])
    draws = 30 * (errors[1:] - 0.6 * errors[:-1]) / scales
    assert stats.kstest(draws, "laplace").pvalue > 0.01
    assert abs(stats.spearmanr(abs(draws), scales)[0]) < 0.15 < np.log(scales).std()


def test_volatility_averages_one_and_hiding_it_changes_no_error():
    shown, hidden = (
        gym.make_vec("WindStorage-v0", 20_000, scenario=s) for s in ("volatile", "hidden")
    )
    for env in (shown, hidden):
        env.reset(seed=0)
    for _ in range(60):
        seen, unseen = (env.step(np.zeros((20_000, 1)))[0] for env in (shown, hidden))
    assert (seen[:, :4] == unseen).all()
    assert np.exp(seen[:, 4]).mean() == pytest.approx(1, abs=0.02)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scenario", ["delayed", "volatile", "hidden", MIXED, {"lead_slots": 192}])
def test_gymnasium_accepts_the_environment(scenario):
    env = gym.make("WindStorage-v0", scenario=scenario).unwrapped
    check_env(env, skip_render_check=True)
    assert env.observation_space.shape == (observation_layout(scenario).width,)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"lead_slots": 0}, "lead_slots.*1 to 192"),
        ({"lead_slots": 193}, "lead_slots"),
        ({"lead_slots": 1.5}, "lead_slots"),
        ({"volatility_response": -0.1}, "volatility_response"),
        ({"volatility_persistence": 1}, "volatility_persistence"),
        ({"volatility_response": 0.5, "volatility_persistence": 0.5}, "response . volatility_pers"),
        ({"volatility_observed": "no"}, "volatility_observed.*true or false"),
        ({"volatility_response": 0.1, "error_bound": 0.1}, "error_bound.*volatility_response"),
    ],
)
def test_an_impossible_value_names_its_field(fields, cause):
    with pytest.raises(ValueError, match=cause):
        gym.make("WindStorage-v0", **fields)


@pytest.mark.parametrize("scenario", [MIXED, SCENARIOS["hidden"]])
def test_the_new_fields_survive_a_file(tmp_path, scenario):
    (tmp_path / "own.toml").write_text(scenario.to_toml())
    assert load_scenario(tmp_path / "own.toml") == scenario


def test_rendering_shows_the_commitments_and_the_volatility():
    env = gym.make("WindStorage-v0", scenario=MIXED, render_mode="ansi")
    env.reset(seed=0)
    env.step([0.5])
    seen = env.step([-1.0])[0]
    expected = f"committed +0.0000 +0.0000 +0.0500 -0.1000 AWP  volatility {np.exp(seen[-1]):.2f}"
    assert env.render().endswith(expected)

    def picture(action):
        env = gym.make_vec("WindStorage-v0", 1, scenario=MIXED, render_mode="rgb_array")
        env.reset(seed=0)
        env.step([[action]])
        return env.render()[0]

    assert (picture(0.5) != picture(-0.5)).any()
