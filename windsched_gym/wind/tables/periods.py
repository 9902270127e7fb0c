"""Days that are cut into numbered periods, and what a clock change does to the numbering."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from windsched_gym.wind.cells.stamps import DAY, HOUR, parse_clock
from windsched_gym.wind.cells.vocabulary import tags
from windsched_gym.wind.options import WindFileError
from windsched_gym.wind.tables.layout import Field

_PERIODS_IN_A_DAY = (24, 48, 96, 144, 288, 1440)
_CHANGE_AT = 2 * HOUR
_NUMBERED = re.compile(r"\D{0,14}?0*(\d{1,4})(\.0)?\D{0,3}")


class DayColumns(NamedTuple):
    """The columns of a table with a row a day. `repeated` ones hold the hour that comes twice."""

    fields: list[Field]
    starts: list[int]
    step: int
    repeated: list[Field]
    repeated_starts: list[int]


def may_change_clock(seconds: np.ndarray) -> np.ndarray:
    """Whether each time is on a Sunday of a month in which clocks change, north or south."""
    days = pd.to_datetime(seconds, unit="s")
    return np.asarray((days.day_of_week == 6) & days.month.isin([3, 4, 9, 10, 11]))


def period_length(highest: float) -> int:
    """The seconds in a period, from the highest period number of a usual day."""
    for count in _PERIODS_IN_A_DAY:
        if highest <= count * 25 / 24:
            return DAY // count
    raise WindFileError(f"a day has {highest:g} periods, which is too many; give times instead")


def on_the_clock(days: np.ndarray, elapsed: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Times on the wall clock, from the seconds `elapsed` on days that last `lengths` seconds."""
    changes = may_change_clock(days) & (np.abs(lengths - DAY) == HOUR) & (elapsed >= _CHANGE_AT)
    return days + elapsed + np.where(changes, DAY - lengths, 0)


def find_day_columns(fields: list[Field]) -> DayColumns | None:
    """The columns headed by times of day, or by period numbers, if they span most of a day."""
    if any(field.kind in ("stamp", "clock") for field in fields):
        return None
    fields = [field for field in fields if field.kind in ("number", "empty", "text")]
    repeated = [field for field in fields if "repeated hour" in tags(field.name)]
    usual = [field for field in fields if "repeated hour" not in tags(field.name)]
    found = [(field, clock.seconds) for field in usual if (clock := parse_clock(field.header))]
    numeric = [field for field in fields if field.kind == "number"]
    if len(numeric) in _PERIODS_IN_A_DAY and not any(field.name for field in fields):
        step, ending = DAY // len(numeric), False
        found = [(field, position * step) for position, field in enumerate(numeric)]
    elif len(found) >= 20:
        step = int(np.median(np.diff([seconds for _, seconds in found])))
        ending = found[0][1] == step and found[-1][1] % DAY == 0
    else:
        found = [
            (field, number) for field in usual if (number := _period(field.header)) is not None
        ]
        if len(found) < 23 or found[0][1] > 1 or (np.diff([n for _, n in found]) != 1).any():
            return None
        step, ending = period_length(len(found)), found[0][1] == 1
        found = [(field, number * step) for field, number in found]
    if step <= 0:
        return None

    def start(seconds: int) -> int:
        return (seconds or DAY) - step if ending else seconds

    repeated_starts = []
    for position, field in enumerate(repeated):
        clock = parse_clock(re.sub(r"[^\d:]", "", field.name))
        repeated_starts.append(
            start(clock.seconds) if clock else _CHANGE_AT - HOUR + position * step
        )
    starts = [start(seconds) for _, seconds in found]
    return DayColumns([field for field, _ in found], starts, step, repeated, repeated_starts)


def _period(header: Any) -> int | None:
    match = _NUMBERED.fullmatch(str(header))
    return int(match[1]) if match else None
