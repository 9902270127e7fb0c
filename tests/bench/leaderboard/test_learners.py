"""`enter --learner`: the benchmark trains a user's code."""

import json
import os
import re
import shutil
import signal
import subprocess

import msgspec
import psutil
import pytest

import windsched
from harness import COMMAND, ROOT, cli, cli_error, cli_json, is_alive, wait_until
from windsched.cli.leaderboard import report
from windsched_bench.agents.loading import PUBLISHED
from windsched_bench.leaderboard.board import Board
from windsched_bench.leaderboard.learners.code import read_code
from windsched_bench.leaderboard.learners.hyperparameters import settings_by_track
from windsched_bench.leaderboard.overview import headline_markdown
from windsched_bench.leaderboard.protocol import protocol_seed
from windsched_bench.leaderboard.tables import percent

pytestmark = pytest.mark.slow

LEARNERS = """
import os, pathlib, subprocess, sys, time
from rules import steady

def spend(make_env, steps):
    envs = make_env(num_envs=100)
    envs.reset()
    for _ in range(steps // 100):
        envs.step(envs.action_space.sample() * 0)

def good(make_env, steps, seed):
    print("chatter")
    with open(os.environ["CALLS"], "a") as calls:
        print(steps, seed, file=calls)
    while os.path.exists(os.environ["CALLS"] + f".hold{steps}"):
        time.sleep(0.05)
    spend(make_env, steps)
    return steady(0.2 + seed % 100 / 1000)

def greedy(make_env, steps, seed):
    try:
        spend(make_env, steps + 100)
    except RuntimeError:
        return steady(0.3)

def picks(make_env, steps, seed):
    import windsched
    from windsched_solvers import simulate
    spend(make_env, steps)
    agent = windsched.WrappedAgent(steady(0.2), make_env())  # its trial costs no steps
    windsched.evaluate(agent, max_steps=1)
    simulate(windsched.load_policy("zero.npz"), "small", 10)
    return agent

def reports(make_env, steps, seed, report, gain=0.2):
    with open(os.environ["CALLS"], "a") as calls:
        print(steps, seed, file=calls)
    spend(make_env, 300)
    assert report(steady(0.0)) is None
    spend(make_env, steps - 300)
    return steady(gain)

def raises(make_env, steps, seed): raise KeyError("<b>broken</b>")
def dies(make_env, steps, seed): os._exit(7)
def hangs(make_env, steps, seed):
    helper = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
    pathlib.Path(os.environ["CALLS"] + ".pid").write_text(str(helper.pid))
    time.sleep(600)
"""
RULES = "def steady(gain): return lambda seen: gain * (0.55 - seen[:, :1])\n"
TINY = windsched.Protocol(
    "tiny", (), 2, ("small",), (1000, 3000), 0.01, 1, 1, policies=("zero",), tracks=True
)


@pytest.fixture(scope="module")
def empty_board(tmp_path_factory):
    windsched.run_benchmark(out := tmp_path_factory.mktemp("tiny"), TINY, workers=1)
    return out


@pytest.fixture
def here(tmp_path, monkeypatch, empty_board):
    """A working folder with the learners, and a small leaderboard in `out`."""
    (tmp_path / "learners.py").write_text(LEARNERS)
    (tmp_path / "rules.py").write_text(RULES)
    shutil.copytree(empty_board, tmp_path / "out")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CALLS", str(tmp_path / "calls"))
    return tmp_path


def enter(attribute, *options):
    return "enter", "--learner", f"learners:{attribute}", "--out", "out", *options


def calls(folder):
    path = folder / "calls"
    return sorted(tuple(map(int, line.split())) for line in path.read_text().splitlines())


