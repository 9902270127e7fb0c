"""A leaderboard keeps its good rows, counts each run once, and passes on what its scores note."""

import copy
import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest
from msgspec.structs import replace

from harness import ROOT, cli, cli_error, cli_json
from windsched import FAMILIES, Family, Protocol
from windsched_bench.agents.loading import PUBLISHED
from windsched_bench.folders import lock_folder
from windsched_bench.leaderboard import benchmark, entries, report, runs, tables, tasks
from windsched_bench.leaderboard.records import parse_record
from windsched_bench.leaderboard.store import RunStore
from windsched_bench.leaderboard.summary import group_runs, summarise
from windsched_bench.writers import as_plain
from windsched_gym.families import load_setting
from windsched_solvers import ConvergenceError, Evaluation

pytestmark = pytest.mark.slow

RELEASED = ROOT / "tests" / "released" / "0.1.0" / "full"  # part of a folder of `full-1`
RESUME = "benchmark", "--full", "--scenario", "small", "--agent", "ppo"


def read_record(path):
    return parse_record(path.read_bytes(), str(path))


def released(name):
    return read_record(RELEASED / "runs" / f"{name}.json")


def files(folder, pattern="*"):
    return {path: path.read_bytes() for path in folder.rglob(pattern) if path.is_file()}


def rows(board, agent):
    return [row for row in board["rows"] if row["agent"] == agent]


def edit(path, change):
    record = json.loads(path.read_text())
    change(record)
    path.write_text(json.dumps(record))


@pytest.fixture
def out(tmp_path):
    (tmp_path / "runs").mkdir()
    for pattern in ("small.ppo.*", "small.optimal.*", "lossy.optimal.*"):
        for path in RELEASED.glob(f"runs/{pattern}"):
            shutil.copy(path, tmp_path / "runs")
    return tmp_path


@pytest.fixture
def in_process(monkeypatch):
    def run_jobs(function, jobs, *_):
        return enumerate(map(function, jobs))

    monkeypatch.setattr(benchmark, "run_jobs", run_jobs)


@pytest.fixture
def failing(monkeypatch, in_process):
    """Runs take released scores and draw no page. Those whose (scenario, index) is listed fail."""
    listed = set()

    def execute(run):
        source = released(f"small.{'ppo' if run.kind == 'trained' else 'zero'}.0")
        if run.task.setting.kind == "family":
            source = RunStore(PUBLISHED).records["runs/mixed.nominal.0.json"]
        error = "RuntimeError: broken" if (run.task.name, run.index) in listed else None
        return runs.Outcome(
            replace(
                run.blank_record(),
                scores=source.scores,
                curve=source.curve,
                command="again",
                error=error,
            )
        )

    for module in (benchmark, entries):
        monkeypatch.setattr(module, "execute", execute)
    monkeypatch.setattr(report, "write_leaderboard_page", lambda *_: None)
    return listed


def test_an_entry_that_fails_anywhere_replaces_none_of_its_good_rows(out, failing):
    good = cli_json("enter", "a", "b", "--name", "mine", "--out", out)
    before = files(out)
    failing.add(("lossy", 0))
    result = cli("enter", "c", "--name", "mine", "--out", out, "--json")
    assert (result.status, files(out)) == (1, before)
    assert "earlier result stays" in result.err
    assert "mine failed on lossy: RuntimeError: broken" in result.err
    assert json.loads(result.out)["rows"] == good["rows"]


def test_an_agent_for_four_entries_is_left_out_where_there_are_more(tmp_path, failing):
    failing.update([("delayed", 0), ("volatile", 0), ("mixed", 0)])
    result = cli("enter", "a", "--name", "mine", "--out", tmp_path / "all", "--json")
    assert (result.status, result.err.count("does not fit")) == (0, 3)
    assert [row["status"] for row in rows(json.loads(result.out), "mine")] == 5 * ["ok"]
    assert len(files(tmp_path / "all", "*.mine.*")) == 5
    asked = "--scenario", "small", "--scenario", "delayed"
    assert cli("enter", "a", "--name", "mine", *asked, "--out", tmp_path / "some").status == 1
    failing.add(("lossy", 0))
    assert cli("enter", "a", "--name", "mine", "--out", tmp_path / "broken").status == 1


