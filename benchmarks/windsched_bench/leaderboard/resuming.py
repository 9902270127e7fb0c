"""Do the runs that a leaderboard's folder lacks, and save each as soon as that is safe."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

from windsched_bench.folders import ResultsFolder
from windsched_bench.leaderboard.records import Record, RowKey
from windsched_bench.leaderboard.runs import Outcome, Run
from windsched_bench.leaderboard.store import RunStore
from windsched_bench.provenance import REDO, warn_of_other_releases


def missing_runs(store: RunStore, runs: Sequence[Run], redo: bool, remedy: str = REDO) -> list[Run]:
    """The runs that have to be done, longest first, so that no worker waits long at the end."""
    store.check_compatible(runs)
    if not redo:
        warn_of_other_releases((record.versions for record in store.kept(runs)), remedy)
    return sorted((run for run in runs if redo or not store.has(run)), key=_effort, reverse=True)


def save_runs(
    folder: ResultsFolder,
    store: RunStore,
    runs: Sequence[Run],
    finished: Iterable[tuple[int, Outcome]],
    progress: Callable[[float], None] | None,
) -> list[Record]:
    """Save each run as it finishes, but replace good ones row by row. Returns unsaved failures."""
    waiting: dict[RowKey, list[Outcome]] = defaultdict(list)
    unsaved, pending, total = [], dict(enumerate(runs)), sum(map(_effort, runs))
    for index, outcome in finished:
        run = pending.pop(index)
        waiting[run.row].append(outcome)
        to_come = {each.name for each in pending.values() if each.row == run.row}
        redone = to_come | {record.name for record, _ in waiting[run.row]}
        earlier = [
            record
            for record in store.records.values()
            if record.row == run.row and (record.name in redone or _is_other_code(record, run))
        ]
        if not to_come or all(record.error for record in earlier):
            with folder.change() as change:
                unsaved += store.replace(change, earlier, waiting.pop(run.row))
        if progress is not None:
            progress(1 - sum(map(_effort, pending.values())) / total)
    return unsaved


def _is_other_code(record: Record, run: Run) -> bool:
    """Whether a seed is of another version of the learner, even one that is not run again."""
    return run.kind == "learner" and record.settings != run.settings


def _effort(run: Run) -> float:
    steps = 0 if run.training_seed is None else run.track or run.protocol.checkpoints[-1]
    return 1 + steps / 150_000
