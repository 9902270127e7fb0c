"""An entry's folder is checked, scored again, and published."""

import json
import shutil
from collections import Counter
from dataclasses import replace

import pytest

import windsched
from harness import ROOT, cli_error
from windsched_bench.agents.loading import PUBLISHED
from windsched_bench.leaderboard.store import RunStore
from windsched_bench.leaderboard.submissions.checking import take_in_entries
from windsched_bench.leaderboard.submissions.folder import read_entry

pytestmark = pytest.mark.slow

TINY = replace(
    windsched.PROTOCOLS["quick-2"], version="tiny", algorithms=(), policies=(), checkpoints=(500,)
)
CODE = """
def rule(seen): return 0.3 * (0.55 - seen[:, :1])
def learn(make_env, steps, seed): return rule
"""
TABLE = {
    "format_version": "1",
    "name": '"mine"',
    "description": '"Grüße <script>alert(1)</script>"',
    "scenarios": '["small"]',
    "agents": '["code.py:rule"]',
}


def write_entry(folder, encoding="utf-8", **changes):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "code.py").write_text(CODE)
    lines = [f"{key} = {value}" for key, value in (TABLE | changes).items() if value]
    (folder / "entry.toml").write_text("\r\n".join(lines), encoding)
    return folder


def check(folder):
    board = windsched.check_entry(folder, protocol=TINY, workers=1)
    return board["compared"], board["rows"][0]["error"]


def test_results_are_saved_then_checked_and_a_false_claim_is_caught(tmp_path):
    folder = write_entry(tmp_path / "mine")
    assert check(folder) == (0, None)
    assert check(folder) == (1, None)
    [path] = (path for path in (folder / "results").rglob("*") if path.is_file())
    record = json.loads(path.read_text())
    record["scores"][0] |= {"gap": 1e-5, "gap_interval": [0.0, 2e-5]}
    path.write_text(claim := json.dumps(record))
    assert "claims a gap of 0.00%" in check(folder)[1]
    assert path.read_text() == claim
    (folder / "code.py").write_text(CODE.replace("0.3", "0.25"))
    assert check(folder) == (0, None)
    (folder / "code.py").write_text(CODE.replace("return 0.3", "return float('nan')"))
    assert "NaN" in check(folder)[1]


def test_a_leaderboard_is_rebuilt_from_folders(tmp_path, open_page):
    out, entries = tmp_path / "out", tmp_path / "entries"
    windsched.run_benchmark(out, TINY, {"small": windsched.SCENARIOS["small"]}, workers=1)
    folder = write_entry(entries / "a", agents=None, learner='"code.py:learn"', told='"<i>all"')
    with pytest.raises(ValueError, match="run: windsched check-entry"):
        take_in_entries(out, entries)
    assert check(folder) == (0, None)
    board = take_in_entries(out, entries)
    assert [(row["kind"], row["track"]) for row in board["rows"]][1:] == [("learner", 500)]
    assert "used at most 0 of its steps" in " ".join(board["notes"])
    page = open_page(out / "index.html", 1200)
    assert page.locator("dd").inner_text() == json.loads(TABLE["description"])
    assert "told: <i>all" in page.locator(".grid").inner_text()
    with pytest.raises(ValueError, match="delete that folder"):
        windsched.check_entry(folder, protocol="full-3")
    shutil.copytree(folder, entries / "b")
    with pytest.raises(ValueError, match="both called 'mine'"):
        take_in_entries(out, entries)
    shutil.rmtree(entries / "b")
    (folder / "helper.txt").touch()
    with pytest.raises(ValueError, match="lacks results from its present files"):
        take_in_entries(out, entries)
    shutil.rmtree(folder)
    assert len(take_in_entries(out, entries)["rows"]) == 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_the_description_is_read_as_editors_save_it(tmp_path, encoding):
    assert read_entry(write_entry(tmp_path, encoding)).description.startswith("Grüße")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"encoding": "cp1252"}, "save it as UTF-8"),
        ({"format_version": "3"}, "upgrade windsched"),
        ({"name": '"optimal"'}, "built-in row"),
        ({"name": "mine"}, "not valid TOML"),
        ({"description": None}, "missing required field `description`"),
        ({"description": f'"{"x" * 501}"'}, "length <= 500 - at `$.description`"),
        ({"scenario": '["small"]'}, "unknown key 'scenario'"),
        ({"scenarios": '["tiny"]'}, "unknown scenario 'tiny'"),
        ({"learner": '"code.py:learn"'}, "either learner or agents"),
        ({"agents": None, "learner": '"code:learn"'}, "file.py:attribute"),
        ({"told": f'"{"x" * 81}"'}, "length <= 80 - at `$.told`"),
        ({"tracks": "[100000]"}, "for a learner"),
        ({"agents": None, "learner": '"code.py:learn"', "tracks": "[5]"}, "no track of 5"),
        ({"agents": '["../code.py:rule"]'}, "not a file in the entry's folder"),
    ],
)
def test_a_faulty_folder_is_refused(tmp_path, changes, cause):
    assert cause in cli_error("check-entry", write_entry(tmp_path, **changes))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("wanted", ["no-such-package", "numpy<1  # too old"])
