"""Enter a user's agent on a leaderboard."""

import hashlib
import os
import warnings
from collections.abc import Callable, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from windsched_bench.agents.loading import BEST_DISCRETE, NOMINAL, PUBLISHED, AgentLike
from windsched_bench.folders import lock_folder
from windsched_bench.leaderboard.protocol import FULL_2, Protocol
from windsched_bench.leaderboard.report import write_leaderboard
from windsched_bench.leaderboard.runs import Outcome, Run, execute
from windsched_bench.leaderboard.store import RunStore
from windsched_bench.leaderboard.tasks import Task, task_for
from windsched_bench.pool import run_jobs
from windsched_gym import FAMILIES, SCENARIOS, Family, load_family
from windsched_gym.checks import check_choice
from windsched_gym.families import Setting
from windsched_gym.files import PathLike
from windsched_solvers import POLICY_NAMES

MAX_NAME_LENGTH = 80
ENTERED = " (entered)"

Columns = Sequence[PathLike | Family] | None


def enter(
    out: PathLike,
    name: str,
    sources: Sequence[AgentLike],
    scenarios: Columns = None,
    normalisations: Sequence[str] | None = None,
    *,
    command: str = "",
    progress: Callable[[float], None] | None = None,
) -> dict[str, Any]:
    """Score a user's agent, and add it to a leaderboard.

    An earlier entry of the same name is replaced in the scenarios that are scored. If that would
    put a failure in the place of a good row, none of its rows is replaced.

    Args:
        out: The leaderboard's folder. One with no runs starts from the published results.
        name: The name of the row.
        sources: For each training seed, an agent, or a name or path that `load_agent` takes.
        scenarios: Names on the leaderboard. The default is all whose observations the agent fits.
            A family that is not there yet, in any form, becomes a column with its built-in rows.
        normalisations: A saved `VecNormalize` for each source.
        command: Recorded with each result.
        progress: Called now and then with the share of the work that is done.

    Returns:
        The content of `leaderboard.json`. Failures that replaced nothing are under `unsaved`.
    """
    check_name(name)
    if isinstance(sources, str) or not isinstance(sources, Sequence) or not sources:
        raise ValueError(f"sources must be a list of at least one agent, got {sources!r}")
    if normalisations and len(normalisations) != len(sources):
        raise ValueError(f"give one normalisation for each of the {len(sources)} agents, or none")
    settings = [
        {"source": source, "normalisation": normalisations[i] if normalisations else None}
        for i, source in enumerate(sources)
    ]
    with lock_folder(out):
        protocol, tasks = terms_of(store := starting_runs(Path(out)), scenarios)
    name = row_name(name, protocol)
    runs = [
        Run(protocol, task, name, "entry", index, own, command)
        for task in tasks
        for index, own in enumerate(settings)
    ]
    # An entry runs in this process, since it may exist on this machine only. The folder is not
    # locked meanwhile, so that several entries can be scored at once.
    store.check_compatible(runs)
    references, outcomes = reference_runs(store, runs), []
    for outcome in chain(map(execute, runs), (each for _, each in run_jobs(execute, references))):
        outcomes.append(outcome)
        if progress is not None:
            progress(len(outcomes) / (len(runs) + len(references)))
    own, others = outcomes[: len(runs)], outcomes[len(runs) :]
    unfit = set() if scenarios else _unfit(runs, own)
    with lock_folder(out) as folder, folder.change() as change:
        store = starting_runs(folder.path)
        store.check_compatible(runs)
        if store.folder != folder.path:
            store.pack(change)
        store.replace(change, [], others)
        unsaved = store.replace(change, store.of(name, {task.name for task in tasks}), own)
        misfits = {record.scenario: record.error for record in store.of(name, unfit)}
        for column, error in () if unsaved else misfits.items():
            store.replace(change, store.of(name, [column]))
            warnings.warn(
                f"{name} does not fit {column}, so has no row there: {error}", stacklevel=2
            )
        return write_leaderboard(change, store, unsaved)


