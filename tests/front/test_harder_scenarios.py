"""Lead time and volatility reach sweeps, datasets and the leaderboard's page."""

import numpy as np
import pytest

from harness import cli_error, cli_json

pytestmark = pytest.mark.slow


def test_a_sweep_varies_the_lead_and_the_volatility(tmp_path):
    grid = "--vary", "lead_slots=1,4", "--vary", "volatility_response=0,0.3"
    options = "--policy", "fixed-level", "--slots", 1e6, "--workers", 1, "--out", tmp_path
    rows = cli_json("sweep", "--scenario", "small", *grid, *options)["rows"]
    costs = {(row["lead_slots"], row["volatility_response"]): row["cost"] for row in rows}
    assert costs[1, 0] < costs[1, 0.3] < costs[4, 0] < costs[4, 0.3]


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


def test_the_page_shows_policy_and_regret_where_the_optimal_policy_has_a_memory(
    tmp_path, open_page
):
    gusty = "capacity = 0.05\nvolatility_response = 0.1\nvolatility_observed = false"
    (tmp_path / "gusty.toml").write_text(gusty)
    options = "--agent", "dynamic-offset", "--workers", 1, "--out", tmp_path / "board"
    rows = cli_json("benchmark", "--scenario", tmp_path / "gusty.toml", *options)["rows"]
    assert [row["agent"] for row in rows] == ["optimal", "dynamic-offset"]
    assert abs(rows[0]["policy_gap"]) < 0.001 < rows[1]["gap"]
    page = open_page(tmp_path / "board" / "index.html", 1200)
    for picture in ("policy of dynamic-offset", "regret of dynamic-offset"):
        page.get_by_alt_text(picture).wait_for()
