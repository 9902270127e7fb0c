"""The code in the README, the docs and the examples runs."""

import json
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib

import pytest
import typer

import windsched
from harness import ROOT, cli
from synthetic import wind_mw, write_plain
from windsched.cli import app
from windsched_bench.agents.loading import PUBLISHED
from windsched_bench.leaderboard import report
from windsched_bench.leaderboard.tables import percent
from windsched_solvers.scoring import evaluation

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXTENSION = ROOT / "docs" / "error-process.md"
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)
# These take minutes, and have tests of their own. Here only their options are checked.
NOT_RUN = ("benchmark", "check-entry", "reproduce", "tune")
# With so little to learn from, a backtest or a sizing trains no network.
LITTLE = ["--train-fraction", "0.15"]
SHORTENED = {"sweep": ["--slots", "1e6"], "backtest": LITTLE, "size": LITTLE}


def page_name(page):
    return page.relative_to(ROOT).as_posix()


def run_command(name, *options):
    if name in NOT_RUN:
        typer.main.get_command(app).commands[name].make_context(name, list(options))
    else:
        result = cli(name, *options, *SHORTENED.get(name, []))
        assert result.status == 0, (name, options, result.err)
        assert result.out


def run_shell_line(line):
    program, *words = shlex.split(line, comments=True)
    if program == "windsched":
        run_command(*words)
    elif program == "python":
        [script] = words
        runpy.run_path(script, run_name="__main__")
    elif program == "make":  # running these would run the tests again
        plan = subprocess.run(["make", "-nB", *words], cwd=ROOT, capture_output=True, text=True)
        assert "pip install" in plan.stdout, line
    elif program == "pip":
        project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
        assert re.fullmatch(r"\.\[(\w+)\]", words[-1])[1] in project["optional-dependencies"]
    else:
        assert f"/{line}\n" in (ROOT / "Makefile").read_text(), line


def run_page(page):
    """Run a page's blocks in order, and return the names that they define."""
    names = {}
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(code.replace("steps=1_000_000", "steps=10_000"), names)
        elif language == "toml":
            with open("block.toml", "w", encoding="utf-8") as file:
                file.write(code)
            assert windsched.load_scenario("block.toml") != windsched.load_scenario()
        elif language == "sh":
            for line in filter(
                None, code.replace("\\\n", "").replace("1000000", "10000").splitlines()
            ):
                run_shell_line(line)
    return names


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if BLOCK.search(page.read_text("utf-8")) and page != EXTENSION],
    ids=page_name,
)
def test_code_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    shutil.copytree(ROOT / "examples", "examples")
    held_out = windsched.Family.held_out
    monkeypatch.setattr(windsched.Family, "held_out", lambda self, count: held_out(self, 1))
    monkeypatch.setitem(evaluation.evaluate.__kwdefaults__, "max_steps", 1)  # no score is read here
    monkeypatch.setattr(report, "write_leaderboard_page", lambda *_: None)  # nor a leaderboard
    write_plain(tmp_path / "wind.csv", wind_mw(3000, correlation=0.7))
    run_page(page)


def test_a_command_that_is_not_run_still_has_its_options_checked():
    with pytest.raises(Exception, match="No such option"):
        run_shell_line("windsched benchmark --ful")


@pytest.mark.slow
def test_the_added_error_process_runs_in_every_form():
    names = run_page(EXTENSION)
    assert names["observation"].shape == (5,)
    assert set(names["observations"][:, -1]) == {0, 1}
    assert names["score"].cost > 0
    assert names["score"].gap is None


@pytest.mark.parametrize("page", PAGES, ids=page_name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)", page.read_text("utf-8"))
    for target, anchor in links:
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text("utf-8").lower())
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_readme_leads_to_every_page():
    readme, docs = (ROOT / "README.md").read_text("utf-8"), ROOT / "docs"
    linked = readme + (docs / "formats.md").read_text("utf-8")
    assert [page.name for page in docs.glob("*.md") if page.name not in linked] == []


@pytest.fixture(scope="module")
def board():
    return json.loads((PUBLISHED / "leaderboard.json").read_text("utf-8"))


def test_the_picture_of_results_shows_the_published_gaps(board):
    picture = (ROOT / "docs" / "images" / "results.svg").read_text("utf-8")
    for row in board["overall"]:
        assert f">{percent(row['geometric_mean_gap'])}<" in picture, (
            "run benchmarks/publish.py --tables"
        )


@pytest.mark.parametrize(
    "row",
    [
        ("paper", "paper", None),
        ("lossy", "paper", None),
        ("correlated", "paper", None),
        ("volatile", "ppo-tailored", 1_000_000),
        ("hidden", "ppo-memory", 1_000_000),
        ("mixed", "nominal", None),
    ],
    ids=str,
)
def test_the_gaps_that_the_manual_quotes_are_the_published_ones(board, row):
    [gap] = [r["gap"] for r in board["rows"] if (r["scenario"], r["agent"], r["track"]) == row]
    prose = re.sub(r"(?m)^\|.*", "", (ROOT / "docs" / "results.md").read_text("utf-8"))
    decimals = 0 if row[1] == "paper" else 1
    assert f"{gap:.{decimals}%}" in re.findall(r"[\d.]+%", prose)


def test_the_readmes_conclusions_follow_from_the_published_intervals(board):
    for row in board["overall"]:
        if row["group"] == "standard":
            beaten = set(row["ahead_of"]) - {"sbx-tqc"}
            assert beaten == ({"dqn", "td3"} if row["agent"] in ("sac", "ppo") else set())
    rows = {(row["scenario"], row["agent"], row["track"]): row for row in board["rows"]}
    nominal = rows["mixed", "nominal", None]
    for (scenario, agent, _), row in rows.items():
        if agent == "fit-and-solve":
            assert row["gap"] < 0.001
        elif row["group"] == "standard" and scenario in ("volatile", "hidden"):
            assert row["gap"] > 0.1
        elif row["group"] == "standard" and scenario == "mixed":
            assert row["gap_interval"][1] > nominal["gap_interval"][0]


def last_gap(printed):
    return float(re.findall(r"gap +(\S+)%", printed)[-1])


@pytest.mark.slow
@pytest.mark.parametrize(("name", "worst"), [("quickstart", 120), ("cluster", 30)])
def test_examples_run_as_programs_and_print_sensible_gaps(name, worst, tmp_path):
    command = [sys.executable, ROOT / "examples" / f"{name}.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    assert 0 < last_gap(done.stdout) < worst


@pytest.mark.slow
@pytest.mark.parametrize(("name", "worst"), [("custom_agent", 2), ("train", 20), ("critic", 20)])
def test_examples_run_and_print_sensible_gaps(name, worst, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    assert 0 < last_gap(capsys.readouterr().out) < worst