def test_an_entry_with_a_later_learners_name_stands_beside_that_learner(tmp_path, failing):
    result = cli("enter", "a", "--name", "ppo-tailored", "--out", tmp_path, "--json")
    assert (result.status, "yours is called 'ppo-tailored (entered)'" in result.err) == (0, True)
    board = json.loads(result.out)
    assert {row["kind"] for row in rows(board, "ppo-tailored")} == {"trained"}
    assert {row["kind"] for row in rows(board, "ppo-tailored (entered)")} == {"entry"}


def test_an_interrupted_first_entry_leaves_no_short_leaderboard(tmp_path, failing, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(tables, "csv_rows", interrupt)
        assert cli("enter", "a", "--name", "mine", "--out", tmp_path).status
    assert not files(tmp_path)
    board = cli_json("enter", "a", "--name", "mine", "--out", tmp_path)
    assert len(board["rows"]) == len(group_runs(RunStore(PUBLISHED).records.values())) + len(
        board["scenarios"]
    )


def test_entries_made_at_once_all_arrive(out, failing):
    both_scored = Barrier(2, timeout=60)

    def enter(name):
        benchmark.enter(out, name, ["a"], ["small"], progress=lambda _: both_scored.wait())

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(enter, ["first", "second"]))
    board = json.loads((out / "leaderboard.json").read_text())
    assert len(rows(board, "first")) == len(rows(board, "second")) == 1


def test_an_agent_in_memory_and_a_path_can_be_entered(out, failing):
    [row] = rows(benchmark.enter(out, "mine", [abs, out / "agent.npz"], ["small"]), "mine")
    assert (row["seeds"], row["settings"]["source"]) == (2, "<built-in function abs>")


def test_a_stray_copy_is_no_seed(out, failing):
    expected = cli_json(*RESUME, "--out", out)
    for name in ("small.ppo.0 (1).json", "small.ppo.5.json"):
        shutil.copy(out / "runs" / "small.ppo.0.json", out / "runs" / name)
    (out / "runs" / "._small.ppo.0.json").write_bytes(b"\0\5\26\7")
    result = cli(*RESUME, "--out", out, "--json")
    assert json.loads(result.out) == expected
    assert result.err.count("is a copy") == 2


@pytest.mark.parametrize("is_loose", [False, True])
def test_a_run_that_is_listed_twice_counts_once_with_a_warning(out, failing, is_loose):
    loose = out / "runs" / "small.ppo.0.json"
    lines = [json.loads(loose.read_text()) | {"command": each} for each in ("first", "second")]
    (out / "runs.jsonl").write_text("\n".join(map(json.dumps, lines[: 1 if is_loose else 2])))
    loose.write_text(json.dumps(lines[1])) if is_loose else loose.unlink()
    result = cli(*RESUME, "--out", out, "--json")
    [row] = rows(json.loads(result.out), "ppo")
    assert (row["seeds"], row["command"]) == (5, "second")
    later = loose if is_loose else f"line 2 of {out / 'runs.jsonl'}"
    assert f"listed in line 1 of {out / 'runs.jsonl'} and {later}." in result.err
    with lock_folder(out) as folder, folder.change() as change, pytest.warns(match="listed in"):
        RunStore(out).pack(change)
    assert "listed in" not in cli(*RESUME, "--out", out).err


def test_a_repeated_run_does_not_hide_another_scenario(out):
    record = as_plain(released("lossy.optimal.0"))
    record["scenario_fields"]["capacity"] = 1
    (out / "runs.jsonl").write_text(json.dumps(record))
    assert "two scenarios called 'lossy'" in cli_error(*RESUME, "--out", out)


def test_runs_of_another_release_and_without_later_fields_are_kept(out, failing):
    def age(record):
        del record["scenario_fields"]["error_bound"]
        record["versions"]["windsched"] = "0.0.1"

    edit(out / "runs" / "small.ppo.3.json", age)
    before = files(out / "runs")
    result = cli(*RESUME, "--out", out)
    assert (result.status, files(out / "runs")) == (0, before)
    assert "--redo" in result.err
    assert "windsched 0.0.1 and" in result.out