def test_a_killed_learner_resumes_and_its_rows_are_told_from_others(here, open_page):
    (here / "calls.hold1000").touch()
    run = subprocess.Popen([*COMMAND, *enter("good", "--workers", "1")], stdout=subprocess.DEVNULL)
    try:
        wait_until(lambda: (here / "calls").exists() and len(calls(here)) == 3)
        wait_until(lambda: len(list(here.glob("out/runs/*.learners.*"))) == 2)
        started = psutil.Process(run.pid).children(recursive=True)
    finally:
        os.kill(run.pid, signal.SIGKILL)
        run.wait()
    wait_until(lambda: not any(map(is_alive, started)))
    (here / "calls.hold1000").unlink()
    (here / "calls").unlink()

    board, seeds = cli_json(*enter("good")), [protocol_seed("training", i) for i in (0, 1)]
    assert calls(here) == sorted((1000, seed) for seed in seeds)
    rows = {row["track"]: row for row in board["rows"] if row["kind"] == "learner"}
    assert {track: row["steps_used"] for track, row in rows.items()} == {
        1000: [1000, 1000],
        3000: [3000, 3000],
    }
    gain = 0.2 + sum(seed % 100 for seed in seeds) / 2000
    direct = windsched.evaluate(lambda seen: gain * (0.55 - seen[:, :1]), "small").gap
    assert [row["gap"] for row in rows.values()] == pytest.approx([direct] * 2, rel=0.1)
    # It trains by doing nothing, so its regret is that of the row `zero`.
    costs = {row["agent"]: row["cost"] for row in board["rows"]}
    lost = 3000 * (costs["zero"] - costs["optimal"])
    assert rows[3000]["training_regret"] == pytest.approx(lost, rel=0.2)
    assert cli_json(*enter("good")) == board
    assert len(calls(here)) == 2

    cli_json("enter", "paper", "--name", "elsewhere", "--out", "out")
    page = open_page(here / "out" / "index.html", 360)
    lines = [line.split("\n")[:2] for line in page.locator(".sorted tbody tr").all_inner_texts()]
    assert all(line in lines for line in (["learners", "3k"], ["elsewhere", "not counted"]))
    assert "not against cheating" in page.inner_text("body")
    assert "entered learners, 3k steps" in page.locator(".grid").inner_text()

    (here / "rules.py").write_text(RULES.replace("0.55", "0.3"))
    changed = cli_json(*enter("good", "--track", 1000, "--seeds", 1))
    assert len(calls(here)) == 3
    seeds = {row["track"]: row["seeds"] for row in changed["rows"] if row["kind"] == "learner"}
    assert seeds == {1000: 1, 3000: 2}
    assert "differing versions of its code" in " ".join(changed["notes"])


@pytest.mark.parametrize(
    ("attribute", "cause"),
    [
        ("greedy", "asked for 1,100 steps of its 1,000"),
        ("raises", "KeyError: '<b>broken</b>'"),
        ("dies", "ended with status 7 during training"),
        ("hangs", "training passed the time limit of 5 s"),
    ],
)
def test_a_faulty_learner_gets_a_failed_row(here, attribute, cause):
    limit = 5 if attribute == "hangs" else 200
    result = cli(*enter(attribute, "--track", 1000, "--seeds", 1, "--time-limit", limit))
    assert result.status == 1
    rows = json.loads((here / "out" / "leaderboard.json").read_text())["rows"]
    assert [row["status"] for row in rows] == ["ok", "ok", "failed"]
    assert cause in rows[-1]["error"]
    if attribute == "hangs":
        helper = int((here / "calls.pid").read_text())
        wait_until(lambda: not psutil.pid_exists(helper) or not is_alive(psutil.Process(helper)))


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (enter("absent", "--seeds", 1, "--track", 1000), "no attribute 'absent'"),
        (enter("good", "--track", 5), "no track of 5 steps, only 1000 and 3000"),
        (enter("good", "--seeds", 1001), "seeds"),
        (enter("good", "--told", "x" * 81), "told must be 1 to 80"),
        (enter("good", "--settings", "absent.toml"), "absent.toml"),
        (enter("good", "--settings", "rules.py"), "rules.py is not valid TOML"),
        (("enter", "zero", "--name", "x", "--settings", "a.toml"), "go with --learner"),
        (enter("good", "--time-limit", 0), "time_limit"),
        (enter("good", "zero"), "either"),
        (("enter", "--learner", "absent.py:learn"), "absent.py does not exist"),
        (("enter", "--learner", "absent:learn"), "no module 'absent'"),
        (("enter", "--learner", "learners"), "module:attribute"),
        (("enter", "zero", "--name", "x", "--seeds", 1), "go with --learner"),
        (("enter", "zero"), "--name"),
    ],
)
def test_a_wrong_command_is_refused_and_saves_nothing(here, command, cause):
    assert cause in cli_error(*command)
    assert len(list(here.glob("**/runs/*"))) == 2


