"""Days that are cut into numbered periods, and what a clock change does to the numbering."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from windsched_gym.wind.cells.numerals import parse_numbers
from windsched_gym.wind.cells.stamps import DAY, HOUR, is_range, parse_clock, show_time
from windsched_gym.wind.cells.vocabulary import tags
from windsched_gym.wind.conventions.zones import to_utc, wall_clock
from windsched_gym.wind.options import WindFileError
from windsched_gym.wind.report import Report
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


def on_the_clock(
    days: np.ndarray, elapsed: np.ndarray, lengths: np.ndarray, timezone: str | None, report: Report
) -> np.ndarray:
    """Times on the wall clock, from the seconds `elapsed` on days that last `lengths` seconds."""
    times = (days + elapsed).astype(float)
    odd = np.flatnonzero((lengths != DAY) & ~np.isnan(times))
    if timezone is not None:
        starts, ends = (to_utc(days[odd] + later, timezone) for later in (0, DAY))
        changes = (ends - starts != DAY) & (ends - starts >= lengths[odd])  # it may be unfinished
        times[odd[changes]] = wall_clock((starts + elapsed[odd])[changes], timezone)
        return times
    odd = odd[np.abs(lengths[odd] - DAY) == HOUR]
    odd = odd[may_change_clock(days[odd]) & (elapsed[odd] >= _CHANGE_AT)]
    times[odd] += DAY - lengths[odd]
    for day in np.unique(days[odd]):
        report.guess(
            f"{show_time(day)[:10]} is an hour short or long, so its clock is taken to change at "
            "02:00; --timezone says otherwise"
        )
    return times


def add_counts(
    days: np.ndarray, parts: tuple[Field, ...], timezone: str | None, report: Report
) -> np.ndarray:
    """Add an hour or period number to each day, and then any minute or period within the hour."""
    first, *finer = (parse_numbers(part.cells, ".").values for part in parts)
    if np.isnan(first).all():
        return first
    if np.nanmax(first) <= 1 and np.unique(first).size > 3:  # a spreadsheet's fraction of a day
        return days + np.round(first * DAY)
    if 2300 <= np.nanmax(first) <= 2400:  # 1345 for 13:45
        return days + first // 100 * HOUR + first % 100 * 60
    if finer and np.nanmax(finer[0]) > 60:  # the periods count through the whole day
        first, finer = finer[0], []
    highest = pd.Series(first).groupby(days).transform("max").to_numpy()
    step = period_length(np.nanmedian(highest))
    if np.nanmin(first) < 1:  # counted from 0, so these are hours on the clock
        seconds = days + first * step
    else:
        # An unfinished day that repeats or skips a number is numbered by the clock already.
        is_even = np.isclose(pd.Series(first == 1).groupby(days).transform("mean") * highest, 1)
        lengths = np.where(is_even | (highest * step >= DAY - HOUR), highest * step, DAY)
        seconds = on_the_clock(days, (first - 1) * step, lengths, timezone, report)
    for part, values in zip(parts[1:], finer, strict=False):
        if "minute" in tags(part.name):
            return seconds + 60 * values
        return seconds + (values - np.nanmin(values)) * HOUR / np.unique(values[values >= 0]).size
    return seconds


def find_day_columns(fields: list[Field], stamps: str | None) -> DayColumns | None:
    """The columns headed by times of day, or by period numbers, if they span most of a day.

    `stamps` is the option that says whether those times are starts or ends.
    """
    if any(field.kind in ("stamp", "clock") for field in fields):
        return None
    fields = [field for field in fields if field.kind in ("number", "empty", "text")]
    repeated = [field for field in fields if "repeated hour" in tags(field.name)]
    usual = [field for field in fields if "repeated hour" not in tags(field.name)]
    found = [(field, clock.seconds) for field in usual if (clock := parse_clock(field.header))]
    if len(found) > 1 and np.median(np.diff([seconds for _, seconds in found])) < 0:
        found.reverse()
    numeric = [field for field in fields if field.kind == "number"]
    if len(numeric) in _PERIODS_IN_A_DAY and not any(field.name for field in fields):
        step, ending = DAY // len(numeric), False
        found = [(field, position * step) for position, field in enumerate(numeric)]
    elif len(found) >= 20:
        step = int(np.median(np.diff([seconds for _, seconds in found])))
        ending = found[0][1] == step and found[-1][1] % DAY == 0
        ending = ending if stamps is None or is_range(found[0][0].header) else stamps == "end"
        found[-1] = found[-1][0], found[-1][1] or DAY
    else:
        found = [(f, int(match[1])) for f in usual if (match := _NUMBERED.fullmatch(str(f.header)))]
        if len(found) < 23 or found[0][1] > 1 or (np.diff([n for _, n in found]) != 1).any():
            return None
        step, ending = period_length(len(found)), found[0][1] == 1
        found = [(field, number * step) for field, number in found]
    if step <= 0:
        return None
    lead = step if ending else 0
    repeated_starts = []
    for position, field in enumerate(repeated):
        clock = parse_clock(re.sub(r"[^\d:]", "", field.name))
        repeated_starts.append(clock.seconds - lead if clock else HOUR + position * step)
    starts = [seconds - lead for _, seconds in found]
    return DayColumns([field for field, _ in found], starts, step, repeated, repeated_starts)
