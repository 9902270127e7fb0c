"""The four files of a backtest."""

from dataclasses import asdict

from windsched.operations.backtesting import pictures
from windsched.operations.backtesting.result import Backtest
from windsched.operations.backtesting.wording import HEADER, cells
from windsched.operations.scheduling import table_rows
from windsched_bench.folders import change_folder
from windsched_bench.writers import write_csv, write_page
from windsched_gym.files import PathLike

FILES = PAGE, TABLE, PLANNER, SCHEDULE = "index.html", "backtest.csv", "planner.npz", "schedule.csv"


def write_backtest(result: Backtest, out: PathLike) -> None:
    """Write all of `FILES` to the folder `out`, or none."""
    with change_folder(out) as draft:
        write_csv(draft / TABLE, map(asdict, result.rows))
        write_csv(draft / SCHEDULE, table_rows(result.schedule))
        result.planner.save(draft / PLANNER)
        write_page(
            draft / PAGE,
            "backtest.html",
            result=result,
            header=HEADER,
            tables={title: [*map(cells, rows)] for title, rows in result.tables.items()},
            curves=pictures.sizing_curves(result),
            horizons=pictures.horizon_errors(result),
            weeks=pictures.weeks(result),
        )