def test_a_learner_runs_on_a_cluster_that_lacks_its_files(here):
    from distributed import LocalCluster

    with LocalCluster(n_workers=1, processes=False, dashboard_address=None, protocol="tcp") as dask:
        code = read_code("learners.py:good")
        assert set(code.files) == {"learners.py", "rules.py"}
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("windsched_bench.leaderboard.learners.entering.read_code", lambda _: code)
            for name in code.files:
                (here / name).unlink()
            options = "--track", 1000, "--seeds", 1, "--scheduler", dask.scheduler_address
            rows = cli_json(*enter("good", *options))["rows"]
    assert [row["agent"] for row in rows] == ["optimal", "learners", "zero"]


def test_the_advice_on_missing_seeds_adds_them(here):
    command = enter("good", "--track", 1000, "--workers", 1)
    [note] = (note for note in cli_json(*command, "--seeds", 1)["notes"] if "Only 1 of 2" in note)
    assert "repeat the command that made this row, without --seeds" in note
    board = cli_json(*command)
    assert [row["seeds"] for row in board["rows"] if row["kind"] == "learner"] == [2]
    assert not any("seeds have run" in note for note in board["notes"])


def test_a_function_is_taken_if_another_process_can_import_it(here):
    assert "harness.py" in read_code(cli).files
    installed = read_code(json.decoder.py_scanstring)
    assert (installed.is_installed, "json/decoder.py" in installed.files) == (True, True)
    assert installed.load(here) is json.decoder.py_scanstring
    with pytest.raises(ValueError, match="at the top of a file"):
        windsched.enter_learner("out", "mine", lambda make_env, steps, seed: None)


def test_a_folder_of_the_first_protocol_carries_on_in_it(here):
    shutil.copytree(ROOT / "tests" / "released" / "0.1.0" / "leaderboard", "first")
    board = cli_json("enter", "--learner", "learners:good", "--seeds", 1, "--out", "first")
    assert board["protocol"]["version"] == "quick-1+steps20000+seeds2"
    assert calls(here) == [(20_000, protocol_seed("training"))]
    command = "benchmark", "--steps", 20_000, "--seeds", 2, "--scenario", "small", "--out", "first"
    assert "never mixed" in cli_error(*command, "--protocol", "quick-2")
    rows = cli_json(*command, "--agent", "ppo", "--agent", "fixed-level")["rows"]
    assert [row for row in rows if row["agent"] != "fixed-level"] == board["rows"]


@pytest.mark.parametrize("name", ["learner_sb3", "learner_torch"])
def test_the_examples_learn_within_their_steps(name):
    import runpy

    from windsched_bench.training.budget import Budget
    from windsched_bench.training.counted import EnvMaker

    learn = runpy.run_path(ROOT / "examples" / f"{name}.py")["learn"]
    budget = Budget(windsched.SCENARIOS["small"], 41_000, 0)
    agent = learn(EnvMaker(budget, 0), budget.steps, 0)
    assert budget.used >= 40_000
    assert windsched.evaluate(agent, "small", max_steps=1).gap < 0.3  # doing nothing has 1.17


def test_a_learner_that_reports_gets_a_curve_and_no_mark(here):
    board = cli_json(*enter("reports", "--track", 1000, "--seeds", 1, "--workers", 1))
    rows = {row["agent"]: row for row in board["rows"]}
    own = rows["learners"]
    assert (own["calls"], own["steps_used"]) == ([], [1000])
    assert own["learning_curve"] == [
        [300, pytest.approx(rows["zero"]["gap"], rel=0.1)],
        [1000, pytest.approx(own["gap"])],
    ]


