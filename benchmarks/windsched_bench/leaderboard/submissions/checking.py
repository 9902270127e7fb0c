"""The results in entries' folders: score them afresh to check them, and put them on a board."""

import math
import os
import shutil
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from windsched_bench.agents.loading import PUBLISHED
from windsched_bench.folders import lock_folder
from windsched_bench.leaderboard.board import Row
from windsched_bench.leaderboard.learners.supervision import TIME_LIMIT, worker_for
from windsched_bench.leaderboard.protocol import PROTOCOLS, Protocol, named_protocol
from windsched_bench.leaderboard.report import write_leaderboard
from windsched_bench.leaderboard.runs import Outcome, Run, execute
from windsched_bench.leaderboard.store import RunStore, missing_runs, save_runs
from windsched_bench.leaderboard.submissions.folder import RESULTS, Entry, read_entry
from windsched_bench.leaderboard.summary import group_runs, summarise
from windsched_bench.leaderboard.tables import percent
from windsched_bench.pool import run_jobs
from windsched_gym.files import PathLike

_UNFINISHED = ".unfinished"
_NO_GAP = math.inf, math.inf  # it meets only another row without a gap


def check_entry(
    folder: PathLike,
    scenarios: Sequence[str] | None = None,
    *,
    tracks: Sequence[int] | None = None,
    seeds: int | None = None,
    time_limit: float = TIME_LIMIT,
    protocol: Protocol | str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> dict[str, Any]:
    """Check an entry's folder, and train and score it afresh. This runs the entry's code.

    Where the folder holds results from its present files, the new ones are compared with them.
    Where it does not, the new ones are saved in it. A call that was stopped resumes.

    Args:
        folder: It holds `entry.toml`.
        scenarios: Check only these. The default is all of the entry's.
        tracks: Check only these budgets of steps.
        seeds: Check only this many training seeds.
        time_limit: The seconds that one run may train for.
        protocol: A protocol, or its name. The default is that of the folder's results, or else
            that of the published ones.
        workers: The number of local processes. The default is one for each core.
        scheduler: The address of a Dask scheduler, to use instead.
        progress: Called now and then with the share of the work that is done.

    Returns:
        The new results, in the form of `leaderboard.json`. A row that contradicts the saved one
        has an `error`. The key `compared` counts the rows that had a saved one.
    """
    entry = read_entry(folder)
    protocol = _protocol(entry.folder / RESULTS, protocol)
    runs = entry.runs(protocol, scenarios, tracks, seeds)
    if scheduler and entry.learner is None:
        raise ValueError("a scheduler goes with a learner; agents are scored on this machine")
    if not scheduler:
        entry.check_requirements()
    with lock_folder(entry.folder / RESULTS) as results:
        saved, work = RunStore(results.path), results.path / _UNFINISHED
        saved.check_compatible(runs)
        with lock_folder(work) as unfinished:
            fresh = RunStore(work)
            missing = missing_runs(fresh, runs, redo=False, remedy=f"delete {work}")
            do = (
                worker_for(entry.code, time_limit)
                if entry.code
                else partial(_score_in, entry.folder)
            )
            finished = run_jobs(do, missing, workers, scheduler)
            unsaved = save_runs(unfinished, fresh, missing, finished, progress)
        latest = fresh.records | {record.name: record for record in unsaved}
        records = [latest[run.name] for run in runs]
        board = summarise(group_runs(map(entry.described, records)))
        compared = _compare(board.rows, saved, entry.runs(protocol, scenarios))
        if not any(row.error for row in board.rows):
            with results.change() as change:
                new = zip(runs, records, strict=True)
                saved.replace(
                    change, [], [Outcome(record) for run, record in new if not saved.has(run)]
                )
        if not any(record.error for record in records):
            shutil.rmtree(work)
    return board.to_dict() | {"compared": compared}


def take_in_entries(out: Path, parent: Path) -> dict[str, Any]:
    """Make the folders in `parent` the only entries of the leaderboard `out`, and write it.

    None of their code runs. Each must hold whole results from its present files. One whose
    results are of a later protocol keeps the rows that it has, if any, until the leaderboard is of
    that protocol.
    """
    entries: dict[str, Entry] = {}
    for entry in (read_entry(path) for path in sorted(parent.glob("[!.]*/"))):
        if (other := entries.setdefault(entry.name, entry)) is not entry:
            raise ValueError(f"{other.folder} and {entry.folder} are both called {entry.name!r}")
    with lock_folder(out) as folder, folder.change() as change:
        store = RunStore(out)
        if (protocol := store.protocol) is None:
            raise ValueError(f"{out} holds no leaderboard to add entries to")
        known = list(PROTOCOLS.values())
        later = known[: known.index(protocol)] if protocol in known else []
        ahead = {
            n for n, own in entries.items() if RunStore(own.folder / RESULTS).protocol in later
        }
        entered = [r for r in store.records.values() if r.kind in ("entry", "learner")]
        store.replace(change, [record for record in entered if record.agent not in ahead])
        for entry in (own for name, own in entries.items() if name not in ahead):
            store.replace(change, [], map(Outcome, entry.results(protocol)))
        store.pack(change)
        return write_leaderboard(change, store)


def _protocol(results: Path, asked: Protocol | str | None) -> Protocol:
    asked = named_protocol(asked) if isinstance(asked, str) else asked
    with lock_folder(results):
        saved = RunStore(results).protocol
    if asked and saved not in (None, asked):
        raise ValueError(
            f"{results} holds results of protocol {saved.version}, which are never mixed with "
            f"those of {asked.version}; delete that folder to save new ones"
        )
    chosen = asked or saved or RunStore(PUBLISHED).protocol
    assert chosen is not None
    return chosen


def _score_in(folder: Path, run: Run) -> Outcome:
    """Score an agent in a worker, which has not imported an earlier version of its code."""
    os.chdir(folder)
    return execute(run)


def _compare(rows: list[Row], saved: RunStore, runs: Sequence[Run]) -> int:
    """Give an error to each row that contradicts the saved one, and count those that have one.

    Another machine trains as another seed does. So the new interval only has to reach the saved
    interval, or the range of the saved seeds.
    """
    groups = group_runs(saved.kept(runs))
    claims = {row.key: row for row in summarise(groups).rows} if groups else {}
    compared = [row for row in rows if row.key in claims and not row.error]
    for row in compared:
        claim, (low, high) = claims[row.key], row.gap_interval or _NO_GAP
        seeds = [record.score.gap for record in groups[row.key] if record.score.gap is not None]
        reach = [*(claim.gap_interval or _NO_GAP), *seeds]
        if low > max(reach) or high < min(reach):
            row.status = "failed"
            row.error = (
                f"the folder claims a gap of {percent(claim.gap)}, and it scores "
                f"{percent(row.gap)}; delete its {RESULTS} folder to save the new ones"
            )
    return len(compared)
