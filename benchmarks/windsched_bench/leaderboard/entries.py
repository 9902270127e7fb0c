"""Enter a user's agent on a leaderboard."""

import hashlib
import os
import warnings
from collections.abc import Callable, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from windsched_bench.agents.loading import BEST_DISCRETE, NOMINAL, PRICE_BLIND, PUBLISHED, AgentLike
from windsched_bench.folders import lock_folder
from windsched_bench.leaderboard.protocol import FULL_2, FULL_3, Protocol
from windsched_bench.leaderboard.report import write_leaderboard
from windsched_bench.leaderboard.runs import Outcome, Run, execute
from windsched_bench.leaderboard.store import RunStore
from windsched_bench.leaderboard.tasks import Task, task_for
from windsched_bench.pool import run_jobs
from windsched_gym import FAMILIES, SCENARIOS, Family, Scenario
from windsched_gym.checks import check_choice
from windsched_gym.families import Setting, load_setting
from windsched_gym.files import PathLike

MAX_NAME_LENGTH = MAX_TOLD_LENGTH = 80
ENTERED = " (entered)"

Columns = Sequence[PathLike | Setting] | None
_NAMED: dict[str, Setting] = {**SCENARIOS, **FAMILIES}


def enter(
    out: PathLike,
    name: str,
    sources: Sequence[AgentLike],
    scenarios: Columns = None,
    normalisations: Sequence[str] | None = None,
    *,
    told: str | None = None,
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
            A scenario or family that is not there yet becomes a column, with some built-in rows.
        normalisations: A saved `VecNormalize` for each source.
        told: What the agent knew of a scenario beyond observations and rewards, in at most 80
            characters. Tables show it beside the row.
        command: Recorded with each result.
        progress: Called now and then with the share of the work that is done.

    Returns:
        The content of `leaderboard.json`. Failures that replaced nothing are under `unsaved`.
    """
    check_name(name)
    told = checked_told(told)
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
        Run(protocol, task, name, "entry", index, own, command, told=told)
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
    # Users may have had the names of later rows first, so those stay allowed. See `row_name`.
    if name.strip().lower() in (*FULL_2.policies, BEST_DISCRETE, *FULL_2.algorithms):
        raise ValueError(f"name {name!r} belongs to a built-in row; choose another")


def checked_told(told: str | None) -> str | None:
    """What an agent was told, on one line."""
    if told is None:
        return None
    text = " ".join(told.split()) if isinstance(told, str) else ""
    if not (0 < len(text) <= MAX_TOLD_LENGTH and text.isprintable()):
        raise ValueError(f"told must be 1 to {MAX_TOLD_LENGTH} printable characters, got {told!r}")
    return text


def row_name(name: str, protocol: Protocol) -> str:
    """The name of a user's rows, which is marked if a built-in row has that name."""
    if name.strip().lower() not in (*protocol.algorithms, PRICE_BLIND):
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
    for given in [names] if isinstance(names, str | Scenario | Family) else names or known:
        if isinstance(given, str) and given in known:
            chosen[given] = known[given]
            continue
        if isinstance(given, Scenario | Family):
            chosen[_column_name(given)] = given
            continue
        if not (isinstance(given, str | os.PathLike) and os.path.isfile(given)):
            check_choice("scenario", given, known | _NAMED)
        add_column(chosen, given)
    return protocol, [task_for(name, setting) for name, setting in chosen.items()]


def add_column(columns: dict[str, Setting], source: PathLike) -> None:
    """Add the scenario or family of that name or file, under a name that no other one has."""
    name, setting = Path(source).stem, load_setting(source)
    if (FULL_3.columns | columns).get(name, setting) != setting:
        raise ValueError(f"the name {name!r} belongs to another scenario; rename {source}")
    if _NAMED.get(name, setting) != setting:  # a user's file may have had a later name first
        warnings.warn(
            f"the column {name!r} is {source}, and not the built-in scenario of that name",
            stacklevel=4,
        )
    columns[name] = setting


def _column_name(setting: Setting) -> str:
    fields = setting.to_dict()
    if not setting.middle.has_prices:  # it keeps the name that it had before there were prices
        system = fields.get("base", fields)
        for name in [name for name in system if name.startswith("price_") and not system[name]]:
            del system[name]
    digest = hashlib.sha256(repr(fields).encode()).hexdigest()[:6]
    return next((name for name in _NAMED if _NAMED[name] == setting), f"{setting.kind}-{digest}")


def reference_runs(store: RunStore, runs: Sequence[Run]) -> list[Run]:
    """The built-in rows that are lacking in the columns of `runs`, as in a new column."""
    firsts = {run.task.name: run for run in runs}.values()
    wanted = [
        Run(run.protocol, run.task, policy, "policy", command=run.command)
        for run in firsts
        for policy in run.task.references
    ]
    if runs[0].agent.strip().lower() == NOMINAL and any(run.agent == NOMINAL for run in wanted):
        raise ValueError(f"name {NOMINAL!r} belongs to a built-in row of a family; choose another")
    return [run for run in wanted if not store.has(run)]


def starting_runs(folder: Path) -> RunStore:
    """The runs in `folder`, or the published ones if it has none."""
    store = RunStore(folder)
    return store if store.records else RunStore(PUBLISHED)