def test_a_row_is_redone_wholly_or_not_at_all(out, failing):
    before = files(out, "small.ppo.*")
    failing.add(("small", 3))
    assert cli(*RESUME, "--redo", "--out", out).status == 1
    assert files(out, "small.ppo.*") == before
    failing.clear()
    cli_json(*RESUME, "--redo", "--out", out)
    assert {json.loads(text)["command"] for text in files(out, "small.*").values()} == {"again"}


def test_two_scenarios_of_one_name_are_refused(out):
    edit(out / "runs" / "small.ppo.3.json", lambda run: run["scenario_fields"].update(capacity=1))
    assert "two scenarios called 'small'" in cli_error(*RESUME, "--out", out)


def reordered(family):
    return Family(family.base, dict(reversed(family.ranges.items())), family.hidden)


FARM = Family("small", {"capacity": (0.01, 0.06), "reserve_weight": (1, 30)})
TINY = Protocol("tiny", (), 1, ("small",))


@pytest.fixture
def farm(tmp_path, failing):
    benchmark.run_benchmark(tmp_path, TINY, {"farm": FARM})
    return tmp_path


@pytest.mark.parametrize(
    "command",
    [["benchmark", "--full"], ["enter", "a", "--name", "b"], ["enter", "--learner", "m.py:f"]],
)
def test_ranges_in_another_order_do_not_join_a_column(out, failing, monkeypatch, command):
    monkeypatch.chdir(out)
    benchmark.run_benchmark(out, "full-1", {"farm": FARM}, ["nominal"])
    ranges = "[ranges]\nreserve_weight = [1, 30]\ncapacity = [0.01, 0.06]"
    (out / "farm.toml").write_text(f'base = "small"\n{ranges}')
    (out / "m.py").write_text("f = print")
    before = files(out / "runs")
    message = cli_error(*command, "--scenario", "farm.toml", "--out", out)
    assert "capacity, reserve_weight against reserve_weight, capacity" in message
    assert files(out / "runs") == before


def test_a_saved_run_is_not_that_of_ranges_in_another_order():
    store = RunStore(PUBLISHED)
    [run] = benchmark.protocol_runs(store.protocol, {"mixed": FAMILIES["mixed"]}, ["optimal"])
    assert store.has(run)
    other = {"mixed": reordered(FAMILIES["mixed"])}
    assert not store.has(*benchmark.protocol_runs(store.protocol, other, ["optimal"]))


def test_saved_runs_of_two_orders_are_never_ranked_together(farm):
    other = reordered(FARM).to_dict()
    edit(farm / "runs" / "farm.mpc.0.json", lambda run: run.update(scenario_fields=other))
    with pytest.raises(ValueError, match=r"two scenarios called 'farm' \(the order of the ranges"):
        RunStore(farm)


def test_a_familys_record_whose_keys_were_sorted_is_refused(farm):
    path = farm / "runs" / "farm.mpc.0.json"
    path.write_text(json.dumps(json.loads(path.read_text()), sort_keys=True))
    with pytest.raises(ValueError, match="its keys were sorted"):
        RunStore(farm)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"command"', '"x"', "missing required field `command`"),
        ('"cost_interval"', '"x"', "missing required field `cost_interval`"),
        ('"index": 0', '"index": "0"', "got `str` - at `$.index`"),
        ('"format_version": 1', '"format_version": 99', "upgrade"),
        ("{", "", "delete it"),
    ],
)
def test_a_damaged_or_newer_record_is_named(out, old, new, cause):
    path = out / "runs" / "small.ppo.0.json"
    path.write_text(path.read_text().replace(old, new))
    message = cli_error(*RESUME, "--out", out)
    assert cause in message
    assert path.name in message


def damaged(value):
    """Copies of a JSON value, each with one part missing or of another type."""
    yield from (None, "x", [], {}, True, float("nan"), [None])
    keys = value if isinstance(value, dict) else [0] if value and isinstance(value, list) else []
    for key in keys:
        without = copy.copy(value)
        del without[key]
        yield without
        for part in damaged(value[key]):
            changed = copy.copy(value)
            changed[key] = part
            yield changed


