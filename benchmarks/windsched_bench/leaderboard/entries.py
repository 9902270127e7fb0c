"""Enter a user's agent on a leaderboard."""

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

from windsched_bench.agents.loading import BUILT_IN, PUBLISHED, AgentLike
from windsched_bench.folders import lock_folder
from windsched_bench.leaderboard.protocol import Protocol
from windsched_bench.leaderboard.report import write_leaderboard
from windsched_bench.leaderboard.runs import Outcome, Record, Run, execute
from windsched_bench.leaderboard.store import RunStore
from windsched_gym import Scenario, observation_layout
from windsched_gym.checks import check_choice
from windsched_gym.files import PathLike

MAX_NAME_LENGTH = 80


def enter(
    out: PathLike,
    name: str,
    sources: Sequence[AgentLike],
    scenarios: Sequence[str] | None = None,
    normalisations: Sequence[str] | None = None,
    *,
    command: str = "",
    progress: Callable[[float], None] | None = None,
) -> Record:
    """Score a user's agent, and add it to a leaderboard.

    An earlier entry of the same name is replaced in the scenarios that are scored. If that would
    put a failure in the place of a good row, none of its rows is replaced.

    Args:
        out: The leaderboard's folder. One with no runs starts from the published results.
        name: The name of the row.
        sources: For each training seed, an agent, or a name or path that `load_agent` takes.
        scenarios: Names on the leaderboard. The default is all whose observations the agent fits.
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
        protocol, chosen = terms_of(starting_runs(Path(out)), scenarios)
    runs = [
        Run(protocol, scenario_name, scenario, name, "entry", index, own, command)
        for scenario_name, scenario in chosen.items()
        for index, own in enumerate(settings)
    ]
    # An entry runs in this process, since it may exist on this machine only. The folder is not
    # locked meanwhile, so that several entries can be scored at once.
    outcomes = []
    for run in runs:
        outcomes.append(execute(run))
        if progress is not None:
            progress(len(outcomes) / len(runs))
    return _save_entry(out, runs, outcomes, set() if scenarios else _unfit(runs, outcomes))


def _unfit(runs: Sequence[Run], outcomes: Sequence[Outcome]) -> set[str]:
    """The scenarios of each length of observation that always fails, if another never does."""
    widths = {run.scenario_name: observation_layout(run.scenario).width for run in runs}
    fails: dict[int, set[bool]] = {width: set() for width in widths.values()}
    for record, _ in outcomes:
        fails[widths[record["scenario"]]].add(bool(record["error"]))
    if {False} not in fails.values():
        return set()
    return {name for name, width in widths.items() if fails[width] == {True}}


def check_name(name: str) -> None:
    """Refuse a name that a row cannot have."""
    if not name.strip() or len(name) > MAX_NAME_LENGTH or not name.isprintable():
        raise ValueError(f"name must be 1 to {MAX_NAME_LENGTH} printable characters, got {name!r}")
    if name.strip().lower() in BUILT_IN:
        raise ValueError(f"name {name!r} belongs to a built-in row; choose another")


def terms_of(store: RunStore, names: Sequence[str] | None) -> tuple[Protocol, dict[str, Scenario]]:
    """The protocol that an entry among these runs is scored under, and its scenarios by name."""
    protocol, known = store.protocol, store.scenarios
    assert protocol is not None
    if protocol.real_errors:
        raise ValueError(
            f"{store.folder} is a leaderboard on real errors, which it does not keep; score your "
            "agent with: windsched evaluate AGENT --data FILE --split test"
        )
    for name in names or ():
        check_choice("scenario of this leaderboard", name, known)
    return protocol, {name: Scenario(**known[name]) for name in names or known}


def starting_runs(folder: Path) -> RunStore:
    """The runs in `folder`, or the published ones if it has none."""
    store = RunStore(folder)
    return store if store.records else RunStore(PUBLISHED)


def _save_entry(
    out: PathLike, runs: Sequence[Run], outcomes: Sequence[Outcome], unfit: set[str]
) -> Record:
    name, scored = runs[0].agent, {run.scenario_name for run in runs}
    failures = [outcome.record for outcome in outcomes if outcome.record["error"]]
    with lock_folder(out) as folder, folder.change() as change:
        store = starting_runs(folder.path)
        store.check_compatible(runs)
        if store.folder != folder.path:
            store.save(change, [Outcome(record) for record in store.records.values()])
        earlier = store.of(name, scored)
        good = {record["scenario"] for record in earlier if not record["error"]}
        if any(record["scenario"] in good for record in failures):
            return write_leaderboard(change, store, failures)
        store.remove(change, earlier)
        store.save(change, [each for each in outcomes if each.record["scenario"] not in unfit])
        for scenario, error in {r["scenario"]: r["error"] for r in failures}.items():
            if scenario in unfit:
                warnings.warn(
                    f"{name} does not fit {scenario}, so has no row there: {error}", stacklevel=3
                )
        return write_leaderboard(change, store)
