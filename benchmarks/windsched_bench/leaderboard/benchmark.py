"""Run a protocol: do the runs that a folder lacks, and write its leaderboard."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from windsched_bench.agents.loading import BEST_DISCRETE, BUILT_IN, NOMINAL
from windsched_bench.algorithms import LEARNERS
from windsched_bench.folders import lock_folder
from windsched_bench.leaderboard.entries import enter
from windsched_bench.leaderboard.family_runs import FAMILY_POLICIES
from windsched_bench.leaderboard.protocol import PROTOCOLS, QUICK_3, Protocol, named_protocol
from windsched_bench.leaderboard.report import write_leaderboard
from windsched_bench.leaderboard.resuming import missing_runs, save_runs
from windsched_bench.leaderboard.runs import Record, Run, execute
from windsched_bench.leaderboard.store import RunStore
from windsched_bench.pool import run_jobs
from windsched_bench.training.settings import (
    default_settings,
    first_settings,
    hides_volatility,
    tuned_settings,
)
from windsched_bench.training.trainer import require_training
from windsched_gym import Family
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
) -> Record:
    """Do the runs that a folder lacks, and write the leaderboard there.

    A row that has good runs is replaced only once all of its new runs have succeeded.

    Args:
        out: The leaderboard's folder.
        protocol: What is trained, and how it is scored, or its name in `PROTOCOLS`. The default
            is `quick-3`, but a folder of an earlier quick protocol carries on in that.
        scenarios: Scenarios or families, by name. The default is the protocol's.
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
        protocol = default_protocol(out, QUICK_3) if protocol is None else named_protocol(protocol)
    if errors is not None:
        if any(isinstance(each, Family) for each in (scenarios or {}).values()):
            raise ValueError("real errors go with one scenario, not with a family")
        protocol = protocol.on_data(errors)
        scenarios = scenarios or {name: protocol.columns[name] for name in protocol.scenarios}
    log = None if tensorboard is None else str(Path(tensorboard).resolve())
    shared: dict[str, Any] = {"command": command, "tensorboard": log, "errors": errors}
    runs = [replace(run, **shared) for run in protocol_runs(protocol, scenarios, agents)]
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
) -> list[Run]:
    """The runs of the built-in rows, by default in all the protocol's scenarios."""
    scenarios = scenarios or protocol.columns
    return [
        Run(protocol, name, scenario, agent, kind, index, settings, track=track)
        for name, scenario in scenarios.items()
        for agent in dict.fromkeys(["optimal", *(agents or _default_agents(protocol, scenario))])
        for kind, track, index, settings in _plan(protocol, scenario, agent)
    ]


def default_protocol(out: PathLike, newest: Protocol) -> Protocol:
    """`newest`, unless the folder `out` holds runs of an earlier version of it."""
    if not Path(out).is_dir():
        return newest
    with lock_folder(out):
        stored = RunStore(out).protocol
    family = newest.version.partition("-")[0]
    return PROTOCOLS.get(stored.name, newest) if stored and family in stored.name else newest


def _default_agents(protocol: Protocol, scenario: Setting) -> list[str]:
    """The built-in rows that `protocol` has in `scenario`."""
    for name in protocol.algorithms:
        check_choice("algorithm", name, LEARNERS)
    learners = {name: LEARNERS[name] for name in protocol.algorithms}
    floor = [BEST_DISCRETE] if any(each.is_discrete for each in learners.values()) else []
    policies = [*protocol.policies, *floor]
    if isinstance(scenario, Family):
        policies = [*FAMILY_POLICIES]
        learners = {name: each for name, each in learners.items() if each.in_families}
    is_hidden = hides_volatility(scenario)
    return [
        *policies,
        *(name for name, each in learners.items() if is_hidden or not each.has_memory),
    ]


def _plan(
    protocol: Protocol, scenario: Setting, agent: str
) -> Iterator[tuple[str, int | None, int, Record]]:
    """The kind, track, index and settings of each run that `agent` needs."""
    check_choice("agent", agent, [*BUILT_IN, *[NOMINAL] * isinstance(scenario, Family)])

    def settings(algorithm: str, steps: int) -> Record:
        if protocol.standard:
            return default_settings(algorithm, scenario, steps)
        if protocol.tracks:
            return tuned_settings(algorithm, scenario, steps)
        return first_settings(algorithm, scenario)

    if agent in LEARNERS:
        for steps in protocol.budgets:
            for index in range(protocol.training_seeds):
                yield "trained", steps if protocol.tracks else None, index, settings(agent, steps)
    elif agent == BEST_DISCRETE:
        actions = settings("dqn", protocol.checkpoints[-1])["num_offsets"]
        yield "policy", None, 0, {"num_offsets": actions}
    else:
        yield "policy", None, 0, {}
