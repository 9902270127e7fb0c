"""Do the runs that a leaderboard's folder lacks, and save each as soon as that is safe."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence

from windsched_bench.folders import ResultsFolder
from windsched_bench.leaderboard.runs import Outcome, Record, RowKey, Run
from windsched_bench.leaderboard.store import RunStore
from windsched_bench.provenance import REDO, warn_of_other_releases


def missing_runs(store: RunStore, runs: Sequence[Run], redo: bool, remedy: str = REDO) -> list[Run]:
    """The runs that have to be done, longest first, so that no worker waits long at the end."""
    store.check_compatible(runs)
    if not redo:
        kept = (record for run in runs if store.has(run) and (record := store.good_record(run)))
        warn_of_other_releases((record["versions"] for record in kept), remedy)
    return sorted((run for run in runs if redo or not store.has(run)), key=_effort, reverse=True)


def save_runs(
    folder: ResultsFolder,
    store: RunStore,
    runs: Sequence[Run],
    finished: Iterable[tuple[int, Outcome]],
    progress: Callable[[float], None] | None,
) -> list[Record]:
    """Save each run as it finishes, but replace a row as a whole. Returns the unsaved failures."""
    sizes = Counter(run.row for run in runs)
    replaced = {run.row for run in runs if store.good_record(run)}
    waiting: dict[RowKey, list[Outcome]] = defaultdict(list)
    left = total = sum(map(_effort, runs))
    for index, outcome in finished:
        row = runs[index].row
        waiting[row].append(outcome)
        is_whole = sum(not each.record["error"] for each in waiting[row]) == sizes[row]
        if is_whole or row not in replaced:
            with folder.change() as change:
                store.save(change, waiting.pop(row))
        left -= _effort(runs[index])
        if progress is not None:
            progress(1 - left / total)
    return [each.record for row in waiting.values() for each in row if each.record["error"]]


def _effort(run: Run) -> float:
    steps = 0 if run.training_seed is None else run.track or run.protocol.checkpoints[-1]
    return 1 + steps / 150_000
