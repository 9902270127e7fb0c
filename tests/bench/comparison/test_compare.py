"""`compare`: which rows it takes, what it makes of awkward ones, and the files that it writes."""

import copy
import csv
import json
import re
import shutil
import subprocess

import msgspec
import pytest
from markdown_it import MarkdownIt

import windsched
from harness import ROOT, cli, cli_error, cli_json
from windsched_bench.agents.loading import PUBLISHED
from windsched_bench.comparison import latex
from windsched_bench.comparison.figure import curves_figure
from windsched_bench.comparison.result import Comparison

AWKWARD = ["=1+1 \\input{x} & 5% #1", "_[a]* $x^2$ <b>|~", "TD(λ) --é 風 !` ą" + "w" * 40]


@pytest.fixture(scope="module")
def records():
    """Those of the published runs that the tests change."""
    every = map(json.loads, (PUBLISHED / "runs.jsonl").read_text().splitlines())
    names, places = ("ppo", "sac", "mpc", "optimal"), ("paper", "small", "mixed")
    return [each for each in every if each["agent"] in names and each["scenario"] in places]


@pytest.fixture
def board(records, tmp_path):
    """Makes a leaderboard from `change(record)`, which returns False to leave the record out."""

    def make(change=lambda record: None):
        kept = [each for each in copy.deepcopy(records) if change(each) is not False]
        (folder := tmp_path / "board").mkdir(exist_ok=True)
        (folder / "runs.jsonl").write_text("".join(json.dumps(each) + "\n" for each in kept))
        return folder

    return make


def test_its_figures_are_those_of_the_leaderboard():
    published = json.loads((PUBLISHED / "leaderboard.json").read_text())
    found = windsched.compare(["sac", "dqn"])
    means = {row["agent"]: row for row in published["overall"] if row["track"] == 1_000_000}
    rows = {(r["scenario"], r["agent"]): r for r in published["rows"] if r["track"] == 1_000_000}
    assert found["track"] == 1_000_000
    assert set(found["scenarios"]) - set(found["averaged"]) == {"mixed"}
    for agent in found["agents"]:
        for key in "geometric_mean_gap", "geometric_mean_gap_interval":
            assert agent[key] == pytest.approx(means[agent["agent"]][key])
    for result in found["results"]:
        assert result["gap_interval"] == rows[result["scenario"], result["agent"]]["gap_interval"]
    curve = [p["gap"] for p in found["curves"] if (p["scenario"], p["agent"]) == (None, "sac")]
    assert curve == pytest.approx([gap for _, gap in means["sac"]["learning_curve"]])
    [pair] = found["pairs"]
    first, second = (means[name]["geometric_mean_gap"] for name in ("sac", "dqn"))
    assert pair["ratio"] == pytest.approx(first / second)
    wins = [
        a < b
        for name in found["averaged"]
        for a in rows[name, "sac"]["seed_gaps"]
        for b in rows[name, "dqn"]["seed_gaps"]
    ]
    assert pair["probability_of_improvement"] == pytest.approx(sum(wins) / len(wins))


def test_it_takes_the_track_with_most_shared_scenarios_and_a_family_that_is_named(board):
    folder = board(lambda r: (r["agent"], r["track"], r["scenario"]) != ("ppo", 10**6, "paper"))
    found = windsched.compare(["ppo", "sac", "mpc"], folder)
    assert (found["track"], found["averaged"]) == (100_000, ["paper", "small"])
    assert "also be compared in the track of 1M" in found["leaderboard_notes"][0]
    found = windsched.compare(["ppo", "mpc"], folder, ["mixed", "small"])
    assert (found["track"], found["averaged"]) == (1_000_000, ["mixed", "small"])
    with pytest.raises(ValueError, match=r"do not share paper at 1M steps: ppo has .* at 100k"):
        windsched.compare(["ppo", "sac"], folder, ["paper"], track=1_000_000)


def test_one_seed_gives_no_intervals(board):
    found = windsched.compare(
        ["ppo", "sac"], board(lambda r: r["agent"] != "ppo" or not r["index"])
    )
    for part in "results", "curves":
        assert {(e["agent"], e["gap_interval"] is None) for e in found[part]} == {
            ("ppo", True),
            ("sac", False),
        }
    [pair] = found["pairs"]
    assert (pair["ratio"] > 0, pair["ratio_interval"]) == (True, None)
    assert "ppo has one seed in every scenario" in " ".join(found["notes"])


def test_a_failed_row_is_shown_and_is_not_averaged_away(board):
    def fail(record):
        if (record["agent"], record["scenario"], record["index"]) == ("ppo", "small", 3):
            record.update(error="NaN", scores=[])

    found = windsched.compare(["ppo", "sac", "optimal"], board(fail))
    assert [e["error"] for e in found["results"] if e["error"]] == ["NaN"]
    assert [pair["ratio"] is None for pair in found["pairs"]] == [True, True, False]
    notes = " ".join(found["notes"])
    assert "ppo failed in small" in notes
    assert "The gap of optimal in paper, small is under 0.01%" in notes


