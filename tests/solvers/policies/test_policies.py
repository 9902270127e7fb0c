import json
import pickle

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from windsched_gym import Scenario
from windsched_solvers import POLICY_NAMES, Policy, evaluate, load_policy, make_policy, simulate
from windsched_solvers.policies.archive import write_archive
from windsched_solvers.solving.discrete import best_discrete

SEEN = np.random.default_rng(0).uniform([0, 0, -1, -1], 1, (500, 4)).astype(np.float32)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "name", "gap"),
    [
        ("paper", "paper", 0.020),
        ("small", "paper", 0.042),
        ("lossy", "paper", 0.088),
        ("paper", "dynamic-offset", 0.0009),
        ("small", "dynamic-offset", 0.0023),
        ("lossy", "dynamic-offset", 0.0006),
        ("small", "fixed-level", 0.17),
        ("lossy", "fixed-level", 0.50),
        ("small", "zero", 1.17),
    ],
)
def test_gaps_match_their_guide_values(scenario, name, gap):
    score = evaluate(make_policy(name, scenario), scenario, max_steps=250_000)
    assert score.gap == pytest.approx(gap, rel=0.03, abs=1.5e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "nudges"),
    [("fixed-offset", [(1, 1), (-1, -1)]), ("proportional", [(2, 0), (-2, 0), (0, 2), (0, -2)])],
)
@pytest.mark.parametrize(("scenario", "stride"), [("small", 0.02), ("correlated", 0.2)])
def test_tuned_heuristics_beat_their_neighbours_on_the_true_law(scenario, stride, name, nudges):
    best = make_policy(name, scenario)
    cost = simulate(best, scenario, 1e7).cost
    stride = stride if name == "proportional" else 0.02
    for nudge in nudges:
        other = Policy("other", best.scenario, best.levels, best.actions + stride * np.array(nudge))
        assert simulate(other, scenario, 1e7).cost > cost


@pytest.mark.slow
def test_a_line_tuned_on_correlated_errors_beats_the_fixed_level():
    line, level = (
        evaluate(make_policy(name, "correlated"), "correlated", max_steps=500_000).gap
        for name in ("proportional", "fixed-level")
    )
    assert line == pytest.approx(0.088, abs=0.004)
    assert line < level


@pytest.mark.slow
def test_the_papers_own_policy_is_far_from_the_correlated_optimum():
    score = evaluate(make_policy("paper", "paper"), "correlated", max_steps=500_000)
    assert score.gap == pytest.approx(0.63, abs=0.02)


def test_fixed_level_asks_for_the_missing_energy():
    actions = make_policy("fixed-level").predict([[f, 0, 0, 0] for f in (0.46, 0.5, 0.58, 1)])[0]
    assert actions[:, 0] * 0.16 * 0.25 == pytest.approx([0.01, 0, -0.02, -0.04], abs=1e-8)


@pytest.mark.slow
def test_the_best_discrete_policy_beats_rounding_and_improves_with_more_offsets():
    optimal = make_policy("optimal", "small")
    rounded = evaluate(
        lambda seen: np.round(optimal.predict(seen)[0] * 3) / 3, "small", max_steps=1
    )
    coarse, fine = (
        evaluate(best_discrete(optimal.scenario, n), "small", max_steps=1) for n in (7, 33)
    )
    assert 0 < fine.gap < coarse.gap / 10
    assert coarse.gap_interval[1] < rounded.gap


@pytest.mark.parametrize("crowding", [1, 9])
def test_tables_interpolate_as_scipy_does(crowding):
    rng = np.random.default_rng(1)
    levels, surpluses = np.linspace(0, 1, 9) ** crowding, np.sort(rng.uniform(-0.8, 0.8, 7))
    table, seen = rng.uniform(-1, 1, (9, 7)), SEEN.astype(float) ** [crowding, crowding, 1, 1]
    policy = Policy("own", Scenario(error_correlation=0.5), levels, table, surpluses)
    surplus = (seen[:, 2] + 0.5 * seen[:, 3]).clip(surpluses[0], surpluses[-1])
    wanted = RegularGridInterpolator((levels, surpluses), table)((seen[:, 1], surplus))
    assert policy.predict(seen)[0][:, 0] == pytest.approx(
        (wanted - seen[:, 3] / 4).clip(-1, 1), abs=1e-6
    )
    line = Policy("own", Scenario(), levels, table[:, 0])
    assert line.predict(seen)[0][:, 0] == pytest.approx(
        np.interp(seen[:, 0], levels, table[:, 0]), abs=1e-6
    )


def test_a_policy_goes_where_a_stable_baselines3_model_does():
    from stable_baselines3.common.evaluation import evaluate_policy

    from windsched_gym.envs.sb3 import WindStorageVecEnv

    policy, env = make_policy("optimal"), WindStorageVecEnv(64)
    action, state = policy.predict(SEEN[0])
    assert (action.shape, action.dtype, state) == ((1,), np.float32, None)
    env.seed(0)
    mean, _ = evaluate_policy(policy, env, n_eval_episodes=64, warn=False)
    assert -mean / 672 * Scenario().cost_unit == pytest.approx(7.21e-4, rel=0.03)
    for bad in (SEEN[:, :3], [np.nan] * 4):
        with pytest.raises(ValueError, match="observations"):
            policy.predict(bad)


@pytest.mark.parametrize("name", sorted({*POLICY_NAMES} - {"pathwise"}))
def test_a_saved_policy_loads_back_exactly(tmp_path, name):
    policy = make_policy(name, "small")
    policy.save(tmp_path / "no-ending")
    loaded = load_policy(tmp_path / "no-ending")
    assert (loaded.name, loaded.scenario) == (name, policy.scenario)
    assert (loaded.predict(SEEN)[0] == policy.predict(SEEN)[0]).all()


def test_version_1_of_the_format_opens(tmp_path):
    header = {"format": "windsched policy", "format_version": 1, "name": "old", "scenario": {}}
    np.savez(tmp_path / "old.npz", header=json.dumps(header), levels=[0, 1], actions=[1, 0])
    assert load_policy(tmp_path / "old.npz").predict([0.25, 0, 0, 0])[0] == 0.75


def test_bad_files_are_refused_and_run_no_code(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    header = {"name": "x", "scenario": {}}
    make_policy("zero").save(tmp_path / "whole")
    (tmp_path / "cut").write_bytes((tmp_path / "whole").read_bytes()[:-40])
    (tmp_path / "pickle").write_bytes(pickle.dumps(Trap()))
    write_archive(tmp_path / "objects", "windsched policy", 1, header, {"levels": [Trap()]})
    write_archive(tmp_path / "newer", "windsched policy", 99, header, {})
    write_archive(
        tmp_path / "odd", "windsched policy", 1, header, {"levels": [1, 0], "actions": [0, 0]}
    )
    causes = {
        "cut": "damaged",
        "pickle": "damaged",
        "objects": "damaged",
        "newer": "upgrade",
        "odd": "rising",
    }
    for name, cause in causes.items():
        with pytest.raises(ValueError, match=cause):
            load_policy(tmp_path / name)
    assert not (tmp_path / "sprung").exists()