def test_an_entry_is_not_run_without_its_requirements(tmp_path, encoding, wanted):
    lines = "# needs", "--pre", "scipy>=1", 'other; python_version < "3"', wanted
    (write_entry(tmp_path) / "requirements.txt").write_text("\r\n".join(lines), encoding)
    assert f"needs {wanted.split()[0]}, and" in cli_error("check-entry", tmp_path)


@pytest.mark.parametrize("source", [{}, {"agents": None, "learner": '"code.py:learn"'}])
def test_a_later_learners_name_is_marked_only_in_the_protocols_that_have_it(tmp_path, source):
    entry = read_entry(write_entry(tmp_path, name='"recurrent-ppo"', **source))
    assert entry.runs(windsched.PROTOCOLS["full-2"])[0].agent == "recurrent-ppo"
    with pytest.warns(UserWarning, match="built-in row"):
        assert entry.runs(windsched.PROTOCOLS["full-3"])[0].agent == "recurrent-ppo (entered)"


def test_an_entrys_result_that_is_listed_twice_gets_a_warning(tmp_path):
    check(folder := write_entry(tmp_path))
    [path] = folder.glob("results/runs/*.json")
    (folder / "results" / "runs.jsonl").write_text(2 * f"{path.read_text().strip()}\n")
    path.unlink()
    with pytest.warns(match="one run is listed in line 1 of"):
        assert len(read_entry(folder).results(TINY)) == 1


def test_an_entry_with_results_of_a_later_protocol_keeps_its_rows(tmp_path):
    out, folder = tmp_path / "out", write_entry(tmp_path / "entries" / "a")
    windsched.run_benchmark(out, "quick-3", {"small": windsched.SCENARIOS["small"]}, ["optimal"])
    windsched.check_entry(folder, protocol="quick-3", workers=1)
    before = take_in_entries(out, folder.parent)["rows"]
    shutil.rmtree(folder / "results")
    (folder / "code.py").write_text(CODE.replace("0.3", "0.1"))
    windsched.check_entry(folder, protocol="quick-4", workers=1)
    assert [row["agent"] for row in before] == ["optimal", "mine"]
    assert take_in_entries(out, folder.parent)["rows"] == before


def test_an_entry_gets_the_scenarios_and_seeds_of_its_protocol(tmp_path):
    learner = {"agents": None, "learner": '"code.py:learn"', "scenarios": None}
    entry = read_entry(write_entry(tmp_path, **learner))

    def runs(protocol, **part):
        found = entry.runs(windsched.PROTOCOLS[protocol], **part)
        return len({run.task.name for run in found}), Counter(run.track for run in found)

    assert runs("full-1") == (7, {10**6: 35})
    assert runs("full-3") == (7, {10**5: 35, 10**6: 35})
    assert runs("full-4") == (9, {10**5: 90, 10**6: 45})
    assert runs("full-4", scenarios=["market"], seeds=7) == (1, {10**5: 7, 10**6: 5})
    with pytest.raises(ValueError, match="seeds"):
        runs("full-4", tracks=[10**6], seeds=7)


def test_the_published_entries_are_those_of_the_folders():
    store, saved, ahead = RunStore(PUBLISHED), [], set()
    for folder in (results.parent for results in ROOT.glob("entries/*/results")):
        entry, own = read_entry(folder), RunStore(folder / "results")
        current = filter(own.has, entry.runs(own.protocol))
        assert len(list(current)) == len(own.records)  # none is from other files
        if own.protocol == store.protocol:
            saved += entry.results(own.protocol)
        else:
            ahead.add(entry.name)
    published = [r for r in store.records.values() if r.description and r.agent not in ahead]
    assert saved or ahead
    assert {run.name: run for run in saved} == {run.name: run for run in published}
