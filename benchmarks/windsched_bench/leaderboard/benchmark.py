"""Run a protocol, enter a user's agent, and write the leaderboard's files."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

from windsched_bench.agents.loading import BEST_DISCRETE, BUILT_IN, PUBLISHED
from windsched_bench.leaderboard import tables
from windsched_bench.leaderboard.page import write_leaderboard_page
from windsched_bench.leaderboard.protocol import POLICIES, QUICK, Protocol
from windsched_bench.leaderboard.runs import Outcome, Record, Run, execute
from windsched_bench.leaderboard.store import RunStore
from windsched_bench.leaderboard.summary import group_runs, summarise
from windsched_bench.pool import run_jobs
from windsched_bench.training.settings import ALGORITHMS, tuned_settings
from windsched_bench.training.trainer import require_training
from windsched_bench.writers import write_csv, write_json
from windsched_gym import SCENARIOS, Scenario
from windsched_gym.checks import check_choice
from windsched_gym.files import PathLike, write_text
from windsched_gym.wind import ForecastErrors

MAX_NAME_LENGTH = 80

Progress = Callable[[float], None]


def run_benchmark(
    out: PathLike,
    protocol: Protocol = QUICK,
    scenarios: Mapping[str, Scenario] | None = None,
    agents: Sequence[str] | None = None,
    *,
    errors: ForecastErrors | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    tensorboard: PathLike | None = None,
    command: str = "",
    progress: Progress | None = None,
) -> Record:
    """Do the runs that `out` lacks, write the leaderboard there, and return it.

    Args:
        scenarios: By name. The default is the protocol's.
        agents: Built-in names. The default is the protocol's policies and algorithms.
        errors: Real errors: agents train on the train part, and are scored on the test part.
        workers: The number of local processes. The default is one for each core.
        scheduler: The address of a Dask scheduler, to use instead.
        tensorboard: A folder for TensorBoard logs, on whichever machine trains.
        command: Recorded with each result.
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
    store = RunStore(out)
    store.check_compatible(runs)
    # Training goes first, so that short runs fill the end and no worker waits long.
    missing = sorted((run for run in runs if not store.has(run)), key=lambda r: r.kind != "trained")
    if missing and missing[0].kind == "trained" and not scheduler:
        require_training(log)
    (store.folder / "runs").mkdir(parents=True, exist_ok=True)

    left = total = sum(map(_effort, missing))
    for index, outcome in run_jobs(execute, missing, workers, scheduler):
        store.save(outcome)
        left -= _effort(missing[index])
        if progress is not None:
            progress(1 - left / total)
    return write_leaderboard(store)


def enter(
    out: PathLike,
    name: str,
    sources: Sequence[str],
    scenarios: Sequence[str] | None = None,
    normalisations: Sequence[str] | None = None,
    *,
    command: str = "",
    progress: Progress | None = None,
) -> Record:
    """Score a user's agent, add it to the leaderboard in `out` as `name`, and return that.

    A folder with no runs starts from the published results. An earlier entry of the same name
    is replaced in the scenarios that are scored.

    Args:
        sources: What `load_agent` takes, once for each training seed.
        scenarios: Names on the leaderboard. The default is all of them.
        normalisations: A saved `VecNormalize` for each source.
    """
    if not name.strip() or len(name) > MAX_NAME_LENGTH or not name.isprintable():
        raise ValueError(f"name must be 1 to {MAX_NAME_LENGTH} printable characters, got {name!r}")
    if name.strip().lower() in BUILT_IN:
        raise ValueError(f"name {name!r} belongs to a built-in row; choose another")
    if normalisations and len(normalisations) != len(sources):
        raise ValueError(f"give one normalisation for each of the {len(sources)} agents, or none")
    store = RunStore(out)
    base = store if store.records else RunStore(PUBLISHED)
    protocol = base.protocol
    assert protocol is not None
    if protocol.real_errors:
        raise ValueError(
            f"{out} is a leaderboard on real errors, which it does not keep; score your agent "
            "with: windsched evaluate AGENT --data FILE --split test"
        )
    known = {r["scenario"]: Scenario(**r["scenario_fields"]) for r in base.records.values()}
    for scenario in scenarios or ():
        check_choice("scenario of this leaderboard", scenario, known)
    runs = []
    for scenario in dict.fromkeys(scenarios or known):
        for i, source in enumerate(sources):
            settings = {
                "source": source,
                "normalisation": normalisations[i] if normalisations else None,
            }
            runs.append(
                Run(protocol, scenario, known[scenario], name, "entry", i, settings, command)
            )

    # An entry runs in this process: it may exist on this machine only.
    outcomes = []
    for run in runs:
        outcomes.append(execute(run))
        if progress is not None:
            progress(len(outcomes) / len(runs))
    if base is not store:
        outcomes = [*map(Outcome, base.records.values()), *outcomes]
    for outcome in outcomes:
        store.save(outcome)
    for record in list(store.records.values()):
        replaced = record["agent"] == name and record["scenario"] in (scenarios or known)
        if replaced and record["index"] >= len(sources):
            store.remove(record)
    return write_leaderboard(store)


def write_leaderboard(store: RunStore) -> Record:
    """Write the JSON, Markdown, CSV and HTML files from every run in `store`."""
    groups = group_runs(store.records.values())
    board = summarise(groups)
    write_json(store.folder / "leaderboard.json", board)
    write_text(store.folder / "leaderboard.md", tables.markdown(board))
    write_csv(store.folder / "leaderboard.csv", tables.csv_rows(board))
    write_leaderboard_page(store.folder / "index.html", board, groups)
    return board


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
