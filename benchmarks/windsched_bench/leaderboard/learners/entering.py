"""`enter_learner`: train a user's learner under the protocol, and add its rows."""

from collections.abc import Callable, Mapping, Sequence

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
from windsched_bench.leaderboard.learners.supervision import Job, supervise
from windsched_bench.leaderboard.protocol import Protocol
from windsched_bench.leaderboard.report import write_leaderboard
from windsched_bench.leaderboard.resuming import missing_runs, save_runs
from windsched_bench.leaderboard.runs import Outcome, Record, Run, execute, row_of
from windsched_bench.leaderboard.store import RunStore
from windsched_bench.pool import run_jobs
from windsched_gym.checks import check_count, check_number
from windsched_gym.families import Setting
from windsched_gym.files import PathLike

TIME_LIMIT = 3600.0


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
) -> Record:
    """Train a learner with counted steps, score what it returns, and add it to a leaderboard.

    The learner is called as `learner(make_env, steps, seed)`, once for each scenario, track and
    seed, each time in a new process. One that overspends, fails or takes too long gets a failed
    row. This guards against mistakes, not against cheats. Runs that `out` already has from the
    same code are kept, so the call resumes.

    Args:
        out: The leaderboard's folder. One with no runs starts from the published results.
        name: The name of the rows.
        learner: `module:attribute`, `file.py:attribute`, or a function at the top of a file.
        scenarios: Names on the leaderboard. The default is all of them. A family that is not there
            yet, in any form, becomes a column with its built-in rows.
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
    code = read_code(learner)
    with lock_folder(out) as folder:
        store = starting_runs(folder.path)
        protocol, chosen = terms_of(store, scenarios)
        runs = learner_runs(protocol, chosen, name, code, tracks, seeds, command)
        missing = missing_runs(store, runs, redo or store.folder != folder.path)
        references = reference_runs(store, runs)
        jobs: list[Job | Run] = [*learner_jobs(missing, code, time_limit), *references]
        if store.folder != folder.path:
            with folder.change() as change:
                store.pack(change)
        finished = run_jobs(do_job, jobs, workers, scheduler)
        unsaved = save_runs(folder, store, missing + references, finished, progress)
        with folder.change() as change:
            store.remove(change, _superseded(store, runs))
            return write_leaderboard(change, store, unsaved)


def do_job(job: Job | Run) -> Outcome:
    """Do a built-in run here, and a learner's in a process of its own."""
    return execute(job) if isinstance(job, Run) else supervise(job)


def _superseded(store: RunStore, runs: Sequence[Run]) -> list[Record]:
    """Other code's seeds in the rows that have succeeded, and an agent that had this name."""
    done = {run.row for run in runs} - {run.row for run in runs if not store.has(run)}
    is_whole = all(map(store.has, runs))
    return [
        record
        for record in store.of(runs[0].agent, {run.scenario_name for run in runs})
        if record["settings"] != runs[0].settings
        and (row_of(record) in done or (is_whole and record["kind"] == "entry"))
    ]


def learner_runs(
    protocol: Protocol,
    scenarios: Mapping[str, Setting],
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
        Run(protocol, scenario_name, scenario, name, "learner", i, settings, command, track=track)
        for scenario_name, scenario in scenarios.items()
        for track in sorted(set(tracks or protocol.budgets))
        for i in range(most if seeds is None else check_count("seeds", seeds, 1, most))
    ]


def learner_jobs(runs: Sequence[Run], code: Code, time_limit: float) -> list[Job]:
    """What `supervise` needs for each of a learner's runs."""
    seconds = check_number("time_limit", time_limit, "above 0", lambda x: x > 0)
    return [Job(run, code, seconds) for run in runs]
