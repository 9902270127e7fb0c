"""The files that `size`, `backtest` and `schedule` write. All three write a `schedule.csv`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from windsched_bench.folders import lock_folder
from windsched_gym.files import PathLike

PAGE, TABLE, PLANNER_FILE, SCHEDULE = "index.html", "backtest.csv", "planner.npz", "schedule.csv"
FIGURES, STORES, PLOT = "size.json", "stores.csv", "schedule.png"
BACKTEST_FILES = PAGE, TABLE, PLANNER_FILE, SCHEDULE
SIZE_FILES = *BACKTEST_FILES, FIGURES, STORES
SCHEDULE_FILES = SCHEDULE, PLOT


@contextmanager
def replace_results(out: PathLike) -> Iterator[Path]:
    """`change_folder`, which also removes the files that describe the folder's earlier schedule.

    A file counts as a command's only if that command's other files are there too. A planner stands
    on its own and may be in use, so only another planner replaces it.
    """
    with lock_folder(out) as folder, folder.change() as change:
        for names in ((PAGE, TABLE), (FIGURES, STORES), SCHEDULE_FILES):
            if all((folder.path / name).is_file() for name in names):
                for name in names:
                    change.remove(name)
        yield change.folder
