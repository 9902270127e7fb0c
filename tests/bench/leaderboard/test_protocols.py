"""What each protocol asks to be run."""

from collections import Counter
from dataclasses import replace

import pytest

import windsched
from synthetic import with_known_errors, write_plain
from windsched import PROTOCOLS, SCENARIOS
from windsched_bench.algorithms import ALGORITHMS
from windsched_bench.leaderboard.benchmark import protocol_runs

FULL, QUICK = PROTOCOLS["full-4"], PROTOCOLS["quick-4"]


def seeds_of(protocol):
    return [protocol.seeds_in(steps) for steps in protocol.budgets]


def test_the_full_protocol_has_ten_seeds_at_100k_and_five_at_1m_in_every_column():
    trained = [run for run in protocol_runs(FULL) if run.kind == "trained"]
    rows = [(name, agent) for name in [*SCENARIOS, "mixed"] for agent in ALGORITHMS]
    assert Counter(run.row for run in trained) == {
        (*row, track): seeds
        for row in [*rows, ("hidden", "recurrent-ppo")]
        for track, seeds in [(100_000, 10), (1_000_000, 5)]
    }
    assert len({run.training_seed for run in trained}) == 10


def test_the_quick_protocol_has_the_price_aware_rivals_in_the_market():
    agents = {run.agent for run in protocol_runs(QUICK) if run.task.name == "market"}
    assert agents >= {"optimal", "mpc", "price-blind", "ppo"}


@pytest.mark.parametrize(
    ("changes", "version", "seeds"),
    [
        ({}, "full-4", [10, 5]),
        ({"seeds": 5}, "full-4+seeds5", [5, 5]),
        ({"seeds": 10}, "full-4+seeds10", [10, 10]),
        ({"steps": 100_000}, "full-4+steps100000", [5]),
        ({"steps": 100_000, "seeds": 5}, "full-4+steps100000", [5]),
        ({"steps": 2000, "seeds": 3}, "full-4+steps2000+seeds3", [3]),
    ],
)
def test_a_change_of_any_tracks_seeds_makes_a_new_version(changes, version, seeds):
    changed = FULL.customised(**changes)
    assert (changed.version, seeds_of(changed)) == (version, seeds)
    assert changed.customised(**changes) == changed


def test_the_third_protocols_keep_their_seeds():
    assert PROTOCOLS["full-3"].customised(seeds=5) == PROTOCOLS["full-3"]
    assert seeds_of(PROTOCOLS["full-3"]) == [5, 5]


@pytest.mark.slow
def test_a_learner_gets_each_tracks_seeds_and_a_note_if_it_lacks_some(tmp_path):
    tiny = replace(FULL, version="tiny", checkpoints=(10, 20), training_seeds=1, max_steps=1)
    tiny = replace(tiny, early_training_seeds=2, early_max_steps=1)
    windsched.run_benchmark(tmp_path, tiny, {"small": SCENARIOS["small"]}, ["optimal"], workers=1)
    (tmp_path / "mine.py").write_text("def learn(_, steps, seed): return lambda x: 0 * x[:, :1]")

    def enter(**options):
        board = windsched.enter_learner(tmp_path, "mine", f"{tmp_path}/mine.py:learn", **options)
        seeds = {row["track"]: row["seeds"] for row in board["rows"] if row["agent"] == "mine"}
        return seeds, " ".join(board["notes"]).count("Only 1 of 2 seeds")

    assert enter(seeds=1, workers=1) == ({10: 1, 20: 1}, 1)
    assert enter(workers=1) == ({10: 2, 20: 1}, 0)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["quick-3", "quick-4"])
def test_a_folder_carries_on_in_its_protocol(tmp_path, name):
    small = {"small": SCENARIOS["small"]}
    windsched.run_benchmark(tmp_path, name, small, ["optimal"], workers=1)
    board = windsched.run_benchmark(tmp_path, None, small, ["zero"], workers=1)
    assert board["protocol"]["version"] == name


@pytest.mark.slow
def test_real_errors_are_not_replayed_with_made_up_prices(tmp_path):
    wind = windsched.read_wind(write_plain(tmp_path / "wind.csv", **with_known_errors(3000)))
    two = replace(QUICK, scenarios=("small", "market"))
    errors = windsched.forecast_errors(wind)
    board = windsched.run_benchmark(tmp_path, two, agents=["zero"], errors=errors, workers=1)
    assert list(board["scenarios"]) == ["small"]
