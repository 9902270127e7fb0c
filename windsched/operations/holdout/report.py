"""The four files of a backtest."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from windsched.operations.digits import show_number
from windsched.operations.holdout import pictures, wording
from windsched.operations.holdout.result import Backtest
from windsched.operations.scheduling import table_rows
from windsched_bench.writers import write_csv, write_page

FILES = PAGE, TABLE, PLANNER, SCHEDULE = "index.html", "backtest.csv", "planner.npz", "schedule.csv"
_TEMPLATE = "windsched.operations.holdout/backtest.html"


def write_files(result: Backtest, folder: Path, template: str = _TEMPLATE, **content: Any) -> None:
    """Write `FILES`. The page's template is the backtest's, or one that extends it."""
    write_csv(folder / TABLE, map(asdict, result.rows))
    write_csv(folder / SCHEDULE, table_rows(result.schedule))
    result.planner.save(folder / PLANNER)
    write_page(
        folder / PAGE,
        template,
        result=result,
        wording=wording,
        show_number=show_number,
        curves=pictures.sizing_curves(result),
        horizons=pictures.horizon_errors(result),
        weeks=pictures.weeks(result),
        **content,
    )
