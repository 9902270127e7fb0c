"""The ranking over scenarios, and the one file that holds finished runs."""

import json
import shutil
from copy import deepcopy

import numpy as np
import pytest
from msgspec.structs import replace
from scipy import stats

from harness import cli_json
from windsched_bench.agents.loading import PUBLISHED
from windsched_bench.folders import lock_folder
from windsched_bench.leaderboard.charts import curves_figure
from windsched_bench.leaderboard.runs import Outcome
from windsched_bench.leaderboard.store import PACK, RunStore
from windsched_bench.leaderboard.summary import group_runs, summarise
from windsched_bench.writers import as_plain

pytestmark = pytest.mark.slow

RECORDS = RunStore(PUBLISHED).records


def ranking(seeds=5, **gaps):
    """The ranked rows of learners with these gaps, which are a list of seeds for each scenario."""
    records = []
    for agent, columns in gaps.items():
        for name, own in zip(["paper", "small", "lossy"], columns, strict=True):
            for index, gap in enumerate(own[:seeds]):
                record = deepcopy(RECORDS[f"runs/{name}.sac.100000.{index}.json"])
                record.score.gap, record.score.gap_interval = gap, (0.99 * gap, 1.01 * gap)
                record.learning_curve, record.training_seconds = [(10_000, 8 * gap)], 2.0 + index
                records.append(replace(record, agent=agent))
    return {row.agent: row for row in summarise(group_runs(records)).overall}


def test_learners_are_ranked_by_a_mean_that_drops_no_scenario():
    luck = np.array([0.5, 0.9, 1.0, 1.1, 3.0])
    steady, uneven = np.outer([0.02, 0.02, 0.02], luck), np.outer([0.01, 0.01, 0.9], luck)
    rows = ranking(steady=steady, uneven=uneven)
    assert list(rows) == ["steady", "uneven"]
    mean = stats.gmean(stats.trim_mean(uneven, 0.25, axis=1))
    assert rows["uneven"].geometric_mean_gap == pytest.approx(mean)
    assert np.array(rows["uneven"].learning_curve) == pytest.approx(
        np.array([[1e4, 8 * mean], [1e5, mean]])
    )
    assert rows["uneven"].training_seconds == 4


def test_one_is_called_ahead_only_where_the_intervals_show_it():
    base = np.outer([0.01, 0.02, 0.1], [0.8, 0.9, 1.0, 1.1, 1.2])
    gaps = {"first": base, "near": 1.05 * base, "far": 3 * base}
    assert [row.ahead_of for row in ranking(**gaps).values()] == [["far"], ["far"], []]
    assert [row.ahead_of for row in ranking(1, **gaps).values()] == [[], [], []]


@pytest.mark.parametrize(
    ("scenario", "panels"),
    [("small", [(10**4, 10**5), (10**5, 10**6)]), ("mixed", [(10**5, 10**6)])],
)
def test_each_track_with_curves_has_a_panel_on_one_scale(scenario, panels):
    own = (each for each in RECORDS.values() if each.row[:2] == (scenario, "sac"))
    rows = summarise(group_runs(own)).rows
    with curves_figure(rows, "gap", {"sac": 0}) as figure:
        lines = [line.get_data() for axes in figure.axes for line in axes.lines]
        assert (len(figure.axes), len({axes.get_ylim() for axes in figure.axes})) == (
            len(panels),
            1,
        )
    assert [(steps[0], steps[-1]) for steps, _ in lines] == panels
    finals = {row.track: 100 * row.gap for row in rows}
    assert [gaps[-1] for _, gaps in lines] == pytest.approx([finals[end] for _, end in panels])


def test_a_note_says_if_training_times_are_from_several_processors():
    def notes(*names):
        records = (RECORDS[f"runs/small.sac.100000.{index}.json"] for index in range(5))
        named = [replace(each, processor=names[each.index % len(names)]) for each in records]
        return summarise(group_runs(named)).notes

    assert notes("A") == notes(None, "A") == []
    [note] = notes("B", "A")
    assert "made on A and B" in note


def test_a_run_that_is_saved_or_removed_leaves_the_packed_file(tmp_path):
    first, second, third = (
        deepcopy(RECORDS[f"runs/small.{n}.0.json"]) for n in ("mpc", "paper", "zero")
    )

    def changed(how):
        with lock_folder(tmp_path) as folder, folder.change() as change:
            how(RunStore(tmp_path), change)
        return RunStore(tmp_path).records

    loose = changed(
        lambda store, change: store.replace(change, [], map(Outcome, [first, second, third]))
    )
    assert changed(lambda store, change: store.pack(change)) == loose
    assert [path.name for path in tmp_path.rglob("*.json*")] == [PACK]
    newer = replace(first, command="again")
    assert changed(lambda s, c: s.replace(c, [], [Outcome(newer)]))[first.name] == newer
    assert len(changed(lambda store, change: store.replace(change, [newer, second]))) == 1
    assert [json.loads(line) for line in (tmp_path / PACK).read_text().splitlines()] == [
        as_plain(third)
    ]
    text = (tmp_path / PACK).read_text()
    (tmp_path / PACK).write_text(f"{text}\r\n", "utf-16")
    assert list(RunStore(tmp_path).records.values()) == [third]
    (tmp_path / PACK).write_text(text + '{"format_version": 3')
    with pytest.raises(ValueError, match=f"line 2 of .*{PACK} is not a run's record"):
        RunStore(tmp_path)


def test_the_published_page_fits_a_phone(open_page):
    page = open_page(PUBLISHED / "index.html", 360)
    cut = "each => each.filter(part => part.scrollWidth > part.clientWidth).length"
    assert page.locator(".scroll, .grid td").evaluate_all(cut) == 0
    assert page.locator(".grid td[style]").count() == len(group_runs(RECORDS.values()))


def test_a_folder_of_the_second_protocol_carries_on_in_it(tmp_path):
    released = PUBLISHED.parents[2] / "tests" / "released" / "0.2.0" / "leaderboard"
    shutil.copytree(released, tmp_path / "out")
    before = RunStore(tmp_path / "out")
    assert not before.protocol.standard
    options = "--steps", before.protocol.checkpoints[-1], "--seeds", before.protocol.training_seeds
    board = cli_json(
        "benchmark", "--scenario", "small", "--agent", "ppo", *options, "--out", tmp_path / "out"
    )
    assert RunStore(tmp_path / "out").records == before.records
    assert {row["group"] for row in board["rows"] if row["agent"] == "ppo"} == {"tailored"}
