"""`enter_learner`: train a user's learner under the protocol, and add its rows."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import msgspec

from windsched_bench.folders import Change, lock_folder
from windsched_bench.leaderboard.entries import (
    Columns,
    check_name,
    checked_told,
    reference_runs,
    row_name,
    starting_runs,
    terms_of,
)
from windsched_bench.leaderboard.learners.code import Code, Learner, read_code
from windsched_bench.leaderboard.learners.hyperparameters import Given, settings_by_track
from windsched_bench.leaderboard.learners.supervision import TIME_LIMIT, worker_for
from windsched_bench.leaderboard.protocol import MAX_SEEDS, Protocol
from windsched_bench.leaderboard.records import HYPERPARAMETERS
from windsched_bench.leaderboard.report import write_leaderboard
from windsched_bench.leaderboard.runs import Outcome, Run
from windsched_bench.leaderboard.store import RunStore, missing_runs, save_runs
from windsched_bench.leaderboard.tasks import Task
from windsched_bench.pool import run_jobs
from windsched_bench.provenance import as_json
from windsched_gym.checks import check_count
from windsched_gym.files import PathLike


def enter_learner(
    out: PathLike,
    name: str,
    learner: str | Learner,
    scenarios: Columns = None,
    *,
    settings: Given = None,
    told: str | None = None,
    tracks: Sequence[int] | None = None,
    seeds: int | None = None,
    time_limit: float = TIME_LIMIT,
    redo: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    command: str = "",
    progress: Callable[[float], None] | None = None,
) -> dict[str, Any]:
    """Train a learner with counted steps, score what it returns, and add it to a leaderboard.

    The learner is called as `learner(make_env, steps, seed, **settings)`, once for each scenario,
    track and seed, each time in a new process. One that overspends, fails or takes too long gets a
    failed row. This guards against mistakes, not against cheats. Runs that `out` already has from
    the same code and settings are kept, so the call resumes.

    A learner that has a parameter `report` is given a function. `report(agent)` scores the agent
    for the learning curve, at the present count of steps, and returns nothing.

    Args:
        out: The leaderboard's folder. One with no runs starts from the published results.
        name: The name of the rows.
        learner: `module:attribute`, `file.py:attribute`, or a function at the top of a file.
        scenarios: Names on the leaderboard. The default is all of them. A scenario or family that
            is not there yet becomes a column, with some built-in rows.
        settings: The learner's hyperparameters, which its rows record: a dict, a TOML file as
            `tune` writes it, or a list of `tune`'s files with one for each track.
        told: What the learner knows of a scenario beyond observations and rewards, in at most 80
            characters. Tables show it beside the rows.
        tracks: The budgets of steps to run. The default is all those of the protocol.
        seeds: How many training seeds, up to 1,000. The default is the protocol's number for
            each track.
        time_limit: The seconds that one run may train for. Its scoring may take as many, or two
            minutes if that is more.
        redo: Whether to do the runs that the folder already has, too.
        workers: The number of local processes. The default is one for each core.
        scheduler: The address of a Dask scheduler, to use instead.
        command: Recorded with each result.
        progress: Called now and then with the share of the work that is done.

    Returns:
        The content of `leaderboard.json`. Failures that replaced nothing are under `unsaved`.
    """
    check_name(name)
    told = checked_told(told)
    work = worker_for(code := read_code(learner), time_limit)
    with lock_folder(out) as folder:
        store = starting_runs(folder.path)
        protocol, tasks = terms_of(store, scenarios)
        runs = learner_runs(protocol, tasks, name, code, tracks, seeds, command, settings)
        runs = [replace(run, told=told) for run in runs]
        missing = missing_runs(store, runs, redo or store.folder != folder.path)
        missing += reference_runs(store, runs)
        if store.folder != folder.path:
            with folder.change() as change:
                store.pack(change)
        finished = run_jobs(work, missing, workers, scheduler)
        unsaved = save_runs(folder, store, missing, finished, progress)
        with folder.change() as change:
            if all(map(store.has, runs)):  # the learner takes the name from an entered agent
                named = store.of(runs[0].agent, {task.name for task in tasks})
                store.replace(change, [record for record in named if record.kind == "entry"])
            if told is not None:
                _retell(change, store, runs, told)
            return write_leaderboard(change, store, unsaved)


def _retell(change: Change, store: RunStore, runs: Sequence[Run], told: str) -> None:
    """Put `told` in the kept records of the same rows, code and settings. It changes no score."""
    settings = {run.row: as_json(run.settings) for run in runs}
    kept = [r for r in store.records.values() if r.settings == settings.get(r.row)]
    retold = [Outcome(msgspec.structs.replace(r, told=told)) for r in kept if r.told != told]
    store.replace(change, [], retold)


def learner_runs(
    protocol: Protocol,
    tasks: Sequence[Task[Any]],
    name: str,
    code: Code,
    tracks: Sequence[int] | None = None,
    seeds: int | None = None,
    command: str = "",
    settings: Given = None,
) -> list[Run]:
    """The runs that `protocol` asks of a learner, or those of the chosen tracks and seeds."""
    if unknown := set(tracks or ()) - set(protocol.budgets):
        known = " and ".join(map(str, protocol.budgets))
        raise ValueError(f"{protocol.version} has no track of {min(unknown)} steps, only {known}")
    name = row_name(name, protocol)
    source: dict[str, Any] = {"learner": f"{code.module}:{code.attribute}", "code": code.digest}
    count = None if seeds is None else check_count("seeds", seeds, 1, MAX_SEEDS)
    by_track = settings_by_track(settings, sorted(set(tracks or protocol.budgets)))
    return [
        Run(
            protocol,
            task,
            name,
            "learner",
            index,
            source | ({HYPERPARAMETERS: keywords} if keywords else {}),
            command,
            track=track,
            keywords=keywords,
            has_curve=True,
        )
        for task in tasks
        for track, keywords in by_track.items()
        for index in range(count or protocol.seeds_in(track))
    ]
