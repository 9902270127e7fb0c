"""What a command that changes a leaderboard writes and returns."""

import warnings
from collections.abc import Sequence
from typing import Any

from windsched_bench.folders import Change
from windsched_bench.leaderboard import tables
from windsched_bench.leaderboard.page import write_leaderboard_page
from windsched_bench.leaderboard.records import Record
from windsched_bench.leaderboard.store import RunStore
from windsched_bench.leaderboard.summary import group_runs, summarise
from windsched_bench.writers import write_csv, write_json
from windsched_gym.files import write_text


def write_leaderboard(
    change: Change, store: RunStore, unsaved: Sequence[Record] = ()
) -> dict[str, Any]:
    """Write the JSON, Markdown, CSV and HTML files from every run in `store`.

    Args:
        change: The change to the folder that the files are part of.
        store: The runs.
        unsaved: Failed runs that were not saved, because they would have replaced good ones.

    Returns:
        The content of `leaderboard.json`. If there are `unsaved` runs, each gets a warning, and
        the key `unsaved` lists the `scenario`, `agent`, `track` and `error` of each.
    """
    groups = group_runs(store.records.values())
    board = summarise(groups)
    write_text(change.folder / "leaderboard.md", tables.markdown(board))
    write_csv(change.folder / "leaderboard.csv", tables.csv_rows(board))
    write_leaderboard_page(change.folder / "index.html", board, groups)
    write_json(change.folder / "leaderboard.json", content := board.to_dict())
    for agent in dict.fromkeys(record.agent for record in unsaved):
        warnings.warn(f"{agent} failed this time, so its earlier result stays", stacklevel=3)
    keys = "scenario", "agent", "track", "error"
    failures = [{key: getattr(run, key) for key in keys} for run in unsaved]
    return content | {"unsaved": failures} if failures else content