def test_settings_reach_the_learner_and_only_their_change_redoes_its_runs(here):
    def own(*options):
        command = enter("reports", "--track", 1000, "--workers", 1, "--settings", "a.toml")
        [row] = (row for row in cli_json(*command, *options)["rows"] if row["kind"] == "learner")
        return row

    (here / "a.toml").write_text("gain = 0.0")
    row = own("--seeds", 3, "--told", "the  level's target")  # the protocol has two seeds
    assert (row["settings"]["hyperparameters"], row["told"]) == ({"gain": 0}, "the level's target")
    assert row["seed_gaps"] == pytest.approx([1.17] * 3, rel=0.1)  # that of doing nothing
    assert calls(here) == sorted((1000, protocol_seed("training", i)) for i in range(3))

    (here / "a.toml").write_text("# the same\ngain = 0.0")
    assert own("--told", "nothing") == row | {"told": "nothing"}
    assert own()["told"] == "nothing"
    assert len(calls(here)) == 3

    (here / "a.toml").write_text("gian = 0.2")
    assert "unexpected keyword argument 'gian'" in cli_error(
        *enter("reports", "--settings", "a.toml", "--workers", 1)
    )
    (here / "a.toml").write_text("gain = 0.2")
    row = own("--seeds", 1)
    assert (row["seeds"], row["gap"] < 0.8, len(calls(here))) == (1, True, 4)


def test_each_track_takes_the_file_with_its_name(tmp_path):
    paths = [tmp_path / name for name in ("a-10.toml", "a-30.toml", "b-10.toml", "dated.toml")]
    for path, text in zip(
        paths, ["x = 1", "x = {none = true}", "x = 2", "x = 2020-01-01"], strict=True
    ):
        path.write_text(text)
    assert settings_by_track(paths[:2], [10, 30]) == {10: {"x": 1}, 30: {"x": None}}
    assert settings_by_track(paths[0], [10, 30]) == {10: {"x": 1}, 30: {"x": 1}}
    assert settings_by_track({"x": [None]}, [10]) == {10: {"x": [None]}}
    for given, tracks in (paths[:2], [10, 20]), (paths[:3], [10, 30]):
        with pytest.raises(ValueError, match="one for each track"):
            settings_by_track(given, tracks)
    for given in paths[3], {"x": print}:
        with pytest.raises(ValueError, match="x must be a number"):
            settings_by_track(given, [10])
    paths[0].write_text("# nothing")
    with pytest.raises(ValueError, match="holds no settings"):
        settings_by_track(paths[0], [10])


def test_an_entry_is_printed_beside_the_best_standard_learner(capsys):
    board = json.loads((PUBLISHED / "leaderboard.json").read_text())
    asked = [row for row in board["rows"] if row["agent"] == "fit-and-solve"]
    report(board, {}, False, asked, is_entry=True)
    printed = capsys.readouterr().out
    assert len(printed.splitlines()) < 30
    assert "fit-and-solve at 100k: It called solve" in printed
    for own in asked:
        rivals = [
            (row["gap"], row["agent"])
            for row in board["rows"]
            if (row["group"], row["scenario"], row["track"])
            == ("standard", own["scenario"], own["track"])
        ]
        gap, best = min(rivals)
        line = rf"{own['scenario']} +100k +5 +{percent(own['gap'])} .* {best} +{percent(gap)} "
        assert re.search(line, printed)


def test_a_learner_that_scores_itself_is_marked_in_every_table(here):
    windsched.make_policy("zero", "small").save("zero.npz")
    result = cli(*enter("picks", "--track", 1000, "--seeds", 1, "--workers", 1))
    assert result.status == 0, result.err
    board = json.loads((here / "out" / "leaderboard.json").read_text())
    calls = {row["agent"]: row["calls"] for row in board["rows"]}
    assert calls == {"optimal": [], "zero": [], "learners": ["evaluate", "simulate"]}
    assert "called evaluate and simulate" in " ".join(board["notes"])
    texts = {name: (here / "out" / name).read_text() for name in ("leaderboard.md", "index.html")}
    for text in result.out, headline_markdown(msgspec.convert(board, Board)), *texts.values():
        assert "(used evaluate and simulate in training)" in text.replace("\\", "")
    assert all("not against cheating" in text for text in texts.values())
    assert "evaluate simulate" in (here / "out" / "leaderboard.csv").read_text()
