"""`evaluate --picture` in one scenario."""

import numpy as np
import pytest

import windsched
from harness import cli_error, cli_json
from windsched_bench.leaderboard import pictures

pytestmark = pytest.mark.slow


@pytest.fixture
def figures(monkeypatch, tmp_path):
    """The figures that get saved. Scores are cut short."""
    saved, save = [], pictures.save_figure
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(pictures.evaluate.__kwdefaults__, "max_steps", 1)
    monkeypatch.setattr(pictures, "save_figure", lambda *a: (saved.append(a[0]), save(*a)))
    return saved


def test_it_draws_the_policy_over_the_optimum_and_a_map_that_adds_up_to_the_gap(figures, tmp_path):
    command = "evaluate", "zero", "--scenario", "small"
    score = cli_json(*command, "--picture", "zero.png")
    assert (tmp_path / "zero.png").read_bytes().startswith(b"\x89PNG")
    assert score == cli_json(*command) | {"picture": "zero.png"}
    policy, losses, _ = figures[0].axes
    optimal, agent = (line.get_ydata() for line in policy.lines)
    empty = np.zeros((1, 4), np.float32)
    best = windsched.make_policy("optimal", "small")
    assert optimal[0] == pytest.approx(
        best.predict(empty)[0][0, 0] * best.scenario.max_offset, 0.01
    )
    assert not np.any(agent)
    assert losses.collections[0].get_array().sum() == pytest.approx(100 * score["gap"], rel=0.05)


def test_where_the_price_varies_it_draws_maps_by_the_time_of_day(figures):
    score = cli_json("evaluate", "zero", "--scenario", "daily", "--picture", "zero.svg")
    optimal, agent, losses = (
        a.collections[0].get_array() for a in figures[0].axes if a.get_title()
    )
    assert optimal.min() < -0.1 < 0.1 < optimal.max()
    assert not agent.any()
    assert losses.sum() == pytest.approx(100 * score["gap"], rel=0.05)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--picture", "a.png", "--set", "lead_slots=12"], "no optimum is within reach: lead"),
        (["--picture", "a.png", "--data", "wind.csv"], "none is known for the errors of --data"),
        (["--picture", "a.txt"], "kind of picture"),
    ],
)
def test_a_picture_that_cannot_be_drawn_is_refused_with_the_reason(figures, options, cause):
    assert cause in cli_error("evaluate", "zero", *options)
    assert not figures
