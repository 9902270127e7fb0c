"""Run a protocol: do the runs that a folder lacks, and write its leaderboard."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from windsched_bench.agents.loading import BEST_DISCRETE, BUILT_IN
from windsched_bench.folders import ResultsFolder, lock_folder
from windsched_bench.leaderboard.entries import enter
from windsched_bench.leaderboard.protocol import POLICIES, QUICK, Protocol
from windsched_bench.leaderboard.report import write_leaderboard
from windsched_bench.leaderboard.runs import Outcome, Record, Run, execute
from windsched_bench.leaderboard.store import RunStore
from windsched_bench.pool import run_jobs
from windsched_bench.provenance import warn_of_other_releases
from windsched_bench.training.settings import ALGORITHMS, tuned_settings
from windsched_bench.training.trainer import require_training
from windsched_gym import SCENARIOS, Scenario
from windsched_gym.checks import check_choice
from windsched_gym.files import PathLike
from windsched_gym.wind import ForecastErrors

__all__ = ["enter", "run_benchmark"]


def run_benchmark(
    out: PathLike,
    protocol: Protocol = QUICK,
    scenarios: Mapping[str, Scenario] | None = None,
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
        protocol: What is trained, and how it is scored.
        scenarios: By name. The default is the protocol's.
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
    scenarios = scenarios or {name: SCENARIOS[name] for name in protocol.scenarios}
    if errors is not None:
        protocol = protocol.on_data(errors)
    if not agents:
        floor = [BEST_DISCRETE] if "dqn" in protocol.algorithms else []
        agents = [*POLICIES, *floor, *protocol.algorithms]
    log = None if tensorboard is None else str(Path(tensorboard).resolve())
    runs = [
        Run(protocol, name, scenario, agent, kind, index, settings, command, log, errors)
        for name, scenario in scenarios.items()
        for agent in dict.fromkeys(["optimal", *agents])
        for kind, index, settings in _plan(protocol, scenario, agent)
    ]
    with lock_folder(out) as folder:
        store = RunStore(out)
        store.check_compatible(runs)
        # Training goes first, so that short runs fill the end and no worker waits long.
        runs.sort(key=lambda run: run.kind != "trained")
        missing = [run for run in runs if redo or not store.has(run)]
        if missing and missing[0].kind == "trained" and not scheduler:
            require_training(log)
        if not redo:
            kept = (record for run in runs if store.has(run) and (record := store.good_record(run)))
            warn_of_other_releases((record["versions"] for record in kept), "add --redo")
        finished = _with_progress(run_jobs(execute, missing, workers, scheduler), missing, progress)
        unsaved = _save_runs(folder, store, missing, finished)
        with folder.change() as change:
            return write_leaderboard(change, store, unsaved)


def _with_progress(
    finished: Iterable[tuple[int, Outcome]],
    runs: Sequence[Run],
    progress: Callable[[float], None] | None,
) -> Iterator[Outcome]:
    left = total = sum(map(_effort, runs))
    for index, outcome in finished:
        yield outcome
        left -= _effort(runs[index])
        if progress is not None:
            progress(1 - left / total)


def _save_runs(
    folder: ResultsFolder, store: RunStore, runs: Sequence[Run], finished: Iterable[Outcome]
) -> list[Record]:
    """Save each run as it finishes, but replace a row as a whole. Returns the unsaved failures."""
    sizes = Counter((run.scenario_name, run.agent) for run in runs)
    replaced = {(run.scenario_name, run.agent) for run in runs if store.good_record(run)}
    waiting: dict[tuple[str, str], list[Outcome]] = defaultdict(list)
    for outcome in finished:
        row = outcome.record["scenario"], outcome.record["agent"]
        waiting[row].append(outcome)
        is_whole = sum(not each.record["error"] for each in waiting[row]) == sizes[row]
        if is_whole or row not in replaced:
            with folder.change() as change:
                store.save(change, waiting.pop(row))
    return [each.record for row in waiting.values() for each in row if each.record["error"]]


def _plan(protocol: Protocol, scenario: Scenario, agent: str) -> Iterator[tuple[str, int, Record]]:
    """The kind, index and settings of each run that `agent` needs."""
    check_choice("agent", agent, BUILT_IN)
    if agent in ALGORITHMS:
        for index in range(protocol.training_seeds):
            yield "trained", index, tuned_settings(agent, scenario)
    elif agent == BEST_DISCRETE:
        yield "policy", 0, {"num_offsets": tuned_settings("dqn", scenario)["num_offsets"]}
    else:
        yield "policy", 0, {}


def _effort(run: Run) -> int:
    return 10 if run.kind == "trained" else 1