def _unfit(runs: Sequence[Run], outcomes: Sequence[Outcome]) -> set[str]:
    """The scenarios of each length of observation that always fails, if another never does."""
    widths = {run.task.name: run.task.setting.layout.width for run in runs}
    fails: dict[int, set[bool]] = {width: set() for width in widths.values()}
    for record, _ in outcomes:
        fails[widths[record.scenario]].add(bool(record.error))
    if {False} not in fails.values():
        return set()
    return {name for name, width in widths.items() if fails[width] == {True}}


def check_name(name: str) -> None:
    """Refuse a name that a row cannot have."""
    if not name.strip() or len(name) > MAX_NAME_LENGTH or not name.isprintable():
        raise ValueError(f"name must be 1 to {MAX_NAME_LENGTH} printable characters, got {name!r}")
    # Users may have had the names of later learners first, so those stay allowed. See `row_name`.
    if name.strip().lower() in (*POLICY_NAMES, BEST_DISCRETE, *FULL_2.algorithms):
        raise ValueError(f"name {name!r} belongs to a built-in row; choose another")


def row_name(name: str, protocol: Protocol) -> str:
    """The name of a user's rows, which is marked if `protocol` has a learner of that name."""
    if name.strip().lower() not in protocol.algorithms:
        return name
    warnings.warn(
        f"{name!r} is a built-in row of {protocol.version}, so yours is called {name + ENTERED!r}",
        stacklevel=3,
    )
    return name + ENTERED


def terms_of(store: RunStore, names: Columns) -> tuple[Protocol, list[Task[Any]]]:
    """The protocol that an entry among these runs is scored under, and its columns."""
    protocol, known = store.protocol, store.scenarios
    assert protocol is not None
    if protocol.real_errors:
        raise ValueError(
            f"{store.folder} is a leaderboard on real errors, which it does not keep; score your "
            "agent with: windsched evaluate AGENT --data FILE --split test"
        )
    chosen: dict[str, Setting] = {}
    for given in [names] if isinstance(names, str | Family) else names or known:
        if isinstance(given, str) and given in known:
            chosen[given] = known[given]
            continue
        is_file = isinstance(given, str | os.PathLike) and os.path.isfile(given)
        if not (is_file or isinstance(given, Family)):
            check_choice("scenario of this leaderboard", given, dict.fromkeys([*known, *FAMILIES]))
        family = load_family(given)
        name = _column_name(family) if isinstance(given, Family) else Path(given).stem
        if {**SCENARIOS, **FAMILIES, **chosen}.get(name, family) != family:
            raise ValueError(f"the name {name!r} belongs to another column; rename {given}")
        chosen[name] = family
    return protocol, [task_for(name, setting) for name, setting in chosen.items()]


def _column_name(family: Family) -> str:
    digest = hashlib.sha256(repr(family.to_dict()).encode()).hexdigest()[:6]
    return next((name for name in FAMILIES if FAMILIES[name] == family), f"family-{digest}")


def reference_runs(store: RunStore, runs: Sequence[Run]) -> list[Run]:
    """The built-in rows that are lacking in the families of `runs`, as in a new column."""
    firsts = {run.task.name: run for run in runs}.values()
    wanted = [
        Run(run.protocol, run.task, policy, "policy", command=run.command)
        for run in firsts
        for policy in run.task.references
    ]
    if wanted and runs[0].agent.strip().lower() == NOMINAL:
        raise ValueError(f"name {NOMINAL!r} belongs to a built-in row of a family; choose another")
    return [run for run in wanted if not store.has(run)]


def starting_runs(folder: Path) -> RunStore:
    """The runs in `folder`, or the published ones if it has none."""
    store = RunStore(folder)
    return store if store.records else RunStore(PUBLISHED)
