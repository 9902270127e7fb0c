"""`check_entry`: score an entry's folder afresh, and compare with the results that it holds."""

import os
import shutil
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from windsched_bench.agents.loading import PUBLISHED
from windsched_bench.folders import lock_folder
from windsched_bench.leaderboard.learners.entering import TIME_LIMIT, learner_jobs
from windsched_bench.leaderboard.learners.supervision import supervise
from windsched_bench.leaderboard.protocol import Protocol, named_protocol
from windsched_bench.leaderboard.resuming import missing_runs, save_runs
from windsched_bench.leaderboard.runs import Outcome, Record, Run, execute, row_of
from windsched_bench.leaderboard.store import RunStore, record_name
from windsched_bench.leaderboard.submissions.folder import RESULTS, read_entry
from windsched_bench.leaderboard.summary import group_runs, summarise, without_times
from windsched_bench.leaderboard.tables import percent
from windsched_bench.pool import run_jobs
from windsched_gym.files import PathLike

_UNFINISHED = ".unfinished"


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
) -> Record:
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
            if (code := entry.code) is None:
                finished = run_jobs(partial(_score_in, entry.folder), missing, workers)
            else:
                jobs = learner_jobs(missing, code, time_limit)
                finished = run_jobs(supervise, jobs, workers, scheduler)
            unsaved = save_runs(unfinished, fresh, missing, finished, progress)
        latest = fresh.records | {record_name(record): record for record in unsaved}
        records = [latest[record_name(run.describe())] for run in runs]
        board = summarise(group_runs(record | entry.about for record in records))
        board["compared"] = _compare(board["rows"], saved, entry.runs(protocol, scenarios))
        if not any(row["error"] for row in board["rows"]):
            with results.change() as change:
                new = zip(runs, records, strict=True)
                saved.save(change, [Outcome(record) for run, record in new if not saved.has(run)])
        if not any(record["error"] for record in records):
            shutil.rmtree(work)
    return without_times(board)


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


def _compare(rows: list[Record], saved: RunStore, runs: Sequence[Run]) -> int:
    """Give an error to each row that contradicts the saved one, and count those that have one.

    Another machine trains as another seed does. So the new interval only has to reach the saved
    interval, or the range of the saved seeds.
    """
    groups = group_runs(r for run in runs if saved.has(run) and (r := saved.good_record(run)))
    claims = {row_of(row): row for row in summarise(groups)["rows"]} if groups else {}
    compared = [row for row in rows if row_of(row) in claims and not row["error"]]
    for row in compared:
        claim, (low, high) = claims[row_of(row)], row["gap_interval"]
        reach = [*claim["gap_interval"], *(r["scores"][-1]["gap"] for r in groups[row_of(row)])]
        if low > max(reach) or high < min(reach):
            row["status"] = "failed"
            row["error"] = (
                f"the folder claims a gap of {percent(claim['gap'])}, and it scores "
                f"{percent(row['gap'])}; delete its {RESULTS} folder to save the new ones"
            )
    return len(compared)
