"""The time of each row, from whichever columns a sheet uses to give it."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from windsched_gym.wind.cells.numerals import parse_numbers
from windsched_gym.wind.cells.sheets import Column
from windsched_gym.wind.cells.stamps import (
    DAY,
    HOUR,
    Stamps,
    day_number,
    parse_clock,
    parse_stamps,
    split_stamp,
)
from windsched_gym.wind.cells.vocabulary import tags, units_in
from windsched_gym.wind.options import NoSeriesError, ReadOptions
from windsched_gym.wind.tables.layout import Body, Field
from windsched_gym.wind.tables.periods import on_the_clock, period_length

_ROLES = {"wind", "forecast", "demand"}


class RowTimes(NamedTuple):
    """Each row's time, the fields that gave it, and whether it marks its sample's end."""

    stamps: Stamps
    fields: list[Field]
    ending: bool = False
    dated: bool = True


def row_times(body: Body, options: ReadOptions, by_day: bool) -> RowTimes:
    """Find and parse the time columns. With `by_day` a row is a whole day, and has no time."""
    stamp, date, clock = (_preferred(body.fields, kind) for kind in ("stamp", "date", "clock"))
    counts = {
        tag: field
        for field in reversed(body.fields)
        for tag in tags(field.name)
        if field.kind == "number" and not (tags(field.name) & _ROLES or units_in(field.name))
    }
    if stamp and not by_day and not (date and clock and "issued" in tags(stamp.name)):
        return _timed(parse_stamps(stamp.cells, None, options.date_order), [stamp])

    used = []
    if date:
        used, days = [date], date.cells if by_day else _filled_down(date.cells)
    elif {"year", "month", "day"} <= counts.keys():
        used = [counts[part] for part in ("year", "month", "day")]
        days = _joined_dates(used)
    elif options.sample_minutes is not None:
        seconds = (body.lines - body.lines[0]) * float(round(60 * options.sample_minutes))
        remark = (
            f"there are no times, so rows are taken as {options.sample_minutes:g} minutes apart"
        )
        return RowTimes(Stamps(seconds, True, remark), [], dated=False)
    else:
        raise NoSeriesError(
            "no column of dates was found. Write them as 2024-01-31 13:45 or, if the rows are "
            "evenly spaced, give --sample-minutes"
        )
    if clock and not by_day:
        stamps = parse_stamps(days, clock.cells, options.date_order)
        return _timed(stamps, [*used, clock])
    stamps = parse_stamps(days, None, options.date_order)
    parts = [counts[tag] for tag in ("hour", "minute", "period") if tag in counts and not by_day]
    parts = list({field.number: field for field in parts}.values())
    if parts:
        stamps = stamps._replace(seconds=_add_counts(stamps.seconds, parts))
    return RowTimes(stamps, used + parts)


def _timed(stamps: Stamps, fields: list[Field]) -> RowTimes:
    """A midnight that stands next to the late evening of its own date is the end of that day."""
    seconds = stamps.seconds
    runs = np.cumsum(np.diff(seconds, prepend=np.nan) != 0) - 1
    distinct = seconds[np.unique(runs, return_index=True)[1]]
    midnight = distinct % DAY == 0
    padded = np.pad(distinct, 1, constant_values=np.nan)
    later = np.stack([padded[:-2], padded[2:]]) - distinct
    closing = midnight & ((later >= 23 * HOUR) & (later < DAY)).any(axis=0)
    in_order = abs(np.sign(np.nan_to_num(np.diff(distinct))).sum()) > 0.8 * distinct.size
    if in_order and closing.sum() > midnight.sum() / 2:
        return RowTimes(stamps._replace(seconds=seconds + DAY * midnight[runs]), fields, True)
    return RowTimes(stamps, fields, _ends(fields[-1]))


def _preferred(fields: list[Field], kind: str) -> Field | None:
    """Of several time columns, one that is the sample's own, its start, and in UTC."""

    def rank(field: Field) -> tuple[bool, bool, bool]:
        found = tags(field.name)
        return "issued" in found, "ending" in found, "utc" not in field.name.lower()

    return min((field for field in fields if field.kind == kind), key=rank, default=None)


def _ends(field: Field) -> bool:
    """Whether times mark the end of their sample: the header says so, or days end at 24:00."""
    cells = field.cells.values[:3000]
    if any(isinstance(cell, str) and re.search(r"\d (-|–|to|bis) \d", cell) for cell in cells[:3]):
        return False  # a range, which is read by its start
    clocks = [(split_stamp(cell) or (None, parse_clock(cell)))[1] for cell in cells]
    seconds = {clock.seconds for clock in clocks if clock}
    return "ending" in tags(field.name) or (DAY in seconds and 0 not in seconds)


def _filled_down(cells: Column) -> Column:
    """A date that is written on its day's first row only, as merged cells leave it."""
    written = cells.map(lambda cell: cell != "", bool)
    return cells.take(np.maximum.accumulate(np.where(written, np.arange(written.size), 0)))


def _joined_dates(parts: list[Field]) -> Column:
    numbers = np.column_stack([parse_numbers(part.cells, ".").values for part in parts])
    distinct, codes = np.unique(np.nan_to_num(numbers), axis=0, return_inverse=True)
    days = [day_number(*row) for row in distinct]
    texts = ["" if np.isnan(day) else str(np.datetime64(int(day), "D")) for day in days]
    return Column(codes.astype(np.int32), texts)


def _add_counts(days: np.ndarray, parts: list[Field]) -> np.ndarray:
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
        seconds = on_the_clock(days, (first - 1) * step, highest * step)
    for part, values in zip(parts[1:], finer, strict=False):
        if "minute" in tags(part.name):
            return seconds + 60 * values
        return seconds + (values - np.nanmin(values)) * HOUR / np.unique(values[values >= 0]).size
    return seconds
