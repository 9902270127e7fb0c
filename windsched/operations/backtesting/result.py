"""`Backtest`: what a backtest found."""

from dataclasses import dataclass

import numpy as np

from windsched.operations.backtesting.scores import BacktestRow, ReserveLimit
from windsched.operations.planning.planner import Planner


@dataclass(frozen=True, eq=False)
class Backtest:
    """The planner, the schedule and the errors are those of the first lead time and capacity.

    Attributes:
        rows: The table: each policy, for each lead time and capacity.
        planner: What was learnt, for `plan_next`.
        schedule: The columns of `schedule.csv`, with a row for each test slot.
        forecast_errors: For each forecast, its mean absolute error in MW on the test part, from
            the running slot to the one that is planned.
        limit: The limit on reserve, if one was given.
        smallest_stores: For each lead time in minutes, the least of the capacities with which the
            planner kept that limit, or None if none did.
        setting: What was assumed and learnt, in words.
        reading: What the reader understood, under the keys "facts", "guesses" and "warnings".
        notes: What a reader of these numbers should know.
    """

    rows: tuple[BacktestRow, ...]
    planner: Planner
    schedule: dict[str, np.ndarray]
    forecast_errors: dict[str, list[float]]
    limit: ReserveLimit
    smallest_stores: dict[float, float | None]
    setting: dict[str, str]
    reading: dict[str, list[str]]
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Backtest: the planner costs {self.rows[0].cost_mwh:.4g} MWh a slot>"

    @property
    def tables(self) -> dict[str, list[BacktestRow]]:
        """The rows of each lead time and capacity, under a title."""
        tables: dict[str, list[BacktestRow]] = {}
        for row in self.rows:
            title = f"{row.capacity_mwh:,.10g} MWh, {row.lead_minutes:g} minutes ahead"
            tables.setdefault(title, []).append(row)
        return tables

    @property
    def sizing(self) -> list[str]:
        """`smallest_stores` in words."""
        return [
            f"At {lead:g} minutes, none of the stores tried gives {self.limit}."
            if store is None
            else f"At {lead:g} minutes, {store:,.10g} MWh is the smallest store tried that gives "
            f"{self.limit}."
            for lead, store in self.smallest_stores.items()
        ]
