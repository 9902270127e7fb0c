"""The test part by calendar month and year. Each period has only its own slots."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from windsched.operations.planning.ledger import Ledger, select
from windsched.operations.planning.options import ReserveLimit, reserve_measures

_DAYS = {"M": 30, "Y": 365}  # of a month and a year, where the wind has no times


class Month(NamedTuple):
    """The planner's reserve in a month of the test part. `kept` is None without a limit."""

    month: str
    days: float
    reserve_percent: float
    peak_reserve_mw: float
    pg: float
    kept: bool | None


class Year(NamedTuple):
    """The money of the test part's days in one year. It is not scaled up to a whole year."""

    year: str
    days: float
    no_store_cost: float
    error_cost: float
    saving: float


def score_months(schedule: Ledger, slot_hours: float, limit: ReserveLimit) -> tuple[Month, ...]:
    """The reserve of each month."""
    months = []
    for name, days, run in _periods(schedule, slot_hours, "M", "reserve_mwh", "wind_mw"):
        measures = reserve_measures(run["reserve_mwh"], run["wind_mw"], slot_hours)
        kept = limit.share(measures) <= 1 if limit.given else None
        months.append(Month(name, days, **measures, kept=kept))
    return tuple(months)


def score_years(schedule: Ledger, slot_hours: float) -> tuple[Year, ...]:
    """The money of each year, from a schedule that has prices."""
    years = []
    for name, days, run in _periods(schedule, slot_hours, "Y", "no_store_error_cost", "error_cost"):
        without, cost = (float(column.sum()) for column in run.values())
        years.append(Year(name, days, without, cost, without - cost))
    return tuple(years)


def _periods(
    schedule: Ledger, slot_hours: float, unit: str, *columns: str
) -> Iterator[tuple[str, float, Ledger]]:
    """Each period's name, its days, and these columns of its scored slots."""
    run = select({name: schedule[name] for name in ("time", *columns)}, schedule["scored"] > 0)
    times = run.pop("time")
    if times.dtype.kind == "M":
        keys = times.astype(f"datetime64[{unit}]")
    else:
        keys = ((times - times[0]) * slot_hours // (24 * _DAYS[unit])).astype(int) + 1
    for key, slots in zip(*np.unique(keys, return_counts=True), strict=True):
        yield str(key), int(slots) * slot_hours / 24, select(run, keys == key)
