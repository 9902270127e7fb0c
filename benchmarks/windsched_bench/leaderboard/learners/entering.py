"""`enter_learner`: train a user's learner under the protocol, and add its rows."""

from collections.abc import Callable, Sequence
from typing import Any

from windsched_bench.folders import lock_folder
from windsched_bench.leaderboard.entries import (
    Columns,
    check_name,
    reference_runs,
    row_name,
    starting_runs,
    terms_of,
)
from windsched_bench.leaderboard.learners.code import Code, Learner, read_code
from windsched_bench.leaderboard.learners.supervision import TIME_LIMIT, worker_for
from windsched_bench.leaderboard.protocol import Protocol
from windsched_bench.leaderboard.report import write_leaderboard
from windsched_bench.leaderboard.runs import Run
from windsched_bench.leaderboard.store import missing_runs, save_runs
from windsched_bench.leaderboard.tasks import Task
from windsched_bench.pool import run_jobs
from windsched_gym.checks import check_count
from windsched_gym.files import PathLike


def enter_learner(
    out: PathLike,
    name: str,
    learner: str | Learner,
    scenarios: Columns = None,
    *,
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

    The learner is called as `learner(make_env, steps, seed)`, once for each scenario, track and
    seed, each time in a new process. One that overspends, fails or takes too long gets a failed
    row. This guards against mistakes, not against cheats. Runs that `out` already has from the
    same code are kept, so the call resumes.

    A learner that has a parameter `report` is given a function. `report(agent)` scores the agent
    for the learning curve, at the present count of steps, and returns nothing.

    Args:
        out: The leaderboard's folder. One with no runs starts from the published results.
        name: The name of the rows.
        learner: `module:attribute`, `file.py:attribute`, or a function at the top of a file.
        scenarios: Names on the leaderboard. The default is all of them. A scenario or family that
            is not there yet becomes a column, with some built-in rows.
        tracks: The budgets of steps to run. The default is all those of the protocol.
        seeds: Run only this many of the protocol's training seeds.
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
    work = worker_for(code := read_code(learner), time_limit)
    with lock_folder(out) as folder:
        store = starting_runs(folder.path)
        protocol, tasks = terms_of(store, scenarios)
        runs = learner_runs(protocol, tasks, name, code, tracks, seeds, command)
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
            return write_leaderboard(change, store, unsaved)


def learner_runs(
    protocol: Protocol,
    tasks: Sequence[Task[Any]],
    name: str,
    code: Code,
    tracks: Sequence[int] | None = None,
    seeds: int | None = None,
    command: str = "",
) -> list[Run]:
    """The runs that `protocol` asks of a learner, or the part of them that is chosen."""
    if unknown := set(tracks or ()) - set(protocol.budgets):
        known = " and ".join(map(str, protocol.budgets))
        raise ValueError(f"{protocol.version} has no track of {min(unknown)} steps, only {known}")
    name, most = row_name(name, protocol), protocol.training_seeds
    settings = {"learner": f"{code.module}:{code.attribute}", "code": code.digest}
    return [
        Run(protocol, task, name, "learner", i, settings, command, track=track, has_curve=True)
        for task in tasks
        for track in sorted(set(tracks or protocol.budgets))
        for i in range(most if seeds is None else check_count("seeds", seeds, 1, most))
    ]