@pytest.mark.slow
def test_without_an_optimum_it_compares_costs(board, tmp_path):
    def forget(record):
        for score in record["scores"] if record["scenario"] == "small" else ():
            score.update(gap=None, gap_interval=None)

    folder, out = board(forget), tmp_path / "out"
    assert windsched.compare(["ppo", "mpc"], folder, out=out)["averaged"] == ["paper"]
    assert "| small (cost) | 0.00" in (out / "comparison.md").read_text()
    found = windsched.compare(["ppo", "mpc"], folder, ["small"], track=100_000, out=out)
    [pair] = found["pairs"]
    assert (pair["ratio"], pair["probability_of_improvement"]) == (None, 0)
    assert not list(out.glob("curves.*"))  # those of the first comparison are gone


def test_rows_without_a_track_are_compared_as_a_release_saved_them():
    found = windsched.compare(["ppo", "mine", "zero"], ROOT / "tests/released/0.1.0/leaderboard")
    assert found["track"] is None
    assert [each["training_steps"] for each in found["agents"]] == [20_000, None, None]
    assert [point["steps"] for point in found["curves"]] == [10_000, 20_000]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["ppo"], "2 to 24 different rows"),
        (["ppo", "ppo"], "different rows"),
        (["ppo", "sca"], "unknown row 'sca'"),
        (["ppo", "sac", "--scenario", "smal"], "unknown scenario 'smal'"),
        (["ppo", "sac", "--track", 5], "unknown track"),
        (["ppo", "sac", "--board", "absent"], "absent holds no leaderboard"),
    ],
)
def test_a_wrong_command_is_refused_and_writes_nothing(words, cause, board, tmp_path):
    assert cause in cli_error("compare", "--board", board(), *words, "--out", tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_names_stay_text_in_every_file(board, tmp_path):
    names = dict(zip(["ppo", "sac", "mpc"], AWKWARD, strict=True))

    def rename(record):
        record["agent"] = names.get(record["agent"], record["agent"])
        record["scenario"] = record["scenario"].replace("small", "[$^$]")

    command = "compare", "--board", board(rename), "--out", (out := tmp_path / "out"), *AWKWARD
    result = cli(*command, "--json")
    assert (result.status, result.err.count("font lacks some characters")) == (0, 1)
    found = json.loads(result.out)
    assert (out / "curves.png").read_bytes().startswith(b"\x89PNG")
    assert b"/Type3" not in (out / "curves.pdf").read_bytes()
    with curves_figure(msgspec.convert(found, Comparison)) as figure:
        texts = figure.legends[0].get_texts()
        assert ["".join(each.get_text().split()) for each in texts] == [
            "".join(name.split()) for name in AWKWARD
        ]
        assert not any(each.get_parse_math() for each in texts)

    for name in "scores.csv", "pairs.csv", "curves.csv":
        first = next(csv.DictReader((out / name).read_text("utf-8").splitlines()))
        assert first["agent"] == "'" + AWKWARD[0]
    tokens = MarkdownIt().enable("table").parse((out / "comparison.md").read_text("utf-8"))
    inline = [token.children for token in tokens if token.type == "inline"]
    assert {part.type for parts in inline for part in parts} == {"text", "image"}
    assert set(AWKWARD) <= {parts[0].content for parts in inline if parts}

    tex = (out / "scores.tex").read_text("utf-8") + (out / "pairs.tex").read_text("utf-8")
    assert "\\input" not in tex
    assert not re.search(r"(?m)(?<!\\)(?<!^)[%#_^]|^[\[*]|\$(?<!\\\$)(?!-\$)(?<!\$-\$)", tex)
    if shutil.which("pdflatex"):
        run = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "comparison.tex"]
        log = subprocess.run(run, cwd=out, capture_output=True, text=True, errors="replace").stdout
        assert "Output written" in log, log
        assert "Overfull" not in log, log


def test_latex_gets_each_character_in_a_form_that_prints_it():
    assert latex.text("a_b & 5% #{$}") == r"a\_b \& 5\% \#\{\$\}"
    assert latex.text("\\x^~") == r"\textbackslash{}x\textasciicircum{}\textasciitilde{}"
    assert latex.text("[a]\n--e\u0301λ") == r"{[}a{]} -\kern0pt-é\ensuremath{\lambda}"
    assert latex.text("風") == r"\ifdefined\Uchar 風\else{[}U+98A8{]}\fi{}"


@pytest.mark.slow
def test_the_command_reads_the_folder_that_enter_writes(board, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli_json("compare", "mpc", "zero")["board"] == "published"
    shutil.copytree(board(), "results/entries")
    printed = cli("compare", "mpc", "optimal").out
    assert re.search(r"leaderboard +results/entries", printed)
    assert (tmp_path / "results" / "comparison" / "scores.tex").exists()
