"""Datasets for offline learning hold real transitions."""

import numpy as np
import pytest

from harness import cli_error, cli_json
from windsched_bench.offline import export_minari
from windsched_gym import SCENARIOS
from windsched_solvers import evaluate, make_policy

pytestmark = pytest.mark.slow


def test_a_minari_dataset_loads_back_and_holds_real_transitions(tmp_path, monkeypatch):
    import minari

    arguments = "export", "paper", "windsched/paper-v0", "--scenario", "small", "--root", tmp_path
    cli_json(*arguments, "--episodes", 3)
    assert "exists already" in cli_error(*arguments)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    dataset = minari.load_dataset("windsched/paper-v0")
    assert (dataset.total_episodes, dataset.total_steps) == (3, 3 * 672)
    optimum = -672 * evaluate(make_policy("zero", "small"), max_steps=1).optimal_cost
    best = minari.get_normalized_score(dataset, optimum / SCENARIOS["small"].cost_unit)
    assert best == pytest.approx(1, abs=0.01)
    assert 0.9 < minari.get_normalized_score(dataset, dataset[0].rewards.sum()) < 1.1
    episode, env = dataset[2], dataset.recover_environment()
    assert episode.actions == pytest.approx(
        make_policy("paper", "small").predict(episode.observations[:-1])[0]
    )
    assert (episode.truncations.sum(), episode.terminations.sum()) == (1, 0)
    env.unwrapped._next_errors = lambda: episode.infos["error"][1:].tolist()
    env.reset(options={"level": episode.infos["level"][0]})
    assert [env.step(action)[1] for action in episode.actions] == pytest.approx(episode.rewards)


def test_a_failed_export_leaves_nothing(tmp_path):
    with pytest.raises(ValueError, match="NaN"):
        export_minari(lambda seen: np.nan * seen[:, 0], "bad-v0", root=tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_dataset_of_a_scenario_without_an_optimum_holds_the_wider_observation(
    tmp_path, monkeypatch
):
    import minari

    scenario = "--scenario", "volatile", "--set", "lead_slots=4"
    assert "pathwise" in cli_error("solve", *scenario, "--out", tmp_path)
    cli_json("export", "fixed-level", "ws/late-v0", *scenario, "--episodes", 1, "--root", tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    dataset = minari.load_dataset("ws/late-v0")
    seen, actions = dataset[0].observations, dataset[0].actions
    assert seen.shape == (673, 8) == (673, *dataset.recover_environment().observation_space.shape)
    assert seen[4:, 2] == pytest.approx(actions[:-3, 0])
    assert np.ptp(seen[:, -1]) > 0.5


def test_a_dataset_with_prices_holds_the_trade_and_reaches_one_at_the_optimum(
    tmp_path, monkeypatch
):
    import minari

    options = "--scenario", "daily", "--episodes", 4, "--root", tmp_path
    cli_json("export", "optimal", "ws/daily-v0", *options)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    dataset, daily = minari.load_dataset("ws/daily-v0"), SCENARIOS["daily"]
    episode = dataset[0]
    prices = episode.observations[:-1, daily.layout.position("price")]
    trades = prices * episode.actions[:, 0] * daily.max_offset * daily.slot_hours
    assert episode.infos["trade"][1:] == pytest.approx(trades, abs=1e-7)
    returns = np.array([each.rewards.sum() for each in dataset])
    assert minari.get_normalized_score(dataset, returns).mean() == pytest.approx(1, abs=0.1)
