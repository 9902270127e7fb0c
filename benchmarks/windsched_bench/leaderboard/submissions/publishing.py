"""Put the results of entries' folders on a leaderboard."""

from pathlib import Path
from typing import Any

from windsched_bench.folders import lock_folder
from windsched_bench.leaderboard.protocol import PROTOCOLS
from windsched_bench.leaderboard.report import write_leaderboard
from windsched_bench.leaderboard.runs import Outcome
from windsched_bench.leaderboard.store import RunStore
from windsched_bench.leaderboard.submissions.folder import RESULTS, Entry, read_entry


def take_in_entries(out: Path, parent: Path) -> dict[str, Any]:
    """Make the folders in `parent` the only entries of the leaderboard `out`, and write it.

    None of their code runs. Each must hold whole results from its present files. One whose
    results are of a later protocol is left out until the leaderboard is of that one.
    """
    entries: dict[str, Entry] = {}
    for entry in (read_entry(path) for path in sorted(parent.glob("[!.]*/"))):
        if (other := entries.setdefault(entry.name, entry)) is not entry:
            raise ValueError(f"{other.folder} and {entry.folder} are both called {entry.name!r}")
    with lock_folder(out) as folder, folder.change() as change:
        store = RunStore(out)
        if (protocol := store.protocol) is None:
            raise ValueError(f"{out} holds no leaderboard to add entries to")
        store.replace(change, [r for r in store.records.values() if r.kind in ("entry", "learner")])
        known = list(PROTOCOLS.values())
        later = known[: known.index(protocol)] if protocol in known else []
        for entry in entries.values():
            if RunStore(entry.folder / RESULTS).protocol not in later:
                store.replace(change, [], map(Outcome, entry.results(protocol)))
        store.pack(change)
        return write_leaderboard(change, store)
