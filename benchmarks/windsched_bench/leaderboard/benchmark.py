"""Run a protocol: do the runs that a folder lacks, and write its leaderboard."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from windsched_bench.agents.loading import BEST_DISCRETE, BUILT_IN
from windsched_bench.algorithms import LEARNERS, Settings
from windsched_bench.folders import lock_folder
from windsched_bench.leaderboard.entries import enter
from windsched_bench.leaderboard.protocol import PROTOCOLS, QUICK_4, Protocol, named_protocol
from windsched_bench.leaderboard.report import write_leaderboard
from windsched_bench.leaderboard.runs import Run, execute
from windsched_bench.leaderboard.store import RunStore, missing_runs, save_runs
from windsched_bench.leaderboard.tasks import Task, task_for
from windsched_bench.pool import run_jobs
from windsched_bench.training.settings import (
    default_settings,
    first_settings,
    tuned_settings,
)
from windsched_bench.training.trainer import require_training
from windsched_gym.checks import check_choice
from windsched_gym.families import Setting
from windsched_gym.files import PathLike
from windsched_gym.wind import ForecastErrors

__all__ = ["enter", "run_benchmark"]


def run_benchmark(
    out: PathLike,
    protocol: Protocol | str | None = None,
    scenarios: Mapping[str, Setting] | None = None,
    agents: Sequence[str] | None = None,
    *,
    errors: ForecastErrors | None = None,
    redo: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    tensorboard: PathLike | None = None,
    command: str = "",
    progress: Callable[[float], None] | None = None,
) -> dict[str, Any]:
    """Do the runs that a folder lacks, and write the leaderboard there.

    A row that has good runs is replaced only once all of its new runs have succeeded.

    Args:
        out: The leaderboard's folder.
        protocol: What is trained, and how it is scored, or its name in `PROTOCOLS`. The default
            is `quick-4`, but a folder of an earlier quick protocol carries on in that.
        scenarios: Scenarios or families, by name. The default is the protocol's or, with
            `errors`, those of its scenarios that have a constant price.
        agents: Built-in names. The default is the protocol's policies and algorithms.
        errors: Real errors: agents train on the train part, and are scored on the test part.
        redo: Whether to do the runs that the folder already has, too.
        workers: The number of local processes. The default is one for each core.
        scheduler: The address of a Dask scheduler, to use instead.
        tensorboard: A folder for TensorBoard logs, on whichever machine trains.
        command: Recorded with each result.
        progress: Called now and then with the share of the work that is done.

    Returns:
        The content of `leaderboard.json`. Failures that replaced nothing are under `unsaved`.

    Examples:
        >>> from windsched import SCENARIOS
        >>> small = {"small": SCENARIOS["small"]}
        >>> board = run_benchmark("board", scenarios=small, agents=["paper"], workers=1)
        >>> [row["agent"] for row in board["rows"]]
        ['optimal', 'paper']
    """
    if not isinstance(protocol, Protocol):
        protocol = default_protocol(out, QUICK_4) if protocol is None else named_protocol(protocol)
    if errors is not None:
        protocol = protocol.on_data(errors)
        scenarios = scenarios or {
            name: own
            for name, own in protocol.columns.items()
            if name in protocol.scenarios and not own.middle.has_prices
        }
    log = None if tensorboard is None else str(Path(tensorboard).resolve())
    planned = protocol_runs(protocol, scenarios, agents, errors)
    runs = [replace(run, command=command, tensorboard=log) for run in planned]
    with lock_folder(out) as folder:
        store = RunStore(out)
        missing = missing_runs(store, runs, redo)
        if missing and missing[0].kind == "trained" and not scheduler:
            require_training(log)
        finished = run_jobs(execute, missing, workers, scheduler)
        unsaved = save_runs(folder, store, missing, finished, progress)
        with folder.change() as change:
            return write_leaderboard(change, store, unsaved)


def protocol_runs(
    protocol: Protocol,
    scenarios: Mapping[str, Setting] | None = None,
    agents: Sequence[str] | None = None,
    errors: ForecastErrors | None = None,
) -> list[Run]:
    """The runs of the built-in rows, by default in all the protocol's scenarios."""
    for name in protocol.algorithms:
        check_choice("algorithm", name, LEARNERS)
    tasks = [task_for(*column, errors) for column in (scenarios or protocol.columns).items()]
    return [
        run
        for task in tasks
        for agent in dict.fromkeys(["optimal", *(agents or task.built_in_rows(protocol))])
        for run in _runs_of(protocol, task, agent)
    ]


def default_protocol(out: PathLike, newest: Protocol) -> Protocol:
    """`newest`, unless the folder `out` holds runs of an earlier version of it."""
    if not Path(out).is_dir():
        return newest
    with lock_folder(out):
        stored = RunStore(out).protocol
    family = newest.version.partition("-")[0]
    return PROTOCOLS.get(stored.name, newest) if stored and family in stored.name else newest


def _runs_of(protocol: Protocol, task: Task[Any], agent: str) -> Iterator[Run]:
    check_choice("agent", agent, dict.fromkeys([*BUILT_IN, *task.references]))

    def settings(algorithm: str, steps: int) -> Settings:
        if protocol.standard:
            return default_settings(algorithm, task.setting, steps, edition=protocol.edition)
        if protocol.tracks:
            return tuned_settings(algorithm, task.setting, steps)
        return first_settings(algorithm, task.setting)

    if agent in LEARNERS:
        for steps in protocol.budgets:
            track = steps if protocol.tracks else None
            for index in range(protocol.seeds_in(track)):
                yield Run(
                    protocol, task, agent, "trained", index, settings(agent, steps), track=track
                )
    elif agent == BEST_DISCRETE:
        actions = settings("dqn", protocol.checkpoints[-1])["num_offsets"]
        yield Run(protocol, task, agent, "policy", settings={"num_offsets": actions})
    else:
        yield Run(protocol, task, agent, "policy")