def test_any_damage_to_a_record_is_named_or_harmless(tmp_path):
    path, other, messages = tmp_path / "run.json", released("small.ppo.1"), []
    for record in damaged(as_plain(released("small.ppo.0"))):
        path.write_text(json.dumps(record))
        try:
            read = read_record(path)
        except ValueError as error:
            messages.append(str(error))
            continue
        board = summarise(group_runs([read, other]))
        assert "ppo" in tables.markdown(board) + json.dumps(board.to_dict(), allow_nan=False)
    assert len(messages) > 300
    assert all(message.startswith(f"{path} is not a run's record") for message in messages)


@pytest.mark.parametrize("name", ["published", "0.2.0", "0.3.0"])
def test_a_record_is_written_back_as_it_was_read(name):
    folder = PUBLISHED if name == "published" else ROOT / "tests" / "released" / name
    texts = [path.read_bytes() for path in folder.rglob("runs/*.json")]
    texts += [
        line for path in folder.rglob("runs.jsonl") for line in path.read_bytes().splitlines()
    ]
    assert texts
    for text in texts:
        saved, written = json.loads(text), as_plain(parse_record(text, name))
        assert list(written["protocol"]) == list(vars(TINY))
        assert written["protocol"].items() >= saved["protocol"].items()
        assert load_setting(written["scenario_fields"]) == load_setting(saved["scenario_fields"])
        completed = "format_version", "protocol", "scenario_fields"
        assert written == saved | {key: written[key] for key in completed}


def test_notes_on_scores_and_seeds_reach_the_leaderboard():
    records = [released(f"small.{name}") for name in ("optimal.0", "ppo.0", "ppo.1", "zero.0")]
    records += [
        replace(released("small.zero.0"), agent="mine", kind="entry", index=i) for i in (0, 1)
    ]
    for record in records:
        for score in record.scores:
            score.notes = ("Shared.",)
    records[1].scores[0].notes += ("Early.", "max_steps was reached.")
    records[2].score.notes += ("Drifts.",)
    records[3].score.notes += ("Made for lossy.",)
    assert [note.partition(". ")[::2] for note in summarise(group_runs(records)).notes] == [
        ("small: Shared.", ""),
        (
            "small, mine: Some seeds score exactly alike",
            "If they are one agent, the interval is too narrow.",
        ),
        ("small, ppo: Early", "(at 10k steps, 1 of 2 seeds)"),
        ("small, ppo: Drifts", "(1 of 2 seeds)"),
        (
            "small, ppo: Only 2 of 5 seeds have run",
            "For the rest, repeat the command that made this row.",
        ),
        ("small, zero: Made for lossy.", ""),
    ]


def test_a_scenario_without_an_optimum_is_ranked_by_cost(tmp_path, in_process, monkeypatch):
    def load_agent(name, *_):
        if name == "optimal":
            raise ValueError("too many states")
        return lambda seen: seen[:, 0] * 0

    score = Evaluation(2.0, (1.0, 3.0), None, None, None, None, 1, ("No optimum.",))
    monkeypatch.setattr(tasks, "load_agent", load_agent)
    monkeypatch.setattr(tasks, "evaluate", lambda *_, **__: score)
    command = "benchmark", "--scenario", "small", "--out", tmp_path, "--agent"
    assert cli(*command, "optimal").status == 1
    board = cli_json(*command, "zero")
    assert [(row["agent"], row["cost"], row["gap"]) for row in board["rows"]] == [("zero", 2, None)]
    assert board["notes"][0] == "small: No optimum."
    assert "too many states" in (tmp_path / "index.html").read_text()


def test_a_solvers_failure_is_not_the_agents(out, monkeypatch):
    def evaluate(*_, **__):
        raise ConvergenceError("no luck")

    monkeypatch.setattr(tasks, "evaluate", evaluate)
    monkeypatch.setattr(report, "write_leaderboard_page", lambda *_: None)
    [row] = rows(benchmark.enter(out, "mine", ["zero"], ["small"]), "mine")
    assert row["error"] == "the solver failed: no luck"
